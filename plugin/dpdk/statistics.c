/* Reads a stage's counters and histograms. */
#include "plugin/dpdk/instance.h"

#include <errno.h>

const char *lord_counter_name(enum lord_counter counter)
{
    static const char *const names[COUNTERS] = {
        [LORD_COUNTER_DONE] = "done",
        [LORD_COUNTER_EXPIRED] = "expired",
        [LORD_COUNTER_UNKNOWN_PACKET] = "unknown_packet",
        [LORD_COUNTER_CLOSED_PACKET] = "closed_packet",
        [LORD_COUNTER_REFUSED] = "refused",
        [LORD_COUNTER_STOPPED] = "stopped",
        [LORD_COUNTER_IN] = "in",
        [LORD_COUNTER_OUT] = "out",
        [LORD_COUNTER_LATE] = "late",
        [LORD_COUNTER_DEGRADED] = "degraded",
        [LORD_COUNTER_EVICTED] = "evicted",
        [LORD_COUNTER_OUTPUT_STALLS] = "output_stalls",
        [LORD_COUNTER_POOL_EMPTY] = "pool_empty",
        [LORD_COUNTER_ELEMENTS] = "elements",
        [LORD_COUNTER_ERASED_TONES] = "erased_tones",
    };
    return (unsigned)counter < COUNTERS ? names[counter] : NULL;
}

const char *lord_span_name(enum lord_span span)
{
    static const char *const names[SPANS] = {"wait", "prepare", "detect", "total"};
    return (unsigned)span < SPANS ? names[span] : NULL;
}

uint64_t lord_stage_counter(const struct lord_stage *stage, uint32_t worker,
                            enum lord_counter counter)
{
    if (counter == LORD_COUNTER_POOL_EMPTY)
        return worker == LORD_ALL_WORKERS ? stage->pool_empty : 0;
    uint64_t sum = 0;
    for (uint32_t index = 0; index < stage->worker_count && (unsigned)counter < COUNTERS; index++)
        if (worker == index || worker == LORD_ALL_WORKERS)
            sum += stage->workers[index]->counters[counter];
    return sum;
}

int lord_stage_latency(const struct lord_stage *stage, uint32_t worker, enum lord_span span,
                       struct lord_latency *latency)
{
    if ((unsigned)span >= SPANS || (worker >= stage->worker_count && worker != LORD_ALL_WORKERS))
        return -EINVAL;
    struct histogram sum = {0};
    for (uint32_t index = 0; index < stage->worker_count; index++)
        if (worker == index || worker == LORD_ALL_WORKERS)
            histogram_merge(&sum, &stage->workers[index]->spans[span]);
    histogram_summarise(&sum, 1e9 / (double)stage->clock_hz, latency);
    return 0;
}

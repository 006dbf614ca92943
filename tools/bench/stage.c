/* What the stage costs beside the bare kernel, how it scales, and whether it keeps up. */
#include "tools/bench/feed.h"

#include <math.h>
#include <rte_cycles.h>
#include <rte_launch.h>
#include <rte_lcore.h>
#include <stdlib.h>

enum { SLOT_US = 500, SCALING_SLOTS = 4 * FEED_CARRIERS, STATISTICS_ROUNDS = 1000 };

static const struct {
    const char *name;
    unsigned layers;
    enum lord_modulation modulation;
    double snr_db;
} cases[] = {
    {"2x2 64QAM, 26 dB", 2, LORD_64QAM, 26},
    {"2x2 256QAM, 32 dB", 2, LORD_256QAM, 32},
    {"4x4 64QAM, 25 dB", 4, LORD_64QAM, 25},
    {"4x4 256QAM, 31 dB", 4, LORD_256QAM, 31},
};

enum { AIR_CASE = 1 };

static double us_since(uint64_t start)
{
    return (double)(rte_get_tsc_cycles() - start) / feed_ticks_per_us();
}

static double time_bare(const struct feed_slots *slots, const struct carrier_pass *pass)
{
    uint64_t start = rte_get_tsc_cycles();
    for (unsigned slot = 0; slot < FEED_CARRIERS; slot++)
        carrier_detect(&slots->carriers[slot], pass, NULL);
    return us_since(start) / FEED_CARRIERS;
}

/* For each descriptor a worker reads the clock twice and adds to at most three histograms. */
static double time_statistics(void)
{
    static struct histogram histograms[3];
    uint64_t start = rte_get_tsc_cycles();
    for (unsigned round = 0; round < STATISTICS_ROUNDS; round++) {
        uint64_t started = rte_get_tsc_cycles(), finished = rte_get_tsc_cycles();
        histogram_add(&histograms[0], started - start);
        histogram_add(&histograms[1], finished - started);
        histogram_add(&histograms[2], finished - start);
    }
    return us_since(start) / STATISTICS_ROUNDS * 2 * SLOT_PIECES;
}

static int empty_second_worker(void *stage)
{
    while (lord_stage_poll(stage, 1))
        continue;
    return 0;
}

/* The rings are filled beforehand, so that two lcores are enough. */
static double time_workers(struct feed *feed, unsigned workers)
{
    feed_restart(feed);
    feed_send(feed, SCALING_SLOTS, workers);
    uint64_t start = rte_get_tsc_cycles();
    if (workers == 2)
        rte_eal_remote_launch(empty_second_worker, feed->stage,
                              rte_get_next_lcore(rte_lcore_id(), false, true));
    while (lord_stage_poll(feed->stage, 0))
        continue;
    rte_eal_mp_wait_lcore();
    double us = us_since(start);
    for (unsigned worker = 0; worker < workers; worker++)
        feed_collect(feed, worker);
    return us;
}

/* The measures take turns, and each keeps its best time, so a busy neighbour spoils none. */
static void compare(struct bench *bench, const char *name, struct feed *feed,
                    const struct feed_slots *slots, const struct carrier_pass *pass)
{
    double bare = INFINITY, staged = INFINITY, statistics = INFINITY, one = INFINITY,
           two = INFINITY;
    uint64_t start = rte_get_tsc_cycles();
    feed->budget_us = 1e9; /* so that the deadline policy runs too */
    do {
        bare = fmin(bare, time_bare(slots, pass));
        staged = fmin(staged, feed_run(feed, FEED_CARRIERS) / FEED_CARRIERS);
        statistics = fmin(statistics, time_statistics());
        /* Twice each, since a first run finds its samples in the other lcore's cache. */
        for (unsigned run = 0; run < 4 && rte_lcore_count() > 1; run++) {
            double *best = run < 2 ? &one : &two;
            *best = fmin(*best, time_workers(feed, run < 2 ? 1 : 2));
        }
    } while (us_since(start) < 5e6 * bench->seconds);
    bench_report(bench,
                 json_pack("{ss sf sf sf sf so}", "case", name, "bare_slot_us", bare,
                           "stage_slot_us", staged, "overhead_percent", 100 * (staged / bare - 1),
                           "statistics_percent", 100 * statistics / staged, "two_lcores_speedup",
                           isfinite(two) ? json_real(one / two) : json_null()));
}

static int measure_case(struct bench *bench, size_t index, struct feed *feed, struct error *error)
{
    struct feed_slots *slots = feed_slots_create(
        bench, cases[index].layers, cases[index].modulation, cases[index].snr_db, error);
    struct lord_detector *detector = NULL;
    if (!slots)
        return -1;
    struct carrier_pass pass = {.effort = LORD_EFFORT_FULL, .symbols_a_channel = CARRIER_SYMBOLS};
    if (lord_detector_create(&feed->options, &detector) == 0) {
        pass.detector = detector;
        pass.memory_size = carrier_block_size(slots->carriers, detector);
        pass.memory = malloc(pass.memory_size);
    }
    int status = pass.memory ? 0 : error_set(error, "out of memory");
    feed_use_slots(feed, slots);
    if (status == 0)
        compare(bench, cases[index].name, feed, slots, &pass);
    free(pass.memory);
    lord_detector_destroy(detector);
    feed_slots_destroy(slots);
    return status;
}

static int run_stage(struct bench *bench, struct error *error)
{
    struct feed feed;
    int status = feed_open(&feed, bench, LORD_ALGORITHM_LORD, LORD_POLICY_DEGRADE, 2, error);
    for (size_t index = 0; index < RTE_DIM(cases) && status == 0; index++)
        status = measure_case(bench, index, &feed, error);
    feed_close(&feed);
    return status;
}

/* The worst case for latency: no work starts before the slot's last symbol. */
static int keep_up(struct bench *bench, const struct feed_slots *slots, double budget_us,
                   struct error *error)
{
    struct feed feed;
    if (feed_open(&feed, bench, LORD_ALGORITHM_LORD, LORD_POLICY_DEGRADE, 1, error) < 0)
        return -1;
    feed_use_slots(&feed, slots);
    double slot_us = INFINITY;
    for (int warm_up = 0; warm_up < 2; warm_up++)
        slot_us = fmin(slot_us, feed_run(&feed, FEED_CARRIERS) / FEED_CARRIERS);
    feed_clear_tallies(&feed);
    feed.period_us = SLOT_US;
    feed.budget_us = budget_us;
    feed_run(&feed, 1 + (uint64_t)(1e7 * bench->seconds / SLOT_US));

    struct lord_latency latency;
    histogram_summarise(&feed.latency, 1e3 / feed_ticks_per_us(), &latency);
    bench_report(bench,
                 json_pack("{ss sf sI sf sf sf sf sf sI sI sI}", "case", cases[AIR_CASE].name,
                           "budget_us", budget_us, "slots", (json_int_t)latency.count,
                           "load_percent", 100 * slot_us / SLOT_US, "p50_us", latency.p50 / 1e3,
                           "p99_us", latency.p99 / 1e3, "p99.9_us", latency.p99_9 / 1e3, "max_us",
                           latency.max / 1e3, "late", (json_int_t)feed.tally[FEED_LATE], "degraded",
                           (json_int_t)feed.degraded, "dropped",
                           (json_int_t)feed.tally[FEED_DROPPED]));
    feed_close(&feed);
    return 0;
}

static int run_realtime(struct bench *bench, struct error *error)
{
    struct feed_slots *slots = feed_slots_create(
        bench, cases[AIR_CASE].layers, cases[AIR_CASE].modulation, cases[AIR_CASE].snr_db, error);
    int status = slots ? keep_up(bench, slots, 0, error) : -1;
    if (status == 0)
        status = keep_up(bench, slots, SLOT_US, error);
    feed_slots_destroy(slots);
    return status;
}

/* Lcores are planned to be this busy, and a server gives half of its cores to detection. */
static void report_size(struct bench *bench, const char *name, const char *detector, double slot_us)
{
    const double planned_load = 0.8;
    double lcores = slot_us / (planned_load * SLOT_US);
    bench_report(bench, json_pack("{ss ss sf sf si si}", "case", name, "detector", detector,
                                  "slot_us", slot_us, "lcores_a_cell", lcores, "cells_on_16_cores",
                                  (int)(8 / lcores), "cells_on_64_cores", (int)(32 / lcores)));
}

static int size_case(struct bench *bench, const char *name, const struct feed_slots *slots,
                     enum lord_algorithm algorithm, struct error *error)
{
    struct feed feed;
    if (feed_open(&feed, bench, algorithm, LORD_POLICY_DEGRADE, 1, error) < 0)
        return -1;
    feed_use_slots(&feed, slots);
    double slot_us = INFINITY;
    uint64_t start = rte_get_tsc_cycles();
    do
        slot_us = fmin(slot_us, feed_run(&feed, FEED_CARRIERS) / FEED_CARRIERS);
    while (us_since(start) < 2e6 * bench->seconds);
    report_size(bench, name, name_of(detector_names, algorithm), slot_us);
    feed_close(&feed);
    return 0;
}

static int run_sizing(struct bench *bench, struct error *error)
{
    for (size_t index = 0; index < RTE_DIM(cases); index++) {
        struct feed_slots *slots = feed_slots_create(
            bench, cases[index].layers, cases[index].modulation, cases[index].snr_db, error);
        int status =
            slots ? size_case(bench, cases[index].name, slots, LORD_ALGORITHM_LORD, error) : -1;
        if (status == 0)
            status = size_case(bench, cases[index].name, slots, LORD_ALGORITHM_MMSE, error);
        feed_slots_destroy(slots);
        if (status < 0)
            return -1;
    }
    return 0;
}

const struct bench_suite sizing_suite = {
    "sizing", "detector lcores for 100 MHz cells with every slot uplink, from the stage's cost",
    run_sizing};

const struct bench_suite stage_suite = {
    "stage", "a 273-PRB slot through the DPDK stage, beside the bare kernel, and on two lcores",
    run_stage};

const struct bench_suite realtime_suite = {
    "realtime", "100 MHz at the air's rate on one lcore; latency from a slot's last symbol",
    run_realtime};

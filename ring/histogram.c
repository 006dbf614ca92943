/* Reads histograms. */
#include "ring/histogram.h"

#include <math.h>

void histogram_merge(struct histogram *total, const struct histogram *part)
{
    for (int bucket = 0; bucket < HISTOGRAM_BUCKETS; bucket++)
        counter_add(&total->buckets[bucket], part->buckets[bucket]);
    counter_add(&total->sum, part->sum);
    if (part->max > total->max)
        total->max = part->max;
}

static uint64_t count_values(const struct histogram *histogram)
{
    uint64_t count = 0;
    for (int bucket = 0; bucket < HISTOGRAM_BUCKETS; bucket++)
        count += histogram->buckets[bucket];
    return count;
}

static uint64_t bucket_top(int bucket)
{
    int octave = bucket >> HISTOGRAM_STEP_BITS;
    int shift = octave ? octave - 1 : 0;
    return ((uint64_t)(bucket - (shift << HISTOGRAM_STEP_BITS) + 1) << shift) - 1;
}

/* The top of the bucket that holds this fraction of the values, but no more than the maximum. */
static uint64_t percentile(const struct histogram *histogram, double fraction)
{
    double wanted = ceil(fraction * (double)count_values(histogram));
    uint64_t seen = 0, max = histogram->max;
    for (int bucket = 0; bucket < HISTOGRAM_BUCKETS; bucket++) {
        seen += histogram->buckets[bucket];
        if ((double)seen >= wanted)
            return bucket_top(bucket) < max ? bucket_top(bucket) : max;
    }
    return max;
}

void histogram_summarise(const struct histogram *histogram, double tick_ns,
                         struct lord_latency *latency)
{
    uint64_t count = count_values(histogram);
    *latency = (struct lord_latency){
        .count = count,
        .mean = count ? tick_ns * (double)histogram->sum / (double)count : 0,
        .p50 = tick_ns * (double)percentile(histogram, 0.5),
        .p99 = tick_ns * (double)percentile(histogram, 0.99),
        .p99_9 = tick_ns * (double)percentile(histogram, 0.999),
        .p99_99 = tick_ns * (double)percentile(histogram, 0.9999),
        .max = tick_ns * (double)histogram->max,
    };
}

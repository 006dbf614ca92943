/* Statistics that one lcore writes and any thread may read: counters and time histograms. */
#ifndef RING_HISTOGRAM_H
#define RING_HISTOGRAM_H

#include <lord/stage.h>
#include <stdatomic.h>
#include <stdint.h>

/* With one writer, a load and a store do the work of a locked addition. */
static inline void counter_add(_Atomic uint64_t *counter, uint64_t amount)
{
    atomic_store_explicit(counter, atomic_load_explicit(counter, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

/* Each power of two is cut into 32 buckets. */
enum {
    HISTOGRAM_STEP_BITS = 5,
    HISTOGRAM_BUCKETS = (65 - HISTOGRAM_STEP_BITS) << HISTOGRAM_STEP_BITS
};

struct histogram {
    _Atomic uint64_t sum, max;
    _Atomic uint64_t buckets[HISTOGRAM_BUCKETS];
};

static inline void histogram_add(struct histogram *histogram, uint64_t value)
{
    int shift = 63 - HISTOGRAM_STEP_BITS - __builtin_clzll(value | 1 << HISTOGRAM_STEP_BITS);
    counter_add(&histogram->buckets[(shift << HISTOGRAM_STEP_BITS) + (value >> shift)], 1);
    counter_add(&histogram->sum, value);
    if (value > atomic_load_explicit(&histogram->max, memory_order_relaxed))
        atomic_store_explicit(&histogram->max, value, memory_order_relaxed);
}

void histogram_merge(struct histogram *total, const struct histogram *part);
void histogram_summarise(const struct histogram *histogram, double tick_ns,
                         struct lord_latency *latency);

#endif

/* A host for the stage's benchmarks. On one lcore it sends units of work, such as slots, on a
 * schedule, polls the worker, and tallies the answers. */
#ifndef TOOLS_BENCH_FEED_H
#define TOOLS_BENCH_FEED_H

#include "ring/histogram.h"
#include "tools/bench/bench.h"
#include "tools/bench/carrier.h"

enum { FEED_SIZE = 4, FEED_CARRIERS = 8 };
enum { SLOT_PIECES = (CARRIER_TONES + CARRIER_BLOCK_TONES - 1) / CARRIER_BLOCK_TONES };

/* A packet of one channel descriptor and one IQ descriptor, of at most FEED_SIZE antennas. */
struct feed_piece {
    struct lord_channel channel;
    struct lord_burst burst;
    struct lord_plane response[FEED_SIZE * FEED_SIZE], received[FEED_SIZE];
};

enum feed_fate { FEED_ON_TIME, FEED_LATE, FEED_DROPPED, FEED_FATES };

struct feed {
    struct lord_options options;
    struct lord_stage *stage;

    /* The units are sent in turn, again and again. */
    const struct feed_piece *pieces;
    unsigned units, unit_pieces;
    double period_us, budget_us; /* 0 for all at once, and for no deadline */
    /* Optional: each unit sent gets its own LLRs and its fate. */
    int8_t *llrs;
    size_t unit_llrs;
    uint8_t *fates;
    /* Optional: says whether to lose the next descriptor. */
    bool (*loses)(void *context);
    void *context;

    uint64_t start, sent_pieces, descriptors_out, descriptors_back;
    unsigned unit_marks;
    bool unit_dropped;
    uint64_t tally[FEED_FATES], degraded;
    struct histogram latency; /* from when a unit was due */
};

/* Starts EAL, and makes a stage with int8 output and a worker on each of the first lcores. */
int feed_open(struct feed *feed, const struct bench *bench, enum lord_algorithm algorithm,
              enum lord_policy policy, unsigned workers, struct error *error);
void feed_close(struct feed *feed);

/* Starts the schedule from now. The tallies run on. */
void feed_restart(struct feed *feed);
void feed_clear_tallies(struct feed *feed);

/* Sends what is due of the first `units`, as far as there is room; unit k to worker k mod workers.
 */
void feed_send(struct feed *feed, uint64_t units, unsigned workers);
void feed_collect(struct feed *feed, unsigned worker);

/* Restarts, sends so many units through worker 0, and returns the microseconds that it took. */
double feed_run(struct feed *feed, uint64_t units);

double feed_ticks_per_us(void);

/* Slots of a 100 MHz carrier, as units. */
struct feed_slots {
    struct carrier carriers[FEED_CARRIERS];
    struct feed_piece pieces[FEED_CARRIERS * SLOT_PIECES];
};

/* Returns NULL on failure. */
struct feed_slots *feed_slots_create(const struct bench *bench, unsigned layers,
                                     enum lord_modulation modulation, double snr_db,
                                     struct error *error);
void feed_slots_destroy(struct feed_slots *slots);
void feed_use_slots(struct feed *feed, const struct feed_slots *slots);

#endif

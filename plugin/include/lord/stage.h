/* The public interface of liblord-dpdk: the detector as a stage between DPDK rings.
 *
 * A stage has workers. Worker K of stage NAME takes descriptors from the ring "lord_NAME_inK"
 * and answers on "lord_NAME_outK"; the pool "lord_NAME" holds descriptors for the host. A ring
 * or pool of that name that the host has made is used as it is. Else the stage makes it, and
 * its rings have a single producer and a single consumer. All descriptors of a packet must go
 * to one worker.
 *
 * The host starts EAL. Calls return a negative errno value on failure, and log through rte_log
 * as "lib.lord". A worker does not allocate, lock, log or make a system call.
 */
#ifndef LORD_STAGE_H
#define LORD_STAGE_H

#include <lord/descriptor.h>
#include <lord/detector.h>

#ifdef __cplusplus
extern "C" {
#endif

#define LORD_MAX_WORKERS 128
#define LORD_MAX_STAGE_NAME 15
#define LORD_ALL_WORKERS UINT32_MAX

/** The rte_graph node. It takes descriptors and hands them on over edge 0, which the host adds.
 *  It makes a stage of one worker, named as its graph, or as the suffix of a clone. A memzone
 *  "lord_NAME" that holds a struct lord_stage_config replaces the defaults, but for counts
 *  that are 0. */
#define LORD_NODE_NAME "lord_detect"

/** What a worker does when full effort would miss a deadline. */
enum lord_policy {
    LORD_POLICY_DEGRADE, /**< Lowers the effort; drops only what even MMSE cannot do in time. */
    LORD_POLICY_LATE,    /**< Keeps the effort, and is late. */
    LORD_POLICY_DROP,    /**< Keeps the effort, and drops what would be late. */
};

/** Fill it with lord_stage_config_init(). Nothing that it points to is kept but clock_context. */
struct lord_stage_config {
    uint32_t size;
    uint32_t workers;
    const char *name; /**< Letters, digits and underscores. */
    /** The lcore of each worker, which picks the NUMA node of its memory; NULL for the caller's. */
    const unsigned *lcores;
    const struct lord_options *options; /**< NULL for the defaults. */
    enum lord_policy policy;
    uint32_t ring_size;       /**< Descriptors in each ring. */
    uint32_t descriptors;     /**< In the pool; 0 for no pool. */
    uint32_t descriptor_room; /**< See lord_descriptor_room(). */
    /** For each worker. One more evicts the packet that has been idle the longest. */
    uint32_t open_packets;
    /** The largest channel. Cut wider ones into blocks of tones, which then stay in cache. */
    uint32_t max_tones;
    uint32_t max_antennas;
    uint32_t max_layers;
    /** The clock of all times, and its ticks in a second; NULL for the TSC. */
    uint64_t (*clock)(void *context);
    void *clock_context;
    uint64_t clock_hz;
};

/** Once all is answered, `in` = `out` = the sum of the counters of the six statuses. */
enum lord_counter {
    LORD_COUNTER_DONE, /**< The first six follow enum lord_status. */
    LORD_COUNTER_EXPIRED,
    LORD_COUNTER_UNKNOWN_PACKET,
    LORD_COUNTER_CLOSED_PACKET,
    LORD_COUNTER_REFUSED,
    LORD_COUNTER_STOPPED,
    LORD_COUNTER_IN,
    LORD_COUNTER_OUT,
    LORD_COUNTER_LATE,
    LORD_COUNTER_DEGRADED,
    LORD_COUNTER_EVICTED,       /**< Packets closed to make room. */
    LORD_COUNTER_OUTPUT_STALLS, /**< Times that a full output ring held a worker up. */
    LORD_COUNTER_POOL_EMPTY,    /**< Failures of lord_stage_allocate(); of the whole stage. */
    LORD_COUNTER_ELEMENTS,      /**< Tones times symbols detected. */
    LORD_COUNTER_ERASED_TONES,  /**< Those with a non-finite input. */
};

enum lord_span {
    LORD_SPAN_WAIT,    /**< From arrival until a worker starts. */
    LORD_SPAN_PREPARE, /**< Of a channel descriptor. */
    LORD_SPAN_DETECT,  /**< Of an IQ descriptor. */
    LORD_SPAN_TOTAL,   /**< From arrival until an LLR descriptor is finished. */
};

/** In nanoseconds. A percentile is at most 3.2% too high, and never too low. */
struct lord_latency {
    uint64_t count;
    double mean, p50, p99, p99_9, p99_99, max;
};

struct lord_stage;
struct rte_ring;
struct rte_mempool;

LORD_API void lord_stage_config_init(struct lord_stage_config *config, size_t size);

/** Names what is wrong with the configuration, in a static string, or returns NULL. */
LORD_API const char *lord_stage_config_explain(const struct lord_stage_config *config);

/** @return 0, -EINVAL, -EEXIST if the name is taken, -ENOMEM, or -ENOTSUP for a missing ISA. */
LORD_API int lord_stage_create(const struct lord_stage_config *config, struct lord_stage **result);

/** Withdraws its services and frees what it made. The host must have stopped polling.
 *  Accepts NULL. @return 0, or -EBUSY while a launched worker or a service still runs. */
LORD_API int lord_stage_destroy(struct lord_stage *stage);

/** Each returns NULL if there is none. */
LORD_API struct lord_stage *lord_stage_lookup(const char *name);
LORD_API struct rte_ring *lord_stage_input(const struct lord_stage *stage, uint32_t worker);
LORD_API struct rte_ring *lord_stage_output(const struct lord_stage *stage, uint32_t worker);
LORD_API struct rte_mempool *lord_stage_pool(const struct lord_stage *stage);

/** @return A zeroed descriptor from the pool, or NULL. Give it back with rte_mempool_put(). */
LORD_API struct lord_descriptor *lord_stage_allocate(struct lord_stage *stage);

/** Answers at most one descriptor, and never waits. One thread at a time may poll a worker.
 *  @return The count answered, or -EINVAL. */
LORD_API int lord_stage_poll(struct lord_stage *stage, uint32_t worker);

/** Starts a worker on an idle EAL lcore, until the stage is stopped. Join it with
 *  rte_eal_wait_lcore(). @return 0, -EINVAL, or -EBUSY if the lcore or worker is in use. */
LORD_API int lord_stage_launch(struct lord_stage *stage, uint32_t worker, unsigned lcore);

/** Registers a worker as the DPDK service "lord_NAME_K", for the host to map and start. */
LORD_API int lord_stage_service(struct lord_stage *stage, uint32_t worker, uint32_t *service_id);

/** From any thread. Workers hand back what waits as LORD_STATUS_STOPPED, and launched ones
 *  return when their input is empty or their output full; polling brings out any rest. */
LORD_API void lord_stage_stop(struct lord_stage *stage);

/** Statistics, from any thread, of one worker or of LORD_ALL_WORKERS. */
LORD_API uint64_t lord_stage_counter(const struct lord_stage *stage, uint32_t worker,
                                     enum lord_counter counter);
LORD_API int lord_stage_latency(const struct lord_stage *stage, uint32_t worker,
                                enum lord_span span, struct lord_latency *latency);

/** Each returns NULL past the last, so a host can list those of a later release. */
LORD_API const char *lord_counter_name(enum lord_counter counter);
LORD_API const char *lord_span_name(enum lord_span span);

#ifdef __cplusplus
}
#endif

#endif

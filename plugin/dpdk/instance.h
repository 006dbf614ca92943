/* The inside of a stage, which its control path and its workers share. */
#ifndef PLUGIN_DPDK_INSTANCE_H
#define PLUGIN_DPDK_INSTANCE_H

#include "plugin/dpdk/packets.h"
#include "plugin/dpdk/policy.h"
#include "ring/histogram.h"
#include "ring/queues.h"

#include <rte_log.h>

enum { COUNTERS = LORD_COUNTER_ERASED_TONES + 1, SPANS = LORD_SPAN_TOTAL + 1 };

extern int stage_log_type;
#define STAGE_LOG(level, format, ...)                                                              \
    rte_log(RTE_LOG_##level, stage_log_type, "LORD: " format "\n", __VA_ARGS__)

struct worker {
    struct lord_stage *stage;
    int socket;
    struct queue input, output;
    atomic_bool launched;
    bool has_service;
    uint32_t service_id;

    bool stalled;
    struct {
        uint64_t packet;
        float work;
    } newest_channel;
    struct cost_model costs;
    struct packet_table packets;
    struct backlog backlog;

    _Atomic uint64_t counters[COUNTERS];
    struct histogram spans[SPANS];
};

struct lord_stage {
    struct lord_stage *next; /* in the registry */
    char name[LORD_MAX_STAGE_NAME + 1];
    struct lord_detector *detector;
    bool effort_matters; /* the algorithm heeds a cap */
    enum lord_policy policy;
    uint64_t (*clock)(void *context);
    void *clock_context;
    uint64_t clock_hz;
    atomic_bool stopped;
    struct descriptor_pool pool;
    uint32_t worker_count;
    struct worker *workers[LORD_MAX_WORKERS];
    _Atomic uint64_t pool_empty;
};

int worker_poll(struct worker *worker);

/* Returns 0, or -EBUSY if the service will not stop. */
int worker_withdraw_service(struct worker *worker);

/* The stages of this process, which telemetry shows. Adding returns 0 or -EEXIST. */
int registry_add(struct lord_stage *stage);
void registry_remove(struct lord_stage *stage);

#endif

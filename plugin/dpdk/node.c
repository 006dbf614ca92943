/* The stage as an rte_graph node, for a host that loads the library with EAL's -d. */
#include "plugin/dpdk/instance.h"

#include <errno.h>
#include <rte_graph.h>
#include <rte_graph_worker.h>
#include <rte_memzone.h>
#include <stdio.h>
#include <string.h>

static struct lord_stage *stage_of(const struct rte_node *node)
{
    void *stage;
    memcpy(&stage, node->ctx, sizeof stage);
    return stage;
}

/* The whole burst enters the ring first, so that the policy sees it as backlog. */
static uint16_t process(struct rte_graph *graph, struct rte_node *node, void **descriptors,
                        uint16_t count)
{
    struct worker *worker = stage_of(node)->workers[0];
    unsigned sent = 0;
    for (unsigned answered = 0; answered < count;) {
        sent += rte_ring_enqueue_burst(worker->input.ring, descriptors + sent, count - sent, NULL);
        worker_poll(worker);
        answered += rte_ring_dequeue_burst(worker->output.ring, descriptors + answered,
                                           sent - answered, NULL);
    }
    rte_node_next_stream_move(graph, node, 0);
    return count;
}

static void keep_default(uint32_t *count, uint32_t usual)
{
    *count = *count ? *count : usual;
}

/* The host cannot call lord_stage_config_init(), so here a count of 0 means the default. */
static struct lord_stage_config configure(const char *name)
{
    struct lord_stage_config usual, config = {0};
    lord_stage_config_init(&usual, sizeof usual);
    char zone_name[RTE_GRAPH_NAMESIZE + sizeof "lord_"];
    snprintf(zone_name, sizeof zone_name, "lord_%s", name);
    const struct rte_memzone *zone = rte_memzone_lookup(zone_name);
    if (!zone)
        return usual;
    const struct lord_stage_config *given = zone->addr;
    memcpy(&config, given,
           RTE_MIN(sizeof config, given->size < zone->len ? given->size : zone->len));
    keep_default(&config.ring_size, usual.ring_size);
    keep_default(&config.descriptors, usual.descriptors);
    keep_default(&config.open_packets, usual.open_packets);
    keep_default(&config.max_tones, usual.max_tones);
    keep_default(&config.max_antennas, usual.max_antennas);
    keep_default(&config.max_layers, usual.max_layers);
    return config;
}

static int init(const struct rte_graph *graph, struct rte_node *node)
{
    if (node->nb_edges == 0) {
        STAGE_LOG(ERR, "%s has no next node; add one with rte_node_edge_update()", node->name);
        return -EINVAL;
    }
    const char *suffix = strchr(node->name, '-');
    const char *name = suffix ? suffix + 1 : graph->name;
    struct lord_stage_config config = configure(name);
    config.name = name;
    config.workers = 1;

    struct lord_stage *stage = NULL;
    int status = lord_stage_create(&config, &stage);
    memcpy(node->ctx, &stage, sizeof(void *));
    return status;
}

static void fini(const struct rte_graph *graph, struct rte_node *node)
{
    (void)graph;
    lord_stage_destroy(stage_of(node));
}

static struct rte_node_register detect_node = {
    .name = LORD_NODE_NAME,
    .process = process,
    .init = init,
    .fini = fini,
};

RTE_NODE_REGISTER(detect_node)

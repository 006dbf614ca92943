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

static int init(const struct rte_graph *graph, struct rte_node *node)
{
    if (node->nb_edges == 0) {
        STAGE_LOG(ERR, "%s has no next node; add one with rte_node_edge_update()", node->name);
        return -EINVAL;
    }
    const char *suffix = strchr(node->name, '-');
    const char *name = suffix ? suffix + 1 : graph->name;
    char zone_name[RTE_GRAPH_NAMESIZE + sizeof "lord_"];
    snprintf(zone_name, sizeof zone_name, "lord_%s", name);

    struct lord_stage_config config;
    lord_stage_config_init(&config, sizeof config);
    const struct rte_memzone *zone = rte_memzone_lookup(zone_name);
    if (zone) {
        const struct lord_stage_config *given = zone->addr;
        config.size = given->size;
        memcpy(&config, given, RTE_MIN(RTE_MIN(zone->len, sizeof config), (size_t)given->size));
    }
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

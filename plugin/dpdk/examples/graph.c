/* A host that links nothing of LORD, and gets the stage as an rte_graph node from EAL's -d.
 *   cc -DALLOW_EXPERIMENTAL_API graph.c $(pkg-config --cflags lord-dpdk) \
 *       $(pkg-config --libs libdpdk) && ./a.out -d liblord-dpdk.so --no-huge -m 128
 */
#include "packet.h"

#include <rte_eal.h>
#include <rte_graph.h>
#include <rte_graph_worker.h>
#include <rte_mempool.h>
#include <rte_memzone.h>

static struct packet packet;
static struct rte_mempool *pool;
static int status = 1;

static uint16_t receive(struct rte_graph *graph, struct rte_node *node, void **objects,
                        uint16_t count)
{
    (void)objects;
    (void)count;
    void *descriptors[2];
    if (rte_mempool_get_bulk(pool, descriptors, 2) < 0)
        return 0;
    describe(&packet, descriptors[0], descriptors[1]);
    rte_node_enqueue(graph, node, 0, descriptors, 2);
    return 2;
}

static uint16_t decode(struct rte_graph *graph, struct rte_node *node, void **objects,
                       uint16_t count)
{
    (void)graph;
    (void)node;
    for (uint16_t index = 0; index < count; index++) {
        const struct lord_descriptor *answer = objects[index];
        if (answer->kind == LORD_DESCRIPTOR_LLR)
            status = check(answer);
    }
    rte_mempool_put_bulk(pool, objects, count);
    return count;
}

static struct rte_node_register receive_node = {.name = "receive",
                                                .flags = RTE_NODE_SOURCE_F,
                                                .process = receive,
                                                .nb_edges = 1,
                                                .next_nodes = {LORD_NODE_NAME}};
RTE_NODE_REGISTER(receive_node)

static struct rte_node_register decode_node = {.name = "decode", .process = decode};
RTE_NODE_REGISTER(decode_node)

int main(int argc, char **argv)
{
    if (rte_eal_init(argc, argv) < 0)
        return 1;
    /* Optional: the settings of the stage, under the name of its graph. */
    struct lord_stage_config config = {.size = sizeof config, .descriptors = 63};
    const struct rte_memzone *zone =
        rte_memzone_reserve("lord_cell0", sizeof config, SOCKET_ID_ANY, 0);
    *(struct lord_stage_config *)zone->addr = config;

    const char *next = "decode", *nodes[] = {"receive", LORD_NODE_NAME, "decode"};
    rte_node_edge_update(rte_node_from_name(LORD_NODE_NAME), 0, &next, 1);
    struct rte_graph_param parameters = {
        .socket_id = SOCKET_ID_ANY, .nb_node_patterns = 3, .node_patterns = nodes};
    rte_graph_t graph = rte_graph_create("cell0", &parameters);
    if (graph == RTE_GRAPH_ID_INVALID)
        return 1;
    pool = rte_mempool_lookup("lord_cell0");
    if (!pool || pool->size != config.descriptors)
        return 1;

    rte_graph_walk(rte_graph_lookup("cell0"));
    rte_graph_destroy(graph);
    rte_eal_cleanup();
    return status;
}

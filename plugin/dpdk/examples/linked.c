/* A host that links the stage, and runs two cells: one from its own loop, one on an lcore.
 *   cc linked.c $(pkg-config --cflags --libs lord-dpdk) && ./a.out -l 0-1 --no-huge -m 128
 */
#include "packet.h"

#include <rte_eal.h>
#include <rte_launch.h>
#include <rte_lcore.h>
#include <rte_mempool.h>

static int run_cell(const char *name, unsigned lcore)
{
    struct lord_stage_config config;
    lord_stage_config_init(&config, sizeof config);
    config.name = name;
    config.lcores = &lcore;
    struct lord_stage *stage;
    int own_loop = lcore == rte_lcore_id();
    if (lord_stage_create(&config, &stage) < 0 ||
        (!own_loop && lord_stage_launch(stage, 0, lcore) < 0))
        return 1;

    struct packet packet = {0};
    void *descriptors[2] = {lord_stage_allocate(stage), lord_stage_allocate(stage)};
    describe(&packet, descriptors[0], descriptors[1]);
    rte_ring_enqueue_bulk(lord_stage_input(stage, 0), descriptors, 2, NULL);
    while (!rte_ring_dequeue_bulk(lord_stage_output(stage, 0), descriptors, 2, NULL))
        if (own_loop)
            lord_stage_poll(stage, 0);
    int status = check(descriptors[1]);
    rte_mempool_put_bulk(lord_stage_pool(stage), descriptors, 2);

    lord_stage_stop(stage);
    rte_eal_mp_wait_lcore();
    return lord_stage_destroy(stage) < 0 || status;
}

int main(int argc, char **argv)
{
    if (rte_eal_init(argc, argv) < 0)
        return 1;
    int status = run_cell("cell0", rte_lcore_id()) ||
                 run_cell("cell1", rte_get_next_lcore(rte_lcore_id(), 0, 1));
    rte_eal_cleanup();
    return status;
}

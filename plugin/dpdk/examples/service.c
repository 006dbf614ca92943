/* A host that runs the stage on a service core, and finds its rings and pool by name.
 *   cc service.c $(pkg-config --cflags --libs lord-dpdk) && ./a.out -l 0-1 -s 2 --no-huge -m 128
 * DPDK 25.11 deprecates -s 2 in favour of -S 1.
 */
#include "packet.h"

#include <rte_eal.h>
#include <rte_mempool.h>
#include <rte_service.h>

static int send_packet(void)
{
    struct rte_mempool *pool = rte_mempool_lookup("lord_cell0");
    struct rte_ring *input = rte_ring_lookup("lord_cell0_in0");
    struct rte_ring *output = rte_ring_lookup("lord_cell0_out0");
    struct packet packet = {0};
    void *descriptors[2];
    if (!pool || !input || !output || rte_mempool_get_bulk(pool, descriptors, 2) < 0)
        return 1;
    describe(&packet, descriptors[0], descriptors[1]);
    rte_ring_enqueue_bulk(input, descriptors, 2, NULL);
    while (!rte_ring_dequeue_bulk(output, descriptors, 2, NULL))
        rte_pause();
    int status = check(descriptors[1]);
    rte_mempool_put_bulk(pool, descriptors, 2);
    return status;
}

int main(int argc, char **argv)
{
    uint32_t lcores[RTE_MAX_LCORE], service;
    if (rte_eal_init(argc, argv) < 0 || rte_service_lcore_list(lcores, RTE_MAX_LCORE) < 1)
        return 1;
    struct lord_stage_config config;
    lord_stage_config_init(&config, sizeof config);
    config.name = "cell0";
    config.lcores = lcores;
    struct lord_stage *stage;
    if (lord_stage_create(&config, &stage) < 0 || lord_stage_service(stage, 0, &service) < 0)
        return 1;
    rte_service_map_lcore_set(service, lcores[0], 1);
    rte_service_runstate_set(service, 1);
    rte_service_lcore_start(lcores[0]);

    int status = send_packet();
    status |= lord_stage_destroy(stage) < 0;
    rte_eal_cleanup();
    return status;
}

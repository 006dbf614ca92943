/* lord run: the pipeline on a live port. */
#include "tools/host.h"

static int run(struct invocation *invocation, struct error *error)
{
    struct host host = {0};
    struct port_config port = {0};
    pipeline_config_init(&host.config);
    host.config.paced = true;
    struct option_spec options[] = {
        {OPTION_UNSIGNED("--port", "N", "the ethdev port (0)", &port.port, 0, UINT16_MAX)},
        {OPTION_UNSIGNED("--mtu", "BYTES", "the port's MTU, for jumbo frames", &port.mtu,
                         LIMIT_MTU_LEAST, LIMIT_MTU_MOST)},
        {OPTION_DOUBLE("--duration", "SECONDS", "stop after this time, not at Ctrl-C",
                       &port.seconds, 1e-6, 1e9)},
        {OPTION_DOUBLE("--idle-exit", "SECONDS",
                       "stop when frames have come and then ceased this long", &port.idle_seconds,
                       1e-6, 1e9)},
        {0},
    };
    host_parse(&host, invocation, options);
    if (invocation->eal_count == 0)
        usage_exit(invocation, "name the port's device in EAL options, followed by --");
    if (host_start(&host, invocation, error) < 0)
        return -1;
    json_t *report;
    int status = pipeline_listen(&host.config, &port, &report, error);
    host_report(&host, report);
    return status;
}

const struct command run_command = {
    .name = "run",
    .summary = "Detect and decode what arrives on a DPDK port",
    .usage = "EAL-OPTIONS -- [OPTIONS]",
    .example = "lord run -l 0-1 --no-huge -m 256 --no-pci --no-shconf \\\n"
               "      --vdev net_pcap0,rx_pcap=capture.pcap -- --idle-exit 1",
    .run = run,
};

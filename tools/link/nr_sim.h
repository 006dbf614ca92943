/* The NR link for the simulator. A packet is a slot, and a block one grant's transport block. */
#ifndef TOOLS_LINK_NR_SIM_H
#define TOOLS_LINK_NR_SIM_H

#include "tools/link/nr_source.h"
#include "tools/link/simulator.h"

/* The link must outlive the simulation, and the detectors give int8. */
int nr_sim_open(const struct nr_link *link, bool known_channel, struct sim_link *sim,
                struct error *error);

#endif

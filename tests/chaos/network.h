/* The scenario as real router cores in the simulator. Routers and LANs keep their order there. */
#pragma once

#include "chaos/scenario.h"
#include "sim/model/world.h"

struct network {
	struct scenario plan;
	struct sim_port *hosts[MAX_HOSTS];
};

extern struct network network;

void network_build(uint64_t seed);
/* Gives the router the settings that its plan has now. */
void network_reload(int r);
/* Also shows that the cores leave no memory, timer or data-plane entry behind. */
void network_end(void);

enum family network_family(int group);
struct addr network_group(int group);
struct sg network_stream(int sender, int group);

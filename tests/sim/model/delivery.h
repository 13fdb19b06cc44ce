/* Unicast PIM. A message follows the unicast routes, and takes a millisecond for each LAN. */
#pragma once

#include "sim/model/world.h"

/* One that reached a host. Its bytes follow it. */
struct sim_unicast {
	TAILQ_ENTRY(sim_unicast) link;
	struct timer timer;
	struct sim_port *to;
	time_ms arrived_ms;
	struct unicast_packet packet;
	uint8_t bytes[];
};

TAILQ_HEAD(sim_unicasts, sim_unicast);

bool sim_send_unicast(struct platform *platform, const struct unicast_packet *packet);
/* Hands a finished message to the router of that port, which takes it or passes it on. */
void sim_deliver_unicast(struct sim_port *to, const struct unicast_packet *packet);

/* What hosts have received, oldest first. */
const struct sim_unicasts *sim_unicasts_heard(void);
void sim_unicasts_forget_heard(void);
void sim_delivery_end(void);

/* Hosts that play PIM routers from a script. Each call runs the world until it has had its effect.
 */
#pragma once

#include "lib/wire/pim_hello.h"
#include "lib/wire/pim_join_prune.h"
#include "sim/model/world.h"

/* Every usual option at its default, and a holdtime that never ends. */
struct pim_hello sim_usual_hello(void);
/* A new host that has sent the usual Hello. */
struct sim_port *sim_peer(struct sim_lan *lan);

/* Fills in the checksum. */
void sim_peer_send(struct sim_port *peer, struct writer *message);
void sim_peer_hello(struct sim_port *peer, struct pim_hello hello);
void sim_peer_entry(struct sim_port *peer, struct addr upstream, struct addr group,
		    struct pim_source source, bool join, uint16_t holdtime_s);
void sim_peer_join(struct sim_port *peer, const struct sim_port *upstream, struct sg sg,
		   uint16_t holdtime_s);
void sim_peer_prune(struct sim_port *peer, const struct sim_port *upstream, struct sg sg);
void sim_peer_assert(struct sim_port *peer, struct sg sg, bool rpt, uint32_t preference,
		     uint32_t metric);

/*
 * The routers' unicast tables: every shortest path over the LANs that are up and the routers that
 * run, converging at once. Gateways are routable addresses, so IPv6 needs the Address List.
 */
#pragma once

#include "sim/model/world.h"

/* Overrides the route to one address, until it is called again. */
void sim_set_route(struct sim_router *router, struct addr to, struct unicast_route route);
/* The same with one hop, through that port of another router or a peer. */
void sim_route_via(struct sim_router *router, struct addr to, const struct sim_port *gateway,
		   uint32_t metric);

void sim_unicast_changed(void);
void sim_unicast_lookup(struct platform *platform, const struct addr *to, uint32_t ifindex,
			struct unicast_route *out);
void sim_unicast_forget(struct sim_router *router);

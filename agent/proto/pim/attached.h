/* An interface's `sources`, which count as attached there whatever the unicast routes say. */
#pragma once

#include "proto/pim/route.h"

/* The way to a source, given the one that the routes have. It does not hold for an RP. */
struct pim_hop pim_source_hop(const struct core *core, const struct addr *source,
			      struct pim_hop routed);
/* The way to a route's source, or for a (*,G) to its RP. All zeros if it has none. */
struct pim_hop pim_route_hop(const struct pim_route *route);

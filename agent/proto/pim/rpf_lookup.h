/*
 * The MRIB of RFC 7761: which route says where an address is. rpf-routes are asked first, then
 * rpf-table, then the unicast routes. rpf.c chooses among the hops of the route that wins.
 */
#pragma once

#include "proto/core/core.h"

struct rpf_route_config;

enum rpf_origin {
	RPF_FROM_UNICAST,
	RPF_FROM_TABLE,
	RPF_FROM_SETTINGS,
};

/* Valid until the next reload. */
struct rpf_route {
	enum rpf_origin origin;
	struct unicast_route route;
	/* The longest entry of rpf-routes that covers the address but has no way out, or NULL. */
	const struct rpf_route_config *passed_over;
};

/* With an ifindex, the best route that has a hop there. route.failed says if nothing is known. */
void pim_rpf_lookup(struct core *core, const struct addr *address, uint32_t ifindex,
		    struct rpf_route *out);
/* Where one entry of rpf-routes leads at present. It has no hops if it is out of use. */
struct unicast_route pim_rpf_entry_route(struct core *core, const struct rpf_route_config *entry);
/* Has the platform follow the table that the settings name, and no other. */
void pim_rpf_follow_table(struct core *core);

/* The key that configures it, or "unicast". */
const char *rpf_origin_name(enum rpf_origin origin);
/* Why an entry is out of use. */
struct error rpf_entry_problem(const struct rpf_route_config *entry);
/* What the settings have to do with the route to an address. Empty if nothing. */
struct error rpf_route_explain(const struct rpf_route *found, const struct addr *address);

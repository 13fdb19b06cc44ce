#include "proto/pim/attached.h"

#include "proto/config/config.h"

/* The length of the longest of a link's `sources` that has the address, or -1. */
static int longest_match(const struct iface *iface, const struct addr *source)
{
	const struct prefix_list *sources = &iface->config->sources;
	int longest = -1;

	for (size_t i = 0; i < sources->count; i++) {
		if (prefix_contains(&sources->items[i], source))
			longest = MAX(longest, sources->items[i].length);
	}
	return iface_is_active(iface) && !iface->config->host_only ? longest : -1;
}

/* A real subnet comes first, and so does a narrower route by which the source can be reached. */
static bool route_prevails(const struct core *core, const struct addr *source,
			   const struct pim_hop *routed, int length)
{
	const struct iface *iface = core_iface(core, routed->ifindex);

	if (routed->local ||
	    ((routed->connected || routed->incarnation) && routed->prefix_length > length))
		return true;
	return routed->connected && iface && link_subnets_contain(&iface->link, source);
}

struct pim_hop pim_source_hop(const struct core *core, const struct addr *source,
			      struct pim_hop routed)
{
	uint32_t best = 0;
	int best_length = -1;

	FOREACH_EDGE_LINK(iface, core)
	{
		int length = longest_match(iface, source);

		if (length > best_length ||
		    (length == best_length && iface->link.ifindex == routed.ifindex)) {
			best = iface->link.ifindex;
			best_length = length;
		}
	}
	if (best_length < 0 || route_prevails(core, source, &routed, best_length))
		return routed;
	return (struct pim_hop){.ifindex = best, .connected = true};
}

struct pim_hop pim_route_hop(const struct pim_route *route)
{
	if (!route->rpf)
		return (struct pim_hop){0};
	if (sg_is_wildcard(&route->sg))
		return route->rpf->hop;
	return pim_source_hop(route->pim->core, &route->sg.source, route->rpf->hop);
}

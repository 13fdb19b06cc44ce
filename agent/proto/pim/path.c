#include "proto/pim/path.h"

#include <string.h>

#include "proto/pim/settings.h"
#include "proto/pim/static_routes.h"

static uint32_t active_ifindex_named(struct core *core, const char *name)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		if (iface_is_active(iface) && strcmp(iface->link.name, name) == 0)
			return iface->link.ifindex;
	}
	return 0;
}

/* A source on the router is attached to the link that has its address, or else where it sends. */
static uint32_t own_source_ifindex(const struct pim_route *route)
{
	uint32_t ifindex = 0;
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &route->pim->core->ifaces) {
		for (size_t i = 0; iface_is_active(iface) && i < iface->link.address_count; i++) {
			if (addr_equal(&iface->link.addresses[i].addr, &route->sg.source))
				return iface->link.ifindex;
		}
		if (iface_is_active(iface) && iface->link.ifindex == route->flow.sent_on)
			ifindex = iface->link.ifindex;
	}
	return ifindex;
}

/* The route's hop, as far as its group may come that way. */
static struct pim_path unicast_path(const struct pim_route *route)
{
	struct pim_hop hop = route->rpf ? route->rpf->hop : (struct pim_hop){0};

	if (hop.local && !sg_is_wildcard(&route->sg)) {
		hop.ifindex = own_source_ifindex(route);
		hop.connected = hop.ifindex != 0;
	}
	/* A static route keeps its input; the data plane then drops what arrives there. */
	if (!pim_route_static(route) &&
	    iface_refuses(core_iface(route->pim->core, hop.ifindex), POLICY_ACCEPT, &route->sg) ==
		    POLICY_REFUSED_BY_BOUNDARY)
		return (struct pim_path){.bounded_on = hop.ifindex};
	return (struct pim_path){
		.ifindex = hop.ifindex,
		.connected = hop.connected,
		.local = hop.local,
		.unknown = hop.unknown,
		.neighbor = hop.neighbor,
		.incarnation = hop.incarnation,
		.preference = hop.preference,
		.metric = hop.metric,
	};
}

/*
 * An uplink stands in for the shared tree of a group that has no RP, and feeds that tree if the RP
 * is this router. A source that could be joined, but is not, can only be arriving from the uplink
 * too, as one of "any source".
 */
static bool takes_uplink(const struct pim_route *route, const struct pim_path *unicast,
			 enum pim_path_need need)
{
	if (need == PIM_PATH_WITHOUT_UPLINK || !route->uplink ||
	    (pim_has_shared_tree(route) && !core_has_address(route->pim->core, &route->rp)))
		return false;
	return sg_is_wildcard(&route->sg) ||
	       (!unicast->connected && !unicast->local &&
		!(unicast->incarnation && need == PIM_PATH_JOIN_DESIRED));
}

struct pim_path pim_path_choose(const struct pim_route *route, enum pim_path_need need)
{
	struct core *core = route->pim->core;
	struct pim_path path = unicast_path(route);
	const struct static_route_config *entry = pim_route_static(route);

	if (entry) {
		uint32_t in = active_ifindex_named(core, entry->in);

		return (struct pim_path){.kind = PIM_PATH_STATIC,
					 .ifindex = in,
					 .connected = path.connected && path.ifindex == in};
	}
	if (takes_uplink(route, &path, need))
		return (struct pim_path){
			.kind = PIM_PATH_UPLINK,
			.ifindex = route->uplink,
			.local = path.local,
			.preference = path.local ? 0 : pim_route_preference(core->config, 0),
		};
	if (path.local)
		path.kind = PIM_PATH_LOCAL;
	else
		path.kind = path.connected ? PIM_PATH_CONNECTED : PIM_PATH_RPF;
	return path;
}

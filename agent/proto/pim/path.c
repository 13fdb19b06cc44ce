#include "proto/pim/path.h"

#include "proto/pim/attached.h"
#include "proto/pim/range_flow.h"
#include "proto/pim/settings.h"
#include "proto/pim/static_routes.h"
#include "proto/pim/uplink.h"
#include "proto/pim/view.h"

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
	struct pim_hop hop = pim_route_hop(route);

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
	/* A join for a masquerading address makes such a (*,G), which RFC 4604 §2.2 keeps quiet. */
	if (sg_is_wildcard(&route->sg))
		return !config_is_ssm(route->pim->core->config, &route->sg.group);
	return !unicast->connected && !unicast->local &&
	       !(unicast->incarnation && need == PIM_PATH_JOIN_DESIRED);
}

static struct pim_path dynamic_path(const struct pim_route *route, enum pim_path_need need)
{
	struct core *core = route->pim->core;
	struct pim_path path = unicast_path(route);

	if (takes_uplink(route, &path, need))
		return (struct pim_path){
			.kind = PIM_PATH_UPLINK,
			.ifindex = need == PIM_PATH_JOIN_DESIRED ? pim_uplink_to_ask(route)
								 : route->uplink,
			.local = path.local,
			.preference = path.local ? 0 : pim_route_preference(core->config, 0),
		};
	if (path.local)
		path.kind = PIM_PATH_LOCAL;
	else
		path.kind = path.connected ? PIM_PATH_CONNECTED : PIM_PATH_RPF;
	return path;
}

/*
 * A range only adds outputs to a flow that comes the way that PIM or the proxy would draw it, so
 * that they go on drawing it. The range names the input if the flow arrives elsewhere, or if
 * nothing else could supply it.
 */
static const struct static_route_config *range_for_input(const struct pim_route *route,
							 const struct pim_path *dynamic)
{
	const struct core *core = route->pim->core;

	if (!core->config->ranges.count || sg_is_wildcard(&route->sg))
		return NULL;

	uint32_t in = pim_range_flow_input(route);
	bool supplied = dynamic->kind != PIM_PATH_RPF || dynamic->incarnation;
	if (in) {
		const struct pim_route *shared = pim_shared_route(route);

		if ((supplied && dynamic->ifindex == in) ||
		    (shared && pim_route_hop(shared).ifindex == in))
			return NULL;
		return pim_range_on(core, &route->sg, in);
	}
	if (supplied || pim_has_shared_tree(route))
		return NULL;

	const struct static_route_config *on_way = pim_range_on(core, &route->sg, dynamic->ifindex);
	return on_way ? on_way : config_find_range(core->config, &route->sg, NULL);
}

struct pim_path pim_path_choose(const struct pim_route *route, enum pim_path_need need)
{
	struct pim_path path = dynamic_path(route, need);
	const struct static_route_config *entry = pim_route_static(route);

	if (!entry && !(entry = range_for_input(route, &path)))
		return path;

	const struct iface *iface = core_active_iface_named(route->pim->core, entry->in);
	uint32_t in = iface ? iface->link.ifindex : 0;
	return (struct pim_path){.kind = PIM_PATH_STATIC,
				 .ifindex = in,
				 .connected = path.connected && path.ifindex == in,
				 .entry = entry};
}

#include "proto/pim/uplink.h"

#include "proto/pim/neighbor.h"
#include "proto/pim/settings.h"

/* A source that could be joined, but is not, can only be arriving as one of "any source". */
bool pim_prefers_uplink(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;
	const struct pim_path *path = &summary->path;

	if (!route->uplink || route->static_route ||
	    (pim_has_shared_tree(route) && !core_has_address(route->pim->core, &route->rp)))
		return false;
	if (sg_is_wildcard(&route->sg))
		return true;
	return !path->connected && !path->local && !(path->incarnation && summary->join_desired);
}

struct pim_path pim_uplink_path(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;

	return (struct pim_path){
		.ifindex = route->uplink,
		.uplink = true,
		.local = summary->path.local,
		.preference = summary->path.local
				      ? 0
				      : pim_settings(route->pim->core->config)->route_preference,
	};
}

static bool may_go_up(const struct pim_route *route)
{
	const struct iface *out =
		route->uplink ? core_iface(route->pim->core, route->uplink) : NULL;

	return out && out->config && !sg_is_wildcard(&route->sg) && !route->static_route &&
	       !iface_refuses(out, POLICY_FORWARD, &route->sg);
}

/* A group has one RP, so one gateway does this. Any other sends up its own sources itself. */
bool pim_relays_up(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;

	if (!route->flow.accepted || !pim_has_shared_tree(route) || !may_go_up(route))
		return false;

	struct pim_iface *in =
		pim_iface_find(route->pim, summary->path.ifindex, route->sg.group.family);
	const struct pim_neighbor *peer =
		in && iface_is_peer(in->iface) ? pim_neighbor_sole(in) : NULL;
	return peer && peer->gateway != PIM_GATEWAY_OPEN &&
	       core_has_address(route->pim->core, &route->rp);
}

bool pim_forwards_up(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;

	if (!summary->path.connected || !may_go_up(route))
		return pim_relays_up(summary);

	const struct iface *in = core_iface(route->pim->core, summary->path.ifindex);
	return in && in->config && !in->config->proxy && pim_i_am_dr(in, route->sg.group.family);
}

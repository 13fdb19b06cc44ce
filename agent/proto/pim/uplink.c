#include "proto/pim/uplink.h"

#include "proto/pim/extension.h"
#include "proto/pim/settings.h"

uint32_t pim_uplink_to_ask(const struct pim_route *route)
{
	uint32_t ifindex = route->uplink;

	if (route->rpf && !sg_is_wildcard(&route->sg))
		PIM_NOTIFY(route->pim, improve_uplink, &route->sg.group, &route->rpf->hop,
			   &ifindex);
	return ifindex;
}

static bool may_go_up(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;
	const struct iface *out =
		route->uplink ? core_iface(route->pim->core, route->uplink) : NULL;

	return out && out->config && !sg_is_wildcard(&route->sg) &&
	       summary->path.kind != PIM_PATH_STATIC &&
	       !iface_refuses(out, POLICY_FORWARD, &route->sg);
}

/* A group has one RP, so only one router does this. */
bool pim_relays_up(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;

	if (!route->flow.accepted || !pim_has_shared_tree(route) || !may_go_up(summary))
		return false;

	struct pim_iface *in =
		pim_iface_find(route->pim, summary->path.ifindex, route->sg.group.family);
	struct pim_extension *extension;

	SLIST_FOREACH(extension, &route->pim->extensions, link) {
		if (in && extension->relays_up && extension->relays_up(extension, in))
			return core_has_address(route->pim->core, &route->rp);
	}
	return false;
}

bool pim_forwards_up(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;

	if (!summary->path.connected || !may_go_up(summary))
		return pim_relays_up(summary);

	const struct iface *in = core_iface(route->pim->core, summary->path.ifindex);
	return in && in->config && !in->config->proxy && pim_i_am_dr(in, route->sg.group.family);
}

#include "proto/pim/masquerade.h"

#include "proto/config/config.h"
#include "proto/pim/flow.h"
#include "proto/pim/olist.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"

static const struct addr *masquerade_address(const struct iface *iface, enum family family)
{
	return iface->is_edge && iface->config->masquerade && iface_is_active(iface)
		       ? link_routable_address(&iface->link, family)
		       : NULL;
}

bool pim_masquerades_as(const struct iface *iface, const struct addr *source)
{
	const struct addr *own = masquerade_address(iface, source->family);

	return own && addr_equal(own, source);
}

bool pim_speaks_for_source(const struct iface *iface, const struct addr *source)
{
	return pim_i_am_dr(iface, source->family) || pim_masquerades_as(iface, source);
}

bool pim_masquerade_is_joined(struct pim *pim, const struct iface *iface, const struct addr *group)
{
	const struct addr *own = masquerade_address(iface, group->family);
	struct pim_route *route = own ? pim_route_find(pim, &(struct sg){*own, *group}) : NULL;
	const struct pim_branch *branch =
		route ? pim_branch_find(route, iface->link.ifindex) : NULL;

	return branch && !SLIST_EMPTY(&branch->joins);
}

enum member_interest pim_masquerade_interest(struct pim *pim, const struct iface *iface,
					     const struct addr *group)
{
	const struct addr *own = masquerade_address(iface, group->family);

	if (!own)
		return MEMBER_NONE;
	if (pim_masquerade_is_joined(pim, iface, group))
		return MEMBER_REQUESTED;

	const struct member_group *members = member_group_on(pim->member, iface, group);
	return members ? member_interest(members, own) : MEMBER_NONE;
}

struct iface *pim_masquerade_next_asking(struct pim *pim, struct iface *from, const struct sg *sg)
{
	for (; from; from = from->next_edge) {
		if (pim_masquerade_interest(pim, from, &sg->group) == MEMBER_REQUESTED &&
		    !pim_masquerades_as(from, &sg->source) && !iface_refuses(from, POLICY_JOIN, sg))
			break;
	}
	return from;
}

/* The group's routes settle this one again, so only a change may be passed on. */
void pim_masquerade_settle(struct pim_route *route)
{
	struct pim *pim = route->pim;
	struct sg wildcard = sg_wildcard(&route->sg.group);
	uint32_t digest = 0;

	FOREACH_EDGE_LINK(iface, pim->core)
	{
		enum member_interest interest =
			pim_masquerades_as(iface, &route->sg.source)
				? pim_masquerade_interest(pim, iface, &route->sg.group)
				: MEMBER_NONE;

		if (interest == MEMBER_REQUESTED || interest == MEMBER_EXCLUDED)
			digest = (digest + 4 * iface->link.ifindex + interest) * 0x9e3779b1;
	}
	if (digest == route->masquerade_digest)
		return;
	if (digest && !pim_route_get(pim, &wildcard)) {
		pim_settle_retry(pim);
		return;
	}
	route->masquerade_digest = digest;
	pim_members_changed(pim, &wildcard);
}

/* Of two gateways, only the source's DR does it, or receivers further on would get both. */
void pim_masquerade_keep_alive(struct pim_route *route)
{
	struct pim *pim = route->pim;
	enum family family = route->sg.group.family;

	if (!pim->core->edge_links || config_is_ssm(pim->core->config, &route->sg.group))
		return;

	struct pim_path path = pim_summarize(route).path;
	const struct iface *in = core_iface(pim->core, path.ifindex);
	if (!in || (path.connected && !pim_i_am_dr(in, family)))
		return;
	FOREACH_EDGE_LINK(out, pim->core)
	{
		const struct addr *own = masquerade_address(out, family);
		const struct pim_iface *pim_iface = pim_iface_on(out, family);

		if (own && out != in && pim_iface && pim_iface->neighbor_count &&
		    !iface_refuses(out, POLICY_FORWARD, &route->sg))
			pim_flow_keep_alive(pim, out, &(struct sg){*own, route->sg.group},
					    pim_settings(pim->core->config)->keepalive_period_ms);
	}
}

#include "proto/pim/masquerade.h"

#include "proto/config/config.h"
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

enum member_interest pim_masquerade_interest(struct pim *pim, const struct iface *iface,
					     const struct addr *group)
{
	const struct addr *own = masquerade_address(iface, group->family);

	if (!own)
		return MEMBER_NONE;

	struct sg sg = {*own, *group};
	struct pim_route *route = pim_route_find(pim, &sg);
	const struct pim_branch *branch =
		route ? pim_branch_find(route, iface->link.ifindex) : NULL;
	if (branch && !SLIST_EMPTY(&branch->joins))
		return MEMBER_REQUESTED;

	const struct member_group *members = member_group_first(pim->member, group);
	while (members && member_group_iface(members) != iface)
		members = member_group_next(members);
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
	pim_members_changed(pim, &wildcard);
	if (pim_route_find(pim, &wildcard))
		route->masquerade_digest = digest;
	else
		pim_settle_retry(pim);
}

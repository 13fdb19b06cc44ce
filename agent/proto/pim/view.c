#include "proto/pim/view.h"

#include "proto/config/config.h"
#include "proto/pim/masquerade.h"

struct pim_route *pim_shared_route(const struct pim_route *route)
{
	if (!pim_has_shared_tree(route) || sg_is_wildcard(&route->sg))
		return NULL;

	struct sg wildcard = sg_wildcard(&route->sg.group);
	return pim_route_find(route->pim, &wildcard);
}

struct pim_walk pim_walk_start(struct pim_route *route)
{
	struct pim_route *shared = pim_shared_route(route);

	return (struct pim_walk){
		route, RB_MIN(pim_branch_tree, &route->branches),
		shared ? RB_MIN(pim_branch_tree, &shared->branches) : NULL,
		member_group_first(route->pim->member, &route->sg.group),
		pim_masquerade_next_asking(route->pim, route->pim->core->edge_links, &route->sg)};
}

/* Takes the next branch if it is on that interface. */
static struct pim_branch *take_branch(struct pim_branch **next, uint32_t ifindex,
				      struct pim_view *view)
{
	struct pim_branch *branch = *next;

	if (!branch || branch->ifindex != ifindex)
		return NULL;
	*next = RB_NEXT(pim_branch_tree, NULL, branch);
	view->iface = branch->pim_iface->iface;
	return branch;
}

bool pim_walk_next(struct pim_walk *walk, struct pim_view *view)
{
	struct iface *member_iface = walk->group ? member_group_iface(walk->group) : NULL;
	uint32_t ifindex = member_iface ? member_iface->link.ifindex : UINT32_MAX;
	const struct sg *sg = &walk->route->sg;

	if (walk->branch)
		ifindex = MIN(ifindex, walk->branch->ifindex);
	if (walk->shared_branch)
		ifindex = MIN(ifindex, walk->shared_branch->ifindex);
	if (walk->asking)
		ifindex = MIN(ifindex, walk->asking->link.ifindex);
	*view = (struct pim_view){0};
	view->branch = take_branch(&walk->branch, ifindex, view);
	view->shared_branch = take_branch(&walk->shared_branch, ifindex, view);
	if (member_iface && member_iface->link.ifindex == ifindex) {
		view->iface = member_iface;
		if (!iface_refuses(member_iface, POLICY_JOIN, sg))
			view->interest = member_interest(walk->group, &sg->source);
		walk->group = member_group_next(walk->group);
	}
	if (view->interest == MEMBER_ANY_SOURCE && member_iface->is_edge &&
	    pim_masquerade_interest(walk->route->pim, member_iface, &sg->group) == MEMBER_EXCLUDED)
		view->interest = MEMBER_NONE;
	if (walk->asking && walk->asking->link.ifindex == ifindex) {
		view->iface = walk->asking;
		if (view->interest != MEMBER_REQUESTED)
			view->interest = MEMBER_ANY_SOURCE;
		view->asks_for_us = true;
		walk->asking =
			pim_masquerade_next_asking(walk->route->pim, walk->asking->next_edge, sg);
	}
	return view->iface;
}

struct pim_view pim_view_of(struct pim_route *route, struct iface *iface)
{
	struct pim_walk walk = pim_walk_start(route);
	struct pim_view view;

	while (pim_walk_next(&walk, &view)) {
		if (view.iface == iface)
			return view;
	}
	return (struct pim_view){.iface = iface};
}

#include "proto/pim/policy_change.h"

#include "proto/config/config.h"
#include "proto/pim/downstream.h"
#include "proto/pim/entry.h"
#include "proto/pim/held.h"
#include "proto/pim/settle.h"
#include "proto/pim/sweep.h"

static void drop_refused_joins(const struct pim_sweep *sweep, struct pim_branch *branch)
{
	(void)sweep;
	if (!iface_refuses(branch->pim_iface->iface, POLICY_JOIN, &branch->route->sg))
		return;
	pim_downstream_clear(branch);
	pim_settle_later(branch->route);
}

void pim_policy_changed(void *self, struct iface *iface, const struct link_policy *old)
{
	FOREACH_FAMILY(family) {
		if (pim_iface_on(iface, family) &&
		    !link_policy_same_joins(old, iface_policy(iface)))
			pim_sweep_start(pim_iface_on(iface, family), drop_refused_joins, NULL);
	}
	pim_settle_policies(self);
}

static bool is_newer(const struct iface *iface, const struct pim_route *route)
{
	return iface && iface->policy_generation > route->policy_generation;
}

static bool is_newer_at(uint32_t ifindex, const struct pim_route *route)
{
	return is_newer(core_iface(route->pim->core, ifindex), route);
}

static bool static_output_has_changed(const struct pim_route *route,
				      const struct static_route_config *entry)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &route->pim->core->ifaces) {
		if (is_newer(iface, route) && static_route_has_output(entry, iface->link.name))
			return true;
	}
	return false;
}

/* A source's shared tree needs no look: when a (*,G) settles, so do the group's sources. */
bool pim_route_policy_has_changed(struct pim_route *route)
{
	struct pim_view view;

	if (route->policy_generation == route->pim->core->policy_generation)
		return false;
	/* What is held from before a restart may be on any link. */
	if (route->held || pim_held_has_outputs(route))
		return true;

	struct pim_path path = pim_path_choose(route, PIM_PATH_WITHOUT_UPLINK);
	if (is_newer_at(pim_path_link(&path), route) || is_newer_at(route->uplink, route))
		return true;
	for (struct pim_walk walk = pim_walk_start(route); pim_walk_next(&walk, &view);) {
		if (is_newer(view.iface, route))
			return true;
	}

	const struct static_route_config *entry = pim_entry_static(route, path.ifindex);
	return entry && static_output_has_changed(route, entry);
}

#include "proto/pim/reconfigure.h"

#include "proto/pim/downstream.h"
#include "proto/pim/extension.h"
#include "proto/pim/settle.h"
#include "proto/pim/sweep.h"

/* A route that is made here and then not needed goes again when it settles. */
bool pim_prepare_reconfigure(struct pim *pim, const struct config *next, struct error *error)
{
	for (size_t i = 0; i < next->static_route_count; i++) {
		const struct sg *sg = &next->static_routes[i].sg;

		if (!pim_route_get(pim, sg))
			return error_set(error,
					 "no room for the static route %s; raise limits.routes and "
					 "restart xpimd",
					 SG_TEXT(sg));
	}
	PIM_NOTIFY(pim, reconfiguring, next);
	return true;
}

void pim_swap_static_routes(struct pim *pim, const struct config *old)
{
	const struct config *config = pim->core->config;

	for (size_t i = 0; i < old->static_route_count; i++)
		pim_route_find(pim, &old->static_routes[i].sg)->static_route = NULL;
	for (size_t i = 0; i < config->static_route_count; i++)
		pim_route_find(pim, &config->static_routes[i].sg)->static_route =
			&config->static_routes[i];
}

static void drop_denied_joins(const struct pim_sweep *sweep, struct pim_branch *branch)
{
	const struct iface_config *config = branch->pim_iface->iface->config;
	const struct sg *sg = &branch->route->sg;

	(void)sweep;
	if (rules_allow_join(&config->allow, sg) && !config_has_boundary(config, &sg->group))
		return;
	pim_downstream_clear(branch);
	pim_settle_later(branch->route);
}

void pim_reconfigure(struct pim *pim, const struct config *old)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &pim->core->ifaces) {
		FOREACH_FAMILY(family) {
			if (iface->pim[family] &&
			    (iface->config->allow.count || iface->config->boundaries.count))
				pim_sweep_start(iface->pim[family], drop_denied_joins, NULL);
		}
	}
	PIM_NOTIFY(pim, reconfigured, old);
	/* All else is derived: a route whose inputs are the same settles to what it was. */
	pim_rpf_changed(pim, NULL);
	pim_rps_changed(pim);
}

#include "proto/pim/reconfigure.h"

#include "proto/config/config.h"
#include "proto/pim/rp.h"
#include "proto/pim/settle.h"

/* A route that is made here and then not needed goes again when it settles. */
bool pim_check_reload(void *self, const struct config *next, struct error *error)
{
	struct pim *pim = self;

	for (size_t i = 0; i < next->static_route_count; i++) {
		const struct sg *sg = &next->static_routes[i].sg;

		if (!pim_route_get(pim, sg))
			return error_set(error,
					 "no room for the static route %s; raise limits.routes and "
					 "restart xpimd",
					 SG_TEXT(sg));
	}
	return true;
}

void pim_reconfiguring(void *self, const struct config *next)
{
	struct pim *pim = self;
	const struct config *old = pim->core->config;

	for (size_t i = 0; i < old->static_route_count; i++)
		pim_route_find(pim, &old->static_routes[i].sg)->static_route = NULL;
	for (size_t i = 0; i < next->static_route_count; i++)
		pim_route_find(pim, &next->static_routes[i].sg)->static_route =
			&next->static_routes[i];
}

void pim_reconfigured(void *self, const struct config *old)
{
	struct pim *pim = self;

	(void)old;
	/* All else is derived: a route whose inputs are the same settles to what it was. */
	pim_rpf_changed(pim, NULL);
	pim_rps_changed(pim);
}

#include "proto/pim/pim.h"

#include "lib/base/memory.h"
#include "proto/pim/extension.h"
#include "proto/pim/held.h"
#include "proto/pim/outbox.h"
#include "proto/pim/settle.h"

static bool add_static_routes(struct pim *pim)
{
	const struct config *config = pim->core->config;

	for (size_t i = 0; i < config->static_route_count; i++) {
		struct pim_route *route = pim_route_get(pim, &config->static_routes[i].sg);

		if (!route)
			return false;
		route->static_route = &config->static_routes[i];
	}
	return true;
}

struct pim *pim_new(struct core *core, const struct member *member)
{
	struct pim *pim = core_alloc(core, sizeof(*pim));

	if (!pim)
		return NULL;
	pim->core = core;
	pim->member = member;
	pim_routes_init(pim);
	pim_settle_init(pim);
	pim_rpf_init(pim);
	pim_held_init(pim);
	pim->outputs = core_alloc(core, core->config->limits.interfaces * sizeof(*pim->outputs));
	if (pim->outputs && add_static_routes(pim))
		return pim;
	pim_free(pim);
	return NULL;
}

void pim_free(struct pim *pim)
{
	if (!pim)
		return;
	while (!RB_EMPTY(&pim->routes.tree))
		pim_route_free(RB_ROOT(&pim->routes.tree));
	pim_held_free(pim);
	pim_outboxes_finish(pim);
	timer_stop(&pim->routes.retry_timer);
	timer_stop(&pim->routes.replay_timer);
	timer_stop(&pim->settler.timer);
	timer_stop(&pim->settler.retry_timer);
	timer_stop(&pim->rpfs.timer);
	timer_stop(&pim->rpfs.retry_timer);
	memory_free(pim->outputs);
	memory_free(pim);
}

void pim_extend(struct pim *pim, struct pim_extension *extension)
{
	SLIST_INSERT_HEAD(&pim->extensions, extension, link);
}

void pim_retract(struct pim *pim, struct pim_extension *extension)
{
	SLIST_REMOVE(&pim->extensions, extension, pim_extension, link);
}

void pim_links_changed(struct pim *pim)
{
	pim_rpf_changed(pim, NULL);
	/* Static routes name their interfaces; all others learn of a change through their state. */
	if (pim->core->config->static_route_count)
		pim_settle_all(pim);
}

void pim_membership_changed(struct pim *pim, const struct sg *sg)
{
	struct pim_route *named = pim_route_get(pim, sg);

	if (named)
		pim_settle_later(named);
	if (sg_is_wildcard(sg)) {
		FOREACH_ROUTE_OF_GROUP(route, pim, &sg->group)
			pim_settle_later(route);
	}
}

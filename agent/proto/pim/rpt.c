#include "proto/pim/rpt.h"

#include "lib/base/log.h"
#include "proto/config/config.h"
#include "proto/pim/outbox.h"
#include "proto/pim/settle.h"
#include "proto/pim/upstream.h"

static void send_to_shared_upstream(struct pim_route *route, enum pim_send kind)
{
	const struct pim_route *shared = pim_shared_route(route);
	struct pim_iface *pim_iface = shared ? pim_upstream_iface(shared) : NULL;

	if (pim_iface)
		pim_outbox_add(pim_iface, &shared->upstream.target.neighbor, PIM_TREE_RPT,
			       &route->sg, kind);
}

void pim_rpt_update(const struct pim_summary *summary, bool needed)
{
	struct pim_route *route = summary->route;
	bool pruned = needed && pim_rpt_prune_desired(summary);

	if (pruned == route->upstream.rpt_pruned)
		return;
	log_debug("%s on the shared tree: %s", SG_TEXT(&route->sg),
		  pruned ? "Pruned" : "NotPruned");
	route->upstream.rpt_pruned = pruned;
	timer_stop(&route->upstream.override_timer);
	send_to_shared_upstream(route, pruned ? PIM_SEND_PRUNE : PIM_SEND_JOIN);
}

static void override_timer_expired(struct timer *timer)
{
	struct pim_route *route = CONTAINER_OF(timer, struct pim_route, upstream.override_timer);

	send_to_shared_upstream(route, PIM_SEND_JOIN);
	pim_settle_later(route);
}

/* The (*,G) route, if it is joined to that router. */
static struct pim_route *shared_route_to(struct pim_iface *pim_iface, const struct addr *upstream,
					 const struct sg *sg)
{
	struct sg wildcard = sg_wildcard(&sg->group);
	struct pim_route *shared = pim_route_find(pim_iface->pim, &wildcard);

	return shared && pim_upstream_is_natively(shared, pim_iface, upstream) ? shared : NULL;
}

void pim_rpt_see_join(struct pim_iface *pim_iface, const struct addr *upstream, const struct sg *sg)
{
	struct pim_route *route = pim_route_find(pim_iface->pim, sg);

	if (route && timer_is_running(&route->upstream.override_timer) &&
	    pim_iface->lan.suppression_enabled && shared_route_to(pim_iface, upstream, sg)) {
		timer_stop(&route->upstream.override_timer);
		pim_settle_later(route);
	}
}

/* The Override Timer keeps a route alive for a source that we had no state of. */
void pim_rpt_see_prune(struct pim_iface *pim_iface, const struct addr *upstream,
		       const struct sg *sg)
{
	struct pim_route *shared = shared_route_to(pim_iface, upstream, sg);

	if (!shared)
		return;

	/* Overheard Prunes must not take the room of routes that somebody wants. */
	struct pim *pim = pim_iface->pim;
	bool ample = pim->routes.count < pim->core->config->limits.routes / 2;
	struct pim_route *route = ample ? pim_route_get(pim, sg) : pim_route_find(pim, sg);
	if (!route) /* with no room for it, a (*,G) Join overrides the Prune as well */
		pim_upstream_see_prune(shared, pim_iface, upstream);
	else if (!route->upstream.rpt_pruned)
		timer_lower(pim_iface->pim->core->clock, &route->upstream.override_timer,
			    pim_iface_override_delay_ms(pim_iface));
}

void pim_rpt_init(struct pim_route *route)
{
	timer_init(&route->upstream.override_timer, override_timer_expired);
}

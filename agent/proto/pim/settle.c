#include "proto/pim/settle.h"

#include "lib/base/log.h"
#include "proto/pim/assert.h"
#include "proto/pim/attached.h"
#include "proto/pim/discovery.h"
#include "proto/pim/entry.h"
#include "proto/pim/extension.h"
#include "proto/pim/held.h"
#include "proto/pim/masquerade.h"
#include "proto/pim/onset.h"
#include "proto/pim/onset_switch.h"
#include "proto/pim/policy_change.h"
#include "proto/pim/rpt.h"
#include "proto/pim/spt.h"
#include "proto/pim/static_routes.h"
#include "proto/pim/upstream.h"

#define RETRY_MS 1000

static void schedule(struct pim *pim)
{
	if (!timer_is_running(&pim->settler.timer))
		timer_start(pim->core->clock, &pim->settler.timer, 0);
}

void pim_settle_later(struct pim_route *route)
{
	if (route->dirty)
		return;
	route->dirty = true;
	TAILQ_INSERT_TAIL(&route->pim->settler.dirty, route, dirty_link);
	schedule(route->pim);
}

static void mark_clean(struct pim_route *route)
{
	if (route->dirty)
		TAILQ_REMOVE(&route->pim->settler.dirty, route, dirty_link);
	route->dirty = false;
}

void pim_settle_forget(struct pim_route *route)
{
	struct pim_settler *settler = &route->pim->settler;

	mark_clean(route);
	if (settler->sweep_next == route)
		settler->sweep_next = RB_NEXT(pim_route_tree, NULL, route);
}

/* A sweep that is under way finishes first, so that repeated requests starve no route. */
static void ask_for_sweep(struct pim *pim, enum pim_settle_scope scope)
{
	pim->settler.next_scope = MAX(pim->settler.next_scope, scope);
	schedule(pim);
}

void pim_settle_all(struct pim *pim)
{
	ask_for_sweep(pim, PIM_SETTLE_ALL);
}

void pim_settle_sessions(struct pim *pim)
{
	ask_for_sweep(pim, PIM_SETTLE_SESSIONS);
}

void pim_settle_policies(struct pim *pim)
{
	ask_for_sweep(pim, PIM_SETTLE_POLICIES);
}

void pim_settle_retry(struct pim *pim)
{
	timer_lower(pim->core->clock, &pim->settler.retry_timer, RETRY_MS);
}

static void free_empty_branches(struct pim_route *route)
{
	struct pim_branch *branch, *next;

	RB_FOREACH_SAFE(branch, pim_branch_tree, &route->branches, next) {
		if (pim_branch_is_empty(branch))
			pim_branch_free(branch);
	}
}

static bool has_own_reason(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;

	return summary->has_members || summary->join_desired || pim_is_discovered_at_rp(summary) ||
	       route->held || !RB_EMPTY(&route->branches) || timer_is_running(&route->flow.timer) ||
	       timer_is_running(&route->upstream.override_timer);
}

bool pim_route_has_own_reason(struct pim_route *route)
{
	struct pim_summary summary = pim_summarize(route);

	return has_own_reason(&summary);
}

static void install(const struct pim_summary *summary)
{
	struct pim_route *route = summary->route;
	struct core *core = route->pim->core;
	struct forwarding forwarding = pim_route_forwarding(summary);
	struct platform *platform = core->platform;

	/* One that has just ended, since a path has changed, may be due again on the new one. */
	bool swap =
		pim_onset_restrict(summary, &forwarding) ||
		(pim_onset_switch_consider(summary) && pim_onset_restrict(summary, &forwarding));
	if ((swap ? platform->route_swap : platform->route_set)(platform, &route->sg,
								&forwarding)) {
		route->installed = true;
		pim_onset_installed(route, &forwarding);
		return;
	}
	if (swap) {
		pim_onset_outrun(route);
		return;
	}
	pim_onset_end(route);
	core->counters[COUNTER_ROUTE_INSTALL_FAILED]++;
	log_warning("the data plane refused the route %s; trying again", SG_TEXT(&route->sg));
	pim_settle_retry(route->pim);
}

/* What came through a path that has gone says nothing about the new one. */
static void note_supplier(struct pim_route *route)
{
	struct pim_hop hop = pim_route_hop(route);
	bool has_supplier = !pim_route_static(route) && (hop.connected || hop.incarnation);

	if (route->had_supplier && !has_supplier)
		route->stale_packets = pim_route_packets(route);
	route->had_supplier = has_supplier;
}

/* What the sources of a group inherit may have changed. */
static void settle_sources_later(struct pim_route *shared)
{
	for (struct pim_route *route = pim_route_next_of(shared); route;
	     route = pim_route_next_of(route))
		pim_settle_later(route);
}

void pim_settle_now(struct pim_route *route)
{
	bool had_shared_tree = pim_has_shared_tree(route);
	struct pim_summary summary;

	route->policy_generation = route->pim->core->policy_generation;
	core_touch(route->pim->core, OBSERVED_ROUTES, &route->sg);
	pim_route_follow_static(route);
	pim_route_follow_rp(route);
	pim_held_restore(route);
	note_supplier(route);
	/* State and outputs depend on each other. This ends: a review only drops state. */
	do
		summary = pim_summarize(route);
	while (pim_spt_review(&summary) || pim_assert_review(&summary));
	if (route->held && route->held->out_count) {
		struct forwarding derived = pim_route_derive(&summary);

		pim_held_learn(route, &derived);
		summary = pim_summarize(route);
	}
	mark_clean(route);
	free_empty_branches(route);
	pim_masquerade_settle(route);
	if (sg_is_wildcard(&route->sg) && (had_shared_tree || pim_has_shared_tree(route))) {
		pim_discover_at_rp(&summary);
		settle_sources_later(route);
	}

	bool needed = pim_route_static(route) || has_own_reason(&summary);
	pim_upstream_update(&summary);
	pim_held_prune_refused(&summary);
	pim_rpt_update(&summary, needed);
	PIM_NOTIFY(route->pim, route_settled, &summary);
	if (needed)
		install(&summary);
	else
		pim_route_free(route);
}

static bool is_in_scope(struct pim_route *route, enum pim_settle_scope scope)
{
	return scope == PIM_SETTLE_ALL || pim_upstream_session_has_changed(route) ||
	       (scope == PIM_SETTLE_POLICIES && pim_route_policy_has_changed(route));
}

/* Takes one route. False if none was left. */
static bool settle_step(struct pim *pim)
{
	struct pim_settler *settler = &pim->settler;

	if (!TAILQ_EMPTY(&settler->dirty)) {
		pim_settle_now(TAILQ_FIRST(&settler->dirty));
		return true;
	}
	if (!settler->sweep_next && settler->next_scope != PIM_SETTLE_NONE) {
		settler->sweep_next = RB_MIN(pim_route_tree, &pim->routes.tree);
		settler->sweep_scope = settler->next_scope;
		settler->next_scope = PIM_SETTLE_NONE;
	}

	struct pim_route *route = settler->sweep_next;
	if (!route)
		return false;
	settler->sweep_next = RB_NEXT(pim_route_tree, NULL, route);
	if (is_in_scope(route, settler->sweep_scope))
		pim_settle_now(route);
	return true;
}

static void settle_slice(struct timer *timer)
{
	struct pim *pim = CONTAINER_OF(timer, struct pim, settler.timer);

	timer_start(pim->core->clock, timer, CORE_SLICE_PAUSE_MS);
	for (int i = 0; i < CORE_SLICE; i++) {
		if (!settle_step(pim)) {
			timer_stop(timer);
			return;
		}
	}
}

static void retry_timer_expired(struct timer *timer)
{
	pim_settle_all(CONTAINER_OF(timer, struct pim, settler.retry_timer));
}

void pim_settle_init(struct pim *pim)
{
	TAILQ_INIT(&pim->settler.dirty);
	timer_init(&pim->settler.timer, settle_slice);
	timer_init(&pim->settler.retry_timer, retry_timer_expired);
}

#include "proto/pim/route.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/config/config.h"
#include "proto/pim/assert.h"
#include "proto/pim/downstream.h"
#include "proto/pim/extension.h"
#include "proto/pim/flow.h"
#include "proto/pim/held.h"
#include "proto/pim/onset.h"
#include "proto/pim/rp.h"
#include "proto/pim/rpt.h"
#include "proto/pim/settle.h"
#include "proto/pim/static_routes.h"
#include "proto/pim/sweep.h"
#include "proto/pim/upstream.h"

#define RETRY_MS 1000

static int pim_route_compare(const struct pim_route *a, const struct pim_route *b)
{
	return sg_compare(&a->sg, &b->sg);
}

static int pim_branch_compare(const struct pim_branch *a, const struct pim_branch *b)
{
	return COMPARE(a->ifindex, b->ifindex);
}

RB_GENERATE(pim_route_tree, pim_route, node, pim_route_compare)
RB_GENERATE(pim_branch_tree, pim_branch, node, pim_branch_compare)

struct pim_route *pim_route_from(struct pim *pim, const struct sg *sg)
{
	struct pim_route *route = RB_ROOT(&pim->routes.tree);
	struct pim_route *above = NULL;

	while (route) {
		int order = sg_compare(sg, &route->sg);

		if (order == 0)
			return route;
		if (order < 0)
			above = route;
		route = order < 0 ? RB_LEFT(route, node) : RB_RIGHT(route, node);
	}
	return above;
}

struct pim_route *pim_route_find(struct pim *pim, const struct sg *sg)
{
	struct pim_route *route = pim_route_from(pim, sg);

	return route && sg_compare(&route->sg, sg) == 0 ? route : NULL;
}

struct pim_route *pim_route_first_of(struct pim *pim, const struct addr *group)
{
	struct sg wildcard = sg_wildcard(group);
	struct pim_route *route = pim_route_from(pim, &wildcard);

	return route && addr_equal(&route->sg.group, group) ? route : NULL;
}

struct pim_route *pim_route_next_of(struct pim_route *route)
{
	struct pim_route *next = RB_NEXT(pim_route_tree, &route->pim->routes.tree, route);

	return next && addr_equal(&next->sg.group, &route->sg.group) ? next : NULL;
}

bool pim_has_shared_tree(const struct pim_route *route)
{
	return !addr_is_unspecified(&route->rp);
}

static void set_rp(struct pim_route *route, const struct addr *rp)
{
	bool same = addr_equal(rp, &route->rp);

	route->rp = *rp;
	if (!sg_is_wildcard(&route->sg) || (same && (route->rpf || addr_is_unspecified(rp))))
		return;
	route->upstream.rp_changed = true;
	pim_downstream_rp_changed(route);
	pim_rpf_detach(route);
	if (!addr_is_unspecified(rp) && !pim_rpf_attach(route, rp)) {
		route->rp_generation--;
		pim_settle_retry(route->pim);
	}
}

void pim_route_follow_rp(struct pim_route *route)
{
	if (route->rp_generation == route->pim->rp_generation)
		return;

	struct addr rp = pim_rp_lookup(route->pim, &route->sg.group).rp;
	route->rp_generation = route->pim->rp_generation;
	route->uplink = 0;
	PIM_NOTIFY(route->pim, offer_uplink, &route->sg.group, &route->uplink);
	set_rp(route, &rp);
}

static struct pim_route *make_route(struct pim *pim, const struct sg *sg)
{
	struct core *core = pim->core;

	if (pim->routes.count >= core->config->limits.routes ||
	    !pim_static_routes_leave_room(pim, sg)) {
		core->counters[COUNTER_ROUTE_LIMIT]++;
		log_warning("no room for the route %s; raise limits.routes", SG_TEXT(sg));
		return NULL;
	}

	struct pim_route *route = core_alloc(core, sizeof(*route));
	if (!route)
		return NULL;
	route->pim = pim;
	route->sg = *sg;
	route->static_generation = pim->statics.generation - 1;
	pim_route_follow_static(route);
	route->created_ms = core->clock->now_ms;
	if (!sg_is_wildcard(sg) && !pim_rpf_attach(route, &sg->source)) {
		memory_free(route);
		return NULL;
	}
	pim_upstream_init(route);
	pim_rpt_init(route);
	pim_flow_init(route);
	RB_INSERT(pim_route_tree, &pim->routes.tree, route);
	pim->routes.count++;
	route->rp_generation = pim->rp_generation - 1;
	pim_route_follow_rp(route);
	pim_settle_later(route);
	return route;
}

static void replay_slice(struct timer *timer)
{
	struct pim *pim = CONTAINER_OF(timer, struct pim, routes.replay_timer);
	struct pim_route_table *table = &pim->routes;

	if (!member_replay(pim->member, &table->replay_from, CORE_SLICE)) {
		table->replay_from = (struct addr){0};
		if (!table->replay_again)
			return;
		table->replay_again = false;
	}
	timer_start(pim->core->clock, timer, CORE_SLICE_PAUSE_MS);
}

/* Joins and data come again by themselves. Memberships are only told once, so we ask again. */
static void retry_timer_expired(struct timer *timer)
{
	struct pim *pim = CONTAINER_OF(timer, struct pim, routes.retry_timer);

	if (pim->routes.count >= pim->core->config->limits.routes)
		timer_start(pim->core->clock, timer, RETRY_MS);
	else if (timer_is_running(&pim->routes.replay_timer))
		pim->routes.replay_again = true;
	else
		replay_slice(&pim->routes.replay_timer);
}

void pim_routes_ask_again(struct pim *pim)
{
	timer_lower(pim->core->clock, &pim->routes.retry_timer, 0);
}

struct pim_route *pim_route_get(struct pim *pim, const struct sg *sg)
{
	struct pim_route *route = pim_route_find(pim, sg);

	if (!route)
		route = make_route(pim, sg);
	if (!route)
		timer_lower(pim->core->clock, &pim->routes.retry_timer, RETRY_MS);
	return route;
}

void pim_route_free(struct pim_route *route)
{
	struct pim *pim = route->pim;

	if (route->installed && pim->core->ending != CORE_HANDING_OVER)
		pim->core->platform->route_clear(pim->core->platform, &route->sg);
	pim_held_release(route);
	pim_onset_end(route);
	while (!RB_EMPTY(&route->branches))
		pim_branch_free(RB_ROOT(&route->branches));
	timer_stop(&route->upstream.join_timer);
	timer_stop(&route->upstream.override_timer);
	pim_flow_stop(route);
	pim_rpf_detach(route);
	pim_settle_forget(route);
	RB_REMOVE(pim_route_tree, &pim->routes.tree, route);
	pim->routes.count--;
	memory_free(route);
}

uint64_t pim_route_packets(const struct pim_route *route)
{
	struct platform *platform = route->pim->core->platform;

	return route->installed ? platform->route_packets(platform, &route->sg) : 0;
}

void pim_routes_init(struct pim *pim)
{
	timer_init(&pim->routes.retry_timer, retry_timer_expired);
	timer_init(&pim->routes.replay_timer, replay_slice);
}

struct pim_branch *pim_branch_find(struct pim_route *route, uint32_t ifindex)
{
	struct pim_branch key = {.ifindex = ifindex};

	return RB_FIND(pim_branch_tree, &route->branches, &key);
}

struct pim_branch *pim_branch_get(struct pim_route *route, struct pim_iface *pim_iface)
{
	uint32_t ifindex = pim_iface->iface->link.ifindex;
	struct pim_branch *branch = pim_branch_find(route, ifindex);

	if (branch)
		return branch;
	branch = core_alloc(route->pim->core, sizeof(*branch));
	if (!branch)
		return NULL;
	branch->route = route;
	branch->pim_iface = pim_iface;
	branch->ifindex = ifindex;
	pim_assert_init(branch);
	RB_INSERT(pim_branch_tree, &route->branches, branch);
	LIST_INSERT_HEAD(&pim_iface->branches, branch, iface_link);
	pim_settle_later(route);
	return branch;
}

void pim_branch_free(struct pim_branch *branch)
{
	pim_sweeps_skip(branch);
	pim_downstream_clear(branch);
	pim_assert_clear(branch);
	RB_REMOVE(pim_branch_tree, &branch->route->branches, branch);
	LIST_REMOVE(branch, iface_link);
	memory_free(branch);
}

bool pim_branch_is_empty(const struct pim_branch *branch)
{
	return SLIST_EMPTY(&branch->joins) && SLIST_EMPTY(&branch->rpt_prunes) &&
	       branch->assert.state == PIM_ASSERT_NO_INFO;
}

struct pim_join *pim_join_find(const struct pim_join_list *list, const struct addr *joiner)
{
	struct pim_join *join;

	SLIST_FOREACH(join, list, link) {
		if (addr_equal(&join->joiner, joiner))
			break;
	}
	return join;
}

bool pim_same_router(const struct pim_target *a, const struct pim_target *b)
{
	return a->incarnation && b->incarnation && a->ifindex == b->ifindex &&
	       addr_equal(&a->neighbor, &b->neighbor);
}

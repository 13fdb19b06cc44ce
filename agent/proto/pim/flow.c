#include "proto/pim/flow.h"

#include "lib/base/log.h"
#include "proto/pim/assert.h"
#include "proto/pim/attached.h"
#include "proto/pim/downstream.h"
#include "proto/pim/held.h"
#include "proto/pim/light.h"
#include "proto/pim/masquerade.h"
#include "proto/pim/onset.h"
#include "proto/pim/onset_source.h"
#include "proto/pim/quotas.h"
#include "proto/pim/range_flow.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"
#include "proto/pim/spt.h"

/* A flow outlives its last datagram by the keepalive period, and at most one poll more. */
#define POLLS_PER_PERIOD 7
/* Less than the Assert timer, so that an Assert on that ground is not refreshed without new data.
 */
#define FED_FOR_MS SECONDS(120)

static void schedule_poll(struct pim_route *route)
{
	struct core *core = route->pim->core;
	time_ms period_ms = pim_settings(core->config)->keepalive_period_ms;
	time_ms left_ms = route->flow.expires_ms - core->clock->now_ms;

	timer_start(core->clock, &route->flow.timer,
		    MAX(MIN(period_ms / POLLS_PER_PERIOD, left_ms), 1));
}

static void extend(struct pim_route *route, time_ms period_ms)
{
	route->flow.expires_ms =
		MAX(route->flow.expires_ms, route->pim->core->clock->now_ms + period_ms);
}

static void end_flow(struct pim_route *route)
{
	timer_stop(&route->flow.timer);
	pim_range_flow_end(route);
	route->flow.accepted = false;
	route->flow.expires_ms = 0;
	route->pim->flow_count--;
	quota_return(route->pim->core, route->flow.charged_to, &pim_flow_quota);
}

static void poll_flow(struct timer *timer)
{
	struct pim_route *route = CONTAINER_OF(timer, struct pim_route, flow.timer);
	struct core *core = route->pim->core;
	struct pim_flow *flow = &route->flow;
	uint64_t packets = pim_route_packets(route);

	if (packets != flow->packets) {
		extend(route, pim_settings(core->config)->keepalive_period_ms);
		pim_masquerade_keep_alive(route);
	}
	flow->packets = packets;
	if (core->clock->now_ms < flow->expires_ms) {
		schedule_poll(route);
		return;
	}
	log_debug("%s: the source has gone quiet", SG_TEXT(&route->sg));
	end_flow(route);
	pim_settle_later(route);
}

bool pim_flow_has_room(const struct pim *pim, const struct iface *iface)
{
	const struct config *config = pim->core->config;

	return pim->flow_count < pim_limits(config)->local_flows &&
	       pim->routes.count < config->limits.routes && !quota_is_full(iface, &pim_flow_quota);
}

/* Returns the route, or NULL if a limit refuses it. */
static struct pim_route *hold_route(struct pim *pim, struct iface *iface, const struct sg *sg,
				    time_ms period_ms)
{
	struct pim_route *route = pim_route_find(pim, sg);

	if (route && timer_is_running(&route->flow.timer)) {
		extend(route, period_ms);
		return route;
	}
	if (pim->flow_count >= pim_limits(pim->core->config)->local_flows) {
		iface_count(iface, COUNTER_LOCAL_FLOW_LIMIT);
		log_warning("%s: no room for the flow %s; raise limits.local-flows",
			    iface->link.name, SG_TEXT(sg));
		return NULL;
	}
	route = quota_admits(iface, &pim_flow_quota) ? pim_route_get(pim, sg) : NULL;
	if (!route)
		return NULL;
	pim->flow_count++;
	quota_take(iface, &pim_flow_quota);
	route->flow.charged_to = iface->link.ifindex;
	route->flow.packets = pim_route_packets(route);
	extend(route, period_ms);
	schedule_poll(route);
	return route;
}

void pim_flow_watch(struct pim_route *route, struct iface *iface)
{
	hold_route(route->pim, iface, &route->sg,
		   pim_settings(route->pim->core->config)->keepalive_period_ms);
}

struct pim_route *pim_flow_keep_alive(struct pim *pim, struct iface *iface, const struct sg *sg,
				      time_ms period_ms)
{
	struct pim_route *route = hold_route(pim, iface, sg, period_ms);

	if (route && !route->flow.accepted) {
		route->flow.accepted = true;
		pim_settle_later(route);
	}
	return route;
}

static bool is_on(const struct pim_path *path, const struct iface *iface)
{
	return path->ifindex == iface->link.ifindex;
}

/*
 * An attached source gets a route. So does any source that a (*,G) entry reports: the entry would
 * otherwise go on serving it without a full RPF check, or go on reporting it.
 */
static bool deserves_route(struct pim *pim, struct iface *iface, const struct sg *sg)
{
	struct sg wildcard = sg_wildcard(&sg->group);

	if (pim_range_on(pim->core, sg, iface->link.ifindex)) {
		if (pim_range_flow_has_room(pim, iface, sg))
			return true;
		iface_count(iface, COUNTER_RANGE_ONLY);
		return false;
	}
	if (pim_route_find(pim, &wildcard))
		return true;

	struct pim_hop hop =
		pim_source_hop(pim->core, &sg->source, pim_rpf_resolve(pim, &sg->source));
	return hop.local || (hop.connected && hop.ifindex == iface->link.ifindex);
}

/* Whether a datagram there sets the Keepalive Timer (RFC 7761 §4.2). */
static bool restarts_keepalive(const struct pim_summary *summary, const struct iface *iface)
{
	if (summary->path.connected)
		return is_on(&summary->path, iface);
	/* Ours: without a shared tree, or with a path that is never joined, nothing hangs on it. */
	if (!pim_has_shared_tree(summary->route) || summary->path.kind == PIM_PATH_STATIC ||
	    summary->path.kind == PIM_PATH_UPLINK)
		return false;
	return (is_on(&summary->path, iface) && summary->join_desired) ||
	       (is_on(&summary->shared_path, iface) && !summary->spt &&
		pim_switch_to_spt_desired(summary));
}

static void check_for_shared_rival(struct pim_iface *pim_iface, const struct addr *group)
{
	struct sg wildcard = sg_wildcard(group);
	struct pim_route *shared = pim_iface ? pim_route_find(pim_iface->pim, &wildcard) : NULL;

	if (shared && !pim_is_light(pim_iface)) {
		struct pim_summary summary = pim_summarize(shared);

		pim_assert_data_arrived(&summary, pim_iface);
	}
}

/*
 * Ours. A shared tree can outlive the router that it was joined at, whose data plane goes on when
 * its daemon dies. If that data plane also serves one of our outputs, only an Assert stops it.
 */
static void note_orphaned_data(const struct pim_summary *summary)
{
	struct pim_route *route = summary->route;

	if (!summary->shared_path.local && !summary->shared_path.incarnation &&
	    pim_route_packets(route) != route->flow.packets)
		summary->shared->fed_until_ms = route->pim->core->clock->now_ms + FED_FOR_MS;
}

static void check_for_rival(const struct pim_summary *summary, struct pim_iface *pim_iface)
{
	if (summary->spt || !summary->shared) {
		pim_assert_data_arrived(summary, pim_iface);
		return;
	}

	struct pim_view view = pim_view_of(summary->route, pim_iface->iface);
	if (!pim_in_rpt_olist(summary, &view))
		return;
	note_orphaned_data(summary);
	check_for_shared_rival(pim_iface, &summary->route->sg.group);
}

void pim_flow_take_datagram(struct pim_route *route, struct iface *iface)
{
	time_ms period_ms = pim_settings(route->pim->core->config)->keepalive_period_ms;
	struct pim_iface *pim_iface = pim_iface_on(iface, route->sg.group.family);

	/* Not once it flows: another router may bring our own datagrams to another link of ours. */
	if (route->rpf && route->rpf->hop.local && !pim_summarize(route).path.ifindex) {
		route->flow.sent_on = iface->link.ifindex;
		pim_settle_later(route);
	}

	struct pim_summary summary = pim_summarize(route);
	if (!summary.spt && is_on(&summary.path, iface) && pim_data_sets_spt_bit(&summary)) {
		pim_spt_set(route, true, "a datagram arrived on the source tree");
		summary.spt = true;
		pim_settle_later(route);
	}
	pim_held_data_arrived(&summary, iface);
	if (restarts_keepalive(&summary, iface)) {
		if (summary.path.connected && !route->flow.accepted)
			pim_onset_source_start(route, iface);
		if (!pim_flow_keep_alive(route->pim, iface, &route->sg, period_ms) &&
		    summary.path.connected)
			pim_onset_end(route);
		else
			pim_masquerade_keep_alive(route);
		/* What comes the source's way and cannot set the SPTbit may be a rival's. */
		if (summary.spt || is_on(&summary.shared_path, iface))
			return;
	} else if (!route->flow.accepted) {
		extend(route, period_ms);
	}
	if (pim_iface && pim_is_light(pim_iface))
		pim_downstream_rival_seen(pim_iface, &route->sg);
	else if (pim_iface)
		check_for_rival(&summary, pim_iface);
}

void pim_flow_data_arrived(struct pim *pim, struct iface *iface, const struct sg *sg)
{
	struct pim_route *route = pim_route_find(pim, sg);

	if (!route && deserves_route(pim, iface, sg))
		route = hold_route(pim, iface, sg,
				   pim_settings(pim->core->config)->keepalive_period_ms);
	if (!route) {
		check_for_shared_rival(pim_iface_on(iface, sg->group.family), &sg->group);
		return;
	}
	pim_range_flow_arrived(route, iface);
	pim_onset_reported(route, iface);
	pim_flow_take_datagram(route, iface);
}

void pim_flow_init(struct pim_route *route)
{
	timer_init(&route->flow.timer, poll_flow);
}

void pim_flow_stop(struct pim_route *route)
{
	if (timer_is_running(&route->flow.timer))
		end_flow(route);
}

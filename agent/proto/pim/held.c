#include "proto/pim/held.h"

#include <stdlib.h>
#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/member/settings.h"
#include "proto/pim/attached.h"
#include "proto/pim/entry.h"
#include "proto/pim/extension.h"
#include "proto/pim/flow.h"
#include "proto/pim/light.h"
#include "proto/pim/outbox.h"
#include "proto/pim/range_flow.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"
#include "proto/pim/spt.h"

#define REVIEW_MS SECONDS(1)
#define MARGIN_MS SECONDS(2)
/* For a link that has not been reported. */
#define UNKNOWN_LINK_MS SECONDS(30)
/* The RFC's Triggered_Hello_Delay. A Hello that comes later is a periodic one. */
#define PROMPT_HELLO_MS (SECONDS(5) + MARGIN_MS)

struct pim_awaited {
	RB_ENTRY(pim_awaited) node;
	uint32_t ifindex;
	struct addr address;
};

static int awaited_compare(const struct pim_awaited *a, const struct pim_awaited *b)
{
	int order = COMPARE(a->ifindex, b->ifindex);

	return order ? order : addr_compare(&a->address, &b->address);
}

RB_GENERATE_LOCAL(pim_awaited_tree, pim_awaited, node, awaited_compare)

static time_ms now_ms(const struct pim *pim)
{
	return pim->core->clock->now_ms;
}

static void begin(struct pim *pim)
{
	if (timer_is_running(&pim->held.timer))
		return;
	pim->held.started_ms = now_ms(pim);
	pim->held.listening = pim->held.answered = false;
	pim->core->relearning = true;
	timer_start(pim->core->clock, &pim->held.timer, 0);
}

/* Neighbours. */

void pim_held_await(struct pim *pim, uint32_t ifindex, const struct addr *neighbor)
{
	struct pim_awaited *awaited = core_alloc(pim->core, sizeof(*awaited));

	if (!awaited)
		return;
	*awaited = (struct pim_awaited){.ifindex = ifindex, .address = *neighbor};
	if (RB_INSERT(pim_awaited_tree, &pim->held.awaited, awaited))
		memory_free(awaited);
	begin(pim);
}

static bool is_on(const struct pim_awaited *awaited, const struct pim_iface *pim_iface)
{
	return awaited->ifindex == pim_iface->iface->link.ifindex &&
	       awaited->address.family == pim_iface->family && !pim_is_light(pim_iface);
}

void pim_held_iface_started(struct pim_iface *pim_iface)
{
	struct pim_awaited key = {.ifindex = pim_iface->iface->link.ifindex,
				  .address = addr_unspecified(pim_iface->family)};

	for (struct pim_awaited *awaited =
		     RB_NFIND(pim_awaited_tree, &pim_iface->pim->held.awaited, &key);
	     awaited && is_on(awaited, pim_iface);
	     awaited = RB_NEXT(pim_awaited_tree, NULL, awaited))
		pim_iface->awaited++;
}

/* The neighbour's Joins follow its Hello. If a Hello was lost, they may wait for their refresh. */
static void stop_awaiting(struct pim *pim, struct pim_awaited *awaited, bool heard)
{
	struct pim_iface *pim_iface =
		pim_iface_find(pim, awaited->ifindex, awaited->address.family);

	if (pim_iface && pim_iface->awaited && is_on(awaited, pim_iface)) {
		const struct pim_config *config = pim_iface_config(pim_iface);
		bool late = heard && now_ms(pim) > pim_iface->started_ms + PROMPT_HELLO_MS;
		time_ms wait_ms =
			MARGIN_MS +
			MAX(config->override_interval_ms, pim_iface->lan.override_interval_ms) +
			(late ? config->join_prune_period_ms : 0);

		pim_iface->relearned_ms = MAX(pim_iface->relearned_ms, now_ms(pim) + wait_ms);
		if (--pim_iface->awaited == 0)
			pim_settle_all(pim);
	}
	RB_REMOVE(pim_awaited_tree, &pim->held.awaited, awaited);
	memory_free(awaited);
}

void pim_held_neighbor_heard(struct pim_iface *pim_iface, const struct addr *neighbor)
{
	struct pim_awaited key = {.ifindex = pim_iface->iface->link.ifindex, .address = *neighbor};
	struct pim_awaited *awaited =
		RB_FIND(pim_awaited_tree, &pim_iface->pim->held.awaited, &key);

	if (awaited && is_on(awaited, pim_iface))
		stop_awaiting(pim_iface->pim, awaited, true);
}

static void give_up_on_silent_neighbors(struct pim *pim)
{
	struct pim_awaited *awaited, *next;

	RB_FOREACH_SAFE(awaited, pim_awaited_tree, &pim->held.awaited, next) {
		struct pim_iface *pim_iface =
			pim_iface_find(pim, awaited->ifindex, awaited->address.family);
		time_ms end_ms = pim->held.started_ms + UNKNOWN_LINK_MS;

		if (pim_iface)
			end_ms = MAX(pim_iface->started_ms, pim->held.started_ms) + MARGIN_MS +
				 pim_iface_config(pim_iface)->hello_period_ms;
		if (now_ms(pim) >= end_ms)
			stop_awaiting(pim, awaited, false);
	}
}

/* How long relearning takes. */

static time_ms hosts_need_ms(const struct member_config *config)
{
	time_ms round_ms =
		config->querier ? config->query_response_interval_ms : config->query_interval_ms;

	return config->robustness * round_ms +
	       (config->querier ? 0 : config->query_response_interval_ms);
}

/* No Hello tells a Light router of our restart, so we wait for its Joins to be refreshed. */
static time_ms routers_need_ms(const struct pim_iface *pim_iface)
{
	const struct pim_config *config = pim_iface_config(pim_iface);
	time_ms need_ms = pim_is_light(pim_iface) ? config->join_prune_holdtime_ms
						  : 2 * config->triggered_hello_delay_ms +
							    config->override_interval_ms;
	struct pim_extension *extension;

	SLIST_FOREACH(extension, &pim_iface->pim->extensions, link) {
		if (extension->rejoin_time_ms)
			need_ms = MAX(need_ms, extension->rejoin_time_ms(extension, pim_iface));
	}
	return need_ms;
}

static bool is_relearned(const struct pim *pim, uint32_t ifindex, enum family family)
{
	const struct iface *iface = core_iface(pim->core, ifindex);
	time_ms started_ms = pim->held.started_ms;

	if (iface && !iface->config)
		return true;
	if (!iface || !iface_is_active(iface))
		return now_ms(pim) >= started_ms + UNKNOWN_LINK_MS;

	const struct pim_iface *pim_iface = pim_iface_on(iface, family);
	time_ms need_ms =
		iface->config->membership ? hosts_need_ms(member_iface_settings(iface->config)) : 0;
	if (pim_iface) {
		if (pim_iface->awaited || now_ms(pim) < pim_iface->relearned_ms)
			return false;
		need_ms = MAX(need_ms, routers_need_ms(pim_iface));
	}
	return now_ms(pim) >= MAX(started_ms, iface->active_since_ms) + need_ms + MARGIN_MS;
}

/* An RP, or the announcement of a source, may be a whole period away. */
static bool awaits_mapping(const struct pim_route *route)
{
	const struct config *config = route->pim->core->config;
	struct pim_extension *extension;
	time_ms period_ms = 0;

	SLIST_FOREACH(extension, &route->pim->extensions, link) {
		if (extension->rediscovery_time_ms)
			period_ms = MAX(period_ms, extension->rediscovery_time_ms(extension));
	}
	return !pim_has_shared_tree(route) && !config_is_ssm(config, &route->sg.group) &&
	       now_ms(route->pim) < route->pim->held.started_ms + period_ms + MARGIN_MS;
}

/* A (*,G) Join or a member that cannot count until the group has its RP again. */
static bool waits_for_rp(struct pim_route *route, struct iface *iface)
{
	struct sg wildcard = sg_wildcard(&route->sg.group);
	struct pim_route *shared = pim_route_find(route->pim, &wildcard);

	if (!iface || !shared || !awaits_mapping(route))
		return false;

	struct pim_view view = pim_view_of(shared, iface);
	return view.branch || (view.interest != MEMBER_NONE &&
			       pim_view_of(route, iface).interest != MEMBER_EXCLUDED);
}

/* Routes. */

static void hold(struct pim_route *route, const struct forwarding *forwarding)
{
	struct pim *pim = route->pim;
	size_t size = forwarding->out_count * sizeof(*forwarding->out);
	struct pim_held *held = core_alloc(pim->core, sizeof(*held) + size);

	if (!held)
		return;
	held->route = route;
	held->in = forwarding->in;
	held->alive = !forwarding->report;
	held->out_count = forwarding->out_count;
	if (size)
		memcpy(held->out, forwarding->out, size);
	route->held = held;
	LIST_INSERT_HEAD(&pim->held.routes, held, link);
	begin(pim);
}

void pim_held_adopt(struct pim *pim, const struct sg *sg, const struct forwarding *forwarding)
{
	struct platform *platform = pim->core->platform;
	struct pim_route *route = pim_route_get(pim, sg);
	struct forwarding allowed = *forwarding;

	if (!route) {
		platform->route_clear(platform, sg);
		return;
	}
	route->installed = true;
	/* What it forwarded before does not show that it can still deliver. */
	route->stale_packets = pim_route_packets(route);
	pim_settle_later(route);
	pim_held_release(route);
	hold(route, forwarding);
	pim_range_flow_adopt(route, forwarding->in);
	/* The entry forwards from the take-over on, and in a large table it is settled much later.
	 */
	if (pim_entry_restrict(route, &allowed) && !platform->route_set(platform, sg, &allowed))
		pim->core->counters[COUNTER_ROUTE_INSTALL_FAILED]++;
}

void pim_held_release(struct pim_route *route)
{
	if (!route->held)
		return;
	if (route->pim->held.review_next == route->held)
		route->pim->held.review_next = LIST_NEXT(route->held, link);
	LIST_REMOVE(route->held, link);
	memory_free(route->held);
	route->held = NULL;
}

/* Where both trees come in on one link from different routers, data decides as it did before. */
static bool was_on_source_tree(struct pim_route *route)
{
	struct pim_hop hop = pim_route_hop(route);
	const struct pim_route *shared = pim_shared_route(route);
	const struct pim_hop *other = shared && shared->rpf ? &shared->rpf->hop : NULL;

	if (!hop.ifindex || hop.ifindex != route->held->in)
		return false;
	return hop.connected || !other || other->ifindex != hop.ifindex ||
	       (hop.incarnation && hop.incarnation == other->incarnation);
}

void pim_held_restore(struct pim_route *route)
{
	struct pim_held *held = route->held;
	struct core *core = route->pim->core;

	if (!held || held->source_tree || sg_is_wildcard(&route->sg) || !was_on_source_tree(route))
		return;
	held->source_tree = true;
	pim_spt_set(route, true, "it was set before the restart");

	struct iface *in = core_iface(core, held->in);
	if (held->alive && in &&
	    (pim_route_hop(route).connected || (pim_has_shared_tree(route) && held->out_count)))
		pim_flow_keep_alive(route->pim, in, &route->sg,
				    pim_settings(core->config)->keepalive_period_ms);
}

bool pim_held_on_own_tree(const struct pim_route *route)
{
	return route->held &&
	       (sg_is_wildcard(&route->sg) ? pim_has_shared_tree(route) : route->held->source_tree);
}

/* A source that turns up meanwhile was served by the (*,G) entry, and takes after it. */
static const struct pim_held *held_for(const struct pim_route *route)
{
	if (route->held || !route->pim->core->relearning)
		return route->held;

	struct sg wildcard = sg_wildcard(&route->sg.group);
	const struct pim_route *shared = pim_route_find(route->pim, &wildcard);
	return shared ? shared->held : NULL;
}

bool pim_held_has_outputs(const struct pim_route *route)
{
	const struct pim_held *held = held_for(route);

	return held && held->out_count;
}

/* Members on the input are no output, and a Prune would end their stream before they answer. */
bool pim_held_keeps_join(const struct pim_route *route)
{
	return pim_held_on_own_tree(route) &&
	       (pim_held_has_outputs(route) ||
		(route->upstream.joined && !route->pim->held.answered));
}

bool pim_held_has_output(const struct pim_route *route, const struct iface *iface)
{
	const struct pim_held *held = held_for(route);
	const uint32_t *ifindex = &iface->link.ifindex;

	return held && !iface_refuses(iface, POLICY_FORWARD, &route->sg) &&
	       bsearch(ifindex, held->out, held->out_count, sizeof(*ifindex), ifindex_compare);
}

/* The network has changed meanwhile, and now delivers where the route's state says it should. */
void pim_held_data_arrived(const struct pim_summary *summary, const struct iface *iface)
{
	struct pim_route *route = summary->route;
	const struct pim_path *path =
		pim_uses_shared_tree(summary) ? &summary->shared_path : &summary->path;

	if (route->held && route->held->in && route->held->in != path->ifindex &&
	    iface->link.ifindex == path->ifindex) {
		route->held->in = 0;
		pim_settle_later(route);
	}
}

static bool has_output(const struct forwarding *forwarding, uint32_t ifindex)
{
	return bsearch(&ifindex, forwarding->out, forwarding->out_count, sizeof(ifindex),
		       ifindex_compare);
}

static bool has_lost(struct pim_route *route, uint32_t ifindex)
{
	const struct pim_branch *branch = route ? pim_branch_find(route, ifindex) : NULL;

	return branch && branch->assert.state == PIM_ASSERT_LOSER;
}

static bool is_ruled_out(struct pim_route *route, uint32_t ifindex)
{
	const struct iface *iface = core_iface(route->pim->core, ifindex);

	return has_lost(route, ifindex) ||
	       (!route->upstream.spt && has_lost(pim_shared_route(route), ifindex)) ||
	       (iface && !iface->config) || iface_refuses(iface, POLICY_JOIN, &route->sg);
}

/*
 * The first host to answer may exclude a source that the (*,G) entry served, and that another host
 * has yet to ask for. Such a report does not cover the output.
 */
static bool is_covered_in_part(struct pim_route *route, uint32_t ifindex)
{
	struct iface *iface = core_iface(route->pim->core, ifindex);

	if (!iface || !sg_is_wildcard(&route->sg))
		return false;
	FOREACH_ROUTE_OF_GROUP(source, route->pim, &route->sg.group) {
		if (!source->held && pim_view_of(source, iface).interest == MEMBER_EXCLUDED)
			return true;
	}
	return false;
}

/* The first router to join may go on to prune a source that others there have yet to ask for. */
static bool is_covered(struct pim_route *route, const struct forwarding *derived, uint32_t ifindex)
{
	const struct pim_iface *pim_iface =
		pim_iface_find(route->pim, ifindex, route->sg.group.family);
	bool answering = !route->pim->held.answered && pim_iface && !pim_is_light(pim_iface);

	return !answering && has_output(derived, ifindex) && !is_covered_in_part(route, ifindex);
}

void pim_held_learn(struct pim_route *route, const struct forwarding *derived)
{
	struct pim_held *held = route->held;
	size_t kept = 0;

	for (size_t i = 0; i < held->out_count; i++) {
		if (iface_refuses(core_iface(route->pim->core, held->out[i]), POLICY_JOIN,
				  &route->sg))
			held->refused = true;
		if (!is_covered(route, derived, held->out[i]) && !is_ruled_out(route, held->out[i]))
			held->out[kept++] = held->out[i];
	}
	held->out_count = kept;
}

void pim_held_prune_refused(const struct pim_summary *summary)
{
	struct pim_route *route = summary->route;
	struct pim_held *held = route->held;

	if (!held || !route->rpf)
		return;

	const struct pim_hop *hop = &route->rpf->hop;
	bool bounded = summary->path.bounded_on;
	if (!bounded && (!held->refused || held->out_count || route->upstream.joined))
		return;

	struct pim_iface *pim_iface =
		pim_iface_find(route->pim, hop->ifindex, route->sg.group.family);
	if (!held->pruned && pim_iface && hop->incarnation && hop->ifindex == held->in) {
		pim_outbox_add_route(pim_iface, &hop->neighbor, route, PIM_SEND_PRUNE);
		held->pruned = true;
	}
}

static bool keeps_input(const struct pim_summary *summary, const struct pim_held *held)
{
	const struct pim_route *route = summary->route;
	const struct iface *iface = core_iface(route->pim->core, held->in);

	if (!held->in || summary->path.kind == PIM_PATH_STATIC ||
	    (iface && !iface_is_active(iface)))
		return false;
	return held == route->held ||
	       (!pim_has_shared_tree(route) && !summary->path.connected && !summary->join_desired);
}

void pim_held_merge(const struct pim_summary *summary, struct forwarding *forwarding)
{
	struct pim_route *route = summary->route;
	const struct pim_held *held = held_for(route);
	uint32_t *out = route->pim->outputs;
	size_t count = forwarding->out_count;

	if (!held)
		return;
	if (keeps_input(summary, held))
		forwarding->in = held->in;
	for (size_t i = 0; i < held->out_count; i++) {
		if (count < route->pim->core->config->limits.interfaces &&
		    !has_output(forwarding, held->out[i]) && !is_ruled_out(route, held->out[i]) &&
		    pim_entry_takes_output(route, core_iface(route->pim->core, held->out[i]),
					   forwarding))
			out[count++] = held->out[i];
	}
	qsort(out, count, sizeof(*out), ifindex_compare);
	forwarding->out_count = 0;
	for (size_t i = 0; i < count; i++) {
		if (out[i] != forwarding->in)
			out[forwarding->out_count++] = out[i];
	}
}

/* The sweep. */

/* Whether real state serves someone, who would lose the flow with the held input or source. */
static bool is_in_use(struct pim_route *route)
{
	struct pim_summary summary = pim_summarize(route);

	return summary.join_desired || summary.has_members;
}

static void review_route(struct pim_held *held)
{
	struct pim_route *route = held->route;
	struct pim *pim = route->pim;
	enum family family = route->sg.group.family;
	size_t kept = 0;

	for (size_t i = 0; i < held->out_count; i++) {
		if (!is_relearned(pim, held->out[i], family) ||
		    (waits_for_rp(route, core_iface(pim->core, held->out[i])) &&
		     !is_covered_in_part(route, held->out[i])))
			held->out[kept++] = held->out[i];
	}

	bool swept = kept < held->out_count;
	held->out_count = kept;
	pim->core->counters[COUNTER_HELD_SWEPT] += swept;
	if (!kept && (!held->in || is_relearned(pim, held->in, family)) &&
	    !(awaits_mapping(route) && is_in_use(route)))
		pim_held_release(route);
	else if (!swept)
		return;
	pim_settle_later(route);
	if (sg_is_wildcard(&route->sg)) {
		FOREACH_ROUTE_OF_GROUP(source, pim, &route->sg.group)
			pim_settle_later(source);
	}
}

static void review(struct timer *timer)
{
	struct pim *pim = CONTAINER_OF(timer, struct pim, held.timer);
	struct pim_held_table *table = &pim->held;

	/* Nobody is asked or heard until timers run, so the take-over is no part of any wait. */
	if (!table->listening) {
		table->listening = true;
		table->started_ms = now_ms(pim);
		timer_start(pim->core->clock, timer, REVIEW_MS);
		return;
	}
	if (!table->answered) {
		table->answered = true;
		pim_settle_all(pim);
	}
	if (!table->review_next) {
		give_up_on_silent_neighbors(pim);
		table->review_next = LIST_FIRST(&table->routes);
	}
	for (int i = 0; table->review_next && i < CORE_SLICE; i++) {
		struct pim_held *held = table->review_next;

		table->review_next = LIST_NEXT(held, link);
		review_route(held);
	}
	pim->core->relearning = !LIST_EMPTY(&pim->held.routes) || !RB_EMPTY(&pim->held.awaited);
	if (pim->core->relearning)
		timer_start(pim->core->clock, timer,
			    table->review_next ? CORE_SLICE_PAUSE_MS : REVIEW_MS);
	else
		log_info("relearning has ended");
}

void pim_held_init(struct pim *pim)
{
	timer_init(&pim->held.timer, review);
}

void pim_held_free(struct pim *pim)
{
	struct pim_awaited *awaited, *next;

	RB_FOREACH_SAFE(awaited, pim_awaited_tree, &pim->held.awaited, next)
		memory_free(RB_REMOVE(pim_awaited_tree, &pim->held.awaited, awaited));
	timer_stop(&pim->held.timer);
}

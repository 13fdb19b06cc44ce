/*
 * A function that is wholly the RFC's bears its name, or names it in a comment. Where a function
 * mixes the two, "RFC" and "Ours" mark the terms. docs/internals/conformance.md gives the reasons.
 *
 * Without an RP there is no shared tree (§4.8.2). Members that want any source then inherit every
 * flow that is joined for another reason, but only cause a Join for a source known to be active.
 */
#include "proto/pim/olist.h"

#include "lib/wire/pim_assert.h"
#include "proto/pim/discovery.h"
#include "proto/pim/held.h"
#include "proto/pim/range_flow.h"
#include "proto/pim/reliable_peer.h"
#include "proto/pim/settings.h"
#include "proto/pim/uplink.h"

static bool is_wildcard(const struct pim_summary *summary)
{
	return sg_is_wildcard(&summary->route->sg);
}

static bool is_fed(const struct pim_summary *summary)
{
	return summary->path.ifindex &&
	       pim_route_packets(summary->route) > summary->route->stale_packets;
}

/* Ours. A router that cannot get the flow must not win it from one that has it. */
static bool can_deliver(const struct pim_summary *summary)
{
	const struct pim_path *path = &summary->path;
	const struct pim_route *route = summary->route;

	if (is_wildcard(summary))
		return path->local || path->incarnation ||
		       (pim_held_on_own_tree(route) && is_fed(summary));
	return path->ifindex && (path->connected || path->incarnation || is_fed(summary));
}

/* Ours. A shared tree that is fed without a Join may end at any time, so it yields to any other. */
static bool is_last_resort(const struct pim_summary *summary)
{
	return summary->route->pim->core->clock->now_ms < summary->route->fed_until_ms;
}

/* spt_assert_metric or rpt_assert_metric. */
static struct pim_assert_metric tree_assert_metric(const struct pim_summary *summary,
						   const struct pim_view *view)
{
	struct addr own = view->iface->address[summary->route->sg.group.family];

	if (can_deliver(summary))
		return (struct pim_assert_metric){is_wildcard(summary), summary->path.preference,
						  summary->path.metric, own};
	if (is_last_resort(summary))
		return (struct pim_assert_metric){true, PIM_PREFERENCE_INFINITE - 1, 0, own};
	return pim_infinite_assert_metric(); /* Ours */
}

static bool is_on(const struct pim_path *path, const struct pim_view *view)
{
	return view->iface->link.ifindex == path->ifindex;
}

static bool has_won(const struct pim_branch *branch)
{
	return branch && branch->assert.state == PIM_ASSERT_WINNER;
}

static bool has_lost(const struct pim_branch *branch)
{
	return branch && branch->assert.state == PIM_ASSERT_LOSER;
}

/* lost_assert(S,G,I) or lost_assert(*,G,I). */
static bool lost_assert(const struct pim_summary *summary, const struct pim_view *view)
{
	if (!has_lost(view->branch) || is_on(&summary->path, view))
		return false;

	struct pim_assert_metric mine = tree_assert_metric(summary, view);
	return is_wildcard(summary) ||
	       pim_assert_metric_is_better(&view->branch->assert.winner, &mine);
}

/* lost_assert(*,G,I), as an (S,G) sees it. */
static bool lost_shared_assert(const struct pim_summary *summary, const struct pim_view *view)
{
	return has_lost(view->shared_branch) && !is_on(&summary->shared_path, view);
}

/* lost_assert(S,G,rpt,I). */
static bool lost_rpt_assert(const struct pim_summary *summary, const struct pim_view *view)
{
	return has_lost(view->branch) && !is_on(&summary->shared_path, view) &&
	       !(summary->spt && is_on(&summary->path, view));
}

/* RFC: joins(S,G) or joins(*,G). Ours: a Join over PORT that names another RP does not count yet.
 */
static bool joins(const struct pim_view *view)
{
	const struct pim_join *join;

	for (join = view->branch ? SLIST_FIRST(&view->branch->joins) : NULL; join;
	     join = SLIST_NEXT(join, link)) {
		if (!join->awaits_rp)
			return true;
	}
	return false;
}

static bool prunes_rpt(const struct pim_branch *branch, const struct addr *joiner)
{
	const struct pim_join *prune = branch ? pim_join_find(&branch->rpt_prunes, joiner) : NULL;

	return prune && !timer_is_running(&prune->prune_pending_timer);
}

/* A native Join from before tracking ended is subject to the link's common Prune as well. */
static bool is_pruned(const struct pim_join *join, const struct pim_branch *branch)
{
	struct addr everyone = addr_unspecified(join->joiner.family);

	return prunes_rpt(branch, &join->joiner) ||
	       (!join->reliable && join->branch->pim_iface->lan.suppression_enabled &&
		prunes_rpt(branch, &everyone));
}

/* RFC: joins(*,G) (-) prunes(S,G,rpt), router by router (RFC 6559 §6). Ours: the link's policy. */
static bool joins_shared(const struct pim_summary *summary, const struct pim_view *view)
{
	const struct pim_join *join;

	if (!view->shared_branch || iface_refuses(view->iface, POLICY_FORWARD, &summary->route->sg))
		return false;
	SLIST_FOREACH(join, &view->shared_branch->joins, link) {
		if (!join->awaits_rp && !is_pruned(join, view->branch))
			return true;
	}
	return false;
}

static bool is_dr(const struct pim_summary *summary, const struct pim_view *view)
{
	return pim_i_am_dr(view->iface, summary->route->sg.group.family);
}

/*
 * RFC: pim_include(*,G) (-) pim_exclude(S,G), before a (*,G) Assert that was lost. Ours: no other
 * router can serve those who ask for our masquerading address.
 */
static bool serves_any_source(const struct pim_summary *summary, const struct pim_view *view)
{
	return view->interest == MEMBER_ANY_SOURCE &&
	       (is_dr(summary, view) || view->asks_for_us ||
		has_won(is_wildcard(summary) ? view->branch : view->shared_branch));
}

/* What an (S,G) inherits, before its own Assert state. */
static bool inherits(const struct pim_summary *summary, const struct pim_view *view)
{
	return (joins_shared(summary, view) || serves_any_source(summary, view)) &&
	       !lost_shared_assert(summary, view);
}

/* RFC: pim_include(S,G). Ours: any-source members too, on a link where we have won the source. */
static bool serves_source(const struct pim_summary *summary, const struct pim_view *view)
{
	return (view->interest == MEMBER_REQUESTED &&
		(is_dr(summary, view) || view->asks_for_us)) ||
	       (has_won(view->branch) && view->interest != MEMBER_NONE &&
		view->interest != MEMBER_EXCLUDED);
}

static bool is_wanted(const struct pim_summary *summary, const struct pim_view *view)
{
	return joins(view) || serves_source(summary, view) || inherits(summary, view);
}

bool pim_in_inherited_olist(const struct pim_summary *summary, const struct pim_view *view)
{
	return (joins(view) || serves_source(summary, view) ||
		(summary->shared ? pim_in_rpt_olist : inherits)(summary, view)) &&
	       !lost_assert(summary, view);
}

bool pim_in_rpt_olist(const struct pim_summary *summary, const struct pim_view *view)
{
	return inherits(summary, view) && !lost_rpt_assert(summary, view);
}

/* Whether inherited outputs are a reason to join. */
static bool source_is_known(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;
	enum pim_path_kind kind = summary->path.kind;

	if (kind == PIM_PATH_UPLINK) /* Ours */
		return true;
	if (is_wildcard(summary)) /* RFC */
		return pim_has_shared_tree(route);
	/* RFC: the Keepalive Timer runs. */
	return route->flow.accepted ||
	       /* Ours: it is attached, configured, announced, or was in use before a restart. */
	       summary->path.connected || kind == PIM_PATH_STATIC || summary->discovered ||
	       pim_range_flow_input(route) || pim_held_on_own_tree(route);
}

/*
 * Ours. Routers that joined (*,G) on our link toward the source get it from the shared tree. A Join
 * for their sake would start an Assert, after which they prune, we leave, and it all begins again.
 * Once we take the source from that link, though, only our Join brings it to them.
 */
static bool is_better_off_shared(const struct pim_summary *summary, const struct pim_view *view)
{
	return summary->shared_path.incarnation && !summary->spt && is_on(&summary->path, view) &&
	       !is_on(&summary->shared_path, view) && !serves_any_source(summary, view);
}

/* RFC: one link's part in JoinDesired. Ours: is_better_off_shared. */
static bool causes_join(const struct pim_summary *summary, const struct pim_view *view)
{
	bool immediate = !is_wildcard(summary) &&
			 (joins(view) ||
			  (view->interest == MEMBER_REQUESTED && serves_source(summary, view)));

	return (immediate || (source_is_known(summary) && !is_better_off_shared(summary, view))) &&
	       pim_in_inherited_olist(summary, view);
}

static struct pim_summary summarize_on(struct pim_route *route, struct pim_path path)
{
	struct pim_summary summary = {
		.route = route, .path = path, .shared = pim_shared_route(route)};
	bool wildcard = sg_is_wildcard(&route->sg);
	struct pim_walk walk = pim_walk_start(route);
	struct pim_view view;

	if (summary.shared)
		summary.shared_path = pim_path_choose(summary.shared, PIM_PATH_WITHOUT_UPLINK);
	/* RFC: the SPTbit. Ours: it counts as set where there is no shared tree to wait on. */
	summary.spt = route->upstream.spt || !pim_has_shared_tree(route) || path.connected ||
		      path.kind == PIM_PATH_STATIC;
	summary.discovered = pim_is_discovered(route, &path);
	summary.join_desired = pim_relays_up(&summary); /* Ours */
	while (pim_walk_next(&walk, &view)) {
		summary.has_members |=
			view.interest != MEMBER_NONE &&
			(wildcard || summary.discovered || view.interest != MEMBER_ANY_SOURCE);
		summary.serves_any_source |= serves_any_source(&summary, &view) &&
					     pim_in_inherited_olist(&summary, &view);
		summary.rpt_wanted |= summary.shared && pim_in_rpt_olist(&summary, &view);
		summary.join_desired = summary.join_desired || causes_join(&summary, &view);
	}
	/* Ours: the upstream router's state must not run out while ours is being learned again. */
	summary.join_desired |= pim_held_keeps_join(route);
	return summary;
}

struct pim_summary pim_summarize(struct pim_route *route)
{
	struct pim_summary summary =
		summarize_on(route, pim_path_choose(route, PIM_PATH_WITHOUT_UPLINK));

	if (!route->uplink)
		return summary;

	struct pim_path path = pim_path_choose(
		route, summary.join_desired ? PIM_PATH_JOIN_DESIRED : PIM_PATH_JOIN_NOT_DESIRED);
	return path.kind == PIM_PATH_UPLINK ? summarize_on(route, path) : summary;
}

/* The path's next hop, or the router that has won the route's Assert on its interface. */
static struct pim_target target_on(struct pim_route *route, const struct pim_path *path)
{
	const struct pim_branch *branch = pim_branch_find(route, path->ifindex);
	struct pim_target target = {.ifindex = path->ifindex, .by_assert = has_lost(branch)};
	struct pim_iface *pim_iface =
		pim_iface_find(route->pim, path->ifindex, route->sg.group.family);

	target.neighbor = target.by_assert ? branch->assert.winner.address : path->neighbor;
	target.incarnation =
		target.by_assert ? branch->assert.winner_incarnation : path->incarnation;

	const struct pim_reliable_peer *reliable_peer =
		pim_iface ? pim_reliable_find(pim_iface, &target.neighbor) : NULL;
	target.session = reliable_peer ? reliable_peer->session : 0;
	return target;
}

/*
 * A neighbour that is itself the source may be masquerading, and then sends only what is joined.
 * One gateway must not draw a second copy from another.
 */
static bool joins_attached_source(const struct pim_summary *summary)
{
	const struct iface *in = summary->path.incarnation ? core_iface(summary->route->pim->core,
									summary->path.ifindex)
							   : NULL;

	return in && in->config && in->config->pim_mode == PIM_MODE_FULL && !in->config->masquerade;
}

/* RFC: an attached source has no RPF'. Ours: joins_attached_source, and a static route has none. */
struct pim_target pim_rpf_prime(const struct pim_summary *summary)
{
	if (summary->path.kind == PIM_PATH_STATIC ||
	    (summary->path.connected && !is_wildcard(summary) && !joins_attached_source(summary)))
		return (struct pim_target){.ifindex = summary->path.ifindex};
	return target_on(summary->route, &summary->path);
}

/*
 * Ours. After an (S,G) Assert on the way to the RP, our shared tree lives on the winner's source
 * tree, and the RFC tells the winner nothing of it. If that tree was joined for our sake, say by
 * the RP, our Prune ends it, the shared tree asks for it anew, and each round doubles or loops a
 * datagram. So we join the winner while the source sends.
 */
static bool depends_on_winner(const struct pim_summary *summary)
{
	return !summary->spt && summary->rpt_wanted && summary->shared->upstream.joined &&
	       timer_is_running(&summary->route->flow.timer) &&
	       has_lost(pim_branch_find(summary->route, summary->shared_path.ifindex));
}

bool pim_join_target(const struct pim_summary *summary, struct pim_target *target)
{
	if (summary->join_desired)
		*target = pim_rpf_prime(summary);
	else if (depends_on_winner(summary))
		*target = target_on(summary->route, &summary->shared_path);
	else
		return false;
	return true;
}

static bool is_shared_upstream(const struct pim_summary *summary, struct pim_target target)
{
	return summary->shared && pim_same_router(&target, &summary->shared->upstream.target);
}

/*
 * RFC: the periodic rule and the triggered one together, since a PORT connection gets no periodic
 * messages. Ours: outputs that are held from before a restart count as wanted.
 */
bool pim_rpt_prune_desired(const struct pim_summary *summary)
{
	if (!summary->shared || !summary->shared->upstream.joined)
		return false;
	if (!summary->rpt_wanted && !pim_held_has_outputs(summary->route))
		return true;
	if (summary->spt)
		return !is_shared_upstream(summary, pim_rpf_prime(summary));

	struct pim_target rpt = target_on(summary->route, &summary->shared_path);
	return rpt.by_assert && !is_shared_upstream(summary, rpt);
}

static bool has_output_off_shared_tree(const struct pim_summary *summary)
{
	struct pim_walk walk = pim_walk_start(summary->route);
	struct pim_view view;

	while (pim_walk_next(&walk, &view)) {
		if (!is_on(&summary->path, &view) && pim_in_inherited_olist(summary, &view) &&
		    !pim_in_rpt_olist(summary, &view))
			return true;
	}
	return false;
}

/*
 * RFC: Update_SPTbit. Three terms are ours:
 * - With no router to join toward the RP, the source tree is the only one, and the bit is set.
 * - With no router to join toward the source, only the shared tree will last, and it is not set.
 * - has_output_off_shared_tree. Where the trees come from two routers on one link, the RFC waits
 * for their Assert. There is none if the shared tree's router takes the source from that link
 * itself, so an output that only the source tree serves cannot wait.
 */
bool pim_data_sets_spt_bit(const struct pim_summary *summary)
{
	const struct pim_path *path = &summary->path;
	struct pim_target target = pim_rpf_prime(summary);

	if (!summary->join_desired || !path->ifindex)
		return false;
	if (!summary->rpt_wanted || !summary->shared_path.incarnation)
		return true;
	return target.incarnation &&
	       (path->ifindex != summary->shared_path.ifindex || target.by_assert ||
		is_shared_upstream(summary, target) || has_output_off_shared_tree(summary));
}

bool pim_switch_to_spt_desired(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;

	return summary->serves_any_source && pim_has_shared_tree(route) &&
	       pim_settings(route->pim->core->config)->spt_switch == SPT_SWITCH_IMMEDIATE;
}

/* RFC: CouldAssert. Ours: can_deliver, held outputs, and that an (S,G) must be wanted here. */
bool pim_could_assert(const struct pim_summary *summary, const struct pim_view *view)
{
	if (is_on(&summary->path, view) || !(can_deliver(summary) || is_last_resort(summary)))
		return false;

	bool held = pim_held_has_output(summary->route, view->iface);
	if (is_wildcard(summary))
		return held || joins(view) || pim_in_inherited_olist(summary, view);
	return summary->spt && summary->join_desired &&
	       (held || joins(view) || (summary->shared && inherits(summary, view)) ||
		pim_in_inherited_olist(summary, view));
}

/* RFC: AssertTrackingDesired. Ours: held outputs. */
bool pim_assert_tracking_desired(const struct pim_summary *summary, const struct pim_view *view)
{
	if (is_wildcard(summary) && !pim_has_shared_tree(summary->route))
		return false;
	return is_wanted(summary, view) || pim_held_has_output(summary->route, view->iface) ||
	       (is_on(&summary->path, view) && summary->join_desired) ||
	       (is_on(&summary->shared_path, view) && !summary->spt &&
		summary->shared->upstream.joined);
}

struct pim_assert_metric pim_my_assert_metric(const struct pim_summary *summary,
					      const struct pim_view *view)
{
	return pim_could_assert(summary, view) ? tree_assert_metric(summary, view)
					       : pim_infinite_assert_metric();
}

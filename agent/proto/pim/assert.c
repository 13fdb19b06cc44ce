#include "proto/pim/assert.h"

#include "lib/base/log.h"
#include "proto/pim/assert_queue.h"
#include "proto/pim/flow.h"
#include "proto/pim/quotas.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"
#include "proto/pim/spt.h"

static void set_state(struct pim_branch *branch, enum pim_assert_state state, const char *reason)
{
	static const char *const names[] = {"NoInfo", "Winner", "Loser"};

	if (branch->assert.state != state)
		log_debug("%s Assert on %s: %s: %s", SG_TEXT(&branch->route->sg),
			  branch->pim_iface->iface->link.name, names[state], reason);
	pim_assert_clear(branch);
	if (state != PIM_ASSERT_NO_INFO) {
		LIST_INSERT_HEAD(&branch->pim_iface->asserts, branch, assert.link);
		quota_take(branch->pim_iface->iface, &pim_assert_quota);
	}
	branch->assert.state = state;
	pim_settle_later(branch->route);
}

void pim_assert_clear(struct pim_branch *branch)
{
	if (branch->assert.state != PIM_ASSERT_NO_INFO) {
		LIST_REMOVE(branch, assert.link);
		quota_return(branch->route->pim->core, branch->ifindex, &pim_assert_quota);
	}
	branch->assert.state = PIM_ASSERT_NO_INFO;
	timer_stop(&branch->assert.timer);
}

static void send_assert(struct pim_branch *branch, const struct pim_assert_metric *metric)
{
	const struct sg *sg = &branch->route->sg;
	const struct pim_assert_message message = {
		.group.range.addr = sg->group,
		.source = sg->source,
		.rpt = metric->rpt,
		.preference = metric->preference,
		.metric = metric->metric,
	};

	pim_assert_send(branch->pim_iface, &message);
}

static void claim(struct pim_branch *branch)
{
	send_assert(branch, &branch->assert.winner);
	branch->assert.crossing_ends_ms = branch->route->pim->core->clock->now_ms +
					  2 * branch->pim_iface->lan.propagation_delay_ms;
}

static time_ms refresh_period_ms(const struct pim_config *config)
{
	return config->assert_time_ms - config->assert_override_interval_ms;
}

/* Actions A1 and A3. */
static void win(struct pim_route *route, struct pim_iface *pim_iface,
		const struct pim_assert_metric *mine, const char *reason)
{
	struct pim_branch *branch = pim_branch_get(route, pim_iface);

	if (!branch)
		return;
	set_state(branch, PIM_ASSERT_WINNER, reason);
	branch->assert.winner = *mine;
	branch->assert.repeat_due = false;
	claim(branch);
	branch->assert.packets = pim_route_packets(route);
	timer_start(route->pim->core->clock, &branch->assert.timer,
		    refresh_period_ms(pim_iface_config(pim_iface)));
}

/* Actions A2 and A6. */
static void lose(struct pim_route *route, const struct pim_neighbor *winner,
		 const struct pim_assert_metric *metric)
{
	struct pim_branch *branch = pim_branch_get(route, winner->pim_iface);

	if (!branch)
		return;
	if (branch->assert.state != PIM_ASSERT_LOSER)
		branch->assert.on_rpf_interface = false; /* the review that follows sets it */
	set_state(branch, PIM_ASSERT_LOSER, "another router has a better metric");
	branch->assert.winner = *metric;
	branch->assert.winner_incarnation = winner->incarnation;
	timer_start_patient(route->pim->core->clock, &branch->assert.timer,
			    pim_iface_config(winner->pim_iface)->assert_time_ms);
}

static void send_cancel(struct pim_branch *branch)
{
	struct pim_assert_metric infinite = pim_infinite_assert_metric();

	send_assert(branch, &infinite);
	branch->assert.crossing_ends_ms = 0;
}

/* Action A4. */
static void cancel(struct pim_branch *branch)
{
	send_cancel(branch);
	set_state(branch, PIM_ASSERT_NO_INFO, "we no longer forward there");
}

/*
 * Ours. If a loser's own Assert crossed the winner's, and that is weakened or withdrawn as quickly,
 * the link takes the loser for the winner, and waits for data from it.
 */
static void take_back_crossed_assert(struct pim_branch *branch)
{
	if (branch->route->pim->core->clock->now_ms < branch->assert.crossing_ends_ms)
		send_cancel(branch);
}

/* Action A5. Without the state we would not notice what the winner does next. */
static void forget_loss(struct pim_branch *branch, const char *reason)
{
	take_back_crossed_assert(branch);
	set_state(branch, PIM_ASSERT_NO_INFO, reason);
}

/*
 * Ours. Our metric has worsened since we asserted, so this Assert beats it but not the one that the
 * link knows. Its sender may have yielded to that one, and if we yielded too, nobody would forward.
 */
static bool beats_us_unnoticed(const struct pim_view *view, const struct pim_assert_metric *mine,
			       const struct pim_assert_metric *metric)
{
	return view->branch && view->branch->assert.state == PIM_ASSERT_WINNER &&
	       !pim_assert_metric_is_infinite(mine) &&
	       pim_assert_metric_is_better(&view->branch->assert.winner, metric);
}

/* Returns whether the route has, or had, Assert state on the interface. */
static bool take_assert(struct pim_route *route, const struct pim_neighbor *sender,
			const struct pim_assert_metric *metric)
{
	struct pim_summary summary = pim_summarize(route);
	struct pim_view view = pim_view_of(route, sender->pim_iface->iface);
	struct pim_assert_metric mine = pim_my_assert_metric(&summary, &view);
	bool inferior =
		!pim_assert_metric_is_infinite(&mine) && pim_assert_metric_is_better(&mine, metric);
	/* The RPTbit tells which tree an Assert can win. */
	bool own_tree = metric->rpt == sg_is_wildcard(&route->sg);
	bool acceptable = own_tree && !inferior && !pim_assert_metric_is_infinite(metric);
	enum pim_assert_state state = view.branch ? view.branch->assert.state : PIM_ASSERT_NO_INFO;

	switch (state) {
	case PIM_ASSERT_NO_INFO:
	case PIM_ASSERT_WINNER:
		if (inferior)
			win(route, sender->pim_iface, &mine, "another router has a worse metric");
		else if (beats_us_unnoticed(&view, &mine, metric))
			win(route, sender->pim_iface, &mine, "our metric has changed");
		else if (acceptable && pim_assert_tracking_desired(&summary, &view))
			lose(route, sender, metric);
		break;
	case PIM_ASSERT_LOSER:
		if (!addr_equal(&view.branch->assert.winner.address, &sender->address)) {
			if (own_tree &&
			    pim_assert_metric_is_better(metric, &view.branch->assert.winner))
				lose(route, sender, metric);
		} else if (acceptable) {
			if (pim_assert_metric_is_better(&view.branch->assert.winner, metric))
				take_back_crossed_assert(view.branch);
			lose(route, sender, metric);
		} else {
			forget_loss(view.branch, "the winner has withdrawn");
		}
		break;
	}

	const struct pim_branch *branch = pim_branch_find(route, view.iface->link.ifindex);
	bool lost = branch && branch->assert.state == PIM_ASSERT_LOSER;
	/* Action A6: the source tree has reached us, if from another router than we asked. */
	if (lost && summary.join_desired && branch->ifindex == summary.path.ifindex && !metric->rpt)
		pim_spt_set(route, true, "an Assert was lost on the RPF interface");
	/* Ours: we join such a winner, but only for as long as the source sends. */
	if (lost && state == PIM_ASSERT_NO_INFO && !summary.spt &&
	    branch->ifindex == summary.shared_path.ifindex)
		pim_flow_watch(route, view.iface);
	return state != PIM_ASSERT_NO_INFO ||
	       (branch && branch->assert.state != PIM_ASSERT_NO_INFO);
}

/* §4.6.2: the (*,G) machine only sees what the (S,G) machine had no part in. */
void pim_assert_received(const struct sg *sg, const struct pim_neighbor *sender,
			 const struct pim_assert_metric *metric)
{
	struct pim *pim = sender->pim_iface->pim;
	struct sg wildcard = sg_wildcard(&sg->group);
	struct pim_route *shared = pim_route_find(pim, &wildcard);
	bool has_shared_tree = shared && pim_has_shared_tree(shared);
	struct pim_route *route = NULL;

	if (!sg_is_wildcard(sg))
		route = pim_route_find(pim, sg);
	/* Only one that would make a route is refused, or a flood of Joins would leave duplicates.
	 */
	if (!route && !sg_is_wildcard(sg) && has_shared_tree && !metric->rpt &&
	    quota_admits(sender->pim_iface->iface, &pim_assert_quota))
		route = pim_route_get(pim, sg);
	if ((!route || !take_assert(route, sender, metric)) && has_shared_tree && metric->rpt)
		take_assert(shared, sender, metric);
}

/*
 * Data also makes a winner assert again, which Figure 8 leaves out: otherwise one lost Assert means
 * minutes of duplicates. The data plane limits the rate of these events.
 */
void pim_assert_data_arrived(const struct pim_summary *summary, struct pim_iface *pim_iface)
{
	struct pim_view view = pim_view_of(summary->route, pim_iface->iface);
	struct pim_assert_metric mine = pim_my_assert_metric(summary, &view);

	if (!pim_assert_metric_is_infinite(&mine) &&
	    (!view.branch || view.branch->assert.state != PIM_ASSERT_LOSER))
		win(summary->route, pim_iface, &mine, "another router forwards there too");
}

void pim_assert_join_received(struct pim_branch *branch)
{
	if (branch->assert.state == PIM_ASSERT_LOSER)
		forget_loss(branch, "a router joined through us");
}

/* From a refresh to its repeat, which has to arrive before the losers' timers run out. */
static time_ms repeat_gap_ms(const struct pim_config *config)
{
	return MIN(config->assert_override_interval_ms, refresh_period_ms(config)) / 2;
}

/* Ours. A refresh is sent twice, because a loser that misses it forwards again. */
static void refresh(struct pim_branch *branch, const struct pim_assert_metric *mine)
{
	win(branch->route, branch->pim_iface, mine, "it is time to assert again");
	branch->assert.repeat_due = true;
	timer_start(branch->route->pim->core->clock, &branch->assert.timer,
		    repeat_gap_ms(pim_iface_config(branch->pim_iface)));
}

/* The repeat may be the one that is lost, so the period counts from the refresh. */
static void repeat_refresh(struct pim_branch *branch)
{
	const struct pim_config *config = pim_iface_config(branch->pim_iface);

	/* It must not hold up the refreshes of other routes. */
	if (pim_assert_queue_has_room(branch->pim_iface))
		claim(branch);
	branch->assert.repeat_due = false;
	timer_start(branch->route->pim->core->clock, &branch->assert.timer,
		    refresh_period_ms(config) - repeat_gap_ms(config));
}

static void assert_timer_expired(struct timer *timer)
{
	struct pim_branch *branch = CONTAINER_OF(timer, struct pim_branch, assert.timer);

	if (branch->assert.state == PIM_ASSERT_LOSER) {
		set_state(branch, PIM_ASSERT_NO_INFO, "the winner's Assert expired");
		return;
	}
	if (branch->assert.repeat_due) {
		repeat_refresh(branch);
		return;
	}

	if (pim_route_packets(branch->route) == branch->assert.packets)
		branch->route->stale_packets = branch->assert.packets;

	struct pim_summary summary = pim_summarize(branch->route);
	struct pim_view view = pim_view_of(branch->route, branch->pim_iface->iface);
	struct pim_assert_metric mine = pim_my_assert_metric(&summary, &view);
	if (pim_assert_metric_is_infinite(&mine))
		cancel(branch);
	else
		refresh(branch, &mine);
}

/* Why a loser's state has to go, or NULL. */
static const char *review_loss(const struct pim_summary *summary, const struct pim_view *view)
{
	struct pim_assert *state = &view->branch->assert;
	const struct pim_neighbor *winner =
		pim_neighbor_find(view->branch->pim_iface, &state->winner.address);
	struct pim_assert_metric mine = pim_my_assert_metric(summary, view);
	bool was_rpf_interface = state->on_rpf_interface;

	state->on_rpf_interface = view->branch->ifindex == summary->path.ifindex;
	if (!winner || winner->incarnation != state->winner_incarnation)
		return "the winner has gone or restarted";
	if (was_rpf_interface && !state->on_rpf_interface)
		return "it is no longer the RPF interface";
	if (!pim_assert_tracking_desired(summary, view))
		return "it no longer matters";
	if (pim_assert_metric_is_better(&mine, &state->winner))
		return "our metric has become the better one";
	return NULL;
}

bool pim_assert_review(const struct pim_summary *summary)
{
	struct pim_walk walk = pim_walk_start(summary->route);
	struct pim_view view;
	bool changed = false;

	while (walk.branch && pim_walk_next(&walk, &view)) {
		enum pim_assert_state state =
			view.branch ? view.branch->assert.state : PIM_ASSERT_NO_INFO;
		const char *reason = state == PIM_ASSERT_LOSER ? review_loss(summary, &view) : NULL;

		if (reason)
			forget_loss(view.branch, reason);
		else if (state == PIM_ASSERT_WINNER && !pim_could_assert(summary, &view))
			cancel(view.branch);
		else
			continue;
		changed = true;
	}
	return changed;
}

void pim_assert_init(struct pim_branch *branch)
{
	timer_init(&branch->assert.timer, assert_timer_expired);
}

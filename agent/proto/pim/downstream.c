#include "proto/pim/downstream.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/pim/assert.h"
#include "proto/pim/held.h"
#include "proto/pim/light.h"
#include "proto/pim/outbox.h"
#include "proto/pim/quotas.h"
#include "proto/pim/reliable_peer.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"
#include "proto/pim/sweep.h"

/* For the router that a Light peer has turned to, to build its tree. */
#define MOVE_MS 500
/* For the other Light peers to override a Prune or, over PORT, to connect again. */
#define HELD_PRUNE_MS SECONDS(10)

static void log_transition(const struct pim_join *join, const char *state, const char *reason)
{
	log_debug("%s%s downstream on %s: %s: %s", SG_TEXT(&join->branch->route->sg),
		  join->rpt ? " rpt" : "", join->branch->pim_iface->iface->link.name, state,
		  reason);
}

static struct pim_join_list *list_of(struct pim_branch *branch, bool rpt)
{
	return rpt ? &branch->rpt_prunes : &branch->joins;
}

static void free_join(struct pim_join *join)
{
	struct pim *pim = join->branch->route->pim;

	pim->join_count--;
	quota_return(pim->core, join->branch->ifindex, &pim_join_quota);
	timer_stop(&join->expiry_timer);
	timer_stop(&join->prune_pending_timer);
	SLIST_REMOVE(list_of(join->branch, join->rpt), join, pim_join, link);
	memory_free(join);
}

/* Visits a branch's Joins and then its (S,G,rpt) Prunes. The body may free the one in hand. */
#define FOREACH_INSTANCE(join, next, branch) \
	for (int rpt_ = 0; rpt_ < 2; rpt_++) \
		SLIST_FOREACH_SAFE(join, list_of(branch, rpt_), link, next)

void pim_downstream_clear(struct pim_branch *branch)
{
	struct pim_join *join, *next;

	FOREACH_INSTANCE(join, next, branch)
	free_join(join);
}

static void to_no_info(struct pim_join *join, const char *reason)
{
	log_transition(join, "NoInfo", reason);
	pim_settle_later(join->branch->route);
	free_join(join);
}

static void expiry_timer_expired(struct timer *timer)
{
	to_no_info(CONTAINER_OF(timer, struct pim_join, expiry_timer), "it expired");
}

static bool has_native_join(const struct pim_branch *branch)
{
	const struct pim_join *join;

	SLIST_FOREACH(join, &branch->joins, link) {
		if (!join->reliable)
			return true;
	}
	return false;
}

static void prune_pending_timer_expired(struct timer *timer)
{
	struct pim_join *join = CONTAINER_OF(timer, struct pim_join, prune_pending_timer);
	struct pim_branch *branch = join->branch;
	struct pim_iface *pim_iface = branch->pim_iface;

	if (join->rpt) {
		log_transition(join, "Prune", "it was not overridden");
		pim_settle_later(branch->route);
		return;
	}
	to_no_info(join, "the Prune was not overridden");
	if ((pim_iface->neighbor_count > 1 || pim_iface->light.shared) && !has_native_join(branch))
		pim_outbox_add_route(pim_iface, &pim_iface->address, branch->route, PIM_SEND_PRUNE);
}

static bool is_tracked(const struct pim_joiner *joiner)
{
	return joiner->reliable_peer || !joiner->pim_iface->lan.suppression_enabled;
}

static struct addr key_of(const struct pim_joiner *joiner)
{
	return is_tracked(joiner) ? joiner->address : addr_unspecified(joiner->pim_iface->family);
}

/* No Hello tells whether the other routers of a Light link suppress their Joins. */
static bool is_overridable(const struct pim_joiner *joiner)
{
	return !is_tracked(joiner) || (!joiner->reliable_peer && joiner->pim_iface->light.shared);
}

static struct pim_join *add_instance(struct pim_branch *branch, bool rpt, const struct addr *key)
{
	struct pim_join *join;
	size_t count = 0;

	SLIST_FOREACH(join, list_of(branch, rpt), link)
		count++;
	/* A Join outlives its neighbour, so senders that come and go could pile them up. */
	if (count > pim_iface_config(branch->pim_iface)->max_neighbors) {
		iface_count(branch->pim_iface->iface, COUNTER_NEIGHBOR_LIMIT);
		log_warning("%s: too many routers have joined %s; raise max-neighbors",
			    branch->pim_iface->iface->link.name, SG_TEXT(&branch->route->sg));
		return NULL;
	}
	join = core_alloc(branch->route->pim->core, sizeof(*join));
	if (!join)
		return NULL;
	*join = (struct pim_join){.branch = branch, .joiner = *key, .rpt = rpt};
	timer_init(&join->expiry_timer, expiry_timer_expired);
	timer_init(&join->prune_pending_timer, prune_pending_timer_expired);
	SLIST_INSERT_HEAD(list_of(branch, rpt), join, link);
	branch->route->pim->join_count++;
	quota_take(branch->pim_iface->iface, &pim_join_quota);
	log_transition(join, rpt ? "Prune" : "Join", "it was asked for");
	pim_settle_later(branch->route);
	return join;
}

static struct pim_branch *find_branch(const struct pim_joiner *joiner, struct pim_route *route)
{
	return route ? pim_branch_find(route, joiner->pim_iface->iface->link.ifindex) : NULL;
}

static bool has_room(struct pim_iface *pim_iface)
{
	const struct pim *pim = pim_iface->pim;

	if (pim->join_count < pim_limits(pim->core->config)->joins)
		return quota_admits(pim_iface->iface, &pim_join_quota);
	iface_count(pim_iface->iface, COUNTER_JOIN_LIMIT);
	log_warning("%s: no room for more Joins; raise limits.joins", pim_iface->iface->link.name);
	return false;
}

/* Finds or makes the sender's instance and restarts its Expiry Timer. NULL at a limit. */
static struct pim_join *refresh(const struct pim_joiner *joiner, const struct sg *sg, bool rpt,
				time_ms holdtime_ms, bool *is_new)
{
	struct pim *pim = joiner->pim_iface->pim;
	struct addr key = key_of(joiner);
	struct pim_branch *branch = find_branch(joiner, pim_route_find(pim, sg));
	struct pim_join *join = branch ? pim_join_find(list_of(branch, rpt), &key) : NULL;

	*is_new = !join;
	if (!join && has_room(joiner->pim_iface)) {
		struct pim_route *route = pim_route_get(pim, sg);

		branch = route ? pim_branch_get(route, joiner->pim_iface) : NULL;
		join = branch ? add_instance(branch, rpt, &key) : NULL;
	}
	if (!join) {
		if (joiner->reliable_peer)
			pim_reliable_lost_entry(joiner->reliable_peer);
		return NULL;
	}
	join->sweep_count = joiner->pim_iface->sweep_count;
	join->reliable = joiner->reliable_peer != NULL;
	if (join->reliable)
		timer_stop(&join->expiry_timer);
	else if (holdtime_ms >= timer_remaining_ms(pim->core->clock, &join->expiry_timer))
		timer_start_patient(pim->core->clock, &join->expiry_timer, holdtime_ms);
	return join;
}

static struct pim_join *find_rpt_prune(const struct pim_joiner *joiner, struct pim_route *route)
{
	struct pim_branch *branch = find_branch(joiner, route);
	struct addr key = key_of(joiner);

	return branch ? pim_join_find(&branch->rpt_prunes, &key) : NULL;
}

/* To PruneTmp or Prune-Pending-Tmp. */
static void doubt_rpt_prunes(const struct pim_joiner *joiner, const struct addr *group)
{
	FOREACH_ROUTE_OF_GROUP(route, joiner->pim_iface->pim, group) {
		struct pim_join *prune = find_rpt_prune(joiner, route);

		if (prune)
			prune->in_doubt = true;
	}
}

void pim_downstream_end_of_message(const struct pim_joiner *joiner, const struct addr *group)
{
	FOREACH_ROUTE_OF_GROUP(route, joiner->pim_iface->pim, group) {
		struct pim_join *prune = find_rpt_prune(joiner, route);

		if (prune && prune->in_doubt)
			to_no_info(prune, "a (*,G) Join came without it");
	}
}

static void set_awaits_rp(struct pim_join *join, bool awaits_rp)
{
	if (join->awaits_rp != awaits_rp)
		pim_settle_later(join->branch->route);
	join->awaits_rp = awaits_rp;
}

void pim_downstream_join(const struct pim_joiner *joiner, const struct sg *sg,
			 const struct addr *rp, time_ms holdtime_ms)
{
	bool is_new;
	struct pim_join *join = refresh(joiner, sg, false, holdtime_ms, &is_new);

	if (!join)
		return;
	if (timer_is_running(&join->prune_pending_timer))
		log_transition(join, "Join", "the Prune was overridden");
	timer_stop(&join->prune_pending_timer);
	join->moved = join->doubled = false;
	if (rp) {
		/* A tree that stands is not cut because its router learned of a new RP first. */
		join->rp = *rp;
		set_awaits_rp(join, joiner->reliable_peer && (is_new || join->awaits_rp) &&
					    !addr_equal(rp, &join->branch->route->rp));
		doubt_rpt_prunes(joiner, &sg->group);
	}
	pim_assert_join_received(join->branch);
}

void pim_downstream_rp_changed(struct pim_route *route)
{
	struct pim_branch *branch;
	struct pim_join *join, *next;

	RB_FOREACH(branch, pim_branch_tree, &route->branches) {
		SLIST_FOREACH_SAFE(join, &branch->joins, link, next) {
			if (!addr_is_unspecified(&route->rp))
				join->awaits_rp &= !addr_equal(&join->rp, &route->rp);
			else if (join->reliable)
				join->awaits_rp = true;
			else
				to_no_info(join, "the group has lost its RP");
		}
	}
}

/* J/P_Override_Interval(I), or 0 where nobody could override. */
static time_ms prune_pending_ms(const struct pim_iface *pim_iface)
{
	if (pim_iface->neighbor_count <= 1 && !pim_iface->light.shared)
		return 0;
	return pim_iface_override_interval_ms(pim_iface);
}

static void to_prune_pending(struct pim_join *join)
{
	const struct pim_iface *pim_iface = join->branch->pim_iface;

	if (timer_is_running(&join->prune_pending_timer))
		return;
	log_transition(join, "Prune-Pending", "received a Prune");
	if (prune_pending_ms(pim_iface))
		timer_start_patient(pim_iface->pim->core->clock, &join->prune_pending_timer,
				    prune_pending_ms(pim_iface));
	else
		timer_start(pim_iface->pim->core->clock, &join->prune_pending_timer, 0);
}

static void to_moved(struct pim_join *join, time_ms wait_ms)
{
	log_transition(join, "Prune-Pending", "its router has turned away");
	join->moved = true;
	timer_lower(join->branch->route->pim->core->clock, &join->prune_pending_timer, wait_ms);
}

/* An output from before our restart stands for Joins that we no longer know. It becomes one. */
static void move_held_output(const struct pim_joiner *joiner, const struct sg *sg, time_ms wait_ms)
{
	const struct pim_route *route = pim_route_find(joiner->pim_iface->pim, sg);
	bool is_new;

	if (!route || !route->held || !pim_held_has_output(route, joiner->pim_iface->iface))
		return;

	struct pim_join *join = refresh(joiner, sg, false, 2 * wait_ms, &is_new);
	if (join && is_new)
		to_moved(join, wait_ms);
}

void pim_downstream_prune(const struct pim_joiner *joiner, const struct sg *sg)
{
	struct pim_branch *branch = find_branch(joiner, pim_route_find(joiner->pim_iface->pim, sg));
	struct pim_join *join, *next;

	/* Over a PORT connection they would never expire. */
	if (joiner->reliable_peer && sg_is_wildcard(sg)) {
		doubt_rpt_prunes(joiner, &sg->group);
		pim_downstream_end_of_message(joiner, &sg->group);
	}
	if (pim_is_light(joiner->pim_iface))
		move_held_output(joiner, sg, HELD_PRUNE_MS);
	if (!branch)
		return;
	/* Instances of both kinds stand side by side for a while after tracking begins or ends. */
	SLIST_FOREACH_SAFE(join, &branch->joins, link, next) {
		bool own = addr_equal(&join->joiner, &joiner->address);
		bool shared = !join->reliable &&
			      (!is_tracked(joiner) || addr_is_unspecified(&join->joiner));

		if (own && !is_overridable(joiner) && !join->moved)
			to_no_info(join, "its router sent a Prune");
		else if (own || (shared && !joiner->reliable_peer))
			to_prune_pending(join);
	}
}

/* No override is waited for: the other routers on the link get the rival's datagrams too. */
void pim_downstream_joined_elsewhere(const struct pim_joiner *joiner, const struct sg *sg)
{
	struct pim_branch *branch = find_branch(joiner, pim_route_find(joiner->pim_iface->pim, sg));
	struct pim_join *join = branch ? pim_join_find(&branch->joins, &joiner->address) : NULL;

	if (!join)
		move_held_output(joiner, sg, MOVE_MS);
	else if (!join->reliable)
		to_moved(join, join->doubled ? 0 : MOVE_MS);
}

static void end_moved_joins(struct pim_iface *pim_iface, const struct sg *sg)
{
	struct pim_route *route = pim_route_find(pim_iface->pim, sg);
	struct pim_branch *branch =
		route ? pim_branch_find(route, pim_iface->iface->link.ifindex) : NULL;
	struct pim_join *join, *next;

	if (!branch)
		return;
	SLIST_FOREACH_SAFE(join, &branch->joins, link, next) {
		join->doubled = true;
		if (join->moved)
			to_no_info(join, "the router that it moved to is forwarding");
	}
}

void pim_downstream_rival_seen(struct pim_iface *pim_iface, const struct sg *sg)
{
	struct sg wildcard = sg_wildcard(&sg->group);

	end_moved_joins(pim_iface, sg);
	end_moved_joins(pim_iface, &wildcard);
}

/* A router that suppresses its Joins lives on those of others, so it ends their Prunes too. */
void pim_downstream_join_rpt(const struct pim_joiner *joiner, const struct sg *sg)
{
	struct pim_branch *branch = find_branch(joiner, pim_route_find(joiner->pim_iface->pim, sg));
	struct pim_join *prune, *next;

	if (!branch)
		return;
	SLIST_FOREACH_SAFE(prune, &branch->rpt_prunes, link, next) {
		bool shared = !prune->reliable && !joiner->reliable_peer &&
			      (is_overridable(joiner) || addr_is_unspecified(&prune->joiner));

		if (shared || addr_equal(&prune->joiner, &joiner->address))
			to_no_info(prune, "received a Join");
	}
}

void pim_downstream_prune_rpt(const struct pim_joiner *joiner, const struct sg *sg,
			      time_ms holdtime_ms)
{
	bool is_new;
	struct pim_join *prune = refresh(joiner, sg, true, holdtime_ms, &is_new);

	if (!prune)
		return;
	prune->in_doubt = false;
	if (is_new && is_overridable(joiner))
		to_prune_pending(prune);
}

static bool is_swept(const struct pim_sweep *sweep, const struct pim_join *join)
{
	return join->sweep_count < sweep->number &&
	       (addr_is_unspecified(&sweep->router) || addr_equal(&join->joiner, &sweep->router));
}

static void forget_on(const struct pim_sweep *sweep, struct pim_branch *branch)
{
	struct pim_join *join, *next;

	FOREACH_INSTANCE(join, next, branch)
	{
		if (is_swept(sweep, join))
			to_no_info(join, "its router has gone");
	}
}

void pim_downstream_forget(struct pim_iface *pim_iface, const struct addr *address)
{
	pim_sweep_start(pim_iface, forget_on, address);
}

static void age_on(const struct pim_sweep *sweep, struct pim_branch *branch)
{
	struct pim_join *join, *next;

	FOREACH_INSTANCE(join, next, branch)
	{
		if (join->reliable && is_swept(sweep, join))
			timer_lower_patient(branch->route->pim->core->clock, &join->expiry_timer,
					    PIM_RELIABLE_HOLDTIME_MS);
	}
}

void pim_downstream_age(struct pim_iface *pim_iface, const struct addr *address)
{
	pim_sweep_start(pim_iface, age_on, address);
}

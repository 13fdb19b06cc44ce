#include "proto/pim/upstream.h"

#include "lib/base/log.h"
#include "proto/pim/light_handover.h"
#include "proto/pim/outbox.h"
#include "proto/pim/reliable_peer.h"
#include "proto/pim/settings.h"

/*
 * Join Timers are rounded down to one of this many instants in each period. Routes that were joined
 * at different times then refresh together, in full messages.
 */
#define REFRESH_INSTANTS 12
/* The upstream router may learn of a new RP just after us, and drop the first Join to it. */
#define NEW_RP_REPEAT_MS 2000

struct pim_iface *pim_upstream_iface(const struct pim_route *route)
{
	const struct pim_target *target = &route->upstream.target;
	struct pim_iface *pim_iface =
		target->incarnation
			? pim_iface_find(route->pim, target->ifindex, route->sg.group.family)
			: NULL;

	return pim_iface && pim_iface_reaches(pim_iface, &target->neighbor) ? pim_iface : NULL;
}

bool pim_upstream_session_has_changed(const struct pim_route *route)
{
	const struct pim_target *target = &route->upstream.target;
	struct pim_iface *pim_iface = pim_upstream_iface(route);
	const struct pim_reliable_peer *reliable_peer =
		pim_iface ? pim_reliable_find(pim_iface, &target->neighbor) : NULL;

	return target->session != (reliable_peer ? reliable_peer->session : 0);
}

static void send_join(struct pim_route *route, enum pim_send kind)
{
	struct pim_iface *pim_iface = pim_upstream_iface(route);
	struct clock *clock = route->pim->core->clock;

	if (!pim_iface)
		return;
	pim_outbox_add_route(pim_iface, &route->upstream.target.neighbor, route, kind);
	if (route->upstream.target.session) {
		timer_stop(&route->upstream.join_timer);
		return;
	}

	time_ms period_ms = pim_iface_config(pim_iface)->join_prune_period_ms;
	time_ms step_ms = MAX(period_ms / REFRESH_INSTANTS, 1);
	timer_start(clock, &route->upstream.join_timer,
		    period_ms - (clock->now_ms + period_ms) % step_ms);
}

static void send_prune(struct pim_route *route)
{
	struct pim_iface *pim_iface = pim_upstream_iface(route);

	timer_stop(&route->upstream.join_timer);
	if (pim_iface)
		pim_outbox_add_route(pim_iface, &route->upstream.target.neighbor, route,
				     PIM_SEND_PRUNE);
}

static void join_timer_expired(struct timer *timer)
{
	struct pim_route *route = CONTAINER_OF(timer, struct pim_route, upstream.join_timer);

	send_join(route, route->upstream.overriding ? PIM_SEND_JOIN : PIM_SEND_REFRESH);
	route->upstream.overriding = false;
}

typedef time_ms join_delay(struct pim_iface *pim_iface);

/* "Decrease Join Timer to t_override". */
static void hasten_join(struct pim_route *route, join_delay *delay_ms)
{
	struct pim_iface *pim_iface = pim_upstream_iface(route);

	if (!pim_iface)
		return;
	route->upstream.overriding = true;
	timer_lower(route->pim->core->clock, &route->upstream.join_timer, delay_ms(pim_iface));
}

static void set_state(struct pim_route *route, bool joined, const struct pim_target *target,
		      const char *reason)
{
	log_debug("%s upstream: %s, toward %s: %s", SG_TEXT(&route->sg),
		  joined ? "Joined" : "NotJoined",
		  target->incarnation ? ADDR_TEXT(&target->neighbor) : "no router", reason);
	route->upstream.joined = joined;
	route->upstream.target = *target;
}

/* A PORT connection hears no other router's Join, so it has nothing to wait for. */
static void join_again(struct pim_route *route, enum pim_send kind, join_delay *delay_ms)
{
	if (route->upstream.target.session)
		send_join(route, kind);
	else
		hasten_join(route, delay_ms);
}

static void follow_target(struct pim_route *route, const struct pim_target *target)
{
	struct pim_target *old = &route->upstream.target;
	bool same_link = old->incarnation && target->incarnation && old->ifindex == target->ifindex;
	bool same_router = pim_same_router(old, target);

	if (pim_light_stays(route, target))
		return;
	if ((!old->incarnation && !target->incarnation) ||
	    (same_router && old->incarnation == target->incarnation &&
	     old->session == target->session)) {
		*old = *target;
	} else if (same_router) {
		set_state(route, true, target, "it needs a full update");
		join_again(route, PIM_SEND_REFRESH, pim_iface_rejoin_delay_ms);
	} else if (same_link && (old->by_assert || target->by_assert)) {
		/* A Join over a PORT connection would never expire. */
		if (old->session)
			send_prune(route);
		set_state(route, true, target, "an Assert changed RPF'");
		/* A new winner is forwarding already. With no winner left, nobody may be. */
		join_again(route, PIM_SEND_JOIN,
			   target->by_assert ? pim_iface_override_delay_ms
					     : pim_iface_rejoin_delay_ms);
	} else {
		if (!pim_light_prunes_later(route, target))
			send_prune(route);
		set_state(route, true, target, "the path changed");
		send_join(route, PIM_SEND_JOIN);
	}
}

/* Over a PORT connection only a Join that makes new state may be urgent: a Prune would cancel it.
 */
static void follow_rp(struct pim_route *route)
{
	send_join(route, route->upstream.target.session ? PIM_SEND_REFRESH : PIM_SEND_JOIN);
	if (timer_is_running(&route->upstream.join_timer))
		timer_lower(route->pim->core->clock, &route->upstream.join_timer, NEW_RP_REPEAT_MS);
}

void pim_upstream_update(const struct pim_summary *summary)
{
	struct pim_route *route = summary->route;
	/* A new route has never been installed, and its RP is no news. */
	bool rp_changed = route->upstream.rp_changed && route->installed;
	struct pim_target target;

	route->upstream.rp_changed = false;
	if (!pim_join_target(summary, &target)) {
		if (route->upstream.joined) {
			send_prune(route);
			set_state(route, false, &(struct pim_target){0}, "no outputs are left");
		}
		return;
	}
	if (route->upstream.joined) {
		follow_target(route, &target);
	} else {
		set_state(route, true, &target, "it has an output");
		send_join(route, PIM_SEND_JOIN);
	}
	if (rp_changed)
		follow_rp(route);
}

bool pim_upstream_is_natively(const struct pim_route *route, const struct pim_iface *pim_iface,
			      const struct addr *upstream)
{
	const struct pim_target *target = &route->upstream.target;

	return target->incarnation && !target->session &&
	       target->ifindex == pim_iface->iface->link.ifindex &&
	       addr_equal(&target->neighbor, upstream);
}

void pim_upstream_see_join(struct pim_route *route, struct pim_iface *pim_iface,
			   const struct addr *upstream, time_ms holdtime_ms)
{
	struct core *core = route->pim->core;
	time_ms period_ms = pim_iface_config(pim_iface)->join_prune_period_ms;

	if (!pim_upstream_is_natively(route, pim_iface, upstream) ||
	    !pim_iface->lan.suppression_enabled)
		return;

	time_ms suppressed_ms =
		random_between_ms(&core->random, period_ms * 11 / 10, period_ms * 14 / 10);
	suppressed_ms = MIN(suppressed_ms, holdtime_ms);
	if (suppressed_ms > timer_remaining_ms(core->clock, &route->upstream.join_timer))
		timer_start(core->clock, &route->upstream.join_timer, suppressed_ms);
}

void pim_upstream_see_prune(struct pim_route *route, struct pim_iface *pim_iface,
			    const struct addr *upstream)
{
	if (pim_upstream_is_natively(route, pim_iface, upstream))
		hasten_join(route, pim_iface_override_delay_ms);
}

void pim_upstream_init(struct pim_route *route)
{
	timer_init(&route->upstream.join_timer, join_timer_expired);
}

#include "proto/pim/light_handover.h"

#include "lib/base/memory.h"
#include "proto/pim/outbox.h"
#include "proto/pim/settle.h"

#define PRUNE_DELAY_MS 250
/* Longer than the default restart-grace, and no longer than the peer keeps a Join. */
#define STAY_MS SECONDS(210)
/* A stream has stopped when it has been silent for this many of its mean gaps. */
#define MISSED_DATAGRAMS 4
/* A peer that said AdminDown most likely forwards, so its streams count as slow at first. */
#define SLOW_GAP_MS 750

enum handover_state {
	HANDOVER_STAYING,
	HANDOVER_DRY,     /* the datagrams have stopped, and the route is about to settle */
	HANDOVER_PRUNING, /* the route has moved, and its Prune waits */
};

/* It names its route by key, and so may outlive it. */
struct pim_handover {
	RB_ENTRY(pim_handover) node;
	struct pim_light_peer *peer;
	struct sg sg;
	struct addr rp; /* that the Prune of a (*,G) names */
	enum handover_state state;
	uint64_t first_packets, packets; /* at the start, and when last read */
	time_ms started_ms, flowed_ms;
	struct timer timer;
};

static int handover_compare(const struct pim_handover *a, const struct pim_handover *b)
{
	return sg_compare(&a->sg, &b->sg);
}

RB_GENERATE_LOCAL(pim_handover_tree, pim_handover, node, handover_compare)

static struct clock *clock_of(const struct pim_light_peer *peer)
{
	return peer->pim_iface->pim->core->clock;
}

static struct pim_handover *find_handover(struct pim_light_peer *peer, const struct sg *sg)
{
	struct pim_handover key = {.sg = *sg};

	return RB_FIND(pim_handover_tree, &peer->handovers, &key);
}

static void free_handover(struct pim_handover *handover)
{
	timer_stop(&handover->timer);
	memory_free(RB_REMOVE(pim_handover_tree, &handover->peer->handovers, handover));
}

/* The listed Light peer that the route is joined to, or NULL. */
static struct pim_light_peer *peer_of(const struct pim_route *route)
{
	const struct pim_target *target = &route->upstream.target;
	struct pim_iface *pim_iface =
		target->incarnation
			? pim_iface_find(route->pim, target->ifindex, route->sg.group.family)
			: NULL;

	return pim_iface ? pim_light_peer_find(pim_iface, &target->neighbor) : NULL;
}

/* What an upstream router on another link sends is not accepted, and so doubles nothing. */
static bool is_rival(const struct pim_route *route, const struct pim_target *target)
{
	return target->incarnation && target->ifindex == route->upstream.target.ifindex &&
	       !pim_same_router(&route->upstream.target, target);
}

static void send_prune(const struct pim_handover *handover)
{
	bool shared = sg_is_wildcard(&handover->sg);
	struct sg named = {shared ? handover->rp : handover->sg.source, handover->sg.group};

	pim_outbox_add(handover->peer->pim_iface, &handover->peer->address,
		       shared ? PIM_TREE_SHARED : PIM_TREE_SOURCE, &named, PIM_SEND_PRUNE);
}

/* A source with a route of its own is not counted by (*,G), but a new shared tree would double it.
 */
static uint64_t count_packets(const struct pim_route *route)
{
	uint64_t packets = 0;

	if (!sg_is_wildcard(&route->sg))
		return pim_route_packets(route);
	FOREACH_ROUTE_OF_GROUP(member, route->pim, &route->sg.group)
		packets += pim_route_packets(member);
	return packets;
}

static bool still_flows(struct pim_handover *handover, const struct pim_route *route)
{
	time_ms now_ms = clock_of(handover->peer)->now_ms;
	uint64_t packets = count_packets(route);

	if (packets != handover->packets) {
		handover->first_packets = MIN(handover->first_packets, packets);
		handover->packets = packets;
		handover->flowed_ms = now_ms;
		return true;
	}

	time_ms span_ms = handover->flowed_ms - handover->started_ms +
			  (handover->peer->liveness == PIM_LIVENESS_UNKNOWN ? SLOW_GAP_MS : 0);
	time_ms gap_ms = span_ms / (time_ms)(packets - handover->first_packets + 1);
	return now_ms - handover->flowed_ms < MISSED_DATAGRAMS * gap_ms;
}

static void check_flow(struct pim_handover *handover, struct pim_route *route)
{
	struct pim_light_peer *peer = handover->peer;

	if (clock_of(peer)->now_ms >= peer->stay_until_ms || !still_flows(handover, route)) {
		handover->state = HANDOVER_DRY;
		pim_settle_later(route);
	}
	timer_start(clock_of(peer), &handover->timer, 2 * peer->pause_ms);
}

static void timer_expired(struct timer *timer)
{
	struct pim_handover *handover = CONTAINER_OF(timer, struct pim_handover, timer);
	struct pim_route *route = pim_route_find(handover->peer->pim_iface->pim, &handover->sg);
	bool joined = route && peer_of(route) == handover->peer;

	if (handover->state == HANDOVER_STAYING && joined) {
		check_flow(handover, route);
		return;
	}
	if (handover->state == HANDOVER_PRUNING && !joined)
		send_prune(handover);
	free_handover(handover);
}

/* False without memory. */
static bool begin(struct pim_light_peer *peer, const struct pim_route *route,
		  enum handover_state state, time_ms delay_ms)
{
	struct pim_handover *handover = core_alloc(route->pim->core, sizeof(*handover));

	if (!handover)
		return false;
	*handover = (struct pim_handover){
		.peer = peer,
		.sg = route->sg,
		.rp = route->rp,
		.state = state,
		.started_ms = clock_of(peer)->now_ms,
		.flowed_ms = clock_of(peer)->now_ms,
	};
	if (state == HANDOVER_STAYING)
		handover->first_packets = handover->packets = count_packets(route);
	RB_INSERT(pim_handover_tree, &peer->handovers, handover);
	timer_init(&handover->timer, timer_expired);
	timer_start(clock_of(peer), &handover->timer, delay_ms);
	return true;
}

void pim_light_begin_stay(struct pim_light_peer *peer, time_ms pause_ms)
{
	peer->stay_until_ms = clock_of(peer)->now_ms + STAY_MS;
	peer->pause_ms = pause_ms;
}

void pim_light_end_stay(struct pim_light_peer *peer)
{
	/* The routes' paths are looked up again meanwhile, and may lead back to this peer. */
	time_ms delay_ms = peer->liveness == PIM_LIVENESS_FAILED ? 0 : peer->pause_ms;
	struct pim_handover *handover;

	peer->stay_until_ms = 0;
	RB_FOREACH(handover, pim_handover_tree, &peer->handovers) {
		if (handover->state == HANDOVER_STAYING)
			timer_start(clock_of(peer), &handover->timer, delay_ms);
	}
}

bool pim_light_stays(struct pim_route *route, const struct pim_target *target)
{
	struct pim_light_peer *peer = peer_of(route);

	if (!peer)
		return false;

	struct pim_handover *handover = find_handover(peer, &route->sg);
	if (!handover)
		return is_rival(route, target) && clock_of(peer)->now_ms < peer->stay_until_ms &&
		       begin(peer, route, HANDOVER_STAYING, peer->pause_ms);
	if (handover->state == HANDOVER_STAYING && is_rival(route, target))
		return true;
	free_handover(handover);
	return false;
}

bool pim_light_prunes_later(struct pim_route *route, const struct pim_target *target)
{
	struct pim_light_peer *peer = peer_of(route);

	return peer && peer->liveness != PIM_LIVENESS_FAILED && is_rival(route, target) &&
	       !find_handover(peer, &route->sg) &&
	       begin(peer, route, HANDOVER_PRUNING, PRUNE_DELAY_MS);
}

void pim_light_handovers_free(struct pim_light_peer *peer)
{
	while (!RB_EMPTY(&peer->handovers))
		free_handover(RB_ROOT(&peer->handovers));
}

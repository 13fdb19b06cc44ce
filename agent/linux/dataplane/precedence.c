#include "linux/dataplane/precedence.h"

#include <bpf/bpf.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/dataplane/clsact.h"
#include "linux/dataplane/device.h"
#include "linux/dataplane/state.h"
#include "linux/dataplane/tcx.h"
#include "linux/os/process.h"

/* A sweep takes this long at most, however many links there are. */
#define SWEEP_MS SECONDS(4)
#define PAUSE_MAX_MS 500
#define SLICE_LINKS 256
#define SLICE_US 10000
#define MOVE_PAUSE_MS 5
#define RELAY_REST_MS SECONDS(2) /* longer than any pause of the sweep */

/*
 * The other program's owner may put it back as we do ours. So each move doubles the wait before the
 * next, until ours has been left in front for a while.
 */
#define FIRST_WAIT_MS SECONDS(1)
#define LONGEST_WAIT_MS SECONDS(3600)
#define PEACE_MS SECONDS(60)

static const char *const side_names[] = {
	[HOOK_PIN_INGRESS] = "ingress", [HOOK_PIN_EGRESS] = "egress"};

static struct routed_link *next_link(const struct dataplane *dataplane,
				     struct precedence_task *task)
{
	const struct programs *programs = &dataplane->programs;
	uint32_t ifindex = programs->interfaces[task->next_slot].ifindex;

	task->next_slot = (task->next_slot + 1) % programs->interface_slots;
	return ifindex ? routed_links_find(dataplane, ifindex) : NULL;
}

static bool is_due(const struct routed_link *routed, enum hook_pin side)
{
	const struct tc_contest *contest = &routed->tc.contests[side];

	return contest->ahead_id && routed->tc.sides[side].attached &&
	       routed->dataplane->clock->now_ms >= contest->moved_ms + contest->wait_ms;
}

struct rival_text {
	char text[32];
};

static struct rival_text rival_text(uint32_t id)
{
	struct rival_text rival = {"a classic BPF filter"};

	if (id != TC_NO_PROGRAM_ID)
		snprintf(rival.text, sizeof(rival.text), "BPF program %u", id);
	return rival;
}

/* Ingress matters more, since all forwarding is done there. */
static void describe_problem(struct routed_link *routed)
{
	struct tc_hook *hook = &routed->tc;
	enum hook_pin side =
		hook->contests[HOOK_PIN_INGRESS].ahead_id ? HOOK_PIN_INGRESS : HOOK_PIN_EGRESS;
	const struct tc_contest *contest = &hook->contests[side];
	const char *outlook = "ours is about to be moved ahead";

	hook->problem[0] = '\0';
	if (!contest->ahead_id)
		return;
	if (!ifindex_is_device(routed->ifindex))
		outlook = "ours cannot be moved on the overlay's device, so detach the other";
	else if (contest->failure)
		outlook = "ours cannot be moved ahead: ";
	else if (contest->wait_ms)
		outlook = "it keeps being put first, so have its owner attach it behind ours";
	snprintf(hook->problem, sizeof(hook->problem),
		 "%s runs ahead of ours on %s and may keep multicast from it; %s%s",
		 rival_text(contest->ahead_id).text, side_names[side], outlook,
		 contest->failure ? strerror(contest->failure) : "");
}

static void note_rank(struct routed_link *routed, enum hook_pin side, uint32_t ahead_id)
{
	struct tc_contest *contest = &routed->tc.contests[side];
	time_ms now_ms = routed->dataplane->clock->now_ms;
	bool was_first = !contest->ahead_id;

	if (was_first && now_ms >= contest->first_since_ms + PEACE_MS)
		contest->wait_ms = 0;
	contest->ahead_id = ahead_id;
	if (was_first && ahead_id) {
		__sync_fetch_and_add(&routed->entry->verdicts.hook_displaced, 1);
		log_warning("%s: %s has been put ahead of ours on %s", routed->name,
			    rival_text(contest->ahead_id).text, side_names[side]);
	} else if (!was_first && !ahead_id) {
		contest->first_since_ms = now_ms;
		contest->failure = 0;
		log_info("%s: our program is first again on %s", routed->name, side_names[side]);
	}
	describe_problem(routed);
}

/* False if our program is not on the hook at all. */
static bool check_side(struct routed_link *routed, enum hook_pin side)
{
	const struct tc_side *own = &routed->tc.sides[side];
	struct tc_place place = {routed->ifindex, side};
	struct tc_rank rank;

	if (!own->attached || !(own->link_fd >= 0 ? tcx_rank(own->program_id, place, &rank)
						  : clsact_rank(&routed->dataplane->netlink,
								own->program_id, place, &rank)))
		return true;
	note_rank(routed, side, rank.present ? rank.ahead_id : 0);
	return rank.present;
}

/* A peer's link has no hook but that of the overlay's device. */
static void check_peer(struct routed_link *routed)
{
	struct dataplane *dataplane = routed->dataplane;
	struct overlay_path path;
	uint32_t ahead_id;

	if (!bpf_map_lookup_elem(MAP_FD(dataplane, overlay_paths), &routed->ifindex, &path) &&
	    tc_hook_own_device_rival(&dataplane->netlink,
				     dataplane->programs.router->progs.xpimd_overlay, path.device,
				     &ahead_id))
		note_rank(routed, HOOK_PIN_INGRESS, ahead_id);
}

/* The relay only saves time, so it is not used while another program is ahead there. */
static void check_relay(struct dataplane *dataplane)
{
	struct precedence *precedence = &dataplane->precedence;
	uint32_t ahead_id = 0;

	if (dataplane->relay.ifindex || precedence->avoids_relay)
		tc_hook_own_device_rival(&dataplane->netlink,
					 dataplane->programs.router->progs.xpimd_relay,
					 dataplane->relay.exit, &ahead_id);
	if (ahead_id && !precedence->avoids_relay) {
		dataplane->links.departed.verdicts[VERDICT_HOOK_DISPLACED]++;
		log_warning("%s has been put ahead of ours on the relay device; until it goes, TC "
			    "carries each route that has an output without XDP",
			    rival_text(ahead_id).text);
	}
	precedence->avoids_relay = ahead_id;
	if (!ahead_id)
		return;
	/* The relay's own check would put it to use again. */
	relay_stop(&dataplane->relay);
	timer_start(dataplane->clock, &dataplane->relay.timer, RELAY_REST_MS);
	if (dataplane->relay.ifindex) {
		dataplane->relay.ifindex = 0;
		output_sets_review(dataplane, 0);
	}
}

static void check_link(struct routed_link *routed)
{
	struct dataplane *dataplane = routed->dataplane;
	struct precedence_task *moves = &dataplane->precedence.moves;

	if (!ifindex_is_device(routed->ifindex))
		check_peer(routed);
	FOREACH_SIDE(side) {
		if (!check_side(routed, side) && !dataplane_link_must_wait(dataplane, 0))
			supervision_repair(routed);
		if (is_due(routed, side) && !moves->rtnl.list)
			timer_lower(dataplane->clock, &moves->timer, MOVE_PAUSE_MS);
	}
}

static void sweep_slice(struct rtnl_waiter *waiter)
{
	struct dataplane *dataplane = CONTAINER_OF(waiter, struct dataplane, precedence.sweep.rtnl);
	struct precedence_task *sweep = &dataplane->precedence.sweep;
	int64_t end_us = process_monotonic_us() + SLICE_US;
	time_ms checked = 0, count = (time_ms)dataplane->links.count;

	for (uint32_t i = 0; i < dataplane->programs.interface_slots && checked < SLICE_LINKS;
	     i++) {
		struct routed_link *routed = next_link(dataplane, sweep);

		if (!routed)
			continue;
		check_link(routed);
		checked++;
		if (process_monotonic_us() >= end_us)
			break;
	}
	check_relay(dataplane);
	timer_start(dataplane->clock, &sweep->timer,
		    count ? MIN(1 + SWEEP_MS * checked / count, PAUSE_MAX_MS) : PAUSE_MAX_MS);
}

static void move(struct routed_link *routed, enum hook_pin side)
{
	struct dataplane *dataplane = routed->dataplane;
	struct tc_contest *contest = &routed->tc.contests[side];

	check_side(routed, side); /* the sweep's finding may be seconds old */
	if (!contest->ahead_id)
		return;
	contest->failure = -overtake(&dataplane->precedence.overtaker, routed->ifindex, side,
				     &routed->tc.sides[side]);
	contest->moved_ms = dataplane->clock->now_ms;
	contest->wait_ms = MIN(MAX(2 * contest->wait_ms, FIRST_WAIT_MS), LONGEST_WAIT_MS);
	if (contest->failure)
		log_warning("%s: cannot move our program to the front on %s: %s; trying again",
			    routed->name, side_names[side], strerror(contest->failure));
	note_rank(routed, side, contest->failure ? contest->ahead_id : 0);
}

static void move_next(struct rtnl_waiter *waiter)
{
	struct dataplane *dataplane = CONTAINER_OF(waiter, struct dataplane, precedence.moves.rtnl);
	struct precedence_task *moves = &dataplane->precedence.moves;

	for (uint32_t i = 0; i < dataplane->programs.interface_slots; i++) {
		struct routed_link *routed = next_link(dataplane, moves);

		FOREACH_SIDE(side) {
			if (!routed || !is_due(routed, side))
				continue;
			move(routed, side);
			timer_start(dataplane->clock, &moves->timer, MOVE_PAUSE_MS);
			return;
		}
	}
}

static void on_sweep_due(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, precedence.sweep.timer);

	rtnl_await(dataplane->gate, &dataplane->precedence.sweep.rtnl, sweep_slice);
}

static void on_move_due(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, precedence.moves.timer);

	rtnl_await(dataplane->gate, &dataplane->precedence.moves.rtnl, move_next);
}

void precedence_start(struct dataplane *dataplane)
{
	struct precedence *precedence = &dataplane->precedence;

	precedence->overtaker =
		(struct overtaker){.programs = &dataplane->programs, .pins = &dataplane->pins};
	timer_init(&precedence->sweep.timer, on_sweep_due);
	timer_init(&precedence->moves.timer, on_move_due);
	timer_start(dataplane->clock, &precedence->sweep.timer, PAUSE_MAX_MS);
}

static void stop_task(struct precedence_task *task)
{
	timer_stop(&task->timer);
	rtnl_cancel(&task->rtnl);
}

void precedence_stop(struct precedence *precedence)
{
	stop_task(&precedence->sweep);
	stop_task(&precedence->moves);
	overtaker_close(&precedence->overtaker);
}

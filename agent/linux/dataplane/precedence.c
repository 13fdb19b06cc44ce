#include "linux/dataplane/precedence.h"

#include <bpf/bpf.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/dataplane/clsact.h"
#include "linux/dataplane/device.h"
#include "linux/dataplane/state.h"
#include "linux/dataplane/tcx.h"

/* A sweep takes this long at most, however many links there are. */
#define SWEEP_MS SECONDS(4)
#define SLICE_LINKS 256
#define MOVE_PAUSE_MS 5
#define RELAY_CHECK_MS 500
#define RELAY_REST_MS SECONDS(2) /* longer than that */

/*
 * The other program's owner may put it back as we do ours. So each move doubles the wait before the
 * next, until ours has been left in front for a while.
 */
#define FIRST_WAIT_MS SECONDS(1)
#define LONGEST_WAIT_MS SECONDS(3600)
#define PEACE_MS SECONDS(60)

static const char *const side_names[] = {
	[HOOK_PIN_INGRESS] = "ingress", [HOOK_PIN_EGRESS] = "egress"};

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

/* The sweep. */

struct side_findings {
	uint32_t program_id; /* 0 if ours has not been attached */
	bool tcx;
	bool known;
	struct tc_rank rank;
};

struct findings {
	struct side_findings sides[2];
	/* A peer's link has no hook but that of the overlay's device. */
	const struct bpf_program *overlay_program;
	uint32_t overlay_device;
};

static struct side_findings prepare_side(const struct tc_side *own)
{
	return (struct side_findings){.program_id = own->attached ? own->program_id : 0,
				      .tcx = own->link_fd >= 0};
}

static void ask_side(struct netlink *netlink, struct tc_place place, struct side_findings *side)
{
	side->known = side->program_id &&
		      (side->tcx ? tcx_rank(side->program_id, place, &side->rank)
				 : clsact_rank(netlink, side->program_id, place, &side->rank));
}

static void take_side(struct routed_link *routed, enum hook_pin side,
		      const struct side_findings *found)
{
	if (found->known)
		note_rank(routed, side, found->rank.present ? found->rank.ahead_id : 0);
}

static bool prepare(struct routed_link *routed, void *sheet)
{
	struct dataplane *dataplane = routed->dataplane;
	struct findings *findings = sheet;
	struct overlay_path path;

	if (ifindex_is_device(routed->ifindex)) {
		FOREACH_SIDE(side)
			findings->sides[side] = prepare_side(&routed->tc.sides[side]);
		return !routed->inherited;
	}
	if (bpf_map_lookup_elem(MAP_FD(dataplane, overlay_paths), &routed->ifindex, &path))
		return false;
	findings->overlay_program = dataplane->programs.router->progs.xpimd_overlay;
	findings->overlay_device = path.device;
	return true;
}

static void ask(struct netlink *netlink, uint32_t ifindex, void *sheet)
{
	struct findings *findings = sheet;
	struct side_findings *ingress = &findings->sides[HOOK_PIN_INGRESS];

	if (findings->overlay_program) {
		ingress->rank.present = true;
		ingress->known =
			tc_hook_own_device_rival(netlink, findings->overlay_program,
						 findings->overlay_device, &ingress->rank.ahead_id);
		return;
	}
	FOREACH_SIDE(side)
		ask_side(netlink, (struct tc_place){ifindex, side}, &findings->sides[side]);
}

static void take(struct routed_link *routed, const void *sheet)
{
	const struct findings *findings = sheet;
	struct dataplane *dataplane = routed->dataplane;
	struct precedence *precedence = &dataplane->precedence;

	FOREACH_SIDE(side) {
		const struct side_findings *found = &findings->sides[side];
		const struct tc_side *own = &routed->tc.sides[side];

		take_side(routed, side, found);
		if (!findings->overlay_program &&
		    (own->attached ? found->known && !found->rank.present : !own->missing))
			supervision_suspect(routed);
		if (is_due(routed, side) && !precedence->move.list)
			timer_lower(dataplane->clock, &precedence->move_timer, MOVE_PAUSE_MS);
	}
}

static const struct link_check sweep = {
	.sheet_size = sizeof(struct findings),
	.prepare = prepare,
	.ask = ask,
	.take = take,
	.slice = SLICE_LINKS,
	.round_ms = SWEEP_MS,
};

/* The relay. */

static void ask_about_relay(struct rtnl_inquiry *inquiry, struct netlink *netlink)
{
	struct relay_contest *contest = CONTAINER_OF(inquiry, struct relay_contest, inquiry);

	tc_hook_own_device_rival(netlink, contest->program, contest->exit, &contest->ahead_id);
}

/* The relay only saves time, so it is not used while another program is ahead there. */
static void take_relay(struct rtnl_inquiry *inquiry)
{
	struct dataplane *dataplane =
		CONTAINER_OF(inquiry, struct dataplane, precedence.relay.inquiry);
	struct precedence *precedence = &dataplane->precedence;
	uint32_t ahead_id =
		precedence->relay.exit == dataplane->relay.exit ? precedence->relay.ahead_id : 0;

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

static void on_relay_due(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, precedence.relay.timer);
	struct relay_contest *contest = &dataplane->precedence.relay;

	timer_start(dataplane->clock, timer, RELAY_CHECK_MS);
	if (contest->inquiry.pending ||
	    (!dataplane->relay.ifindex && !dataplane->precedence.avoids_relay))
		return;
	contest->program = dataplane->programs.router->progs.xpimd_relay;
	contest->exit = dataplane->relay.exit;
	rtnl_inquire(dataplane->gate, &dataplane->netlink, &contest->inquiry);
}

/* Moves. */

static void move(struct routed_link *routed, enum hook_pin side)
{
	struct dataplane *dataplane = routed->dataplane;
	struct tc_contest *contest = &routed->tc.contests[side];
	struct side_findings found = prepare_side(&routed->tc.sides[side]);

	/* The sweep's finding may be seconds old. */
	ask_side(&dataplane->netlink, (struct tc_place){routed->ifindex, side}, &found);
	take_side(routed, side, &found);
	routed_link_outdate(routed);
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
	struct dataplane *dataplane = CONTAINER_OF(waiter, struct dataplane, precedence.move);
	struct precedence *precedence = &dataplane->precedence;
	struct routed_link *routed = routed_links_from(dataplane, precedence->next_to_move);

	for (size_t i = 0; i < dataplane->links.count; i++) {
		if (!routed)
			routed = routed_links_next(dataplane, NULL);
		FOREACH_SIDE(side) {
			if (!is_due(routed, side))
				continue;
			move(routed, side);
			precedence->next_to_move = routed->ifindex + 1;
			timer_start(dataplane->clock, &precedence->move_timer, MOVE_PAUSE_MS);
			return;
		}
		routed = routed_links_next(dataplane, routed);
	}
}

static void on_move_due(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, precedence.move_timer);

	rtnl_await(dataplane->gate, &dataplane->precedence.move, move_next);
}

void precedence_start(struct dataplane *dataplane)
{
	struct precedence *precedence = &dataplane->precedence;

	precedence->overtaker =
		(struct overtaker){.programs = &dataplane->programs, .pins = &dataplane->pins};
	precedence->relay.inquiry =
		(struct rtnl_inquiry){.ask = ask_about_relay, .take = take_relay};
	link_round_start(&precedence->sweep, dataplane, &sweep);
	timer_init(&precedence->move_timer, on_move_due);
	timer_init(&precedence->relay.timer, on_relay_due);
	timer_start(dataplane->clock, &precedence->relay.timer, RELAY_CHECK_MS);
}

void precedence_stop(struct precedence *precedence)
{
	struct dataplane *dataplane = CONTAINER_OF(precedence, struct dataplane, precedence);

	link_round_stop(&precedence->sweep);
	timer_stop(&precedence->relay.timer);
	rtnl_withdraw(dataplane->gate, &precedence->relay.inquiry);
	timer_stop(&precedence->move_timer);
	rtnl_cancel(&precedence->move);
	overtaker_close(&precedence->overtaker);
}

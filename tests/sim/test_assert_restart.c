/*
 * An Assert's outcome over time: refreshes, lost refreshes and restarts.
 *
 *   source - top - left  - LAN - a router that joins left, and its member
 *                - right -     - a member, or a router that joins right
 *
 * Top is the RP, and right the LAN's DR.
 */
#include <stdio.h>

#include "sim/sim.h"

#define STEP_MS 50
#define RPS "rp: [172.16.0.1, '2001:db8:ffff::1']\n"
#define REFRESH_MS SECONDS(177)
#define REPEAT_MS 1500

static const struct tree {
	const char *name;
	const char *yaml;
	bool any_source;
} trees[] = {
	{"a channel", "", false},
	{"PFM", "", true},
	{"an RP", RPS, true},
	{"the shared tree", RPS "spt-switch: never\n", true},
};

enum audience {
	ROUTERS,
	ROUTER_AND_MEMBER,
	MEMBER, /* the router has left since the Assert */
	AUDIENCE_COUNT,
};

struct contest {
	struct sim_port *source, *receiver;
	struct sim_port *winner, *loser;
	struct sg sg;
	char name[80];
};

static void route_to_top(const struct contest *contest, struct sim_router *router,
			 const struct sim_port *gateway, uint32_t metric)
{
	sim_route_via(router, contest->sg.source, gateway, metric);
	sim_route_via(router, sim_loopback(sim.routers[0], sim.family), gateway, metric);
}

static struct contest hold_contest(const struct tree *tree, enum audience audience, bool dr_wins)
{
	struct sim_router *top = sim_router(tree->yaml);
	struct sim_lan *lan = sim_lan();
	struct contest contest = {.source = sim_host_at(top)};
	struct sim_port *joiners[2], *rivals[2], *members[2];

	snprintf(contest.name, sizeof(contest.name), "%s, audience %d, the DR %s", tree->name,
		 audience, dr_wins ? "wins" : "loses");
	contest.sg = sim_channel(contest.source, 1);
	if (tree->any_source)
		contest.sg.group = sim_asm_group(1);
	for (size_t i = 0; i < 2; i++)
		joiners[i] = sim_attach(sim_router(tree->yaml), lan);
	for (size_t i = 0; i < 2; i++) {
		rivals[i] = sim_attach(sim_router(tree->yaml), lan);
		route_to_top(&contest, rivals[i]->router,
			     sim_port_on(top, sim_link(top, rivals[i]->router)),
			     i == dr_wins ? 10 : 20);
		route_to_top(&contest, joiners[i]->router, rivals[i], 30);
	}
	contest.winner = rivals[dr_wins];
	contest.loser = rivals[!dr_wins];
	members[0] = sim_host_at(joiners[0]->router);
	members[1] = audience == ROUTERS ? sim_host_at(joiners[1]->router) : sim_host(lan);
	contest.receiver = members[audience == MEMBER];

	struct sg wanted = tree->any_source ? sg_wildcard(&contest.sg.group) : contest.sg;
	sim_run(SECONDS(1));
	for (size_t i = 0; i < 2; i++)
		sim_join(members[i], wanted);
	sim_run(SECONDS(1));
	sim_stream(contest.source, contest.sg, STEP_MS, SECONDS(10));
	if (audience == MEMBER)
		sim_leave(members[0], wanted);
	sim_stream(contest.source, contest.sg, STEP_MS, SECONDS(10));
	cr_assert_gt(sim_sent(contest.winner, PIM_TYPE_ASSERT), 0, "%s", contest.name);
	return contest;
}

static void expect_at_most(const struct contest *contest, time_ms duration_ms,
			   unsigned most_doubled)
{
	unsigned lost = 0, doubled = 0;

	for (time_ms at_ms = 0; at_ms < duration_ms; at_ms += STEP_MS) {
		unsigned copies = sim_copies(contest->source, contest->sg, contest->receiver);

		lost += !copies;
		doubled += copies > 1;
		sim_run(STEP_MS);
	}
	cr_expect(!lost && doubled <= most_doubled, "%s: %u datagrams lost, and %u doubled",
		  contest->name, lost, doubled);
}

static void in_each_contest(void (*check)(const struct contest *contest))
{
	for (size_t tree = 0; tree < ARRAY_SIZE(trees); tree++) {
		for (int kind = 0; kind < 2 * AUDIENCE_COUNT; kind++) {
			struct contest contest = hold_contest(&trees[tree], kind / 2, kind % 2);

			check(&contest);
			sim_end();
			sim_begin(contest.sg.group.family, tree * 100 + kind);
		}
	}
}

static void refresh(const struct contest *contest)
{
	expect_at_most(contest, 3 * REFRESH_MS, 0);
}

SimTest(assert_over_time, a_refresh_goes_unnoticed)
{
	in_each_contest(refresh);
}

/* The LAN carries no messages for a while, from just before the refresh and that much later. */
static void lose_messages(const struct contest *contest, time_ms later_ms, time_ms length_ms,
			  unsigned most_doubled)
{
	time_ms due_ms =
		sim_last_sent(contest->winner, PIM_TYPE_ASSERT)->sent_ms + REFRESH_MS + later_ms;

	expect_at_most(contest, due_ms - sim.clock.now_ms - 500, 0);
	contest->winner->lan->loss_percent = 100;
	expect_at_most(contest, length_ms, 0);
	contest->winner->lan->loss_percent = 0;
	expect_at_most(contest, SECONDS(260), most_doubled);
}

static void lose_refresh(const struct contest *contest)
{
	lose_messages(contest, 0, 600, 0);
}

SimTest(assert_over_time, a_lost_refresh_goes_unnoticed)
{
	in_each_contest(lose_refresh);
}

static void lose_repeat(const struct contest *contest)
{
	lose_messages(contest, REPEAT_MS, 600, 0);
}

SimTest(assert_over_time, a_lost_repeat_goes_unnoticed)
{
	in_each_contest(lose_repeat);
}

static void lose_both(const struct contest *contest)
{
	lose_messages(contest, 0, REPEAT_MS + 600, 1);
}

SimTest(assert_over_time, losing_both_doubles_one_datagram)
{
	in_each_contest(lose_both);
}

static void restart_winner(const struct contest *contest)
{
	sim_restart(contest->winner->router);
	expect_at_most(contest, SECONDS(260), 3);
}

SimTest(assert_over_time, the_winners_restart_doubles_a_few_datagrams)
{
	in_each_contest(restart_winner);
}

static void restart_loser(const struct contest *contest)
{
	sim_restart(contest->loser->router);
	expect_at_most(contest, SECONDS(260), 1);
}

SimTest(assert_over_time, the_losers_restart_doubles_one_datagram)
{
	in_each_contest(restart_loser);
}

static void restart_winner_cut_off(const struct contest *contest)
{
	struct sim_router *router = contest->winner->router;
	struct sim_port *up = router->ports[1];

	sim_terminate(router);
	up->deaf = up->blind = true;
	sim_start(router);
	/* Routers downstream take up to the override interval to turn to the loser. */
	sim_stream(contest->source, contest->sg, STEP_MS, SECONDS(3));
	expect_at_most(contest, SECONDS(60), 0);
}

SimTest(assert_over_time, a_restarted_winner_that_gets_no_data_does_not_win_again)
{
	in_each_contest(restart_winner_cut_off);
}

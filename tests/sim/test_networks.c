/* Whole networks of real routers, judged by the copies that hosts and links see. */
#include "sim/sim.h"

static void assert_no_routes(void)
{
	for (size_t i = 0; i < sim.router_count; i++) {
		if (sim.routers[i]->router)
			cr_assert_eq(sim_route_count(sim.routers[i]), 0, "router %zu", i + 1);
	}
}

/* One copy at the receiver at each step. */
static void assert_steady(struct sim_port *source, struct sg sg, struct sim_port *receiver,
			  time_ms step_ms, time_ms duration_ms)
{
	for (time_ms done_ms = 0; done_ms < duration_ms; done_ms += step_ms) {
		if (sim_copies(source, sg, receiver) != 1)
			cr_assert_fail("%u copies after %ld ms", receiver->datagrams, done_ms);
		sim_run(step_ms);
	}
}

/* source - first - transit - last - receiver */
struct line {
	struct sim_router *first, *transit, *last;
	struct sim_lan *upper, *lower;
	struct sim_port *source, *receiver;
	struct sg sg;
};

static struct line build_line(void)
{
	struct line line = {sim_router(""), sim_router(""), .last = sim_router("")};

	line.source = sim_host_at(line.first);
	line.upper = sim_link(line.first, line.transit);
	line.lower = sim_link(line.transit, line.last);
	line.receiver = sim_host_at(line.last);
	line.sg = sim_channel(line.source, 1);
	sim_run(SECONDS(1));
	return line;
}

SimTest(networks, a_line_carries_a_stream_for_hours_and_then_forgets_it)
{
	struct line line = build_line();

	sim_join(line.receiver, line.sg);
	sim_run(3);
	assert_steady(line.source, line.sg, line.receiver, SECONDS(1), SECONDS(7200));
	sim_leave(line.receiver, line.sg);
	sim_run(2003);
	sim_send(line.source, line.sg);
	cr_assert_eq(line.upper->datagrams, 0);
	sim_run(SECONDS(241));
	assert_no_routes();
}

SimTest(networks, a_silent_receiver_ages_out)
{
	struct line line = build_line();

	sim_join(line.receiver, line.sg);
	sim_run(SECONDS(1));
	sim_host_forget(line.receiver);
	sim_run(SECONDS(270));
	assert_no_routes();
}

SimTest(networks, any_router_may_crash_and_return)
{
	struct line line = build_line();

	sim_join(line.receiver, line.sg);
	for (size_t i = 0; i < sim.router_count; i++) {
		sim_run(SECONDS(10));
		sim_crash(sim.routers[i]);
		sim_run(SECONDS(1));
		sim_start(sim.routers[i]);
		sim_run(300);
		cr_assert_eq(sim_copies(line.source, line.sg, line.receiver), 1, "router %zu", i);
	}
}

SimTest(networks, twenty_thousand_joins_cross_a_transit_router)
{
	struct line line = build_line();
	const unsigned count = 20000;

	for (unsigned i = 0; i < count; i++)
		sim_join(line.receiver, sim_channel(line.source, i));
	sim_run(SECONDS(1));
	cr_assert_eq(line.first->entry_count, count);
	cr_assert_lt(sim_sent(line.upper->ports[1], PIM_TYPE_JOIN_PRUNE), count / 25);
	for (unsigned i = 0; i < count; i += 97)
		cr_assert_eq(sim_copies(line.source, sim_channel(line.source, i), line.receiver),
			     1);
	sim_set_down(line.receiver->lan, true);
	sim_run(SECONDS(1));
	cr_assert_eq(sim_route_count(line.transit), 0);
}

SimTest(networks, a_diamond_reroutes_and_returns)
{
	struct line line = build_line();
	struct sim_router *spare = sim_router("");
	struct sim_lan *detour = sim_link(line.first, spare);

	detour->cost = 50;
	sim_link(spare, line.last);
	sim_join(line.receiver, line.sg);
	sim_run(SECONDS(1));
	cr_assert_eq(sim_copies(line.source, line.sg, line.receiver), 1);
	cr_assert_eq(detour->datagrams, 0);

	sim_set_down(line.upper, true);
	sim_run(2);
	cr_assert_eq(sim_copies(line.source, line.sg, line.receiver), 1);
	cr_assert_eq(sim_route_count(line.transit), 0);

	sim_set_down(line.upper, false);
	sim_run(300);
	cr_assert_eq(sim_copies(line.source, line.sg, line.receiver), 1);
	cr_assert_eq(detour->datagrams, 0);
}

SimTest(networks, a_leave_behind_one_router_spares_the_viewer_behind_another)
{
	struct line line = build_line();
	struct sim_router *other = sim_router("");
	struct sim_port *leaver = sim_host_at(other);

	sim_attach(other, line.lower);
	sim_join(line.receiver, line.sg);
	for (int round = 0; round < 20; round++) {
		sim_join(leaver, line.sg);
		sim_run(SECONDS(70));
		sim_leave(leaver, line.sg);
		assert_steady(line.source, line.sg, line.receiver, 50, SECONDS(10));
		cr_assert_eq(leaver->datagrams, 0);
	}
}

SimTest(networks, only_the_dr_serves_a_lan_and_the_other_takes_over)
{
	struct line line = build_line();
	struct sim_router *dr = sim_router("");

	sim_link(line.transit, dr);
	sim_attach(dr, line.receiver->lan);
	sim_run(SECONDS(1));
	sim_join(line.receiver, line.sg);
	sim_run(10);
	assert_steady(line.source, line.sg, line.receiver, SECONDS(1), SECONDS(300));
	cr_assert_eq(line.lower->datagrams, 0);
	sim_stop(dr);
	sim_run(3);
	cr_assert_eq(sim_copies(line.source, line.sg, line.receiver), 1);
}

SimTest(networks, assert_ends_duplicates_for_good_and_survives_the_winner)
{
	struct line line = build_line();
	struct sim_router *rival = sim_router(""), *other = sim_router("");
	struct sim_port *viewer = sim_host_at(other);

	sim_link(line.first, rival);
	sim_attach(rival, line.lower);
	sim_attach(other, line.lower);
	sim_route_via(line.last, line.sg.source, sim_port_on(line.transit, line.lower), 1);
	sim_route_via(other, line.sg.source, sim_port_on(rival, line.lower), 1);
	sim_run(SECONDS(1));
	sim_join(line.receiver, line.sg);
	sim_join(viewer, line.sg);
	sim_run(10);
	cr_assert_eq(sim_copies(line.source, line.sg, line.receiver), 2);
	sim_run(1);
	assert_steady(line.source, line.sg, line.receiver, 500, SECONDS(1000));
	cr_assert(viewer->datagrams == 1 && line.upper->datagrams == 0);

	sim_stop(rival);
	sim_run(2510);
	cr_assert_eq(sim_copies(line.source, line.sg, line.receiver), 1);
}

static struct sim_router *any_router(size_t below)
{
	return sim.routers[random_u32(&sim.random) % below];
}

static void build_random_graph(size_t routers)
{
	sim_router("");
	for (size_t i = 1; i < routers; i++)
		sim_link(sim_router(""), any_router(i));
	for (size_t i = 0; i < routers / 2; i++) {
		struct sim_lan *lan = sim_lan();
		size_t first = random_u32(&sim.random), members = 2 + random_u32(&sim.random) % 3;

		lan->cost = 5 + random_u32(&sim.random) % 3 * 5;
		for (size_t k = 0; k < members; k++)
			sim_attach(sim.routers[(first + k * 3) % routers], lan);
	}
}

static void check_random_network(uint64_t seed)
{
	struct sim_port *receivers[5];

	sim_begin(seed % 2 ? FAMILY_IPV6 : FAMILY_IPV4, seed);
	build_random_graph(10);

	size_t transit_lans = sim.lan_count;
	struct sim_port *source = sim_host_at(any_router(10));
	struct sg sg = sim_channel(source, 1);
	for (size_t i = 0; i < ARRAY_SIZE(receivers); i++) {
		receivers[i] =
			i % 2 ? sim_host(sim.lans[transit_lans - i]) : sim_host_at(any_router(10));
		sim_join(receivers[i], sg);
	}
	sim_set_weather(20, 50);
	for (int flap = 0; flap < 5; flap++) {
		struct sim_lan *lan = sim.lans[random_u32(&sim.random) % transit_lans];

		sim_set_down(lan, true);
		sim_stream(source, sg, SECONDS(5), SECONDS(20));
		sim_set_down(lan, false);
	}
	sim_set_weather(0, 0);
	sim_stream(source, sg, SECONDS(5), SECONDS(500));
	for (size_t i = 0; i < ARRAY_SIZE(receivers); i++) {
		cr_assert_eq(receivers[i]->datagrams, 1, "seed %lu: receiver %zu has %u copies",
			     seed, i, receivers[i]->datagrams);
		sim_leave(receivers[i], sg);
	}
	sim_run(SECONDS(1000));
	assert_no_routes();
	sim_end();
}

Test(networks, random_graphs_converge_after_loss_reordering_and_flaps)
{
	for (uint64_t seed = 0; seed < 40; seed++)
		check_random_network(seed);
}

/* Routers that hand their data plane over to a new core. */
#include "sim/model/querier.h"
#include "sim/sim.h"

#define RPS "rp: [172.16.0.1, '2001:db8:ffff::1']\n"
#define STEP_MS 50

struct line {
	struct sim_router *routers[3];
	struct sim_port *source, *receiver;
	struct sg sg;
};

static void assert_steady(const struct line *line, time_ms duration_ms)
{
	for (time_ms done_ms = 0; done_ms < duration_ms; done_ms += STEP_MS) {
		if (sim_copies(line->source, line->sg, line->receiver) != 1)
			cr_assert_fail("%u copies after %ld ms", line->receiver->datagrams,
				       done_ms);
		sim_run(STEP_MS);
	}
}

static void start_stream(struct line *line, bool any_source)
{
	line->sg = sim_channel(line->source, 1);
	if (any_source)
		line->sg.group = sim_asm_group(1);
	sim_run(SECONDS(1));
	sim_join(line->receiver, any_source ? sg_wildcard(&line->sg.group) : line->sg);
	sim_stream(line->source, line->sg, 500, SECONDS(300));
	assert_steady(line, SECONDS(1));
}

static struct line build_line(const char *yaml, bool any_source)
{
	struct line line = {0};

	for (size_t i = 0; i < ARRAY_SIZE(line.routers); i++) {
		line.routers[i] = sim_router(yaml);
		if (i)
			sim_link(line.routers[i - 1], line.routers[i]);
	}
	line.source = sim_host_at(line.routers[0]);
	line.receiver = sim_host_at(line.routers[2]);
	start_stream(&line, any_source);
	return line;
}

static void restart_each(const char *yaml, bool any_source)
{
	struct line line = build_line(yaml, any_source);

	for (size_t i = 0; i < ARRAY_SIZE(line.routers); i++) {
		sim_restart(line.routers[i]);
		assert_steady(&line, SECONDS(300));
		cr_assert_not(router_core(line.routers[i]->router)->relearning);
		cr_assert_eq(sim_counter(line.routers[i], COUNTER_HELD_SWEPT), 0);
	}
}

SimTest(restart, a_channel_flows_on)
{
	restart_each("", false);
}

SimTest(restart, a_slow_take_over_leaves_the_whole_time_to_relearn)
{
	struct line line = build_line("", false);

	for (size_t i = 0; i < ARRAY_SIZE(line.routers); i++) {
		struct clock *clock = router_core(line.routers[i]->router)->clock;

		sim_restart(line.routers[i]);
		clock_set(clock, clock->now_ms + SECONDS(40));
		assert_steady(&line, SECONDS(300));
		cr_assert_eq(sim_counter(line.routers[i], COUNTER_HELD_SWEPT), 0);
	}
}

SimTest(restart, a_discovered_source_flows_on)
{
	restart_each("", true);
}

SimTest(restart, a_group_with_an_rp_flows_on)
{
	restart_each(RPS, true);
}

SimTest(restart, a_shared_tree_flows_on)
{
	restart_each(RPS "spt-switch: never\n", true);
}

SimTest(restart, an_rp_from_a_bsr_comes_back_in_time)
{
	struct line line = {.routers = {sim_router(""),
					sim_router("bsr:\n"
						   "  candidates: [{address: 172.16.0.2}, "
						   "{address: '2001:db8:ffff::2'}]\n"
						   "  candidate-rps: [{address: 172.16.0.2}, "
						   "{address: '2001:db8:ffff::2'}]\n"),
					sim_router("spt-switch: never\n")}};

	sim_link(line.routers[0], line.routers[1]);
	sim_link(line.routers[1], line.routers[2]);
	line.source = sim_host_at(line.routers[0]);
	line.receiver = sim_host_at(line.routers[2]);
	start_stream(&line, true);
	for (size_t i = 0; i < ARRAY_SIZE(line.routers); i++) {
		sim_restart(line.routers[i]);
		assert_steady(&line, SECONDS(300));
	}
}

SimTest(restart, a_stale_output_goes_within_30_s_and_is_pruned)
{
	struct line line = build_line("", false);

	sim_host_forget(line.receiver);
	sim_restart(line.routers[2]);
	assert_steady(&line, SECONDS(20));
	sim_run(SECONDS(10));
	cr_assert_eq(sim_copies(line.source, line.sg, line.receiver), 0);
	cr_assert_null(sim_forwarding(line.routers[1], line.sg));
}

SimTest(restart, a_relearned_output_leaves_as_usual)
{
	struct line line = build_line("", false);

	sim_restart(line.routers[2]);
	assert_steady(&line, SECONDS(11));
	sim_leave(line.receiver, line.sg);
	sim_run(SECONDS(3));
	cr_assert_eq(sim_copies(line.source, line.sg, line.receiver), 0);
	cr_assert_eq(sim_counter(line.routers[2], COUNTER_HELD_SWEPT), 0);
}

SimTest(restart, a_lost_query_is_made_up_for)
{
	struct line line = build_line("", false);

	line.receiver->deaf = true;
	sim_restart(line.routers[2]);
	assert_steady(&line, SECONDS(5));
	line.receiver->deaf = false;
	assert_steady(&line, SECONDS(60));
}

SimTest(restart, lost_hellos_are_waited_for)
{
	struct line line = build_line("", false);
	struct sim_port *toward_last = line.routers[1]->ports[1];

	toward_last->deaf = true;
	sim_restart(line.routers[1]);
	assert_steady(&line, SECONDS(1));
	toward_last->deaf = false;
	assert_steady(&line, SECONDS(300));
}

SimTest(restart, a_non_dr_waits_for_its_old_neighbors)
{
	struct line line = {.routers = {sim_router(""), sim_router(""), sim_router("")}};
	struct sim_lan *lan = sim_lan();
	struct sim_port *low = sim_attach(line.routers[1], lan);

	sim_attach(line.routers[2], lan);
	sim_link(line.routers[0], line.routers[1]);
	sim_link(line.routers[0], line.routers[2]);
	line.source = sim_host_at(line.routers[0]);
	line.receiver = sim_host(lan);
	start_stream(&line, false);
	sim_restart(line.routers[1]);
	cr_assert_not(pim_i_am_dr(sim_iface(low), sim.family));
	assert_steady(&line, SECONDS(60));

	sim_crash(line.routers[2]);
	sim_restart(line.routers[1]);
	sim_run(SECONDS(34));
	cr_assert(pim_i_am_dr(sim_iface(low), sim.family));
}

SimTest(restart, the_next_hop_hears_no_goodbye_and_no_prune)
{
	struct line line = build_line("", false);
	struct sim_port *up = line.routers[1]->ports[0];

	sim_trace_clear();
	sim_restart(line.routers[1]);
	cr_assert_eq(sim_sent(up, PIM_TYPE_HELLO), 0);
	sim_run(SECONDS(60));
	cr_assert_eq(sim_prunes_sent(up, line.routers[0]->ports[0], line.sg), 0);
	cr_assert_gt(sim_joins_sent(up, line.routers[0]->ports[0], line.sg), 0);
}

#define LIGHT "interfaces: [{name: eth0, pim: light}, 'eth*']\n"
#define PORT "interfaces: [{name: 'eth*', port: tcp}]\n"

/* source - up - down - receiver. Their link is eth0 at both ends. */
static struct line build_pair(const char *yaml, bool any_source)
{
	struct line line = {.routers = {sim_router(yaml)}};

	line.routers[1] = sim_router(yaml);
	sim_link(line.routers[0], line.routers[1]);
	line.source = sim_host_at(line.routers[0]);
	line.receiver = sim_host_at(line.routers[1]);
	start_stream(&line, any_source);
	return line;
}

static void assert_relearns(const struct line *line, struct sim_router *router)
{
	sim_restart(router);
	assert_steady(line, SECONDS(300));
	cr_assert_not(router_core(router->router)->relearning);
	cr_assert_eq(sim_counter(router, COUNTER_HELD_SWEPT), 0);
}

/* Nobody wants the stream on that port any more, and nobody will say so. */
static void assert_swept_after(const struct line *line, const struct sim_port *out, time_ms hold_ms)
{
	sim_restart(out->router);
	sim_stream(line->source, line->sg, 500, hold_ms);
	cr_assert(sim_forwards(out, line->sg));
	sim_stream(line->source, line->sg, 500, SECONDS(4));
	cr_assert_not(sim_forwards(out, line->sg));
	cr_assert_gt(sim_counter(out->router, COUNTER_HELD_SWEPT), 0);
	cr_assert_not(router_core(out->router->router)->relearning);
}

static void check_long_hold(const char *yaml, bool any_source)
{
	struct line line = build_pair(yaml, any_source);

	assert_relearns(&line, line.routers[0]);
	assert_relearns(&line, line.routers[1]);
	sim_crash(line.routers[1]);
	assert_swept_after(&line, line.routers[0]->ports[0], SECONDS(210));
}

SimTest(restart, a_light_link_is_held_for_the_holdtime)
{
	check_long_hold(LIGHT, false);
}

SimTest(restart, a_light_link_holds_a_group_with_an_rp)
{
	check_long_hold(LIGHT RPS, true);
}

SimTest(restart, a_port_link_is_held_for_the_holdtime)
{
	check_long_hold(PORT, false);
}

SimTest(restart, a_port_link_holds_a_shared_tree)
{
	check_long_hold(PORT RPS "spt-switch: never\n", true);
}

SimTest(restart, port_loses_nothing_along_a_line)
{
	restart_each(PORT RPS, true);
}

/* The other querier asks every 125 s, and its first query after the restart is lost. */
SimTest(restart, a_non_querier_waits_for_two_foreign_queries)
{
	struct line line = {.routers = {sim_router("")}};
	struct sim_router *last = sim_router("interfaces: [{name: eth1, querier: false}, 'eth*']");

	sim_link(line.routers[0], last);
	line.source = sim_host_at(line.routers[0]);
	line.receiver = sim_host_at(last);
	line.sg = sim_channel(line.source, 1);

	struct sim_port *querier = sim_host(line.receiver->lan);
	sim_run(SECONDS(1));
	sim_join(line.receiver, line.sg);
	sim_run(SECONDS(5));
	sim_restart(last);
	assert_steady(&line, SECONDS(250));
	sim_query(querier, GMP_V3, addr_unspecified(sim.family), SECONDS(10), 0, 0);
	assert_steady(&line, SECONDS(100));
	cr_assert_not(router_core(last->router)->relearning);
	cr_assert_eq(sim_counter(last, COUNTER_HELD_SWEPT), 0);

	sim_host_forget(line.receiver);
	assert_swept_after(&line, last->ports[1], SECONDS(260));
	cr_assert_null(sim_forwarding(last, line.sg));
}

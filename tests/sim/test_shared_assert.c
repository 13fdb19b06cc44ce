/* RFC 7761 §4.6.2, and where it meets §4.6.1. The router's own metric is 20. */
#include "proto/pim/settings.h"
#include "sim/model/shared.h"
#include "sim/sim.h"

#define BETTER 10
#define WORSE 30
#define EXPECT_STATE(state) \
	cr_assert_eq(sim_assert_state(rig.out, sim_any_source(&rig)), PIM_ASSERT_##state)

static struct rig rig;
static struct sim_port *rival;

static void begin(const char *yaml)
{
	rig = sim_joined_shared_rig(yaml);
	rival = sim_peer(rig.out->lan);
}

static void claim(struct sim_port *peer, struct sg sg, bool rpt, uint32_t metric)
{
	sim_peer_assert(peer, sg, rpt, pim_route_preference(rig.router->config, 0), metric);
}

static void claim_group(struct sim_port *peer, uint32_t metric)
{
	claim(peer, sim_any_source(&rig), true, metric);
}

static void lose(void)
{
	claim_group(rival, BETTER);
	EXPECT_STATE(LOSER);
	cr_assert(!sim_forwards(rig.out, sim_any_source(&rig)));
}

static void expect_one_assert(uint32_t metric)
{
	struct pim_assert_message message = sim_last_assert(rig.out);

	cr_assert_eq(sim_sent(rig.out, PIM_TYPE_ASSERT), 1);
	cr_assert(message.rpt && addr_is_unspecified(&message.source));
	cr_assert_eq(message.metric, metric);
	sim_trace_clear();
}

SimTest(shared_assert, data_on_an_output_starts_it_and_the_winner_repeats_it)
{
	begin(SIM_RP_YAML);
	sim_passes(&rig, rival);
	EXPECT_STATE(WINNER);
	sim_run(SECONDS(176));
	expect_one_assert(20);
	sim_run(SECONDS(2));
	expect_one_assert(20);
}

SimTest(shared_assert, data_starts_it_with_no_room_for_the_source)
{
	begin(SIM_RP_YAML "limits: {routes: 1}");
	sim_passes(&rig, rival);
	expect_one_assert(20);
}

SimTest(shared_assert, a_worse_one_is_answered_and_a_better_one_wins)
{
	begin(SIM_RP_YAML);
	claim_group(rival, WORSE);
	expect_one_assert(20);
	claim(rival, rig.sg, true, WORSE);
	expect_one_assert(20);
	lose();
	cr_assert_str_eq(sim_said(rig.in, rig.upstream), "-*");
}

SimTest(shared_assert, nothing_happens_on_a_link_of_no_interest)
{
	begin(SIM_RP_YAML);

	struct sim_port *port = sim_attach(rig.router, sim_lan()), *peer = sim_peer(port->lan);
	claim_group(peer, BETTER);
	claim_group(peer, WORSE);
	sim_passes(&rig, peer);
	cr_assert_eq(sim_assert_state(port, sim_any_source(&rig)), PIM_ASSERT_NO_INFO);
	cr_assert_eq(sim_sent(port, PIM_TYPE_ASSERT), 0);
}

SimTest(shared_assert, a_winner_cancels_when_it_stops_forwarding)
{
	begin(SIM_RP_YAML);
	claim_group(rival, WORSE);
	sim_trace_clear();
	sim_say(rig.downstream, rig.out, rig.sg, "-*", 100);
	sim_run(3010);
	expect_one_assert(PIM_METRIC_INFINITE);
	cr_assert_eq(sim_route_count(rig.router), 0);
}

SimTest(shared_assert, a_winner_serves_members_though_it_is_not_the_dr)
{
	begin(SIM_RP_YAML "spt-switch: never");
	sim_join(sim_host(rig.out->lan), sim_any_source(&rig));
	claim_group(rival, WORSE);
	sim_say(rig.downstream, rig.out, rig.sg, "-*", 100);
	sim_run(SECONDS(400));
	cr_assert(sim_passes(&rig, rig.upstream));
}

SimTest(shared_assert, a_loser_follows_the_best_until_it_falls_silent)
{
	begin(SIM_RP_YAML);
	lose();
	claim_group(rig.downstream, BETTER - 5);
	claim_group(rival, WORSE);
	sim_run(SECONDS(100));
	claim_group(rig.downstream, BETTER + 5);
	sim_run(SECONDS(179));
	EXPECT_STATE(LOSER);
	sim_run(SECONDS(2));
	EXPECT_STATE(NO_INFO);
	cr_assert(sim_passes(&rig, rig.upstream));
}

SimTest(shared_assert, a_loser_resumes_for_each_reason)
{
	struct pim_hello hello = sim_usual_hello();

	begin(SIM_RP_YAML);
	lose();
	claim_group(rival, WORSE);
	EXPECT_STATE(NO_INFO);
	lose();
	sim_peer_assert(rival, sim_any_source(&rig), true, PIM_PREFERENCE_INFINITE,
			PIM_METRIC_INFINITE);
	EXPECT_STATE(NO_INFO);
	lose();
	sim_say(rig.downstream, rig.out, rig.sg, "+*", 100);
	EXPECT_STATE(NO_INFO);
	lose();
	hello.generation_id++;
	hello.holdtime_s = 5;
	sim_peer_hello(rival, hello);
	EXPECT_STATE(NO_INFO);
	lose();
	sim_run(SECONDS(5));
	EXPECT_STATE(NO_INFO);
	sim_peer_hello(rival, sim_usual_hello());
	lose();
	sim_route_via(rig.router, sim_rp(0), rig.upstream, BETTER - 1);
	sim_run(1);
	EXPECT_STATE(NO_INFO);
	cr_assert(sim_passes(&rig, rig.upstream));
}

SimTest(shared_assert, a_loser_forgets_a_link_that_no_longer_matters)
{
	begin(SIM_RP_YAML);
	claim_group(rig.other_upstream, BETTER);
	cr_assert_eq(sim_assert_state(rig.in, sim_any_source(&rig)), PIM_ASSERT_LOSER);
	sim_route_via(rig.router, sim_rp(0), sim_peer(sim_attach(rig.router, sim_lan())->lan), 20);
	sim_run(1);
	cr_assert_eq(sim_assert_state(rig.in, sim_any_source(&rig)), PIM_ASSERT_NO_INFO);
	lose();
	sim_say(rig.downstream, rig.out, rig.sg, "-*", 100);
	sim_run(3010);
	cr_assert_eq(sim_route_count(rig.router), 0);
}

SimTest(shared_assert, a_source_tree_beats_any_shared_tree_for_its_source_alone)
{
	begin(SIM_RP_YAML);
	claim(rival, rig.sg, false, WORSE);
	cr_assert_str_eq(sim_said(rig.in, rig.upstream), "-r");
	cr_assert(!sim_passes(&rig, rig.upstream) && sim_forwards(rig.out, sim_any_source(&rig)));

	/* This ends the (S,G) state, and so does not reach the (*,G) machine. */
	claim(rival, rig.sg, true, WORSE);
	EXPECT_STATE(NO_INFO);
	cr_assert(sim_passes(&rig, rig.upstream));
}

SimTest(shared_assert, our_source_tree_answers_and_survives_a_lost_group)
{
	begin(SIM_RP_YAML);
	sim_say(rig.downstream, rig.out, rig.sg, "+s", 100);
	cr_assert(sim_passes(&rig, rig.upstream));
	claim(rival, rig.sg, true, BETTER);
	cr_assert(!sim_last_assert(rig.out).rpt);
	EXPECT_STATE(NO_INFO);
	lose();
	cr_assert(sim_passes(&rig, rig.upstream));
}

/* inherited_olist(S,G) takes its shared part after lost_assert(S,G,rpt), whatever the metrics. */
SimTest(shared_assert, a_last_hop_that_loses_a_source_before_its_switch_gives_it_up)
{
	rig = sim_shared_rig(SIM_RP_YAML "interface-defaults: {dr-priority: 9}");
	sim_route_via(rig.router, rig.sg.source, rig.other_upstream, 20);
	sim_join(sim_host(rig.out->lan), sim_any_source(&rig));
	sim_run(5);
	cr_assert(sim_passes(&rig, rig.upstream));
	claim(rig.downstream, rig.sg, false, WORSE);
	cr_assert_str_eq(sim_said(rig.in, rig.other_upstream), "+s | -s");
	cr_assert(!sim_passes(&rig, rig.other_upstream));
}

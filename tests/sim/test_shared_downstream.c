/* RFC 7761 §4.5.1 and §4.5.3, and their explicit tracking (RFC 6559 §6). */
#include "sim/model/shared.h"
#include "sim/sim.h"

#define OVERRIDE_MS 3000
#define FOREVER PIM_HOLDTIME_FOREVER

static struct rig rig;

/* A second router downstream, so that Prunes can be overridden. */
static struct sim_port *begin(const char *yaml)
{
	rig = sim_shared_rig(yaml);
	return sim_peer(rig.out->lan);
}

static void say(const char *entries, uint16_t holdtime_s)
{
	sim_say(rig.downstream, rig.out, rig.sg, entries, holdtime_s);
}

static bool passes(void)
{
	return sim_passes(&rig, rig.upstream);
}

static bool changes_after(time_ms duration_ms)
{
	sim_run(duration_ms - 20);

	bool before = passes();
	sim_run(40);
	return passes() != before;
}

static void stop_suppressing(struct sim_port *peer)
{
	struct pim_hello hello = sim_usual_hello();

	hello.tracking_support = true;
	sim_peer_hello(peer, hello);
}

SimTest(shared_downstream, a_join_lasts_for_the_longest_holdtime)
{
	begin(SIM_RP_YAML);
	say("-*", 100);
	cr_assert_eq(sim_route_count(rig.router), 0);
	say("+*", 10);
	say("+*", 100);
	say("+*", 10);
	cr_assert(passes());
	cr_assert_eq(sim_route_count(rig.router), 1);
	cr_assert(changes_after(SECONDS(100)));
	cr_assert_eq(sim_route_count(rig.router), 0);
}

SimTest(shared_downstream, a_prune_waits_once_and_is_echoed_whatever_rp_it_names)
{
	begin(SIM_RP_YAML);
	say("+*", 100);
	say("-?", 100);
	sim_run(1000);
	say("-*", 100);
	cr_assert(changes_after(OVERRIDE_MS - 1000));
	cr_assert_str_eq(sim_said(rig.out, rig.out), "-*");
}

SimTest(shared_downstream, a_pending_prune_is_overridden_or_overtaken_by_expiry)
{
	struct sim_port *other = begin(SIM_RP_YAML);

	say("+*", 10);
	say("-*", 10);
	sim_say(other, rig.out, rig.sg, "+*", 10);
	sim_run(SECONDS(9));
	say("-*", 10);
	cr_assert(changes_after(SECONDS(1)));
	sim_run(OVERRIDE_MS);
	cr_assert_str_eq(sim_said(rig.out, rig.out), "");
}

SimTest(shared_downstream, a_sole_neighbor_prunes_at_once)
{
	rig = sim_joined_shared_rig(SIM_RP_YAML);
	say("-r", 100);
	cr_assert(!passes());
	say("+r", 100);
	cr_assert(passes());
	say("-*", 100);
	cr_assert(!passes());
	cr_assert_str_eq(sim_said(rig.out, rig.out), "");
}

SimTest(shared_downstream, a_join_for_another_rp_or_router_is_dropped_alone)
{
	struct sim_port *other = begin(SIM_RP_YAML);

	sim_say(rig.downstream, other, rig.sg, "+* -r", 100);
	cr_assert_eq(sim_route_count(rig.router), 0);
	say("+? +s", 100);
	cr_assert_eq(sim_counter(rig.router, COUNTER_JOIN_WRONG_RP), 1);
	cr_assert_str_eq(sim_said(rig.in, rig.upstream), "+s");
}

SimTest(shared_downstream, a_source_specific_group_has_no_shared_tree)
{
	begin(SIM_RP_YAML);
	rig.sg.group = sim_ssm_group(1);
	say("+* -r", 100);
	cr_assert_eq(sim_route_count(rig.router), 0);
	cr_assert_eq(sim_counter(rig.router, COUNTER_PIM_ENTRY_IGNORED), 2);
}

SimTest(shared_downstream, an_rpt_prune_waits_once_and_lasts_for_the_longest_holdtime)
{
	begin(SIM_RP_YAML);
	say("+* +r", FOREVER);
	cr_assert_eq(sim_route_count(rig.router), 1);
	say("-r", 10);
	sim_run(1000);
	say("-r", 10);
	say("+* -r", 10);
	cr_assert(changes_after(OVERRIDE_MS - 1000));
	say("-r", 20);
	sim_run(SECONDS(15));
	say("+* -r", 30);
	say("-r", 5);
	cr_assert(!passes());
	cr_assert(changes_after(SECONDS(30)));
	cr_assert_eq(sim_route_count(rig.router), 1);
}

SimTest(shared_downstream, an_rpt_prune_ends_with_either_join_in_either_state)
{
	struct sim_port *other = begin(SIM_RP_YAML);

	say("+*", FOREVER);
	for (int cell = 0; cell < 4; cell++) {
		say("-r", 100);
		sim_run(cell & 1 ? OVERRIDE_MS : 10);
		cr_assert_eq(passes(), !(cell & 1));
		sim_say(other, rig.out, rig.sg, cell & 2 ? "+*" : "+r", 100);
		sim_run(OVERRIDE_MS);
		cr_assert(passes(), "cell %d", cell);
		cr_assert_eq(sim_route_count(rig.router), 1);
	}
}

SimTest(shared_downstream, an_rpt_prune_spares_other_sources_and_the_source_tree)
{
	rig = sim_joined_shared_rig(SIM_RP_YAML);
	say("-r", 100);
	say("+?", 100);
	cr_assert(!passes());
	cr_assert_eq(sim_copies(rig.upstream, (struct sg){sim_rp(5), rig.sg.group}, rig.downstream),
		     1);
	say("+s", 100);
	cr_assert(passes());
}

SimTest(shared_downstream, an_rpt_join_is_heard_just_after_tracking_begins_or_ends)
{
	struct sim_port *other = begin(SIM_RP_YAML "interface-defaults: {join-suppression: false}");

	stop_suppressing(rig.downstream);
	say("+* -r", 100);
	sim_run(OVERRIDE_MS);
	stop_suppressing(other);
	cr_assert(!passes());
	say("+r", 100);
	cr_assert(passes());

	sim_run(SECONDS(101));
	say("+* -r", 100);
	cr_assert(!passes());
	sim_peer_hello(other, sim_usual_hello());
	say("+r", 100);
	cr_assert(passes());
}

SimTest(shared_downstream, an_rpt_prune_covers_a_join_from_before_tracking_ended)
{
	struct sim_port *other = begin(SIM_RP_YAML "interface-defaults: {join-suppression: false}");

	stop_suppressing(other);
	stop_suppressing(rig.downstream);
	say("+*", 210);
	sim_peer(rig.out->lan);
	say("-r", 210);
	cr_assert(changes_after(OVERRIDE_MS));
	cr_assert_not(passes());
}

SimTest(shared_downstream, a_light_router_that_suppresses_its_joins_can_override)
{
	struct sim_port *other = begin(SIM_RP_YAML "interfaces: [eth0, {name: eth1, pim: light}]");

	sim_say(other, rig.out, rig.sg, "+*", 1);
	say("+* -r", 100);
	cr_assert(changes_after(OVERRIDE_MS));
	sim_say(other, rig.out, rig.sg, "+r", 100);
	cr_assert(passes());
}

SimTest(shared_port, each_router_has_its_own_joins_and_prunes)
{
	struct sim_port *other = begin(SIM_RP_YAML);
	struct sim_reliable_peer a, b;

	sim_reliable_open(&a, rig.out, rig.downstream);
	sim_reliable_open(&b, rig.out, other);
	sim_reliable_say(&a, rig.sg, "+* -r");
	cr_assert(!passes());
	sim_reliable_say(&b, rig.sg, "+*");
	sim_run(SECONDS(1000));
	cr_assert(passes());
	sim_reliable_say(&b, rig.sg, "-r");
	cr_assert(!passes());
	sim_reliable_say(&b, rig.sg, "+r");
	cr_assert(passes());
	sim_reliable_say(&b, rig.sg, "-*");
	cr_assert(!passes() && sim_forwards(rig.out, sim_any_source(&rig)));
	sim_reliable_say(&a, rig.sg, "-*");
	cr_assert_eq(sim_route_count(rig.router), 0);
	pim_reliable_close(&a.reliable_peer, true);
	pim_reliable_close(&b.reliable_peer, true);
}

SimTest(shared_port, native_routers_on_the_lan_count_as_one_more)
{
	struct sim_port *other = begin(SIM_RP_YAML);
	struct sim_reliable_peer reliable_peer;

	sim_reliable_open(&reliable_peer, rig.out, other);
	sim_reliable_say(&reliable_peer, rig.sg, "+* -r");
	say("+* +r", 100);
	say("-r", 100);
	cr_assert(passes() && changes_after(OVERRIDE_MS));
	sim_reliable_say(&reliable_peer, rig.sg, "+r");
	say("-*", 100);
	sim_run(OVERRIDE_MS);
	cr_assert(passes());
	sim_reliable_say(&reliable_peer, rig.sg, "-r");
	cr_assert(!passes());
	pim_reliable_close(&reliable_peer.reliable_peer, true);
}

SimTest(shared_port, state_outlasts_a_reconnect_only_if_it_is_repeated)
{
	struct sim_reliable_peer reliable_peer;

	begin(SIM_RP_YAML);
	sim_reliable_open(&reliable_peer, rig.out, rig.downstream);
	for (int repeated = 1; repeated >= 0; repeated--) {
		sim_reliable_say(&reliable_peer, rig.sg, "+* -r");
		pim_reliable_set_up(&reliable_peer.reliable_peer, false);
		sim_run(SECONDS(200));
		cr_assert(!passes());
		pim_reliable_set_up(&reliable_peer.reliable_peer, true);
		sim_reliable_say(&reliable_peer, rig.sg, repeated ? "+* -r" : "+*");
		cr_assert_eq(passes(), !repeated);
		sim_run(SECONDS(300));
		cr_assert_eq(passes(), !repeated);
	}
	pim_reliable_set_up(&reliable_peer.reliable_peer, false);
	cr_assert(changes_after(SECONDS(210)));
	pim_reliable_close(&reliable_peer.reliable_peer, true);
}

SimTest(shared_port, a_join_waits_for_its_rp_but_a_standing_tree_does_not)
{
	struct sim_reliable_peer reliable_peer;

	begin("");
	sim_reliable_open(&reliable_peer, rig.out, rig.downstream);
	sim_reliable_say(&reliable_peer, rig.sg, "+*");
	sim_learn_rp(rig.router, sim_rp(1));
	cr_assert(!sim_forwards(rig.out, sim_any_source(&rig)));
	sim_learn_rp(rig.router, sim_rp(0));
	cr_assert(passes());
	sim_reliable_say(&reliable_peer, rig.sg, "+?");
	cr_assert(passes());
	sim_learn_rp(rig.router, addr_unspecified(sim.family));
	cr_assert(!sim_forwards(rig.out, sim_any_source(&rig)));
	sim_learn_rp(rig.router, sim_rp(1));
	cr_assert(sim_forwards(rig.out, sim_any_source(&rig)));
	pim_reliable_close(&reliable_peer.reliable_peer, true);
}

SimTest(shared_port, changes_go_up_once_and_a_reconnect_restates_them)
{
	struct sim_reliable_peer up;

	rig = sim_shared_rig(SIM_RP_YAML);
	sim_reliable_open(&up, rig.in, rig.upstream);
	say("+*", FOREVER);
	sim_say(rig.sibling, rig.upstream, rig.sg, "-* -r", 100);
	sim_run(SECONDS(300));
	say("-r", FOREVER);
	cr_assert_str_eq(sim_reliable_said(&up), "+* | -r");
	pim_reliable_set_up(&up.reliable_peer, false);
	pim_reliable_set_up(&up.reliable_peer, true);
	sim_run(1);
	say("+r", FOREVER);
	say("-*", FOREVER);
	cr_assert_str_eq(sim_reliable_said(&up), "+* -r | +r | -*");
	cr_assert_str_eq(sim_said(rig.in, rig.upstream), "");
	pim_reliable_close(&up.reliable_peer, true);
}

SimTest(shared_port, a_port_neighbors_native_prune_to_a_third_router_is_overridden)
{
	struct sim_reliable_peer sibling;

	rig = sim_joined_shared_rig(SIM_RP_YAML);
	sim_reliable_open(&sibling, rig.in, rig.sibling);
	say("+s", FOREVER);
	sim_trace_clear();
	sim_say(rig.sibling, rig.upstream, rig.sg, "-s", 100);
	sim_run(OVERRIDE_MS);
	cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), 1);
	cr_assert_eq(sim_counter(rig.router, COUNTER_JOIN_PRUNE_NOT_RELIABLE), 0);
	pim_reliable_close(&sibling.reliable_peer, true);
}

SimTest(shared_port, churn_behind_a_stalled_connection_cancels_out)
{
	struct sim_reliable_peer up;

	rig = sim_shared_rig(SIM_RP_YAML);
	sim_reliable_open(&up, rig.in, rig.upstream);
	say("+*", FOREVER);
	up.stalled = true;
	for (unsigned i = 2; i < 10; i++) {
		struct sg group = {rig.sg.source, sim_asm_group(i)};
		struct sg source = {sim_rp(i), rig.sg.group};

		sim_say(rig.downstream, rig.out, group, "+*", 100);
		sim_say(rig.downstream, rig.out, group, "-*", 100);
		sim_say(rig.downstream, rig.out, source, "-r", 100);
		sim_say(rig.downstream, rig.out, source, "+r", 100);
	}
	/* The upstream router does know of this one. */
	sim_route_via(rig.router, sim_rp(1), rig.upstream, 20);
	sim_learn_rp(rig.router, sim_rp(1));
	say("-*", 100);
	up.stalled = false;
	pim_reliable_writable(&up.reliable_peer);
	sim_run(1);
	cr_assert_str_eq(sim_reliable_said(&up), "+* | -?");
	pim_reliable_close(&up.reliable_peer, true);
}

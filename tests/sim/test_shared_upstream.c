/* RFC 7761 §4.5.4, §4.5.6 and §4.5.7, and what data does to them (§4.2). */
#include "sim/model/shared.h"
#include "sim/sim.h"

#define OVERRIDE_MS 2510
#define FOREVER PIM_HOLDTIME_FOREVER
#define EXPECT_SAID(text) cr_assert_str_eq(said(), text)

static struct rig rig;

static const char *said(void)
{
	return sim_said(rig.in, rig.upstream);
}

static void say(const char *entries)
{
	sim_say(rig.downstream, rig.out, rig.sg, entries, FOREVER);
}

static void overhear(const struct sim_port *upstream, const char *entries)
{
	sim_say(rig.sibling, upstream, rig.sg, entries, 210);
}

/* Makes the router a last hop, whose way to the source is by a link of its own. */
static struct sim_port *begin_last_hop(const char *yaml, struct sim_port **toward_source)
{
	rig = sim_shared_rig(yaml);
	rig.downstream = sim_host_at(rig.router);
	*toward_source = sim_attach(rig.router, sim_lan());

	struct sim_port *peer = sim_peer((*toward_source)->lan);
	sim_route_via(rig.router, rig.sg.source, peer, 20);
	sim_run(SECONDS(1));
	sim_join(rig.downstream, sim_any_source(&rig));
	sim_run(5);
	EXPECT_SAID("+*");
	return peer;
}

SimTest(shared_upstream, joins_refreshes_with_its_prunes_and_leaves)
{
	rig = sim_joined_shared_rig(SIM_RP_YAML);
	sim_run(SECONDS(60));
	EXPECT_SAID("+*");
	say("-r");
	sim_run(SECONDS(60));
	EXPECT_SAID("-r | +* -r");
	say("+r");
	sim_run(SECONDS(60));
	EXPECT_SAID("+r | +*");
	say("-r");
	say("-*");
	sim_run(SECONDS(200));
	EXPECT_SAID("-r | -*");
	say("+* -r");
	EXPECT_SAID("+* -r");
}

SimTest(shared_upstream, only_a_join_to_our_router_and_rp_suppresses)
{
	rig = sim_joined_shared_rig(SIM_RP_YAML);
	overhear(rig.upstream, "+*");
	sim_run(SECONDS(65));
	EXPECT_SAID("");
	sim_run(SECONDS(20));
	EXPECT_SAID("+*");
	overhear(rig.other_upstream, "+*");
	overhear(rig.upstream, "+?");
	sim_run(SECONDS(60));
	EXPECT_SAID("+*");
}

SimTest(shared_upstream, each_prune_to_our_router_is_overridden)
{
	static const char *const cells[][2] = {
		{"-*", "+*"}, {"-r", "+r"}, {"-s", "+r"}, {"+* -r", "+r"}};

	rig = sim_joined_shared_rig(SIM_RP_YAML);
	for (size_t i = 0; i < ARRAY_SIZE(cells); i++) {
		overhear(rig.other_upstream, cells[i][0]);
		sim_run(OVERRIDE_MS);
		EXPECT_SAID("");
		overhear(rig.upstream, cells[i][0]);
		sim_run(OVERRIDE_MS);
		EXPECT_SAID(cells[i][1]);
		cr_assert_eq(sim_route_count(rig.router), 1);
	}
}

SimTest(shared_upstream, an_override_is_called_off_when_it_is_needless)
{
	rig = sim_joined_shared_rig(SIM_RP_YAML);
	overhear(rig.upstream, "-r");
	overhear(rig.upstream, "+r");
	sim_run(OVERRIDE_MS);
	EXPECT_SAID("");

	overhear(rig.upstream, "-r");
	say("-r");
	overhear(rig.upstream, "-r");
	sim_run(OVERRIDE_MS);
	say("+r");
	EXPECT_SAID("-r | +r");

	overhear(rig.upstream, "-r");
	say("-*");
	sim_run(OVERRIDE_MS);
	EXPECT_SAID("-*");
	cr_assert_eq(sim_route_count(rig.router), 0);
}

SimTest(shared_upstream, a_full_table_still_overrides)
{
	rig = sim_joined_shared_rig(SIM_RP_YAML "limits: {routes: 1}");
	overhear(rig.upstream, "-r");
	sim_run(OVERRIDE_MS);
	EXPECT_SAID("+*");
}

SimTest(shared_upstream, joins_follow_the_route_an_assert_and_a_restart)
{
	struct pim_hello restarted = sim_usual_hello();

	rig = sim_joined_shared_rig(SIM_RP_YAML);
	say("-r");
	sim_route_via(rig.router, sim_rp(0), rig.other_upstream, 20);
	sim_run(1);
	EXPECT_SAID("-r | -*");
	sim_route_via(rig.router, sim_rp(0), rig.upstream, 20);
	sim_run(1);
	EXPECT_SAID("+* -r");

	restarted.generation_id++;
	sim_peer_hello(rig.upstream, restarted);
	sim_run(OVERRIDE_MS);
	EXPECT_SAID("+* -r");

	sim_peer_assert(rig.other_upstream, sim_any_source(&rig), true, 1, 1);
	sim_run(OVERRIDE_MS);
	cr_assert_str_eq(sim_said(rig.in, rig.other_upstream), "+* -r");
}

SimTest(shared_upstream, a_source_that_another_router_wins_is_pruned_until_it_cancels)
{
	rig = sim_joined_shared_rig(SIM_RP_YAML);
	sim_peer_assert(rig.other_upstream, rig.sg, false, 1, 1);
	EXPECT_SAID("-r");
	cr_assert(sim_passes(&rig, rig.other_upstream));
	sim_peer_assert(rig.other_upstream, rig.sg, true, PIM_PREFERENCE_INFINITE,
			PIM_METRIC_INFINITE);
	EXPECT_SAID("+r");
}

SimTest(shared_upstream, an_rp_on_the_link_is_joined_itself)
{
	rig = sim_shared_rig("");
	sim_learn_rp(rig.router, sim_address(rig.upstream));

	/* In IPv6 only the Address List ties the RP's address to the neighbour. */
	struct pim_hello hello = sim_usual_hello();
	struct addr rp = sim_address(rig.upstream);
	uint8_t bytes[256];
	struct writer writer = writer_make(bytes, sizeof(bytes));
	pim_hello_encode(&writer, &hello);
	writer_u16(&writer, 24);
	writer_u16(&writer, 2 + family_size(sim.family));
	pim_encode_unicast(&writer, &rp);
	sim_peer_send(rig.upstream, &writer);

	sim_peer_entry(rig.downstream, sim_control_address(rig.out), rig.sg.group,
		       (struct pim_source){.address = rp, .wildcard = true, .rpt = true}, true,
		       100);
	EXPECT_SAID("+?");
	cr_assert(sim_passes(&rig, rig.upstream));
}

SimTest(shared_upstream, a_new_rp_is_joined_twice_and_a_lost_one_pruned)
{
	rig = sim_shared_rig("");
	sim_route_via(rig.router, sim_rp(1), rig.upstream, 20);
	sim_learn_rp(rig.router, sim_rp(0));
	say("+*");
	EXPECT_SAID("+*");
	sim_learn_rp(rig.router, sim_rp(1));
	sim_run(SECONDS(10));
	EXPECT_SAID("+? | +?");
	cr_assert(sim_passes(&rig, rig.upstream));
	sim_learn_rp(rig.router, addr_unspecified(sim.family));
	EXPECT_SAID("-?");
	cr_assert_eq(sim_route_count(rig.router), 0);
}

/* Groups 1 to 3 have 30, 30 and 300 pruned sources, which come in descending order. */
SimTest(shared_upstream, prunes_are_never_split_and_the_lowest_are_kept)
{
	static const unsigned counts[] = {30, 30, 300};
	unsigned seen[ARRAY_SIZE(counts)] = {0}, joins = 0;

	rig = sim_shared_rig(SIM_RP_YAML);
	size_t last = family_size(sim.family) - 1;
	for (unsigned g = 0; g < ARRAY_SIZE(counts); g++) {
		rig.sg.group = sim_asm_group(g);
		say("+*");
		for (unsigned i = counts[g]; i--;) {
			rig.sg.source.bytes[last - 1] = (uint8_t)(1 + i / 256);
			rig.sg.source.bytes[last] = (uint8_t)i;
			say("-r");
		}
	}
	sim_trace_clear();
	sim_run(SECONDS(60));
	FOREACH_SENT(message, rig.in, PIM_TYPE_JOIN_PRUNE) {
		struct pim_join_prune decoded;
		struct pim_entry entry;
		unsigned joined = ARRAY_SIZE(counts);

		cr_assert_eq(pim_join_prune_decode(message->pim.body, &decoded), WIRE_OK);
		while (pim_join_prune_next(&decoded, &entry)) {
			unsigned g = entry.group.range.addr.bytes[last];

			joins += entry.join;
			joined = entry.join ? g : joined;
			cr_assert_eq(g, joined);
			if (!entry.join)
				cr_assert_eq(entry.source.address.bytes[last], seen[g]++);
		}
	}
	cr_assert(joins == 3 && seen[0] == 30 && seen[1] == 30);
	/* What 1,500 bytes hold, after the headers, the group and the Join. */
	cr_assert_eq(seen[2], sim.family == FAMILY_IPV4 ? (1500 - 54) / 8 : (1500 - 110) / 20);
}

SimTest(spt, the_shared_tree_serves_until_the_source_tree_does_and_again_after)
{
	struct sim_port *direct, *peer = begin_last_hop(SIM_RP_YAML, &direct);

	cr_assert(sim_passes(&rig, rig.upstream));
	cr_assert_eq(sim_joins_sent(direct, peer, rig.sg), 1);
	cr_assert(sim_passes(&rig, rig.upstream));
	EXPECT_SAID("");
	cr_assert(!sim_passes(&rig, peer));
	EXPECT_SAID("");
	sim_run(100); /* the shared tree does not bring that one too */
	cr_assert_eq(rig.downstream->datagrams, 1);
	EXPECT_SAID("-r");
	cr_assert(sim_passes(&rig, peer) && !sim_passes(&rig, rig.upstream));
	cr_assert(!sim_forwarding(rig.router, rig.sg)->report);

	sim_run(SECONDS(241));
	cr_assert_eq(sim_prunes_sent(direct, peer, rig.sg), 1);
	cr_assert_eq(sim_route_count(rig.router), 1);
	cr_assert(sim_passes(&rig, rig.upstream));
}

SimTest(spt, a_source_with_no_router_to_join_returns_to_the_shared_tree)
{
	struct sim_port *direct, *peer = begin_last_hop(SIM_RP_YAML, &direct);
	struct pim_hello goodbye = sim_usual_hello();

	sim_passes(&rig, rig.upstream);
	sim_passes(&rig, peer);
	sim_run(110);
	goodbye.holdtime_s = 0;
	sim_peer_hello(peer, goodbye);
	EXPECT_SAID("-r | +r");
	cr_assert(sim_passes(&rig, rig.upstream));
}

SimTest(spt, an_assert_winner_is_a_router_to_join)
{
	struct sim_port *direct, *peer = begin_last_hop(SIM_RP_YAML, &direct);

	sim_route_via(rig.router, rig.sg.source, sim_host(direct->lan), 20);
	sim_passes(&rig, rig.upstream);
	sim_peer_assert(peer, rig.sg, false, 1, 1);
	EXPECT_SAID("-r");
	cr_assert(sim_passes(&rig, peer));
}

SimTest(spt, one_upstream_router_for_both_trees_gets_no_prune)
{
	struct sim_port *direct;

	begin_last_hop(SIM_RP_YAML, &direct);
	sim_route_via(rig.router, rig.sg.source, rig.upstream, 20);
	for (int i = 0; i < 3; i++)
		cr_assert(sim_passes(&rig, rig.upstream));
	EXPECT_SAID("+s");
}

SimTest(spt, two_upstream_routers_on_one_link_wait_for_their_assert)
{
	struct sim_port *direct;

	begin_last_hop(SIM_RP_YAML, &direct);
	sim_route_via(rig.router, rig.sg.source, rig.other_upstream, 20);
	for (int i = 0; i < 3; i++)
		cr_assert(sim_passes(&rig, rig.upstream));
	EXPECT_SAID("");
	sim_peer_assert(rig.other_upstream, rig.sg, false, 1, 1);
	EXPECT_SAID("-r");
	cr_assert(sim_passes(&rig, rig.other_upstream));
}

SimTest(spt, an_output_of_the_source_tree_alone_waits_for_no_assert)
{
	struct sim_port *direct;

	begin_last_hop(SIM_RP_YAML, &direct);
	sim_route_via(rig.router, rig.sg.source, rig.other_upstream, 20);
	rig.downstream = sim_host(direct->lan);
	sim_peer_join(sim_peer(direct->lan), direct, rig.sg, 100);
	cr_assert(sim_passes(&rig, rig.other_upstream));
	EXPECT_SAID("-r");
}

SimTest(spt, a_shared_join_on_the_link_toward_the_source_keeps_no_source_tree)
{
	struct sim_port *direct, *peer = begin_last_hop(SIM_RP_YAML, &direct);

	sim_say(sim_peer(direct->lan), direct, rig.sg, "+*", FOREVER);
	sim_passes(&rig, rig.upstream);
	cr_assert_eq(sim_joins_sent(direct, peer, rig.sg), 1);
	sim_leave(rig.downstream, sim_any_source(&rig));
	sim_run(SECONDS(3));
	cr_assert_eq(sim_prunes_sent(direct, peer, rig.sg), 1);
	cr_assert(sim_forwards(direct, rig.sg));
}

SimTest(spt, a_source_tree_outlives_a_change_of_rp)
{
	struct sim_port *direct, *peer;

	peer = begin_last_hop(SIM_RP_YAML, &direct);
	sim_passes(&rig, rig.upstream);
	sim_passes(&rig, peer);
	sim_learn_rp(rig.router, sim_rp(1));
	for (int i = 0; i < 30; i++) {
		cr_assert(sim_passes(&rig, peer));
		sim_run(SECONDS(20));
	}
}

SimTest(spt, an_excluded_source_is_pruned_until_a_member_wants_it)
{
	struct sim_port *direct;

	begin_last_hop(SIM_RP_YAML "spt-switch: never", &direct);
	sim_leave(rig.downstream, sim_any_source(&rig));
	sim_run(SECONDS(3));
	sim_join_except(rig.downstream, rig.sg);
	sim_run(5);
	EXPECT_SAID("-* | +* -r");
	cr_assert(!sim_passes(&rig, rig.upstream));
	sim_join(sim_host(rig.downstream->lan), sim_any_source(&rig));
	sim_run(5);
	EXPECT_SAID("+r");
	cr_assert(sim_passes(&rig, rig.upstream));
}

SimTest(spt, allow_holds_for_each_source_of_a_shared_tree)
{
	rig = sim_joined_shared_rig(
		SIM_RP_YAML "interfaces: [eth0, {name: eth1, allow: [{source: 198.51.100.7/32},"
			    " {source: '3fff::7/128'}]}]");
	cr_assert(!sim_passes(&rig, rig.upstream));
	cr_assert(sim_passes(&rig, rig.upstream));
	EXPECT_SAID("");
	rig.sg.source = sim_rp(5);
	cr_assert(!sim_passes(&rig, rig.upstream) && !sim_passes(&rig, rig.upstream));
	EXPECT_SAID("-r");
}

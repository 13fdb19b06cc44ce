/* Faults that the chaos test found, each in the smallest network that shows it. */
#include "sim/sim.h"

static void assert_whole(struct sim_port *from, struct sg sg, const struct sim_port *to,
			 time_ms step_ms, time_ms duration_ms)
{
	for (time_ms done_ms = 0; done_ms < duration_ms; done_ms += step_ms) {
		unsigned copies = sim_copies(from, sg, to);

		cr_assert_eq(copies, 1, "%u copies after %ld ms", copies, done_ms);
		sim_run(step_ms);
	}
}

/* Of two hosts behind the router, the one that answers first excludes the source. */
static void assert_restart_waits_for_slow_host(struct sim_port *source, const struct sim_lan *link,
					       struct sim_router *router)
{
	struct sim_port *picky = sim_host_at(router), *slow = sim_host(picky->lan);
	struct sg sg = {sim_address(source), sim_asm_group(1)}, any = sg_wildcard(&sg.group);

	sim_join_except(picky, sg);
	sim_join(slow, any);
	sim_stream(source, sg, 500, SECONDS(5));
	sim_host_forget(slow);
	sim_restart(router);
	assert_whole(source, sg, slow, 100, SECONDS(10));

	/* It never answers, so in the end the source is excluded. */
	sim_stream(source, sg, 500, SECONDS(20));
	cr_assert_eq(link->datagrams, 0);
}

/* source - [ upstream ] - [ proxy ] - hosts */
SimTest(recovery, a_restarted_proxy_excludes_nothing_until_all_hosts_have_answered)
{
	struct sim_router *upstream = sim_router("");
	struct sim_router *proxy = sim_router("interfaces: [{name: eth0, proxy: true}, eth1]");
	struct sim_lan *uplink = sim_link(upstream, proxy);

	assert_restart_waits_for_slow_host(sim_host_at(upstream), uplink, proxy);
}

/* source - [ RP ] - [ last hop ] - hosts */
SimTest(recovery, nor_does_a_restarted_last_hop_on_the_shared_tree)
{
	static const char yaml[] = "rp: [172.16.0.1, '2001:db8:ffff::1']\nspt-switch: never";
	struct sim_router *rp = sim_router(yaml), *last_hop = sim_router(yaml);
	struct sim_lan *link = sim_link(rp, last_hop);

	assert_restart_waits_for_slow_host(sim_host_at(rp), link, last_hop);
}

/*
 * source - [ upstream ] - LAN - [ downstream ] - member, and two more routers on the LAN. The deaf
 * router misses the Joins and the new Generation IDs with which the others greet its next Hello.
 */
SimTest(recovery, joins_are_repeated_when_bfd_shows_that_a_deaf_router_hears_again)
{
	struct sim_lan *lan = sim_lan();

	for (int i = 0; i < 4; i++)
		sim_attach(sim_router("interface-defaults: {bfd: true}"), lan);

	struct sim_port *source = sim_host_at(sim.routers[0]), *upstream = lan->ports[0];
	struct sim_port *member = sim_host_at(sim.routers[1]);
	struct sg sg = sim_channel(source, 1);

	sim_join(member, sg);
	sim_run(SECONDS(5));
	for (int round = 0; round < 4; round++) {
		upstream->deaf = true;
		sim_run(SECONDS(40));
		cr_assert_eq(sim_copies(source, sg, member), 0);
		upstream->deaf = false;
		sim_run(SECONDS(2));
		assert_whole(source, sg, member, 500, SECONDS(5));
	}
}

/*
 * source - [ RP ] - [ other ]
 *             |         |
 *             +-- LAN --+-- member
 */
SimTest(recovery, a_dead_rp_yields_to_the_router_that_it_feeds_on_the_shared_tree)
{
#define SHARED_ONLY "rp: [172.16.0.1, '2001:db8:ffff::1']\nspt-switch: never\n"
	struct sim_router *rp =
		sim_router(SHARED_ONLY "interface-defaults: {dr-priority: 2, bfd: true}");
	struct sim_router *other = sim_router(SHARED_ONLY "interface-defaults: {bfd: true}");
	struct sim_lan *link = sim_link(rp, other), *lan = sim_link(rp, other);
	struct sim_port *source = sim_host_at(rp), *member = sim_host(lan);
	struct sg sg = {sim_address(source), sim_asm_group(1)};

	link->cost = 5;
	sim_unicast_changed();
	sim_join(member, sg_wildcard(&sg.group));
	sim_join(sim_host_at(other), sg_wildcard(&sg.group));
	sim_stream(source, sg, 100, SECONDS(5));
	sim_kill(rp);
	sim_stream(source, sg, 100, SECONDS(2));
	cr_assert(sim_forwards(sim_port_on(other, lan), sg_wildcard(&sg.group)));
	assert_whole(source, sg, member, 100, SECONDS(100));

	sim_start(rp);
	sim_stream(source, sg, 100, SECONDS(1));
	assert_whole(source, sg, member, 500, SECONDS(300));
}

/* Each round draws another delay. */
SimTest(recovery, the_next_hop_is_joined_at_once_when_the_assert_winner_has_rebooted)
{
	struct rig rig = sim_joined_rig("");
	struct pim_hello hello = sim_usual_hello();

	for (int round = 0; round < 5; round++) {
		sim_peer_assert(rig.other_upstream, rig.sg, false, 110, 5);
		sim_run(SECONDS(3));
		sim_trace_clear();
		hello.generation_id++;
		sim_peer_hello(rig.other_upstream, hello);
		sim_run(200);
		cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), 1);
	}
}

/* source - [ upstream ] - LAN - [ DR ], with the member on the LAN. BFD ends the DR's Join. */
SimTest(recovery, a_dr_whose_daemon_was_dead_joins_for_its_members_within_a_second)
{
	struct sim_router *upstream = sim_router("interface-defaults: {bfd: true}");
	struct sim_router *dr = sim_router("interface-defaults: {bfd: true, dr-priority: 2}");
	struct sim_port *member = sim_host(sim_link(upstream, dr));
	struct sim_port *source = sim_host_at(upstream);
	struct sg sg = sim_channel(source, 1);

	member->answers_late = true;
	sim_join(member, sg);
	for (int round = 0; round < 4; round++) {
		sim_stream(source, sg, 500, SECONDS(60));
		sim_kill(dr);
		sim_run(SECONDS(3));
		sim_start(dr);
		sim_run(SECONDS(1));
		assert_whole(source, sg, member, 100, SECONDS(12));
	}
}

/* source - [ RP and DR ] - LAN - [ other ] - host that excludes the source; a member on the LAN */
SimTest(recovery, a_prune_that_comes_before_the_members_answer_does_not_end_a_held_output)
{
	struct sim_router *rp = sim_router(SHARED_ONLY "interface-defaults: {dr-priority: 2}");
	struct sim_router *other = sim_router(SHARED_ONLY);
	struct sim_port *member = sim_host(sim_link(rp, other)), *source = sim_host_at(rp);
	struct sg sg = {sim_address(source), sim_asm_group(1)};

	member->answers_late = true;
	sim_join(member, sg_wildcard(&sg.group));
	sim_join_except(sim_host_at(other), sg);
	for (int round = 0; round < 4; round++) {
		sim_stream(source, sg, 500, SECONDS(60));
		sim_restart(rp);
		assert_whole(source, sg, member, 10, SECONDS(2));
	}
}

/*
 *        +-- [ RP ] -- [ other ]
 * source-+                 |         The other router's way to the source is through the DR.
 *        +-- [ DR ] ----- LAN -- member
 */
SimTest(recovery, a_dead_dr_yields_to_a_successor_whose_way_to_the_source_it_was)
{
#define WITH_RP "rp: [172.16.0.1, '2001:db8:ffff::1']\n"
	struct sim_router *rp = sim_router(WITH_RP "interface-defaults: {dr-priority: 3}");
	struct sim_router *dr =
		sim_router(WITH_RP "interface-defaults: {dr-priority: 2, bfd: true}");
	struct sim_router *other = sim_router(WITH_RP "interface-defaults: {bfd: true}");
	struct sim_lan *lan = sim_link(dr, other);
	struct sim_port *source = sim_host(sim_link(rp, dr)), *member = sim_host(lan);
	struct sg sg = {sim_address(source), sim_asm_group(1)};

	sim_link(rp, other)->cost = lan->cost + 5;
	sim_unicast_changed();
	sim_join(member, sg_wildcard(&sg.group));
	sim_join(sim_host_at(other), sg_wildcard(&sg.group));
	sim_stream(source, sg, 100, SECONDS(5));
	sim_kill(dr);
	sim_stream(source, sg, 100, SECONDS(2));
	assert_whole(source, sg, member, 100, SECONDS(30));
}

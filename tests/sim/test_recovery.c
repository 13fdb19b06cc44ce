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

/* The default originator, and what is reported of floods that fail for their originator. */
#include <string.h>

#include "sim/model/pfm.h"

static const char *problem_of(const struct sim_router *router)
{
	static struct error problem;

	return pfm_drops_problem(pfm_instance(router_core(router->router)), &problem) ? problem.text
										      : "";
}

static void remove_route(struct sim_router *router, struct addr to)
{
	sim_set_route(router, to, (struct unicast_route){0});
}

static struct addr router_address(const struct sim_port *host)
{
	return sim_address(host->lan->ports[0]);
}

SimTest(pfm_originator, an_address_of_lo_need_not_be_routed)
{
	struct sim_router *first = sim_router(""), *last = sim_router("");
	struct sim_port *source = sim_host_at(first), *viewer = sim_host_at(last);
	struct sg sg = sim_local_sg(source, 0);

	sim_link(first, last);
	remove_route(last, sim_loopback(first, sim.family));
	sim_run(SECONDS(1));
	sim_join(viewer, sg_wildcard(&sg.group));
	sim_stream(source, sg, 10, 250);
	cr_assert_eq(sim_copies(source, sg, viewer), 1);
	cr_assert_str_empty(problem_of(last));
}

/* So many start together that some are first announced under another subnet's originator. */
SimTest(pfm_originator, subnets_that_are_not_routed_harm_no_other)
{
	struct sim_router *first = sim_router(""), *last = sim_router("");
	struct sim_port *hosts[6], *routed;

	sim_link(first, last);
	for (size_t i = 0; i < ARRAY_SIZE(hosts); i++)
		hosts[i] = routed = sim_host_at(first);
	for (size_t i = 0; hosts[i] != routed; i++)
		remove_route(last, router_address(hosts[i]));
	sim_run(SECONDS(1));
	for (int step = 0; step < 30; step++) {
		for (size_t i = 0; i < ARRAY_SIZE(hosts); i++)
			sim_send_groups(hosts[i], 0, 1);
		sim_run(step ? SECONDS(20) : 200);
		cr_assert(sim_knows(last, sim_local_sg(routed, 0)), "step %d", step);
	}
	cr_assert_eq(sim_mapping_count(last), 1);
}

SimTest(pfm_originator, more_subnets_than_messages_share_them)
{
	struct sim_router *first = sim_router("pfm: {max-message-rate: 2}"), *last = sim_router("");
	struct sim_port *hosts[16];

	sim_link(first, last);
	for (size_t i = 0; i < ARRAY_SIZE(hosts); i++)
		hosts[i] = sim_host_at(first);
	for (int step = 0; step < 60; step++) {
		for (size_t i = 0; i < ARRAY_SIZE(hosts); i++) {
			sim_send_groups(hosts[i], 0, 1);
			if (step > 3 && !sim_knows(last, sim_local_sg(hosts[i], 0)))
				cr_assert_fail("host %zu in step %d", i, step);
		}
		sim_run(SECONDS(10));
	}
}

SimTest(pfm_originator, a_source_in_none_of_our_subnets_takes_an_address_that_faces_routers)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct sim_port *host = sim_host_at(rig.router);
	struct sg sg = sim_distant_sg(7, 0);
	struct addr expected = sim_address(rig.in);

	sim_set_route(rig.router, sg.source,
		      (struct unicast_route){.hop_count = 1,
					     .hops = {{.ifindex = host->lan->ports[0]->ifindex}}});
	sim_send(host, sg);
	sim_run(5);
	cr_assert(addr_equal(&sim_pfm_read(sim_last_sent(rig.out, PIM_TYPE_PFM))->originator,
			     &expected));
}

SimTest(pfm_originator, a_missing_route_is_a_problem_until_its_cause_goes)
{
	struct pfm_rig rig = sim_pfm_rig("");

	for (unsigned cure = 1; cure <= 4; cure++) {
		struct addr originator = sim_distant(cure);

		sim_announce(rig.upstream, originator, rig.sg, 210);
		sim_run(SECONDS(100));
		cr_assert(strstr(problem_of(rig.router), "no route to their PFM originator") &&
			  strstr(problem_of(rig.router), ADDR_TEXT(&originator)));
		if (cure == 1)
			sim_route_via(rig.router, originator, rig.upstream, 20);
		else if (cure == 2)
			sim_announce(rig.upstream, rig.originator, rig.sg, 210);
		else if (cure == 3)
			sim_announce(rig.upstream, originator, rig.sg, 0);
		else
			sim_run(SECONDS(110));
		cr_assert_str_empty(problem_of(rig.router), "cure %u", cure);
	}
}

SimTest(pfm_originator, another_router_under_our_address_is_a_problem_but_our_echo_is_not)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct sim_port *host = sim_host_at(rig.router);

	sim_run(SECONDS(20));
	sim_send_groups(host, 0, 1);
	sim_run(5);
	sim_announce(rig.upstream, router_address(host), sim_local_sg(host, 0), 210);
	cr_assert_str_empty(problem_of(rig.router));
	sim_run(SECONDS(20));
	sim_announce(rig.upstream, sim_loopback(rig.router, sim.family), rig.sg, 210);
	cr_assert(strstr(problem_of(rig.router), "is our address too"));
	sim_announce(rig.upstream, rig.originator, rig.sg, 210);
	cr_assert_str_empty(problem_of(rig.router));
}

/* The way to the subnet leads through the router that is not its DR, and no flood crosses it. */
SimTest(pfm_originator, a_shared_subnet_with_a_boundary_is_not_used)
{
	const char *yaml = "interfaces: [{name: eth0, pfm-boundary: both}, 'eth*']";
	struct sim_router *other = sim_router(yaml), *dr = sim_router(yaml), *last = sim_router("");
	struct sim_port *source = sim_host(sim_link(other, dr)), *viewer = sim_host_at(last);
	struct sg sg = sim_local_sg(source, 0);
	struct sim_lan *near = sim_link(other, last);

	sim_link(dr, last);
	sim_route_via(last, sim_address(sim_port_on(dr, source->lan)), sim_port_on(other, near),
		      10);
	sim_run(SECONDS(10));
	sim_join(viewer, sg_wildcard(&sg.group));
	sim_stream(source, sg, 10, 250);
	cr_assert_eq(sim_copies(source, sg, viewer), 1);
}

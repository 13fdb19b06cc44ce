/* One router with its hosts: attached sources, static routes, limits and refusals. */
#include <stdio.h>

#include "sim/sim.h"

static struct sim_router *router;
static struct sim_port *source, *receiver, *second;

/* source on eth0, receiver on eth1, second on eth2 */
static void build(const char *yaml)
{
	router = sim_router(yaml);
	source = sim_host_at(router);
	receiver = sim_host_at(router);
	second = sim_host_at(router);
	sim_run(SECONDS(1));
}

static struct sg any_source_flow(unsigned n)
{
	return (struct sg){sim_address(source), sim_asm_group(n)};
}

SimTest(local, the_first_datagram_reaches_any_source_members)
{
	build("");

	struct sg sg = any_source_flow(1);
	sim_join(receiver, sg_wildcard(&sg.group));
	sim_join_except(second, sg);
	sim_run(1);
	for (int i = 0; i < 2; i++) {
		cr_assert_eq(sim_copies(source, sg, receiver), 1);
		cr_assert_eq(second->datagrams, 0);
		sim_run(1);
	}

	struct sim_port *other_source = sim_host(source->lan);
	sg.source = sim_address(other_source);
	for (int i = 0; i < 2; i++) {
		cr_assert_eq(sim_copies(other_source, sg, receiver), 1);
		cr_assert_eq(second->datagrams, 1);
		sim_run(1);
	}
}

SimTest(local, a_flow_that_was_being_dropped_starts_with_the_join)
{
	build("");

	struct sg sg = any_source_flow(1);
	sim_stream(source, sg, 100, SECONDS(1));
	cr_assert_eq(receiver->datagrams, 0);
	sim_join(receiver, sg_wildcard(&sg.group));
	sim_run(1);
	cr_assert_eq(sim_copies(source, sg, receiver), 1);
	sim_leave(receiver, sg_wildcard(&sg.group));
	sim_run(2001);
	cr_assert_eq(sim_copies(source, sg, receiver), 0);
}

SimTest(local, a_flow_lives_as_long_as_its_data)
{
	build("");

	struct sg sg = any_source_flow(1);
	sim_stream(source, sg, SECONDS(200), SECONDS(2000));
	cr_assert_eq(sim_route_count(router), 1);
	cr_assert_not(sim_forwarding(router, sg)->report);
	sim_run(SECONDS(41));
	cr_assert_eq(sim_route_count(router), 0);
}

SimTest(local, data_from_elsewhere_makes_no_state_and_is_not_forwarded)
{
	build("");

	struct sg sg = any_source_flow(1);
	sim_stream(second, sg, 100, SECONDS(1));
	cr_assert_eq(sim_route_count(router), 0);
	sim_join(receiver, sg_wildcard(&sg.group));
	sim_stream(second, sg, 100, SECONDS(1));
	cr_assert_eq(receiver->datagrams, 0);
}

SimTest(local, flows_are_limited)
{
	build("limits: {local-flows: 10}");
	for (unsigned i = 0; i < 15; i++)
		sim_send(source, any_source_flow(i));
	sim_run(1);
	cr_assert_eq(sim_route_count(router), 10);
	cr_assert_eq(sim_counter(router, COUNTER_LOCAL_FLOW_LIMIT), 5);
}

SimTest(local, a_refused_member_is_served_once_there_is_room)
{
	build("limits: {routes: 2, local-flows: 2}");
	for (unsigned i = 0; i < 3; i++)
		sim_join(receiver, sim_channel(source, i));
	sim_run(SECONDS(5));
	cr_assert_eq(sim_counter(router, COUNTER_ROUTE_LIMIT), 1);
	cr_assert_not(sim_forwarding(router, sim_channel(source, 2)));
	sim_leave(receiver, sim_channel(source, 0));
	sim_run(SECONDS(4));
	cr_assert_eq(sim_copies(source, sim_channel(source, 2), receiver), 1);
}

SimTest(local, a_route_that_the_data_plane_refused_is_tried_again)
{
	build("");
	router->refuses_routes = true;
	sim_join(receiver, sim_channel(source, 1));
	sim_run(10);
	cr_assert_eq(sim_counter(router, COUNTER_ROUTE_INSTALL_FAILED), 1);
	router->refuses_routes = false;
	sim_run(SECONDS(1));
	cr_assert_eq(sim_copies(source, sim_channel(source, 1), receiver), 1);
}

SimTest(local, a_link_that_was_refused_is_tried_again)
{
	build("");
	router->refuses_links = true;

	struct sim_port *late = sim_attach(router, sim_lan());
	cr_assert_str_eq(sim_iface(late)->problem, "the test refuses it");
	router->refuses_links = false;
	sim_run(SECONDS(2));
	cr_assert(late->enabled && sim_pim_iface(late) && !sim_iface(late)->problem);
}

SimTest(local, interfaces_are_limited_until_one_goes)
{
	build("limits: {interfaces: 2}\ninterfaces: [{name: 'eth*'}]");
	cr_assert_not(router->ports[2]->enabled);
	sim_run(SECONDS(10));
	cr_assert_eq(sim_counter(router, COUNTER_INTERFACE_LIMIT), 1);
	router_link_remove(router->router, router->ports[1]->ifindex);
	sim_run(SECONDS(2));
	cr_assert(router->ports[2]->enabled);
}

SimTest(local, a_static_route_merges_with_members_and_follows_links)
{
	struct sg sg = sim.family == FAMILY_IPV4 ? sg_of("192.0.2.1", "239.1.1.1")
						 : sg_of("3fff::1", "ff1e::1");
	char yaml[512];

	snprintf(yaml, sizeof(yaml),
		 "static-routes: [{source: '%s', group: '%s', in: eth0, out: ['eth[023]']}]",
		 ADDR_TEXT(&sg.source), ADDR_TEXT(&sg.group));
	build(yaml);
	cr_assert_eq(sim_copies(source, sg, second), 1);
	cr_assert_eq(receiver->datagrams, 0);

	struct sim_port *late = sim_host_at(router);
	sim_join(receiver, sg_wildcard(&sg.group));
	sim_join(second, sg);
	sim_run(1);
	sim_send(source, sg);
	cr_assert(receiver->datagrams == 1 && second->datagrams == 1 && late->datagrams == 1);

	sim_set_down(source->lan, true);
	sim_run(1);
	cr_assert_eq(sim_forwarding(router, sg)->in, 0);
	sim_set_down(source->lan, false);
	sim_run(1);
	cr_assert_eq(sim_copies(source, sg, second), 1);
}

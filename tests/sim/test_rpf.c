/* From the kernel's next hops to the neighbour that gets the Join. */
#include "sim/sim.h"

static void route_through(struct rig *rig, struct addr gateway)
{
	sim_set_route(rig->router, rig->sg.source,
		      (struct unicast_route){
			      .metric = 20, .hop_count = 1, .hops = {{rig->in->ifindex, gateway}}});
	sim_run(0);
}

SimTest(rpf, a_flow_without_a_route_starts_when_one_appears)
{
	struct rig rig = sim_joined_rig("");

	sim_set_route(rig.router, rig.sg.source, (struct unicast_route){0});
	sim_run(SECONDS(100));
	cr_assert_eq(sim_prunes_sent(rig.in, rig.upstream, rig.sg), 1);
	cr_assert_eq(sim_copies(rig.upstream, rig.sg, rig.downstream), 0);
	route_through(&rig, sim_control_address(rig.upstream));
	cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), 1);
	cr_assert_eq(sim_copies(rig.upstream, rig.sg, rig.downstream), 1);
}

static struct platform plain_platform;
static unsigned failures_left;

static void look_up_or_fail(struct platform *platform, const struct addr *to, uint32_t ifindex,
			    struct unicast_route *out)
{
	if (failures_left) {
		failures_left--;
		*out = (struct unicast_route){.failed = true};
	} else {
		plain_platform.unicast_lookup(platform, to, ifindex, out);
	}
}

static void fail_lookups(struct rig *rig, unsigned count)
{
	plain_platform = rig->router->platform;
	rig->router->platform.unicast_lookup = look_up_or_fail;
	failures_left = count;
}

SimTest(rpf, a_failed_lookup_keeps_the_path_and_is_repeated)
{
	struct rig rig = sim_joined_rig("");

	fail_lookups(&rig, 10);
	route_through(&rig, sim_control_address(rig.other_upstream));
	sim_run(SECONDS(3));
	cr_assert_eq(sim_prunes_sent(rig.in, rig.upstream, rig.sg), 0);
	cr_assert_eq(sim_copies(rig.upstream, rig.sg, rig.downstream), 1);
	cr_assert_gt(failures_left, 0);
	sim_run(SECONDS(3));
	cr_assert_eq(sim_joins_sent(rig.in, rig.other_upstream, rig.sg), 1);
	cr_assert_eq(router_core(rig.router->router)->counters[COUNTER_ROUTE_LOOKUP_FAILED], 10);
}

SimTest(rpf, a_failed_first_lookup_is_repeated)
{
	struct rig rig = sim_rig("");

	fail_lookups(&rig, 2);
	sim_peer_join(rig.downstream, rig.out, rig.sg, 210);
	cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), 0);
	sim_run(SECONDS(2));
	cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), 1);
	cr_assert_eq(sim_copies(rig.upstream, rig.sg, rig.downstream), 1);
}

SimTest(rpf, a_route_may_end_while_its_lookup_fails)
{
	struct rig rig = sim_rig("");

	fail_lookups(&rig, UINT32_MAX);
	sim_peer_join(rig.downstream, rig.out, rig.sg, 5);
	sim_run(SECONDS(10));

	unsigned left = failures_left;
	sim_run(SECONDS(10));
	cr_assert_eq(failures_left, left);
}

SimTest(rpf, a_next_hop_may_be_a_secondary_address)
{
	struct rig rig = sim_joined_rig("");
	struct addr secondary = sim_address(sim_host(rig.in->lan));
	struct pim_hello hello = sim_usual_hello();
	uint8_t bytes[128];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	route_through(&rig, secondary);
	pim_hello_encode(&writer, &hello);
	pim_hello_encode_addresses(&writer, &secondary, 1);
	sim_peer_send(rig.sibling, &writer);
	cr_assert_eq(sim_joins_sent(rig.in, rig.sibling, rig.sg), 1);
}

SimTest(rpf, multipath_spreads_sources_and_avoids_hops_without_pim)
{
	struct rig rig = sim_rig("");
	struct unicast_route route = {
		.metric = 20,
		.hop_count = 3,
		.hops = {{rig.in->ifindex, sim_control_address(sim_host(rig.in->lan))},
			 {rig.in->ifindex, sim_control_address(rig.upstream)},
			 {rig.in->ifindex, sim_control_address(rig.other_upstream)}},
	};
	unsigned first = 0, second = 0;

	for (uint8_t i = 1; i <= 100; i++) {
		rig.sg.source.bytes[family_size(sim.family) - 1] = i;
		sim_set_route(rig.router, rig.sg.source, route);
		sim_peer_join(rig.downstream, rig.out, rig.sg, 210);
		first += sim_joins_sent(rig.in, rig.upstream, rig.sg);
		second += sim_joins_sent(rig.in, rig.other_upstream, rig.sg);
		sim_trace_clear();
	}
	cr_assert_eq(first + second, 100);
	cr_assert(first >= 30 && second >= 30, "%u and %u", first, second);
}

SimTest(rpf, a_tunnel_route_needs_no_gateway)
{
	struct rig rig = sim_joined_rig("");
	struct sim_lan *tunnel = sim_lan();

	tunnel->point_to_point = true;

	struct sim_port *near = sim_attach(rig.router, tunnel), *far = sim_peer(tunnel);
	sim_set_route(
		rig.router, rig.sg.source,
		(struct unicast_route){.metric = 0,
				       .hop_count = 1,
				       .hops = {{near->ifindex, addr_unspecified(sim.family)}}});
	sim_run(0);
	cr_assert_eq(sim_joins_sent(near, far, rig.sg), 1);
}

/* source - first hop - a LAN of three routers - last hop - receiver */
static void check_ipv6_next_hop(bool unnumbered)
{
	sim_begin(FAMILY_IPV4, 1);

	struct sim_router *first = sim_router(""), *last = sim_router("");
	struct sim_port *source = sim_host_at(first), *receiver = sim_host_at(last);
	struct sim_lan *lan = sim_link(first, last);
	struct sg sg = sim_channel(source, 1);

	sim_attach(sim_router(""), lan);
	for (size_t i = 0; unnumbered && i < lan->port_count; i++) {
		lan->ports[i]->addresses[0] = lan->ports[i]->addresses[2];
		lan->ports[i]->address_count = 1;
		sim_port_changed(lan->ports[i]);
	}

	struct next_hop hop = {lan->ports[1]->ifindex,
			       sim_port_address(lan->ports[0], FAMILY_IPV6, true)};
	sim_set_route(last, sg.source,
		      (struct unicast_route){.metric = 20, .hop_count = 1, .hops = {hop}});
	sim_join(receiver, sg);
	sim_run(SECONDS(1));
	cr_assert_eq(sim_copies(source, sg, receiver), 1);
	sim_end();
}

Test(rpf, an_ipv4_route_may_have_an_ipv6_next_hop)
{
	check_ipv6_next_hop(false);
	check_ipv6_next_hop(true);
}

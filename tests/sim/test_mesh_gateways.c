/*
 *   outside host -- [ router ] --+-- [ node 0 ] ==== [ node 2 ] -- pod
 *                                |             mesh
 *                      border LAN +-- [ node 1 ] ==== [ node 3 ] -- pod
 *
 * Node 1 is on the border only where there are two gateways. For a proxy there is no router.
 * All but node 3 are set to be gateways, as with a shared configuration.
 */
#include "sim/model/mesh.h"
#include "sim/model/pfm.h"
#include "sim/model/querier.h"

#define NODES 4
#define RP_OUTSIDE "rp: [172.16.0.5, '2001:db8:ffff::5']\n"
#define RP_ON_NODE_0 "rp: [10.0.1.1, '2001:db8:0:1::1']\n"
#define UPLINK "interfaces: [{name: eth5, proxy: true}, 'eth*']\n"

static struct sim_mesh mesh;
static struct sim_lan *border;
static struct sim_router *router;
static struct sim_port *outside;

static void build_mesh(enum family underlay, int gateways, const char *yaml,
		       const char *gateway_yaml)
{
	mesh = sim_mesh(underlay);
	border = sim_lan();
	for (int i = 0; i < NODES; i++)
		sim_mesh_add(&mesh, i < NODES - 1 ? "gateway: true" : "",
			     i < gateways ? gateway_yaml : yaml);
	for (int i = 0; i < gateways; i++)
		sim_attach(mesh.nodes[i], border);
}

static void add_router(const char *yaml)
{
	router = sim_router(yaml);
	sim_attach(router, border);
	outside = sim_host_at(router);
	sim_run(SECONDS(2));
}

static void build_domain(int gateways, const char *yaml, const char *router_yaml)
{
	build_mesh(sim.family, gateways, yaml, yaml);
	add_router(router_yaml);
}

/* Over more than a holdtime, every pod and the outside have each datagram once. */
static void assert_all_hear(struct sim_port *from, struct sg sg)
{
	bool inside = from != outside;

	sim_stream(from, sg, 500, SECONDS(5));
	for (int round = 0; round < 6; round++) {
		sim_send(from, sg);
		for (size_t i = 0; i < NODES; i++)
			cr_assert_eq(mesh.pods[i]->datagrams, mesh.pods[i] != from,
				     "%s, round %d: node %zu's pod got %u", SG_TEXT(&sg), round, i,
				     mesh.pods[i]->datagrams);
		cr_assert_eq(outside->datagrams, inside, "%s, round %d: the outside got %u",
			     SG_TEXT(&sg), round, outside->datagrams);
		cr_assert_eq(border->datagrams, 1, "%s, round %d", SG_TEXT(&sg), round);
		cr_assert_leq(sim_mesh_copies(&mesh), NODES - 1);
		sim_run(SECONDS(45));
	}
}

static void join_everywhere(struct sg sg)
{
	for (size_t i = 0; i < NODES; i++)
		sim_join(mesh.pods[i], sg);
	sim_join(outside, sg);
	sim_run(100);
}

static void check_any_source(struct sg from_outside)
{
	join_everywhere(sg_wildcard(&from_outside.group));
	assert_all_hear(outside, from_outside);
	for (size_t i = 1; i <= 2; i++)
		assert_all_hear(mesh.pods[i],
				(struct sg){sim_address(mesh.pods[i]), from_outside.group});
}

static void check_domain(int gateways, const char *yaml)
{
	build_domain(gateways, yaml, yaml);
	check_any_source(sim_local_sg(outside, 1));
}

SimTest(mesh_gateways, one_toward_pfm)
{
	check_domain(1, "");
}

SimTest(mesh_gateways, two_toward_pfm)
{
	check_domain(2, "");
}

SimTest(mesh_gateways, one_toward_an_rp)
{
	check_domain(1, RP_OUTSIDE);
}

SimTest(mesh_gateways, two_toward_an_rp)
{
	check_domain(2, RP_OUTSIDE);
}

SimTest(mesh_gateways, one_of_two_is_the_rp)
{
	build_domain(2, RP_ON_NODE_0, RP_ON_NODE_0);
	sim_route_via(router, sim_address(mesh.nodes[0]->ports[0]),
		      sim_port_on(mesh.nodes[0], border), 1);
	check_any_source(sim_local_sg(outside, 1));
}

/* Node 1 then serves the border from the shared tree, which node 0 feeds from the border. */
SimTest(mesh_gateways, an_assert_ends_the_loop_of_a_route_to_the_rp_by_the_other)
{
	build_domain(2, RP_ON_NODE_0, RP_ON_NODE_0);
	sim_route_via(router, sim_address(mesh.nodes[0]->ports[0]),
		      sim_port_on(mesh.nodes[1], border), 1);

	struct sg sg = sim_local_sg(outside, 1);
	join_everywhere(sg_wildcard(&sg.group));
	for (int i = 0; i < 4; i++) {
		sim_send_expiring(outside, sg);
		sim_run(10);
	}
	assert_all_hear(outside, sg);
}

static void check_channels(int gateways)
{
	build_domain(gateways, "", "pfm: {enabled: false}");
	for (int i = 0; i < 2; i++) {
		struct sim_port *from = i ? mesh.pods[2] : outside;

		join_everywhere(sim_channel(from, 1));
		assert_all_hear(from, sim_channel(from, 1));
	}
}

SimTest(mesh_gateways, one_toward_sources_that_nobody_announces)
{
	check_channels(1);
}

SimTest(mesh_gateways, two_toward_sources_that_nobody_announces)
{
	check_channels(2);
}

/* The outside has no route to a derived address, so in that family a node needs an originator. */
SimTest(mesh_gateways, a_default_route_does_not_hide_the_peers_originators)
{
	build_mesh(!sim.family, 1,
		   "pfm: {originator-ipv4: 172.16.0.3, originator-ipv6: '2001:db8:ffff::3'}", "");
	add_router("");
	sim_route_via(mesh.nodes[0], sim_loopback(mesh.nodes[2], sim.family), router->ports[0], 1);

	struct sg sg = sim_local_sg(mesh.pods[2], 1);
	join_everywhere(sg_wildcard(&sg.group));
	assert_all_hear(mesh.pods[2], sg);
}

/* Each gateway has its own link to the router, and loses it in turn. */
SimTest(mesh_gateways, one_that_is_cut_off_or_dead_is_replaced)
{
	build_domain(2, "", "");
	sim_set_down(border, true);

	struct sim_lan *links[] = {sim_link(mesh.nodes[0], router),
				   sim_link(mesh.nodes[1], router)};
	struct sg any = sim_local_sg(outside, 1), channel = sim_channel(sim_host(outside->lan), 1);
	sim_join(mesh.pods[2], sg_wildcard(&any.group));
	sim_join(mesh.pods[2], channel);
	sim_run(SECONDS(1));
	for (int i = 0; i < 4; i++) {
		sim_stream(outside, any, SECONDS(10), SECONDS(70));
		if (i < 2)
			sim_set_down(links[i], true);
		else
			sim_crash(mesh.nodes[i & 1]);
		sim_run(i < 2 ? 200 : SECONDS(36));
		cr_assert_eq(sim_copies(outside, any, mesh.pods[2]), 1, "case %d", i);
		cr_assert_eq(sim_copies(outside, channel, mesh.pods[2]), 1, "case %d", i);
		if (i < 2)
			sim_set_down(links[i], false);
		else
			sim_start(mesh.nodes[i & 1]);
	}
}

static void check_proxy(int gateways)
{
	build_mesh(sim.family, gateways, RP_ON_NODE_0, RP_ON_NODE_0 UPLINK);
	outside = sim_host(border);
	sim_run(SECONDS(2));

	struct sg any = {sim_far_source(7), sim_asm_group(1)};
	struct sg channel = {sim_far_source(8), sim_ssm_group(1)};
	sim_watch_uplink(sim_port_on(mesh.nodes[0], border));
	sim_join(mesh.pods[3], sg_wildcard(&any.group));
	assert_heard(SECONDS(4), "TO_EX 1 {}; TO_EX 1 {}");
	check_any_source(any);

	struct sg unwanted = sim_local_sg(mesh.pods[2], 2);
	sim_stream(mesh.pods[2], unwanted, 500, SECONDS(3));
	cr_assert_eq(sim_copies(mesh.pods[2], unwanted, outside), 1, "no member is needed inside");
	join_everywhere(channel);
	assert_all_hear(outside, channel);
}

SimTest(mesh_gateways, one_toward_a_proxy_uplink)
{
	check_proxy(1);
}

SimTest(mesh_gateways, two_toward_a_proxy_uplink)
{
	check_proxy(2);
}

SimTest(mesh_gateways, the_outside_learns_at_once_of_a_source_that_the_gateway_missed)
{
	build_domain(1, "", "");

	struct sg sg = {sim_address(mesh.pods[3]), sim_asm_group(1)};
	sim_join(outside, sg_wildcard(&sg.group));
	sim_set_down(mesh.links[3][0]->lan, true);
	sim_stream(mesh.pods[3], sg, 500, SECONDS(2));
	cr_assert_eq(outside->datagrams, 0);
	sim_set_down(mesh.links[3][0]->lan, false);
	sim_run(SECONDS(1));
	cr_assert_eq(sim_copies(mesh.pods[3], sg, outside), 1);
}

/* Each restart draws other delays for its first Hellos. */
SimTest(mesh_gateways, a_restarted_one_stays_open_while_it_awaits_its_neighbor)
{
	build_domain(1, "", "");

	struct sg sg = sim_channel(outside, 1);
	sim_join(mesh.pods[3], sg);
	for (int round = 0; round < 10; round++) {
		sim_run(SECONDS(40));
		sim_restart(mesh.nodes[0]);
		for (int ms = 0; ms < 300; ms++) {
			cr_assert_eq(sim_copies(outside, sg, mesh.pods[3]), 1, "after %d ms", ms);
			sim_run(1);
		}
	}
	sim_run(SECONDS(40));
	sim_crash(router);
	sim_restart(mesh.nodes[0]);
	sim_run(SECONDS(35));
	cr_assert_eq(sim_forwarding(mesh.nodes[3], sg)->in, 0, "the gateway is still offered");
}

SimTest(mesh_gateways, a_restarted_node_keeps_its_own_whichever_answers_first)
{
	build_domain(2, RP_OUTSIDE, RP_OUTSIDE);

	struct sg sg = sim_local_sg(outside, 1);
	sim_join(mesh.pods[3], sg_wildcard(&sg.group));
	for (int round = 0; round < 20; round++) {
		sim_stream(outside, sg, SECONDS(1), SECONDS(40));
		sim_restart(mesh.nodes[3]);
		for (int ms = 0; ms < 1500; ms++) {
			cr_assert_eq(sim_copies(outside, sg, mesh.pods[3]), 1, "after %d ms", ms);
			cr_assert_eq(sim_mesh_copies(&mesh), 1, "after %d ms", ms);
			sim_run(1);
		}
	}
}

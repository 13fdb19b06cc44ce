/* Routing between the nodes of an overlay. */
#include "sim/model/bootstrap.h"
#include "sim/model/mesh.h"
#include "sim/model/pfm.h"

#define NODES 4

static struct sim_mesh mesh;

static void build_on(enum family underlay, const char *overlay, const char *yaml)
{
	mesh = sim_mesh(underlay);
	for (int i = 0; i < NODES; i++)
		sim_mesh_add(&mesh, overlay, yaml);
	sim_run(SECONDS(2));
}

static void build(void)
{
	build_on(sim.family, "", "");
}

static struct sg start_source(struct sim_port *from, struct sg sg)
{
	sim_stream(from, sg, 100, 500);
	return sg;
}

/* Node 0's pod sends to a group that node 1's has joined. */
static struct sg start_stream(void)
{
	struct sg sg = sim_local_sg(mesh.pods[0], 1);

	sim_join(mesh.pods[1], sg_wildcard(&sg.group));
	return start_source(mesh.pods[0], sg);
}

/* The receivers are a bit for each node. */
static void assert_reaches(struct sim_port *from, struct sg sg, unsigned receivers)
{
	sim_send(from, sg);
	for (size_t i = 0; i < mesh.count; i++) {
		if (mesh.pods[i] != from)
			cr_assert_eq(mesh.pods[i]->datagrams, receivers >> i & 1,
				     "node %zu's pod got %u", i, mesh.pods[i]->datagrams);
	}
	cr_assert_eq(sim_mesh_copies(&mesh), (unsigned)__builtin_popcount(receivers));
}

static void check_both_kinds_of_group(void)
{
	struct sg any = start_stream(), channel = sim_channel(mesh.pods[0], 1);

	sim_join(mesh.pods[2], channel);
	sim_join(mesh.pods[3], channel);
	start_source(mesh.pods[0], channel);
	for (int i = 0; i < 5; i++) {
		assert_reaches(mesh.pods[0], any, 0x2);
		assert_reaches(mesh.pods[0], channel, 0xc);
		sim_run(SECONDS(50));
	}
	sim_leave(mesh.pods[2], channel);
	sim_run(SECONDS(3));
	assert_reaches(mesh.pods[0], channel, 0x8);
}

SimTest(mesh, only_nodes_that_joined_get_a_copy)
{
	build();
	check_both_kinds_of_group();
}

SimTest(mesh, the_underlay_may_be_of_the_other_family)
{
	build_on(!sim.family, "", "");
	check_both_kinds_of_group();
}

SimTest(mesh, port_carries_the_joins)
{
	build_on(sim.family, "links: {port: tcp}", "");
	check_both_kinds_of_group();
	cr_assert_eq(sim_sent(NULL, PIM_TYPE_JOIN_PRUNE), 0);
	cr_assert_eq(sim_streams_open(mesh.nodes[0]), NODES - 1, "the families share one");
	cr_assert_gt(sim_counter(mesh.nodes[1], COUNTER_PORT_JOIN_PRUNE_SENT), 0);
}

SimTest(mesh, an_announcement_is_one_message_for_each_peer)
{
	build();

	struct sg sg = start_stream();
	cr_assert_eq(sim_sent(NULL, PIM_TYPE_PFM), NODES - 1);
	for (int i = 1; i < NODES; i++)
		cr_assert(sim_knows(mesh.nodes[i], sg));
}

SimTest(mesh, a_bootstrap_message_is_one_for_each_peer)
{
	mesh = sim_mesh(sim.family);
	sim_mesh_add(&mesh, "",
		     "bsr: {candidates: [10.0.1.1, '2001:db8:0:1::1'], "
		     "candidate-rps: [10.0.1.1, '2001:db8:0:1::1']}");
	for (int i = 1; i < NODES; i++)
		sim_mesh_add(&mesh, "", "");
	sim_run(SECONDS(250));
	sim_trace_clear();
	sim_run(SECONDS(60));
	cr_assert_eq(sim_sent(NULL, PIM_TYPE_BOOTSTRAP), NODES - 1);
	cr_assert_eq(sim_rp_number(mesh.nodes[3], sim_asm_group(1)), 1);
}

SimTest(mesh, no_node_relays_data_for_another)
{
	build();

	struct sg sg = start_stream();
	sim_peer_join(mesh.links[2][1], mesh.links[1][2], sg, 210);
	cr_assert_eq(sim_counter(mesh.nodes[1], COUNTER_JOIN_PRUNE_RECEIVED), 1);
	assert_reaches(mesh.pods[0], sg, 0x2);
}

SimTest(mesh, a_new_node_is_told_by_each_source_s_own_node)
{
	build();

	struct sg sg = start_stream();
	sim_trace_clear();
	sim_mesh_add(&mesh, "", "");
	sim_join(mesh.pods[NODES], sg_wildcard(&sg.group));
	sim_run(300);
	assert_reaches(mesh.pods[0], sg, 0x12);
	cr_assert_eq(sim_sent(NULL, PIM_TYPE_PFM), 1);
}

/* A greeting that stepped through the other peers' sources would take 4 ms for every eight. */
SimTest(mesh, a_greeting_does_not_wait_for_what_came_from_the_mesh)
{
	build();

	struct sg sg = start_stream();
	for (unsigned n = 0; n < 1000; n++)
		sim_announce(mesh.links[2][0], sim_distant(n), sim_distant_sg(n, 2), 210);
	cr_assert_eq(sim_mapping_count(mesh.nodes[0]), 1000);
	sim_mesh_add(&mesh, "", "");
	sim_run(200);
	cr_assert(sim_knows(mesh.nodes[NODES], sg));
}

SimTest(mesh, either_end_may_restart)
{
	build();

	struct sg sg = start_stream();
	for (int i = 0; i < 4; i++) {
		(i & 2 ? sim_crash : sim_stop)(mesh.nodes[i & 1]);
		sim_run(100);
		sim_start(mesh.nodes[i & 1]);
		start_source(mesh.pods[0], sg);
		assert_reaches(mesh.pods[0], sg, 0x2);
	}
}

SimTest(mesh, a_dead_node_leaves_the_outputs_with_its_holdtime)
{
	build();

	struct sg sg = start_stream();
	sim_join(mesh.pods[2], sg_wildcard(&sg.group));
	sim_run(100);
	assert_reaches(mesh.pods[0], sg, 0x6);
	sim_crash(mesh.nodes[1]);
	sim_run(SECONDS(35));
	assert_reaches(mesh.pods[0], sg, 0x4);
	sim_start(mesh.nodes[1]);
}

static void attach_address(size_t node, struct addr address, bool attached)
{
	struct next_hop hop = {mesh.nodes[node]->ports[1]->ifindex, addr_unspecified(sim.family)};

	sim_set_route(mesh.nodes[node], address,
		      (struct unicast_route){.metric = 0, .hop_count = attached, .hops = {hop}});
}

SimTest(mesh, an_address_moves_to_another_node_and_back)
{
	struct sg sg = sim_distant_sg(1, 1);

	build();
	sim_join(mesh.pods[3], sg_wildcard(&sg.group));
	for (size_t i = 0; i < 4; i++) {
		attach_address(!(i & 1), sg.source, false);
		attach_address(i & 1, sg.source, true);
		assert_reaches(mesh.pods[i & 1], start_source(mesh.pods[i & 1], sg), 0x8);
	}
}

SimTest(mesh, an_attached_source_beats_a_stale_announcement)
{
	struct sg sg = sim_distant_sg(1, 1);

	build();
	sim_join(mesh.pods[3], sg_wildcard(&sg.group));
	attach_address(0, sg.source, true);
	start_source(mesh.pods[0], sg);
	attach_address(1, sg.source, true);
	start_source(mesh.pods[1], sg);
	for (int i = 0; i < 4; i++) {
		cr_assert(sim_knows(mesh.nodes[1], sg));
		assert_reaches(mesh.pods[1], sg, 0x8);
		sim_run(SECONDS(40));
	}
}

/* Where the underlay is routed on, a peer's address looks attached, but no datagram comes there. */
SimTest(mesh, a_node_s_own_address_is_reached_over_its_link)
{
	build_on(sim.family, "", "interfaces: [{name: under0, pim: passive}, 'eth*']");

	struct sg sg = sim_channel(mesh.nodes[0]->ports[0], 1);
	attach_address(0, sg.source, true);
	sim_join(mesh.pods[1], sg);
	sim_run(100);
	assert_reaches(mesh.pods[0], sg, 0x2);
	cr_assert_eq(mesh.underlay->datagrams, 0);
}

/* One router gives up a neighbour that never noticed. */
#include "sim/model/mesh.h"
#include "sim/model/pfm.h"
#include "sim/sim.h"

static struct sim_port *source, *member;

/* The port hears nothing for so long, and then the other's next Hello. A second passes. */
static void cut(struct sim_port *port, struct sim_port *other, struct sg sg, time_ms length_ms)
{
	port->deaf = port->blind = true;
	sim_stream(source, sg, 500, length_ms);
	cr_assert_null(sim_neighbor(port, other));
	cr_assert_not_null(sim_neighbor(other, port));
	port->deaf = port->blind = false;
	while (!sim_neighbor(port, other))
		sim_stream(source, sg, 100, 100);
	sim_stream(source, sg, 100, 900);
}

static void assert_flows(struct sg sg)
{
	for (int i = 0; i < 73; i++) {
		cr_assert_eq(sim_copies(source, sg, member), 1, "after %d s", i + 1);
		sim_run(SECONDS(1));
	}
}

static struct sg start_stream(unsigned group)
{
	struct sg sg = sim_local_sg(source, group);

	sim_run(SECONDS(2));
	sim_join(member, sg_wildcard(&sg.group));
	sim_stream(source, sg, 500, SECONDS(5));
	assert_flows(sg);
	return sg;
}

static void cut_each_way(struct sim_port *a, struct sim_port *b, struct sg sg, time_ms length_ms)
{
	cut(a, b, sg, length_ms);
	assert_flows(sg);
	cut(b, a, sg, length_ms);
	assert_flows(sg);
}

SimTest(one_way, an_overlay_is_back_a_second_after_the_hello)
{
	struct sim_mesh mesh = sim_mesh(sim.family);

	for (int i = 0; i < 3; i++)
		sim_mesh_add(&mesh, "", "");
	source = mesh.pods[0];
	member = mesh.pods[1];

	struct sg sg = start_stream(1);
	cut_each_way(mesh.links[0][1], mesh.links[1][0], sg, SECONDS(38));
	cut_each_way(mesh.links[0][1], mesh.links[1][0], sg, SECONDS(400));
}

static struct sim_lan *build_lan(size_t routers)
{
	struct sim_lan *lan = sim_lan();

	for (size_t i = 0; i < routers; i++)
		sim_attach(sim_router(""), lan);
	source = sim_host_at(sim.routers[0]);
	member = sim_host_at(sim.routers[1]);
	return lan;
}

SimTest(one_way, a_link_is_back_a_second_after_the_hello)
{
	struct sim_lan *lan = build_lan(2);

	cut_each_way(lan->ports[0], lan->ports[1], start_stream(1), SECONDS(400));
}

SimTest(one_way, a_lan_is_back_a_second_after_the_hello)
{
	struct sim_lan *lan = build_lan(5);

	cut_each_way(lan->ports[0], lan->ports[1], start_stream(1), SECONDS(400));
}

/* The connection stays, since it serves both families, and only the third router is given up. */
SimTest(one_way, a_new_generation_id_is_followed_by_the_joins_over_port)
{
	struct sim_lan *lan = sim_lan();

	sim_attach(sim_router("interface-defaults: {port: {transport: tcp, connection-id: "
			      "172.16.0.1}}"),
		   lan);
	sim_attach(sim_router("interface-defaults: {port: {transport: tcp, connection-id: "
			      "172.16.0.2}}"),
		   lan);
	source = sim_host_at(sim.routers[0]);
	member = sim_host_at(sim.routers[1]);

	struct sg sg = start_stream(1);
	struct sim_port *third = sim_host(lan);
	struct pim_hello hello = sim_usual_hello();
	uint32_t generation_id = sim_pim_iface(lan->ports[1])->generation_id;

	hello.holdtime_s = 1;
	sim_peer_hello(third, hello);
	sim_run(SECONDS(2));
	lan->ports[0]->deaf = true;
	sim_peer_hello(third, hello);
	lan->ports[0]->deaf = false;
	cr_assert_neq(sim_pim_iface(lan->ports[1])->generation_id, generation_id);
	for (int i = 0; i < 4; i++)
		assert_flows(sg);
}

SimTest(one_way, neighbors_that_return_together_cost_one_generation_id)
{
	struct sim_lan *lan = build_lan(6);
	struct sim_port *port = lan->ports[0];
	unsigned changes = 0;

	sim_run(SECONDS(2));
	port->deaf = true;
	sim_run(SECONDS(110));
	port->deaf = false;

	uint32_t last = sim_pim_iface(port)->generation_id;
	uint32_t theirs = sim_pim_iface(lan->ports[1])->generation_id;
	for (int i = 0; i < SECONDS(70); i++) {
		sim_run(1);
		changes += last != sim_pim_iface(port)->generation_id;
		last = sim_pim_iface(port)->generation_id;
	}
	cr_assert_eq(changes, 1);
	cr_assert_eq(sim_pim_iface(lan->ports[1])->generation_id, theirs);
}

SimTest(one_way, a_neighbor_that_has_restarted_or_said_goodbye_needs_no_telling)
{
	struct rig rig = sim_joined_rig("");
	struct pim_hello hello = sim_usual_hello();
	uint32_t generation_id = sim_pim_iface(rig.out)->generation_id;

	sim_peer_goodbye(rig.downstream);
	hello.holdtime_s = 10;
	sim_peer_hello(rig.downstream, hello);
	sim_run(SECONDS(11));
	cr_assert_null(sim_neighbor(rig.out, rig.downstream));
	hello.generation_id++;
	sim_peer_hello(rig.downstream, hello);
	cr_assert_eq(sim_pim_iface(rig.out)->generation_id, generation_id);
}

SimTest(one_way, no_more_than_max_neighbors_are_remembered)
{
	struct sim_port *port =
		sim_attach(sim_router("interface-defaults: {max-neighbors: 2}"), sim_lan());
	struct pim_hello hello = sim_usual_hello();

	hello.holdtime_s = 1;
	for (int i = 0; i < 5; i++) {
		sim_peer_hello(sim_host(port->lan), hello);
		sim_run(SECONDS(2));
	}
	cr_assert_eq(sim_pim_iface(port)->departed_count, 2);
}

SimTest(one_way, a_stall_of_our_own_is_not_taken_for_silence)
{
	struct rig rig = sim_joined_rig("");
	struct pim_hello hello = sim_usual_hello();

	hello.holdtime_s = 10;
	sim_peer_hello(rig.downstream, hello);
	sim.clock.input_read_ms = sim.clock.now_ms;
	clock_set(&sim.clock, sim.clock.now_ms + SECONDS(20));
	clock_run(&sim.clock, SIZE_MAX);
	cr_assert_not_null(sim_neighbor(rig.out, rig.downstream));
	sim.clock.input_read_ms = TIME_NEVER;
	sim_run(0);
	cr_assert_null(sim_neighbor(rig.out, rig.downstream));
}

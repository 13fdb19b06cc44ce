/* The RP's side of Registers against a scripted DR, cell by cell. */
#include "proto/pim/route.h"
#include "sim/model/bootstrap.h"
#include "sim/model/mesh.h"
#include "sim/register_scene.h"

/* With a TTL of 0, a Null-Register. */
static void send_register(const struct scene *scene, struct sg sg, uint8_t ttl)
{
	uint8_t bytes[128];
	struct writer message = writer_make(bytes, sizeof(bytes));

	if (ttl) {
		pim_register_begin(&message);
		ip_encode(&message, &(struct ip_header){sg.source, sg.group, 253, .ttl = ttl},
			  reader_make("data", 4));
	} else {
		pim_null_register_encode(&message, &sg);
	}
	scene->host->datagrams = 0;
	peer_sends(scene, &message);
}

/* The source is behind the peer. */
static struct scene rp_scene(const char *yaml, bool with_receiver)
{
	struct scene scene = scene_of(yaml);

	scene.sg.source = addr_of(sim.family == FAMILY_IPV4 ? "198.51.100.7" : "3fff::7");
	sim_route_via(scene.router, scene.sg.source, scene.peer, 10);
	if (with_receiver)
		sim_join(scene.host, sg_wildcard(&scene.sg.group));
	sim_run(10);
	return scene;
}

static void assert_takes(const struct scene *scene, uint8_t ttl, unsigned copies,
			 const char *answer)
{
	send_register(scene, scene->sg, ttl);
	cr_assert_eq(scene->host->datagrams, copies);
	assert_heard(answer);
}

/* It waits a while for its twin in a Register. */
static void assert_first_native_arrives(const struct scene *scene)
{
	cr_assert_eq(sim_copies(scene->peer, scene->sg, scene->host), 0);
	sim_run(110);
	cr_assert_eq(scene->host->datagrams, 1);
}

SimTest(register_rp, decapsulates_until_the_source_tree_delivers)
{
	struct scene scene = rp_scene(FIRST_ROUTER_IS_RP, true);

	for (int round = 0; round < 2; round++) {
		assert_takes(&scene, 2, 1, "");
		assert_takes(&scene, 1, 0, "");
		assert_takes(&scene, 0, 0, "");
		assert_takes(&scene, 9, 1, "");
		assert_first_native_arrives(&scene);
		assert_takes(&scene, 9, 0, "P");
		assert_takes(&scene, 0, 0, "P");

		sim_leave(scene.host, sg_wildcard(&scene.sg.group));
		sim_run(SECONDS(5));
		sim_join(scene.host, sg_wildcard(&scene.sg.group));
		sim_run(10);
	}
	cr_assert_eq(sim_counter(scene.router, COUNTER_REGISTER_TTL_EXPIRED), 2);
}

static void say_goodbye(struct sim_port *peer)
{
	struct pim_hello hello = sim_usual_hello();

	hello.holdtime_s = 0;
	sim_peer_hello(peer, hello);
}

SimTest(register_rp, takes_registers_again_without_a_neighbor_toward_the_source)
{
	struct scene scene = rp_scene(FIRST_ROUTER_IS_RP, true);

	assert_takes(&scene, 9, 1, "");
	for (int round = 0; round < 2; round++) {
		assert_first_native_arrives(&scene);
		assert_takes(&scene, 0, 0, "P");
		say_goodbye(scene.peer);
		assert_takes(&scene, 0, 0, "");
		assert_takes(&scene, 9, 1, "");
		assert_takes(&scene, 9, 1, "");
		sim_peer_hello(scene.peer, sim_usual_hello());
		assert_takes(&scene, 9, 1, "");
	}
}

/* The lost neighbour forwards until our Join runs out there. */
SimTest(register_rp, registers_take_over_when_a_lost_neighbor_stops_forwarding)
{
	struct scene scene = rp_scene(FIRST_ROUTER_IS_RP, true);

	assert_takes(&scene, 9, 1, "");
	assert_first_native_arrives(&scene);
	say_goodbye(scene.peer);
	for (int i = 0; i < 3; i++) {
		cr_assert_eq(sim_copies(scene.peer, scene.sg, scene.host), 1);
		sim_run(10);
		assert_takes(&scene, 0, 0, "P");
	}
	assert_takes(&scene, 0, 0, "");
	assert_takes(&scene, 9, 1, "");
}

/* The tunnel fragments outside, so its MTU does not limit data. */
SimTest(register_rp, only_a_peer_link_takes_more_than_its_mtu)
{
	static const uint8_t payload[1440];
	struct sim_mesh mesh = sim_mesh(sim.family);
	struct scene scene = {.router = sim_mesh_add(&mesh, "", FIRST_ROUTER_IS_RP)};
	uint8_t bytes[1600];
	struct writer message = writer_make(bytes, sizeof(bytes));

	sim_mesh_add(&mesh, "", "");
	scene.port = sim_attach(scene.router, sim_lan());
	scene.peer = sim_peer(scene.port->lan);
	scene.address = sim_loopback(scene.router, sim.family);
	scene.sg = (struct sg){sim_far_address(7), sim_asm_group(1)};
	sim_route_via(scene.router, scene.sg.source, scene.peer, 10);

	struct sim_port *outputs[] = {mesh.links[0][1], scene.router->ports[1]};
	for (size_t i = 0; i < ARRAY_SIZE(outputs); i++) {
		outputs[i]->lan->mtu = 1430;
		sim_port_changed(outputs[i]);
	}
	sim_run(SECONDS(2));
	sim_join(mesh.pods[0], sg_wildcard(&scene.sg.group));
	sim_peer_entry(mesh.links[1][0], sim_control_address(outputs[0]), scene.sg.group,
		       (struct pim_source){.address = scene.address, .wildcard = true, .rpt = true},
		       true, 210);
	pim_register_begin(&message);
	ip_encode(&message, &(struct ip_header){scene.sg.source, scene.sg.group, 253, .ttl = 9},
		  reader_make(payload, sizeof(payload)));
	peer_sends(&scene, &message);
	cr_assert_eq(sim_mesh_copies(&mesh), 1);
	cr_assert_neq(mesh.pods[0]->datagrams, 1, "it is fragmented or refused");
}

static uint64_t one_packet(struct platform *platform, const struct sg *sg)
{
	(void)platform, (void)sg;
	return 1;
}

SimTest(register_rp, a_native_datagram_counts_before_it_is_reported)
{
	struct scene scene = rp_scene(FIRST_ROUTER_IS_RP, true);

	assert_takes(&scene, 0, 0, ""); /* with no data, the entry withholds nothing */
	scene.router->platform.route_packets = one_packet;
	assert_takes(&scene, 9, 0, "");
}

SimTest(register_rp, an_unwanted_source_is_stopped_kept_and_joined_later)
{
	struct scene scene = rp_scene(FIRST_ROUTER_IS_RP "keepalive-period: 10s", false);

	assert_takes(&scene, 9, 0, "P");
	sim_run(SECONDS(180));
	sim_join(scene.host, sg_wildcard(&scene.sg.group));
	sim_run(SECONDS(4));
	cr_assert(pim_route_find(pim_instance(router_core(scene.router->router)), &scene.sg)
			  ->upstream.joined);
	sim_run(SECONDS(2));
	cr_assert_null(sim_forwarding(scene.router, scene.sg));
}

SimTest(register_rp, other_groups_and_addresses_are_stopped)
{
	struct scene scene = rp_scene(FIRST_ROUTER_IS_RP, true), ssm = scene;

	ssm.sg.group = sim_ssm_group(1);
	assert_takes(&ssm, 9, 0, "P");
	scene.address = sim_address(scene.port);
	send_register(&scene, scene.sg, 9);
	cr_assert(addr_equal(&TAILQ_FIRST(sim_unicasts_heard())->packet.source, &scene.address));
	assert_heard("P");
	cr_assert_eq(scene.host->datagrams, 0);
	cr_assert_eq(sim_route_count(scene.router), 1);
	cr_assert_eq(sim_counter(scene.router, COUNTER_REGISTER_WRONG_RP), 2);
}

SimTest(register_rp, only_listed_senders_may_register)
{
	struct scene scene = rp_scene(
		FIRST_ROUTER_IS_RP "register: {accept-from: [10.0.1.2, '2001:db8:0:1::2']}", true);
	struct scene other = scene;

	other.peer = sim_peer(scene.port->lan);
	assert_takes(&other, 9, 0, "");
	assert_takes(&other, 0, 0, "");
	send_record(&other, PIM_TYPE_PACKED, PIM_PACKED_NULL_REGISTER, other.sg);
	assert_heard("");
	cr_assert_eq(sim_counter(scene.router, COUNTER_REGISTER_DENIED), 3);
	cr_assert_eq(sim_route_count(scene.router), 1);
	assert_takes(&scene, 9, 1, "");
}

/* With the TTL that it would have left, hosts and routers would take it for one of their link's. */
SimTest(register_rp, igmp_is_not_decapsulated)
{
	struct scene scene = rp_scene(FIRST_ROUTER_IS_RP, true);
	uint8_t bytes[128];
	struct writer message = writer_make(bytes, sizeof(bytes));
	bool is_igmp = sim.family == FAMILY_IPV4;

	pim_register_begin(&message);
	ip_encode(&message,
		  &(struct ip_header){scene.sg.source, scene.sg.group, IP_PROTOCOL_IGMP, .ttl = 2},
		  reader_make("\x11\x00\xee\xff\0\0\0\0", 8));
	scene.host->datagrams = 0;
	peer_sends(&scene, &message);
	cr_assert_eq(scene.host->datagrams, !is_igmp);
	cr_assert_eq(sim_counter(scene.router, COUNTER_REGISTER_IGNORED), is_igmp);
}

SimTest(register_rp, attached_sources_and_those_beyond_the_limit_are_stopped)
{
	struct scene scene = rp_scene(FIRST_ROUTER_IS_RP "limits: {local-flows: 1}", true);
	struct scene attached = scene;

	attached.sg.source = sim_address(scene.peer);
	assert_takes(&attached, 9, 0, "P");
	assert_takes(&scene, 9, 0, "P");
	cr_assert_eq(sim_counter(scene.router, COUNTER_LOCAL_FLOW_LIMIT), 1);
}

SimTest(register_rp, passive_interfaces_take_none_and_light_ones_their_types)
{
	struct scene scene = rp_scene(FIRST_ROUTER_IS_RP "interfaces: [{name: eth0, pim: light}, "
							 "{name: eth1, pim: passive}]",
				      false);
	uint64_t refused = sim_counter(scene.router, COUNTER_PIM_NOT_LIGHT);

	assert_takes(&scene, 9, 0, "P");
	send_record(&scene, PIM_TYPE_PACKED, PIM_PACKED_NULL_REGISTER, scene.sg);
	assert_heard("s");
	send_record(&scene, PIM_TYPE_ASSERT, 0, scene.sg);
	cr_assert_eq(sim_counter(scene.router, COUNTER_PIM_NOT_LIGHT), refused + 1);
	scene.port = sim_port_on(scene.router, scene.host->lan);
	assert_takes(&scene, 9, 0, "");
	cr_assert_eq(sim_counter(scene.router, COUNTER_PIM_DISABLED), 1);
}

SimTest(register_packing, an_rp_with_it_off_answers_plainly)
{
	struct scene scene = rp_scene(FIRST_ROUTER_IS_RP "register: {packing: false}", false);

	send_record(&scene, PIM_TYPE_PACKED, PIM_PACKED_NULL_REGISTER, scene.sg);
	assert_heard("S");
	send_record(&scene, PIM_TYPE_PACKED, 0x20, scene.sg);
	assert_heard("");
	cr_assert_eq(sim_counter(scene.router, COUNTER_PIM_UNSUPPORTED_TYPE), 1);
}

/* Registers: each side against a scripted peer, cell by cell, and then both together. */
#include "proto/pim/settings.h"
#include "proto/register/dr.h"
#include "sim/model/bootstrap.h"
#include "sim/model/delivery.h"
#include "sim/model/mesh.h"
#include "sim/sim.h"

/* The first host on LAN 1 is the RP of the DR's tests. */
#define SCRIPTED_RP "rp: [10.0.1.2, '2001:db8:0:1::2']\n"
#define FIRST_ROUTER_IS_RP "rp: [172.16.0.1, '2001:db8:ffff::1']\n"

struct scene {
	struct sim_router *router;
	struct sim_port *port; /* the router's, toward the peer */
	struct sim_port *peer;
	struct sim_port *host; /* a DR's source, or an RP's receiver */
	struct addr address;   /* that the peer sends to */
	struct sg sg;
};

static struct scene scene_of(const char *yaml)
{
	struct scene scene = {.router = sim_router(yaml)};

	scene.port = sim_attach(scene.router, sim_lan());
	scene.peer = sim_peer(scene.port->lan);
	scene.host = sim_host_at(scene.router);
	scene.address = sim_loopback(scene.router, sim.family);
	scene.sg = (struct sg){sim_address(scene.host), sim_asm_group(1)};
	sim_run(SECONDS(1));
	return scene;
}

static void peer_sends(const struct scene *scene, struct writer *message)
{
	struct ip_header header = {sim_address(scene->peer), scene->address,
				   .protocol = IP_PROTOCOL_PIM};

	pim_finish(message, &header);
	sim_deliver_unicast(scene->port,
			    &(struct unicast_packet){.source = header.source,
						     .destination = header.destination,
						     .message = writer_since(message, 0)});
	sim_run(5);
}

static void send_record(const struct scene *scene, enum pim_type type, uint8_t flags, struct sg sg)
{
	uint8_t bytes[64];
	struct writer message = writer_make(bytes, sizeof(bytes));

	pim_begin(&message, type, flags);
	pim_register_record_encode(&message, &sg);
	peer_sends(scene, &message);
}

static void send_stop(const struct scene *scene, struct sg sg)
{
	send_record(scene, PIM_TYPE_REGISTER_STOP, 0, sg);
}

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

/* What the peers got since the last call: D for data, N, S and P for the plain, n, s for packed. */
static const char *heard(void)
{
	static char letters[64];
	const struct sim_unicast *each;
	size_t count = 0;

	sim_run(5);
	TAILQ_FOREACH(each, sim_unicasts_heard(), link) {
		const uint8_t *bytes = each->bytes;

		cr_assert_lt(count + 1, sizeof(letters));
		if (bytes[0] == 0x21)
			letters[count++] = bytes[4] == 0x40 ? 'N' : 'D';
		else if (bytes[0] == 0x22)
			letters[count++] = bytes[1] == 0x01 ? 'P' : 'S'; /* P: with the P bit */
		else
			letters[count++] = bytes[1] == 0x10 ? 's' : 'n';
	}
	letters[count] = '\0';
	sim_unicasts_forget_heard();
	return letters;
}

static void assert_heard(const char *expected)
{
	const char *letters = heard();

	cr_assert_str_eq(letters, expected);
}

static enum register_state state_of(const struct scene *scene)
{
	return register_dr_state(registers_instance(router_core(scene->router->router)),
				 &scene->sg);
}

static time_ms run_until(const struct scene *scene, enum register_state state)
{
	time_ms start_ms = sim.clock.now_ms;

	while (state_of(scene) != state) {
		cr_assert_lt(sim.clock.now_ms - start_ms, SECONDS(300));
		sim_run(100);
	}
	return sim.clock.now_ms - start_ms;
}

static void assert_registers(const struct scene *scene, bool expected)
{
	unsigned copied = scene->router->copied;

	sim_send(scene->host, scene->sg);
	assert_heard(expected ? "D" : "");
	cr_assert_eq(scene->router->copied - copied, expected);
}

static struct scene dr_in(enum register_state state, const char *yaml)
{
	struct scene scene = scene_of(yaml);

	assert_registers(&scene, true);
	if (state != REGISTER_JOIN)
		send_stop(&scene, scene.sg);
	run_until(&scene, state);
	heard();
	return scene;
}

SimTest(register_dr, a_stop_holds_until_a_probe_goes_unanswered)
{
	struct scene scene = dr_in(REGISTER_JOIN, SCRIPTED_RP);
	time_ms least_ms = TIME_NEVER, most_ms = 0;

	assert_registers(&scene, true);
	for (int round = 0; round < 60; round++) {
		send_stop(&scene, scene.sg);
		assert_registers(&scene, false);

		time_ms held_ms = run_until(&scene, REGISTER_JOIN_PENDING);
		least_ms = MIN(least_ms, held_ms);
		most_ms = MAX(most_ms, held_ms);
		assert_heard("N");
		assert_registers(&scene, false);
	}
	cr_assert(least_ms >= 24900 && least_ms < 35000 && most_ms > 75000 && most_ms <= 85100);
	cr_assert_float_eq(run_until(&scene, REGISTER_JOIN), 5000, 120);
	assert_registers(&scene, true);
}

SimTest(register_dr, a_stop_in_prune_changes_nothing)
{
	struct scene scene = dr_in(REGISTER_PRUNE, SCRIPTED_RP);

	for (int i = 0; i < 9; i++) {
		sim_run(SECONDS(10));
		send_stop(&scene, scene.sg);
	}
	cr_assert_geq(sim_counter(scene.router, COUNTER_NULL_REGISTER_SENT), 1);
}

static void for_each_state(void (*check)(const struct scene *scene))
{
	enum family family = sim.family;

	for (enum register_state state = REGISTER_JOIN; state <= REGISTER_PRUNE; state++) {
		struct scene scene = dr_in(state, SCRIPTED_RP);

		check(&scene);
		sim_end();
		sim_begin(family, state);
	}
}

static void lose_the_election(const struct scene *scene)
{
	sim_peer(scene->host->lan);
	cr_assert_eq(state_of(scene), REGISTER_NO_INFO);
	send_stop(scene, scene->sg);
	sim_run(SECONDS(100));
	cr_assert_eq(state_of(scene), REGISTER_NO_INFO);
	assert_registers(scene, false);
}

SimTest(register_dr, only_the_dr_registers)
{
	for_each_state(lose_the_election);
}

static void change_the_rp(const struct scene *scene)
{
	struct sim_port *other = sim_host(scene->port->lan);

	pim_settings(scene->router->config)->rps[sim.family].address = sim_address(other);
	pim_rps_changed(pim_instance(router_core(scene->router->router)));
	sim_run(1);
	send_stop(scene, scene->sg);
	cr_assert_eq(sim_counter(scene->router, COUNTER_REGISTER_STOP_WRONG_RP), 1);
	sim_send(scene->host, scene->sg);
	sim_run(SECONDS(100));
	cr_assert_eq(TAILQ_FIRST(sim_unicasts_heard())->to, other);
	assert_heard("D");
}

SimTest(register_dr, a_new_rp_is_registered_with_at_once)
{
	for_each_state(change_the_rp);
}

SimTest(register_dr, a_quiet_source_is_forgotten_and_its_next_datagram_registered)
{
	struct scene scene = dr_in(REGISTER_JOIN, SCRIPTED_RP);

	sim_peer_join(scene.peer, scene.port, scene.sg, PIM_HOLDTIME_FOREVER);
	cr_assert_geq(run_until(&scene, REGISTER_NO_INFO), SECONDS(209));
	cr_assert_not_null(sim_forwarding(scene.router, scene.sg));
	assert_registers(&scene, true);
}

SimTest(register_dr, a_wildcard_stop_is_for_the_present_sources_of_its_group)
{
	struct scene scene = dr_in(REGISTER_JOIN, SCRIPTED_RP);
	struct scene second = scene, late = scene, other_group = scene;

	second.sg.source = sim_address(sim_host(scene.host->lan));
	late.sg.source = sim_address(sim_host(scene.host->lan));
	other_group.sg.group = sim_asm_group(2);
	assert_registers(&second, true);
	assert_registers(&other_group, true);
	send_stop(&scene, sg_wildcard(&scene.sg.group));
	assert_registers(&scene, false);
	assert_registers(&second, false);
	assert_registers(&late, true);
	assert_registers(&other_group, true);
}

SimTest(register_dr, data_without_an_rp_stays_in_the_data_plane)
{
	struct scene scene = scene_of(SCRIPTED_RP), ssm = scene;

	ssm.sg.group = sim_ssm_group(1);
	assert_registers(&ssm, false);
	assert_registers(&ssm, false);
	((struct pim_router_config *)pim_settings(scene.router->config))->rp_count = 0;
	pim_rps_changed(pim_instance(router_core(scene.router->router)));
	assert_registers(&scene, false);
	assert_registers(&scene, false);
	sim_run(250);
	((struct pim_router_config *)pim_settings(scene.router->config))->rp_count = 2;
	pim_rps_changed(pim_instance(router_core(scene.router->router)));
	sim_run(1);
	assert_registers(&scene, true);
}

SimTest(register_dr, an_rp_does_not_register_with_itself)
{
	struct scene scene = scene_of(FIRST_ROUTER_IS_RP);

	sim_stream(scene.host, scene.sg, SECONDS(10), SECONDS(300));
	cr_assert_eq(scene.router->copied, 1);
	cr_assert_eq(sim_counter(scene.router, COUNTER_REGISTER_SENT), 0);
	cr_assert_eq(sim_counter(scene.router, COUNTER_NULL_REGISTER_SENT), 0);
}

static void assert_probes_with(const struct scene *scene, uint8_t flags, const char *expected)
{
	send_record(scene, PIM_TYPE_REGISTER_STOP, flags, scene->sg);
	sim_send(scene->host, scene->sg);
	run_until(scene, REGISTER_JOIN_PENDING);
	assert_heard(expected);
}

SimTest(register_packing, the_dr_follows_the_p_bit)
{
	struct scene scene = dr_in(REGISTER_JOIN, SCRIPTED_RP);

	assert_probes_with(&scene, PIM_REGISTER_STOP_PACKING, "n");
	assert_probes_with(&scene, 0xfe, "N");
	((struct register_config *)register_settings(scene.router->config))->packing = false;
	assert_probes_with(&scene, PIM_REGISTER_STOP_PACKING, "N");
}

/* The second source is stopped just before the first falls back to data, and probes after it. */
SimTest(register_packing, an_rp_that_leaves_packed_probes_unanswered_gets_plain_ones)
{
	struct scene scene = dr_in(REGISTER_JOIN, SCRIPTED_RP "register: {packed-probe-time: 9s}");
	struct scene second = scene;

	second.sg.group = sim_asm_group(2);
	assert_registers(&second, true);
	assert_probes_with(&scene, PIM_REGISTER_STOP_PACKING, "n");
	send_record(&second, PIM_TYPE_PACKED, PIM_PACKED_REGISTER_STOP, second.sg);
	run_until(&second, REGISTER_JOIN_PENDING);
	assert_heard("N");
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

SimTest(register_packing, many_sources_share_few_messages)
{
	struct sim_router *rp = sim_router(FIRST_ROUTER_IS_RP),
			  *dr = sim_router(FIRST_ROUTER_IS_RP);
	struct sim_port *source = sim_host_at(dr);

	sim_link(rp, dr);
	sim_run(SECONDS(1));
	for (int round = 0; round < 4; round++) {
		for (unsigned n = 1; n <= 200; n++)
			sim_send(source, (struct sg){sim_address(source), sim_asm_group(n)});
		sim_run(SECONDS(100));
	}
	cr_assert_eq(sim_counter(dr, COUNTER_REGISTER_SENT), 200);
	cr_assert_eq(sim_route_count(rp), 200);
	/* At most 16 rounds, of 7 messages in IPv6. Plain ones would number about 1,400. */
	cr_assert_leq(sim_counter(dr, COUNTER_NULL_REGISTER_SENT), 16 * 7);
	cr_assert_eq(sim_counter(dr, COUNTER_REGISTER_STOP_RECEIVED),
		     200 + sim_counter(dr, COUNTER_NULL_REGISTER_SENT));
}

/*
 * source - dr - middle - last - receiver, with the RP on a branch of middle. The second datagram
 * moves middle to the source tree, and its registered twin comes too late for the shared one.
 */
SimTest(register_networks, datagrams_arrive_once_from_the_first_on)
{
	const char *yaml = FIRST_ROUTER_IS_RP;
	struct sim_router *rp = sim_router(yaml), *dr = sim_router(yaml);
	struct sim_router *middle = sim_router(yaml), *last = sim_router(yaml);
	struct sim_port *source = sim_host_at(dr);
	struct sim_port *receivers[] = {sim_host_at(last), sim_host_at(dr), sim_host_at(rp)};
	struct sg sg = {sim_address(source), sim_asm_group(1)};

	sim_link(dr, middle);
	sim_link(middle, last);
	sim_link(middle, rp);
	sim_run(SECONDS(1));
	for (size_t i = 0; i < ARRAY_SIZE(receivers); i++)
		sim_join(receivers[i], sg_wildcard(&sg.group));
	sim_run(10);
	for (int second = 0; second < 400; second++) {
		sim_stream(source, sg, SECONDS(1), SECONDS(1));
		for (size_t i = 0; i < ARRAY_SIZE(receivers); i++)
			cr_assert_eq(receivers[i]->datagrams, 1, "receiver %zu, %d s", i, second);
	}
	cr_assert_eq(sim_counter(dr, COUNTER_REGISTER_SENT), 3);
}

/* The RP's route to the source moves to a gateway that runs no PIM. */
SimTest(register_networks, registers_carry_a_stream_whose_source_tree_is_cut)
{
	struct sim_router *rp = sim_router(FIRST_ROUTER_IS_RP);
	struct sim_router *dr = sim_router(FIRST_ROUTER_IS_RP);
	struct sim_port *source = sim_host_at(dr), *receiver = sim_host_at(rp);
	struct sim_port *gateway = sim_host_at(rp);
	struct sg sg = {sim_address(source), sim_asm_group(1)};

	sim_link(rp, dr);
	sim_run(SECONDS(1));
	sim_join(receiver, sg_wildcard(&sg.group));
	sim_stream(source, sg, SECONDS(1), SECONDS(10));
	cr_assert_eq(register_dr_state(registers_instance(router_core(dr->router)), &sg),
		     REGISTER_PRUNE);
	sim_route_via(rp, sg.source, gateway, 1);
	sim_stream(source, sg, SECONDS(1), SECONDS(91));
	for (int second = 0; second < 300; second++) {
		sim_stream(source, sg, SECONDS(1), SECONDS(1));
		cr_assert_eq(receiver->datagrams, 1, "%d s", second);
	}
}

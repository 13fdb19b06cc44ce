/* Hellos, neighbours and the DR (RFC 7761 §4.3). */
#include "sim/sim.h"

static struct sim_port *lone_port(const char *yaml)
{
	struct sim_port *port = sim_attach(sim_router(yaml), sim_lan());

	sim_run(SECONDS(1));
	return port;
}

static bool is_dr(const struct sim_port *port)
{
	return pim_i_am_dr(sim_iface(port), sim.family);
}

static void hello_with_addresses(struct sim_port *peer, const struct addr *addresses, size_t count)
{
	struct pim_hello hello = sim_usual_hello();
	uint8_t bytes[IP_PACKET_MAX];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	pim_hello_encode(&writer, &hello);
	pim_hello_encode_addresses(&writer, addresses, count);
	sim_peer_send(peer, &writer);
}

SimTest(hello, carries_the_options_and_repeats)
{
	struct sim_port *port = lone_port("interface-defaults: {dr-priority: 7}");
	struct pim_hello hello = sim_last_hello(port);

	cr_assert_eq(hello.holdtime_s, 105);
	cr_assert_eq(hello.dr_priority, 7);
	cr_assert_eq(hello.propagation_delay_ms, 500);
	cr_assert_eq(hello.override_interval_ms, 2500);
	cr_assert(hello.has_generation_id && !hello.tracking_support);
	cr_assert_eq(hello.router_id, 0xac100001);
	cr_assert_eq(hello.interface_id, port->ifindex);
	cr_assert_eq(sim_last_sent(port, PIM_TYPE_HELLO)->header.ttl, 1);

	sim_trace_clear();
	sim_run(SECONDS(300));
	cr_assert_eq(sim_sent(port, PIM_TYPE_HELLO), 10);
	cr_assert_eq(sim_last_hello(port).generation_id, hello.generation_id);
}

SimTest(hello, routers_meet_within_a_moment_and_part_at_once)
{
	struct sim_lan *lan = sim_link(sim_router(""), sim_router(""));

	sim_run(200);
	cr_assert(sim_neighbor(lan->ports[0], lan->ports[1]));
	cr_assert(sim_neighbor(lan->ports[1], lan->ports[0]));
	sim_stop(lan->ports[1]->router);
	sim_run(1);
	cr_assert_null(sim_neighbor(lan->ports[0], lan->ports[1]));
}

SimTest(hello, a_neighbor_lasts_for_its_holdtime)
{
	struct sim_port *port = lone_port("");
	struct sim_port *brief = sim_host(port->lan), *plain = sim_host(port->lan);
	struct sim_port *eternal = sim_peer(port->lan);

	sim_peer_hello(plain, (struct pim_hello){0});
	sim_peer_hello(brief, (struct pim_hello){.has_holdtime = true, .holdtime_s = 10});
	sim_run(9999);
	cr_assert(sim_neighbor(port, brief));
	sim_run(1);
	cr_assert_null(sim_neighbor(port, brief));
	sim_run(SECONDS(94));
	cr_assert(sim_neighbor(port, plain));
	sim_run(SECONDS(1));
	cr_assert_null(sim_neighbor(port, plain));
	sim_run(SECONDS(70000));
	cr_assert(sim_neighbor(port, eternal));
}

SimTest(hello, a_neighbor_that_names_no_holdtime_gets_ours)
{
	struct sim_port *port = lone_port("interface-defaults: {hello-period: 60s}");
	struct sim_port *plain = sim_host(port->lan);

	sim_peer_hello(plain, (struct pim_hello){0});
	sim_run(SECONDS(209));
	cr_assert(sim_neighbor(port, plain));
	sim_run(SECONDS(1));
	cr_assert_null(sim_neighbor(port, plain));
}

SimTest(hello, only_a_new_or_restarted_neighbor_is_answered)
{
	struct sim_port *port = lone_port("");
	struct pim_hello hello = sim_usual_hello();

	sim_trace_clear();
	struct sim_port *peer = sim_peer(port->lan);
	sim_run(SECONDS(5));
	cr_assert_eq(sim_sent(port, PIM_TYPE_HELLO), 1);
	sim_peer_hello(peer, hello);
	sim_run(SECONDS(5));
	cr_assert_eq(sim_sent(port, PIM_TYPE_HELLO), 1);
	hello.generation_id++;
	sim_peer_hello(peer, hello);
	sim_run(SECONDS(5));
	cr_assert_eq(sim_sent(port, PIM_TYPE_HELLO), 2);
}

SimTest(hello, the_dr_has_the_best_priority_unless_a_router_names_none)
{
	struct sim_port *port = lone_port("interface-defaults: {dr-priority: 5}");
	struct sim_port *peer = sim_peer(port->lan);
	struct pim_hello hello = sim_usual_hello();

	cr_assert(is_dr(port));
	hello.dr_priority = 5;
	sim_peer_hello(peer, hello);
	cr_assert_not(is_dr(port), "the higher address breaks the tie");
	hello.dr_priority = 4;
	sim_peer_hello(peer, hello);
	cr_assert(is_dr(port));
	hello.has_dr_priority = false;
	sim_peer_hello(peer, hello);
	cr_assert_not(is_dr(port));
	hello.holdtime_s = 0;
	sim_peer_hello(peer, hello);
	cr_assert(is_dr(port));
}

SimTest(hello, lan_delays_are_the_largest_if_all_name_theirs)
{
	struct sim_port *port =
		lone_port("interface-defaults: {join-suppression: false, override-interval: 1s}");
	const struct pim_lan *lan = &sim_pim_iface(port)->lan;
	struct pim_hello hello = sim_usual_hello();

	hello.tracking_support = true;
	hello.propagation_delay_ms = 800;
	hello.override_interval_ms = 600;
	sim_peer_hello(sim_host(port->lan), hello);
	cr_assert(lan->propagation_delay_ms == 800 && lan->override_interval_ms == 1000);
	cr_assert_not(lan->suppression_enabled);

	struct sim_port *second = sim_peer(port->lan);
	cr_assert(lan->suppression_enabled && lan->override_interval_ms == 2500);
	hello.has_lan_prune_delay = false;
	sim_peer_hello(second, hello);
	cr_assert(lan->propagation_delay_ms == 500 && lan->override_interval_ms == 2500);
}

SimTest(hello, lan_delays_keep_suppression_if_only_we_want_it)
{
	struct sim_port *port = lone_port("");
	struct pim_hello hello = sim_usual_hello();

	hello.tracking_support = true;
	sim_peer_hello(sim_host(port->lan), hello);
	cr_assert(sim_pim_iface(port)->lan.suppression_enabled);
}

SimTest(hello, an_address_list_replaces_the_last_and_the_latest_claim_wins)
{
	struct sim_port *port = lone_port("");
	struct sim_port *a = sim_peer(port->lan), *b = sim_peer(port->lan);
	struct addr list[] = {sim_address(sim_host(port->lan)), sim_address(sim_host(port->lan)),
			      sim_control_address(a)};

	hello_with_addresses(a, list, 3);
	cr_assert_eq(sim_neighbor(port, a)->secondary_count, 2);
	hello_with_addresses(b, list, 1);
	cr_assert_eq(pim_neighbor_for_hop(sim_pim_iface(port), &list[0]), sim_neighbor(port, b));
	cr_assert_eq(pim_neighbor_for_hop(sim_pim_iface(port), &list[1]), sim_neighbor(port, a));
	sim_peer_hello(a, sim_usual_hello());
	cr_assert_null(pim_neighbor_for_hop(sim_pim_iface(port), &list[1]));
}

SimTest(hello, neighbors_and_their_addresses_are_limited)
{
	struct sim_port *port = lone_port("interface-defaults: {max-neighbors: 2}");
	struct sim_port *first = sim_peer(port->lan);
	struct addr list[PIM_MAX_SECONDARIES + 3];

	sim_peer(port->lan);
	cr_assert_null(sim_neighbor(port, sim_peer(port->lan)));
	cr_assert_eq(sim_counter(port->router, COUNTER_NEIGHBOR_LIMIT), 1);

	for (uint32_t i = 0; i < ARRAY_SIZE(list); i++)
		list[i] = addr_from_u32(0xc6120000 + i);
	port->lan->mtu = 9000;
	hello_with_addresses(first, list, ARRAY_SIZE(list));
	cr_assert_eq(sim_neighbor(port, first)->secondary_count, PIM_MAX_SECONDARIES);
	cr_assert_eq(sim_counter(port->router, COUNTER_SECONDARY_LIMIT), 3);
}

SimTest(hello, a_new_address_says_goodbye_from_the_old)
{
	struct sim_lan *lan = sim_link(sim_router(""), sim_router(""));
	struct sim_port *mover = lan->ports[0], *watcher = lan->ports[1];

	sim_run(SECONDS(1));
	mover->addresses[0].addr.bytes[3] = 200;
	mover->addresses[2].addr.bytes[15] = 200;
	sim_port_changed(mover);
	sim_run(200);
	cr_assert_eq(sim_pim_iface(watcher)->neighbor_count, 1);
	cr_assert(sim_neighbor(watcher, mover));
	cr_assert(is_dr(mover) && !is_dr(watcher));
}

SimTest(hello, a_new_secondary_address_is_announced_at_once)
{
	struct sim_lan *lan = sim_link(sim_router(""), sim_router(""));
	struct sim_port *port = lan->ports[0];
	struct addr extra = sim_address(sim_host(lan));

	sim_run(SECONDS(1));
	port->addresses[port->address_count++] = (struct prefix){extra, 24};
	sim_port_changed(port);
	sim_run(1);
	cr_assert(pim_neighbor_for_hop(sim_pim_iface(lan->ports[1]), &extra));
}

SimTest(hello, a_passive_interface_neither_sends_nor_accepts)
{
	struct sim_port *port = lone_port("interface-defaults: {pim: passive}");

	sim_peer(port->lan);
	sim_run(SECONDS(60));
	cr_assert_eq(sim_sent(port, PIM_TYPE_HELLO), 0);
	cr_assert_eq(sim_counter(port->router, COUNTER_PIM_DISABLED), 1);
	cr_assert(is_dr(port));
}

SimTest(hello, one_for_another_group_or_with_a_bad_checksum_is_counted)
{
	struct sim_port *port = lone_port("");
	struct sim_port *peer = sim_host(port->lan);
	struct pim_hello hello = sim_usual_hello();

	for (int misaddressed = 0; misaddressed < 2; misaddressed++) {
		struct ip_header header = {
			.source = sim_control_address(peer),
			.destination = pim_all_routers(sim.family),
			.protocol = IP_PROTOCOL_PIM,
			.ttl = 1,
		};
		uint8_t message_bytes[64], packet_bytes[128];
		struct writer message = writer_make(message_bytes, sizeof(message_bytes));
		struct writer packet = writer_make(packet_bytes, sizeof(packet_bytes));

		header.destination.bytes[family_size(sim.family) - 1] += misaddressed;
		pim_hello_encode(&message, &hello);
		pim_finish(&message, &header);
		message_bytes[message.size - 1] ^= !misaddressed;
		ip_encode(&packet, &header, writer_since(&message, 0));
		router_receive(port->router->router, port->ifindex, writer_since(&packet, 0));
	}
	cr_assert_null(sim_neighbor(port, peer));
	cr_assert_eq(sim_counter(port->router, COUNTER_PIM_BAD_CHECKSUM), 1);
	cr_assert_eq(sim_counter(port->router, COUNTER_PIM_BAD_HEADER), 1);
}

#define CROWD 6

/* A member of a crowd, as it last spoke. */
struct voice {
	struct sim_port *port;
	struct pim_hello hello; /* with a holdtime of 0 while it is away */
};

static struct pim_hello draw_hello(struct random *random)
{
	struct pim_hello hello = sim_usual_hello();

	hello.holdtime_s = random_u32(random) % 3 ? PIM_HOLDTIME_FOREVER : 0;
	hello.has_dr_priority = random_u32(random) % 6;
	hello.dr_priority = random_u32(random) % 3;
	hello.has_lan_prune_delay = random_u32(random) % 6;
	hello.tracking_support = random_u32(random) % 4;
	hello.propagation_delay_ms = (uint16_t)(random_u32(random) % 4 * 300);
	hello.override_interval_ms = (uint16_t)(random_u32(random) % 4 * 1500);
	return hello;
}

/* §4.3.2 and §4.3.3 as they are written, for a router with the default settings but suppression. */
static struct pim_lan expected_lan(const struct sim_port *port, const struct voice *crowd,
				   const struct voice *without)
{
	struct pim_lan lan = {sim_control_address(port), 500, 2500, false};
	bool by_priority = true, delays = true;
	uint32_t priority = 1;

	for (const struct voice *each = crowd; each < crowd + CROWD; each++) {
		by_priority &=
			each == without || !each->hello.holdtime_s || each->hello.has_dr_priority;
		delays &= !each->hello.holdtime_s || each->hello.has_lan_prune_delay;
	}
	for (const struct voice *each = crowd; each < crowd + CROWD; each++) {
		struct addr address = sim_control_address(each->port);
		int order = by_priority ? COMPARE(each->hello.dr_priority, priority) : 0;

		if (each == without || !each->hello.holdtime_s)
			continue;
		if (order > 0 || (!order && addr_compare(&address, &lan.dr) > 0)) {
			lan.dr = address;
			priority = each->hello.dr_priority;
		}
		lan.propagation_delay_ms =
			MAX(lan.propagation_delay_ms, each->hello.propagation_delay_ms);
		lan.override_interval_ms =
			MAX(lan.override_interval_ms, each->hello.override_interval_ms);
		lan.suppression_enabled |= !each->hello.tracking_support;
	}
	return delays ? lan : (struct pim_lan){lan.dr, 500, 2500, true};
}

SimTest(hello, the_dr_and_the_delays_follow_a_crowd_that_comes_changes_and_goes)
{
	struct sim_port *port = lone_port("interface-defaults: {join-suppression: false}");
	struct pim_iface *pim_iface = sim_pim_iface(port);
	struct random random = {1};
	struct voice crowd[CROWD];

	for (size_t i = 0; i < CROWD; i++)
		crowd[i] = (struct voice){sim_peer(port->lan), sim_usual_hello()};
	for (int i = 0; i < 500; i++) {
		struct voice *voice = &crowd[random_u32(&random) % CROWD];

		voice->hello = draw_hello(&random);
		sim_peer_hello(voice->port, voice->hello);

		struct pim_lan lan = expected_lan(port, crowd, NULL);
		cr_assert(addr_equal(&pim_iface->lan.dr, &lan.dr));
		cr_assert_eq(pim_iface->lan.propagation_delay_ms, lan.propagation_delay_ms);
		cr_assert_eq(pim_iface->lan.override_interval_ms, lan.override_interval_ms);
		cr_assert_eq(pim_iface->lan.suppression_enabled, lan.suppression_enabled);

		struct addr other = pim_iface_elect_dr(pim_iface, sim_neighbor(port, voice->port));
		lan = expected_lan(port, crowd, voice);
		cr_assert(addr_equal(&other, &lan.dr));
	}
}

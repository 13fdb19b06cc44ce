/* Captures of Cisco routers, replayed into a router that takes the place of one of them. */
#include "sim/model/bootstrap.h"
#include "sim/model/delivery.h"
#include "sim/sim.h"
#include "support/capture.h"

struct replay {
	struct sim_port *port;
	struct addr from; /* the sender whose packets are replayed */
	size_t left;
};

static struct sim_port *port_with(const char *yaml, const char *address, const char *loopback)
{
	sim_begin(FAMILY_IPV4, 1);

	struct sim_port *port = sim_attach(sim_router(yaml), sim_lan());
	struct prefix own = prefix_of(loopback);

	port->addresses[0] = prefix_of(address);
	sim_port_changed(port);
	router_link_update(port->router->router, &(struct link){.ifindex = 100,
								.name = "Loopback0",
								.up = true,
								.addresses = &own,
								.address_count = 1});
	return port;
}

static void visit(void *context, struct reader packet)
{
	struct replay *replay = context;
	struct router *router = replay->port->router->router;
	struct ip_header header;
	struct reader payload;

	if (ip_decode(packet, &header, &payload) || !addr_equal(&header.source, &replay->from) ||
	    header.protocol != IP_PROTOCOL_PIM || !replay->left)
		return;
	replay->left -= (payload.next[0] & 0x0f) != PIM_TYPE_HELLO;
	if (addr_is_multicast(&header.destination))
		router_receive(router, replay->port->ifindex, packet);
	else
		router_receive_unicast(router,
				       &(struct unicast_packet){.ifindex = replay->port->ifindex,
								.source = header.source,
								.destination = header.destination,
								.message = payload});
	sim_run(10);
}

/* One sender's packets, up to that many other than Hellos. */
static void replay(const char *file, struct sim_port *port, const char *from, size_t count)
{
	struct replay state = {.port = port, .from = addr_of(from), .left = count};

	capture_each(file, visit, &state);
	cr_assert_eq(state.left, 0);
}

/* A peer with that address, which is the way to `beyond`. */
static struct sim_port *gateway(struct sim_port *port, const char *address, const char *beyond)
{
	struct sim_port *peer = sim_host(port->lan);

	peer->addresses[0] = prefix_of(address);
	sim_peer_hello(peer, sim_usual_hello());
	sim_route_via(port->router, addr_of(beyond), peer, 1);
	return peer;
}

Test(rp_captures, bootstraps_give_the_rp_set)
{
	struct sim_port *port = port_with("", "10.0.0.6/30", "3.3.3.3/32");
	struct bsr_zone *zone = sim_zone(port->router);

	gateway(port, "10.0.0.5/30", "1.1.1.1");
	replay("tcpdump/PIMv2_bootstrap.pcap", port, "10.0.0.5", 4);
	assert_addr(&zone->current.address, "1.1.1.1");

	struct bsr_mapping *first = bsr_set_first(&zone->rps), *second = bsr_range_next(first);
	cr_assert_str_eq(PREFIX_TEXT(&first->range), "224.0.0.0/4");
	assert_addr(&first->rp.address, "2.2.2.2");
	assert_addr(&second->rp.address, "3.3.3.3");
	cr_assert(second->rp.holdtime_s == 150 && !second->rp.priority && !bsr_set_next(second));
	/* The hash mask is empty, so one RP has every group: see the values in test_rp.c. */
	for (unsigned n = 0; n < 64; n++)
		cr_assert_eq(sim_rp_number(port->router, sim_asm_group(n)), 2);
	sim_end();
}

Test(rp_captures, advertisements_reach_our_rp_set)
{
	struct sim_port *port =
		port_with("bsr: {candidates: 1.1.1.1}", "10.0.0.5/30", "1.1.1.1/32");

	sim_run(SECONDS(15));
	replay("tcpdump/PIMv2_bootstrap.pcap", port, "10.0.0.6", 4);
	cr_assert_eq(sim_rp_number(port->router, sim_asm_group(1)), 3);
	sim_end();
}

Test(rp_captures, joins_build_the_shared_tree_and_the_prune_ends_it)
{
	struct sim_port *port = port_with("rp: 1.1.1.1", "10.0.0.13/30", "1.1.1.1/32");
	struct sg shared = sg_of("*", "239.123.123.123");

	replay("tcpdump/PIM-SM_join_prune.pcap", port, "10.0.0.14", 8);
	cr_assert(sim_forwards(port, shared));
	replay("tcpdump/PIM-SM_join_prune.pcap", port, "10.0.0.14", 9);
	cr_assert_not(sim_forwards(port, shared));
	sim_end();
}

Test(rp_captures, a_register_without_receivers_gets_the_captured_register_stop)
{
	struct sim_port *port =
		port_with("rp: 192.168.1.254", "192.168.0.5/30", "192.168.1.254/32");
	struct sg sg = sg_of("192.168.20.10", "239.1.2.3");

	sim_route_via(port->router, addr_of("192.168.0.6"),
		      gateway(port, "192.168.0.6/30", "192.168.20.10"), 1);
	replay("tcpdump/PIM_register_register-stop.pcap", port, "192.168.0.6", 1);
	cr_assert_not_null(pim_route_find(pim_instance(router_core(port->router->router)), &sg));

	const struct sim_unicast *stop = TAILQ_FIRST(sim_unicasts_heard());
	cr_assert_not_null(stop);
	assert_addr(&stop->packet.source, "192.168.1.254");

	/* The second byte differs: it says that we take packed messages. */
	struct reader body = stop->packet.message;
	cr_assert_eq(reader_u32(&body) >> 24, 0x22);
	assert_bytes(body, hex("0100 0020 ef010203  0100 c0a8140a"));
	sim_end();
}

#include "sim/model/world.h"
#include "proto/pim/neighbor.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/memory.h"
#include "sim/model/delivery.h"
#include "sim/model/forwarding.h"
#include "sim/model/hosts.h"
#include "sim/model/trace.h"
#include "sim/model/unicast.h"

#define LOOPBACK_IFINDEX 1
#define FIRST_IFINDEX 2
/* Only a flood that feeds itself gets this far. It would otherwise take all memory. */
#define MAX_IN_FLIGHT 1000000

struct sim_packet {
	LIST_ENTRY(sim_packet) link;
	struct timer timer;
	struct sim_port *to;
	unsigned sender; /* its port's number */
	size_t size;
	uint8_t bytes[];
};

struct sim sim;
static size_t in_flight_count;

void *sim_alloc(size_t size)
{
	void *block = calloc(1, size);

	if (!block)
		abort();
	return block;
}

static void log_line(enum log_level level, const char *line)
{
	fprintf(stderr, "%9.3f %s: %s\n", (double)sim.clock.now_ms / 1000, log_level_names[level],
		line);
}

void sim_begin(enum family family, uint64_t seed)
{
	sim = (struct sim){.family = family, .random = {seed}};
	clock_init(&sim.clock, 0);
	if (getenv("XPIMD_SIM_LOG")) {
		log_open(log_line, NULL);
		log_set_level(LOG_LEVEL_DEBUG);
	}
}

void sim_run(time_ms duration_ms)
{
	time_ms end_ms = sim.clock.now_ms + duration_ms;

	do {
		clock_set(&sim.clock, MIN(clock_next_ms(&sim.clock), end_ms));
		clock_run(&sim.clock, SIZE_MAX);
	} while (sim.clock.now_ms < end_ms);
}

static void free_packet(struct sim_packet *packet)
{
	timer_stop(&packet->timer);
	LIST_REMOVE(packet, link);
	in_flight_count--;
	free(packet);
}

static bool is_from_pinned_neighbor(const struct sim_port *port, struct reader packet)
{
	const struct sim_pins *pins = &port->router->pins;
	struct ip_header header;
	struct reader payload;

	if (ip_decode(packet, &header, &payload))
		return false;
	for (size_t i = 0; i < pins->neighbor_count; i++) {
		if (pins->neighbors[i].ifindex == port->ifindex &&
		    addr_equal(&pins->neighbors[i].address, &header.source))
			return true;
	}
	return false;
}

static void deliver(struct timer *timer)
{
	struct sim_packet *packet = CONTAINER_OF(timer, struct sim_packet, timer);
	struct sim_port *to = packet->to;
	struct reader bytes = reader_make(packet->bytes, packet->size);
	bool heard = to->enabled && !to->deaf && !to->lan->down;

	if (!to->router)
		sim_host_receive(to, bytes);
	else if (heard && to->router->router)
		router_receive(to->router->router, to->ifindex, bytes);
	else if (heard && is_from_pinned_neighbor(to, bytes))
		sim_absence_hear(&to->router->pins.absence,
				 (struct sim_sender){to->ifindex, packet->sender}, bytes);
	free_packet(packet);
}

void sim_transmit(struct sim_port *from, struct reader packet)
{
	struct sim_lan *lan = from->lan;

	if (packet.left > lan->mtu)
		cr_assert_fail("%zu bytes exceed the MTU of LAN %u", packet.left, lan->number);
	if (lan->down)
		return;
	sim_trace_record(from, packet);
	for (size_t i = 0; i < lan->port_count; i++) {
		if (lan->ports[i] == from || random_u32(&sim.random) % 100 < lan->loss_percent)
			continue;

		struct sim_packet *copy = sim_alloc(sizeof(*copy) + packet.left);
		copy->sender = from->number;
		copy->to = lan->ports[i];
		copy->size = packet.left;
		memcpy(copy->bytes, packet.next, packet.left);
		LIST_INSERT_HEAD(&sim.in_flight, copy, link);
		if (++in_flight_count > MAX_IN_FLIGHT)
			cr_assert_fail("a flood does not end");
		timer_init(&copy->timer, deliver);
		timer_start(&sim.clock, &copy->timer,
			    random_between_ms(&sim.random, 1, 1 + lan->jitter_ms));
	}
}

struct sim_port *sim_port_at(const struct sim_router *router, uint32_t ifindex)
{
	if (ifindex - FIRST_IFINDEX >= router->port_count)
		cr_assert_fail("router %u has no link %u", router->number, ifindex);
	return router->ports[ifindex - FIRST_IFINDEX];
}

static struct sim_port *port_of(struct platform *platform, uint32_t ifindex)
{
	return sim_port_at(CONTAINER_OF(platform, struct sim_router, platform), ifindex);
}

static bool link_enable(struct platform *platform, const struct link *link,
			const struct link_setup *setup, struct error *error)
{
	struct sim_port *port = port_of(platform, link->ifindex);

	if (port->router->refuses_links)
		return error_set(error, "the test refuses it");
	port->enabled = true;
	sim_plane_link_enable(&port->router->plane, link->ifindex, setup);
	return true;
}

static void link_disable(struct platform *platform, uint32_t ifindex)
{
	struct sim_port *port = port_of(platform, ifindex);

	port->enabled = false;
	sim_plane_link_disable(&port->router->plane, ifindex);
}

static bool send_packet(struct platform *platform, uint32_t ifindex, const struct addr *group,
			struct reader packet)
{
	struct sim_port *port = port_of(platform, ifindex);

	(void)group;
	if (port->router->refuses_sends)
		return false;
	sim_transmit(port, packet);
	return true;
}

static bool neighbor_set(struct platform *platform, uint32_t ifindex, const struct addr *address,
			 bool present)
{
	(void)address;
	if (present && port_of(platform, ifindex)->router->refuses_entries)
		return false;
	port_of(platform, ifindex)->known_neighbors += present ? 1 : -1;
	return true;
}

struct addr sim_loopback(const struct sim_router *router, enum family family)
{
	struct addr ipv4 = {FAMILY_IPV4, {172, 16, 0, (uint8_t)router->number}};
	struct addr ipv6 = {FAMILY_IPV6,
			    {0x20, 0x01, 0x0d, 0xb8, 0xff, 0xff, [15] = (uint8_t)router->number}};

	return family == FAMILY_IPV4 ? ipv4 : ipv6;
}

static void report_link(struct sim_port *port)
{
	struct link link = {
		.ifindex = port->ifindex,
		.mtu = port->lan->mtu,
		.up = !port->lan->down,
		.point_to_point = port->lan->point_to_point,
		.ethernet = !port->lan->point_to_point,
		.traits = addr_is_unspecified(&port->remote) ? (struct link_traits){0}
							     : LINK_TRAITS_OVERLAY,
		.remote = port->remote,
		.addresses = port->addresses,
		.address_count = port->address_count,
	};

	if (!port->router || !port->router->router)
		return;
	sim_plane_onlink_set(&port->router->plane, port->ifindex, port->addresses,
			     port->address_count);
	snprintf(link.name, sizeof(link.name), port->lan->underlay ? "under%u" : "eth%u",
		 port->ifindex - FIRST_IFINDEX);
	if (port->name)
		snprintf(link.name, sizeof(link.name), "%s", port->name);
	router_link_update(port->router->router, &link);
}

void sim_port_changed(struct sim_port *port)
{
	report_link(port);
	sim_unicast_changed();
}

static void report_links(struct sim_router *router)
{
	const struct prefix addresses[] = {{sim_loopback(router, FAMILY_IPV4), 32},
					   {sim_loopback(router, FAMILY_IPV6), 128}};
	const struct link loopback = {
		.ifindex = LOOPBACK_IFINDEX,
		.name = "lo",
		.up = true,
		.loopback = true,
		.addresses = addresses,
		.address_count = ARRAY_SIZE(addresses),
	};

	router_link_update(router->router, &loopback);
	for (size_t i = 0; i < router->port_count; i++)
		report_link(router->ports[i]);
	sim_unicast_changed();
}

static void make_core(struct sim_router *router)
{
	router->router =
		router_new(&router->platform, &sim.clock, router->config, random_u32(&sim.random));
	cr_assert_not_null(router->router);
}

void sim_start(struct sim_router *router)
{
	struct sim_pins *pins = &router->pins;

	timer_stop(&pins->lease);
	sim_absence_end(&pins->absence);
	router->unattended = false;
	make_core(router);
	for (size_t i = 0; i < pins->neighbor_count; i++)
		router_adopt_neighbor(router->router, pins->neighbors[i].ifindex,
				      &pins->neighbors[i].address);
	pins->neighbor_count = 0;
	report_links(router);
	sim_adopt_routes(router);
	sim_plane_clear_static_ranges(&router->plane);
	router_take_over(router->router);
}

static void pin_neighbors(struct sim_port *port)
{
	struct sim_pins *pins = &port->router->pins;
	struct iface *iface = sim_iface(port);
	struct pim_neighbor *neighbor;

	FOREACH_FAMILY(family) {
		if (!pim_iface_on(iface, family))
			continue;
		RB_FOREACH(neighbor, pim_neighbor_tree, &pim_iface_on(iface, family)->neighbors) {
			cr_assert_lt(pins->neighbor_count, ARRAY_SIZE(pins->neighbors));
			pins->neighbors[pins->neighbor_count].ifindex = port->ifindex;
			pins->neighbors[pins->neighbor_count++].address = neighbor->address;
		}
	}
	port->known_neighbors = 0;
}

static void lapse(struct timer *lease)
{
	struct sim_router *router = CONTAINER_OF(lease, struct sim_router, pins.lease);

	timer_stop(lease);
	sim_absence_end(&router->pins.absence);
	sim_plane_clear(&router->plane);
	router->entry_count = 0;
	router->pins.neighbor_count = 0;
	for (size_t i = 0; i < router->port_count; i++)
		router->ports[i]->enabled = false;
}

void sim_terminate(struct sim_router *router)
{
	for (size_t i = 0; i < router->port_count; i++)
		pin_neighbors(router->ports[i]);
	router_hand_over(router->router);
	router->router = NULL;
	router->unattended = true;
	sim_absence_begin(&router->pins.absence, sim.clock.now_ms);
	timer_start(&sim.clock, &router->pins.lease, router->config->restart_grace_ms);
}

static bool send_nothing(struct datagram_sender *sender, struct reader payload, struct error *error)
{
	(void)sender;
	(void)payload;
	return error_set(error, "the daemon is dead");
}

void sim_kill(struct sim_router *router)
{
	struct datagram_platform alive = router->udp.platform;

	router->udp.platform.send = send_nothing;
	sim_terminate(router);
	router->udp.platform = alive;
}

void sim_restart(struct sim_router *router)
{
	sim_terminate(router);
	sim_start(router);
}

void sim_reconfigure(struct sim_router *router, struct config *config)
{
	struct error error;

	cr_assert(router_reconfigure(router->router, config, &error), "%s", error.text);
	config_free(router->config);
	router->config = config;
}

void sim_stop(struct sim_router *router)
{
	if (router->unattended)
		lapse(&router->pins.lease);
	router_free(router->router);
	router->router = NULL;
	router->unattended = false;
	cr_assert(LIST_EMPTY(&router->plane.ranges), "group ranges were left in the data plane");
	cr_assert(LIST_EMPTY(&router->plane.static_ranges), "ranges were left in the data plane");
	cr_assert_eq(router->entry_count, 0, "routes were left in the data plane");
	for (size_t i = 0; i < router->port_count; i++) {
		cr_assert(!router->ports[i]->enabled && !router->ports[i]->known_neighbors,
			  "a link or a neighbour was left in the data plane");
	}
	sim_unicast_changed();
}

void sim_crash(struct sim_router *router)
{
	router->refuses_sends = true;
	sim_stop(router);
	router->refuses_sends = false;
}

struct sim_router *sim_router(const char *yaml)
{
	struct sim_router *router = sim_alloc(sizeof(*router));
	char text[4096];

	cr_assert_lt(sim.router_count + 1, ARRAY_SIZE(sim.routers));
	snprintf(text, sizeof(text), "%s\n%s", yaml,
		 strstr(yaml, "interfaces:") ? "" : "interfaces: [{name: 'eth*'}]\n");
	sim.routers[sim.router_count++] = router;
	router->number = (unsigned)sim.router_count;
	router->config = config_of(text);
	timer_init(&router->pins.lease, lapse);
	sim_streams_init(&router->streams);
	sim_udp_init(&router->udp);
	router->platform = (struct platform){
		.link_enable = link_enable,
		.link_disable = link_disable,
		.send = send_packet,
		.send_unicast = sim_send_unicast,
		.unicast_lookup = sim_unicast_lookup,
		.neighbor_set = neighbor_set,
		.route_set = sim_route_set,
		.route_swap = sim_route_swap,
		.route_clear = sim_route_clear,
		.route_packets = sim_route_packets,
		.range_set = sim_range_set,
		.range_clear = sim_range_clear,
		.groups_set = sim_groups_set,
		.send_data = sim_send_data,
		.streams = &router->streams.platform,
		.datagrams = &router->udp.platform,
	};
	sim_start(router);
	return router;
}

struct sim_lan *sim_lan(void)
{
	struct sim_lan *lan = sim_alloc(sizeof(*lan));

	cr_assert_lt(sim.lan_count, ARRAY_SIZE(sim.lans));
	sim.lans[sim.lan_count++] = lan;
	*lan = (struct sim_lan){.number = (unsigned)sim.lan_count, .mtu = 1500, .cost = 10};
	return lan;
}

struct sim_port *sim_host(struct sim_lan *lan)
{
	struct sim_port *port = sim_alloc(sizeof(*port));
	uint8_t high = (uint8_t)(lan->number >> 8), low = (uint8_t)lan->number;
	uint8_t k = (uint8_t)(lan->port_count + 1);

	cr_assert_lt(lan->port_count, SIM_MAX_PORTS);
	lan->ports[lan->port_count++] = port;
	*port = (struct sim_port){
		.lan = lan,
		.number = k,
		.addresses = {{{FAMILY_IPV4, {10, high, low, k}}, 24},
			      {{FAMILY_IPV6, {0x20, 0x01, 0x0d, 0xb8, 0, 0, high, low, [15] = k}},
			       64},
			      {{FAMILY_IPV6, {0xfe, 0x80, [12] = high, low, 0, k}}, 64}},
		.address_count = 3,
	};
	return port;
}

struct sim_port *sim_adopt(struct sim_router *router, struct sim_port *port)
{
	cr_assert_lt(router->port_count, SIM_MAX_PORTS);
	port->router = router;
	port->ifindex = FIRST_IFINDEX + (uint32_t)router->port_count;
	router->ports[router->port_count++] = port;
	sim_port_changed(port);
	return port;
}

struct sim_port *sim_attach(struct sim_router *router, struct sim_lan *lan)
{
	return sim_adopt(router, sim_host(lan));
}

struct sim_lan *sim_link(struct sim_router *a, struct sim_router *b)
{
	struct sim_lan *lan = sim_lan();

	sim_attach(a, lan);
	sim_attach(b, lan);
	return lan;
}

struct sim_port *sim_host_at(struct sim_router *router)
{
	return sim_host(sim_attach(router, sim_lan())->lan);
}

void sim_set_down(struct sim_lan *lan, bool down)
{
	lan->down = down;
	for (size_t i = 0; i < lan->port_count; i++)
		report_link(lan->ports[i]);
	sim_unicast_changed();
}

struct addr sim_port_address(const struct sim_port *port, enum family family, bool control)
{
	for (size_t i = 0; i < port->address_count; i++) {
		const struct addr *address = &port->addresses[i].addr;

		if (address->family == family &&
		    addr_is_link_local(address) == (control && family == FAMILY_IPV6))
			return *address;
	}
	return port->router ? sim_loopback(port->router, family) : addr_unspecified(family);
}

struct addr sim_address(const struct sim_port *port)
{
	return sim_port_address(port, sim.family, false);
}

struct addr sim_control_address(const struct sim_port *port)
{
	return sim_port_address(port, sim.family, true);
}

struct sim_port *sim_port_on(const struct sim_router *router, const struct sim_lan *lan)
{
	for (size_t i = 0; i < router->port_count; i++) {
		if (router->ports[i]->lan == lan)
			return router->ports[i];
	}
	cr_assert_fail("router %u is not on LAN %u", router->number, lan->number);
	abort();
}

struct iface *sim_iface(const struct sim_port *port)
{
	return core_iface(router_core(port->router->router), port->ifindex);
}

uint64_t sim_counter(const struct sim_router *router, enum counter counter)
{
	return router_core(router->router)->counters[counter];
}

void sim_end(void)
{
	struct sim_packet *packet, *next;

	for (size_t i = 0; i < sim.router_count; i++)
		sim_stop(sim.routers[i]);
	sim_streams_end();
	sim_udp_end();
	sim_delivery_end();
	LIST_FOREACH_SAFE(packet, &sim.in_flight, link, next)
		free_packet(packet);
	for (size_t i = 0; i < sim.lan_count; i++) {
		for (size_t k = 0; k < sim.lans[i]->port_count; k++) {
			sim_host_forget(sim.lans[i]->ports[k]);
			free(sim.lans[i]->ports[k]);
		}
		free(sim.lans[i]);
	}
	for (size_t i = 0; i < sim.router_count; i++) {
		sim_unicast_forget(sim.routers[i]);
		sim_plane_clear(&sim.routers[i]->plane);
		config_free(sim.routers[i]->config);
		free(sim.routers[i]);
	}
	sim_trace_clear();
	cr_assert_eq(clock_next_ms(&sim.clock), TIME_NEVER, "a timer still runs");
	cr_assert_eq(memory_live_blocks(), 0, "%zu blocks were left", memory_live_blocks());
}

#include "sim/model/unicast.h"

#include <stdlib.h>
#include <string.h>

#define MAX_ROUTERS ARRAY_SIZE(sim.routers)
#define UNREACHABLE (UINT32_MAX / 2)

struct sim_static {
	LIST_ENTRY(sim_static) link;
	struct addr to;
	struct unicast_route route;
};

/* By router number. A row is worked out when it is first needed. */
static uint32_t distances[MAX_ROUTERS][MAX_ROUTERS];
static bool row_valid[MAX_ROUTERS];

static bool runs(const struct sim_port *port)
{
	return port->router && (port->router->router || port->router->unattended) &&
	       !port->lan->down && addr_is_unspecified(&port->remote);
}

static bool relax(uint32_t *row, const struct sim_lan *lan)
{
	uint32_t nearest = UNREACHABLE;
	bool changed = false;

	for (size_t i = 0; i < lan->port_count; i++) {
		if (runs(lan->ports[i]))
			nearest = MIN(nearest, row[lan->ports[i]->router->number]);
	}
	for (size_t i = 0; i < lan->port_count; i++) {
		if (runs(lan->ports[i]) &&
		    nearest + lan->cost < row[lan->ports[i]->router->number]) {
			row[lan->ports[i]->router->number] = nearest + lan->cost;
			changed = true;
		}
	}
	return changed;
}

static uint32_t distance(const struct sim_router *from, const struct sim_router *to)
{
	uint32_t *row = distances[to->number];

	if (!row_valid[to->number]) {
		for (size_t i = 0; i < MAX_ROUTERS; i++)
			row[i] = i == to->number ? 0 : UNREACHABLE;
		for (bool changed = true; changed;) {
			changed = false;
			for (size_t i = 0; i < sim.lan_count; i++)
				changed |= relax(row, sim.lans[i]);
		}
		row_valid[to->number] = true;
	}
	return row[from->number];
}

/* Either a router's loopback or a LAN. */
struct destination {
	const struct sim_router *router;
	const struct sim_lan *lan;
};

static struct destination find_destination(const struct addr *to)
{
	bool ipv4 = to->family == FAMILY_IPV4;
	size_t router = to->bytes[family_size(to->family) - 1];
	size_t lan = ipv4 ? to->bytes[1] << 8 | to->bytes[2] : to->bytes[6] << 8 | to->bytes[7];

	if (router && router <= sim.router_count) {
		struct addr loopback = sim_loopback(sim.routers[router - 1], to->family);

		if (addr_equal(&loopback, to))
			return (struct destination){.router = sim.routers[router - 1]};
	}
	if (lan && lan <= sim.lan_count && to->bytes[0] == (ipv4 ? 10 : 0x20))
		return (struct destination){.lan = sim.lans[lan - 1]};
	return (struct destination){0};
}

static uint32_t distance_to(const struct sim_router *from, struct destination to)
{
	uint32_t nearest = to.router ? distance(from, to.router) : UNREACHABLE;

	for (size_t i = 0; to.lan && i < to.lan->port_count; i++) {
		if (runs(to.lan->ports[i]))
			nearest = MIN(nearest, distance(from, to.lan->ports[i]->router));
	}
	return nearest;
}

static void add_hops(const struct sim_port *port, struct destination to, enum family family,
		     struct unicast_route *out)
{
	for (size_t i = 0; i < port->lan->port_count; i++) {
		const struct sim_port *peer = port->lan->ports[i];

		if (runs(peer) && out->hop_count < UNICAST_MAX_NEXT_HOPS &&
		    distance_to(peer->router, to) + port->lan->cost == out->metric)
			out->hops[out->hop_count++] = (struct next_hop){
				port->ifindex, sim_port_address(peer, family, false)};
	}
}

static struct sim_static *find_static(struct sim_router *router, const struct addr *to)
{
	struct sim_static *entry;

	LIST_FOREACH(entry, &router->statics, link) {
		if (addr_equal(&entry->to, to))
			break;
	}
	return entry;
}

/* The routes of a higher metric: through any router on that link that is no farther than we are. */
static void find_backup(const struct sim_port *port, struct destination to, enum family family,
			struct unicast_route *out)
{
	uint32_t own = distance_to(port->router, to), nearest = UNREACHABLE;

	for (size_t i = 0; i < port->lan->port_count; i++) {
		if (port->lan->ports[i] != port && runs(port->lan->ports[i]))
			nearest = MIN(nearest, distance_to(port->lan->ports[i]->router, to));
	}
	*out = (struct unicast_route){.metric = nearest + port->lan->cost};
	if (nearest <= own && own < UNREACHABLE)
		add_hops(port, to, family, out);
}

void sim_unicast_lookup(struct platform *platform, const struct addr *to, uint32_t ifindex,
			struct unicast_route *out)
{
	struct sim_router *router = CONTAINER_OF(platform, struct sim_router, platform);
	const struct sim_static *entry = find_static(router, to);
	struct destination destination = find_destination(to);

	if (ifindex) {
		find_backup(sim_port_at(router, ifindex), destination, to->family, out);
		return;
	}
	if (entry) {
		*out = entry->route;
		return;
	}
	*out = (struct unicast_route){.prefix_length = to->family == FAMILY_IPV4 ? 24 : 64,
				      .metric = distance_to(router, destination)};
	for (size_t i = 0; i < router->port_count && out->metric < UNREACHABLE; i++) {
		const struct sim_port *port = router->ports[i];
		struct addr own = sim_port_address(port, to->family, false);

		if (addr_equal(&own, to)) {
			out->hop_count = 0;
			return;
		}
		if (!addr_is_unspecified(&port->remote))
			continue;
		if (port->lan == destination.lan)
			out->hops[out->hop_count++] =
				(struct next_hop){port->ifindex, addr_unspecified(to->family)};
		else
			add_hops(port, destination, to->family, out);
	}
}

void sim_unicast_changed(void)
{
	memset(row_valid, 0, sizeof(row_valid));
	for (size_t i = 0; i < sim.router_count; i++) {
		if (sim.routers[i]->router)
			router_unicast_changed(sim.routers[i]->router, NULL);
	}
}

void sim_set_route(struct sim_router *router, struct addr to, struct unicast_route route)
{
	struct sim_static *entry = find_static(router, &to);
	struct prefix prefix = prefix_make(&to, family_bits(to.family) - 4);

	if (!entry) {
		entry = sim_alloc(sizeof(*entry));
		LIST_INSERT_HEAD(&router->statics, entry, link);
	}
	entry->to = to;
	entry->route = route;
	router_unicast_changed(router->router, &prefix);
}

void sim_route_via(struct sim_router *router, struct addr to, const struct sim_port *gateway,
		   uint32_t metric)
{
	struct next_hop hop = {sim_port_on(router, gateway->lan)->ifindex,
			       sim_control_address(gateway)};

	sim_set_route(router, to,
		      (struct unicast_route){.metric = metric, .hop_count = 1, .hops = {hop}});
}

void sim_unicast_forget(struct sim_router *router)
{
	struct sim_static *entry, *next;

	LIST_FOREACH_SAFE(entry, &router->statics, link, next)
		free(entry);
}

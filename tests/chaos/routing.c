#include "chaos/routing.h"

#include "chaos/network.h"
#include "sim/model/unicast.h"

static struct frozen_table {
	struct {
		struct addr to;
		struct unicast_route route;
	} entries[FAMILY_COUNT * (MAX_ROUTERS + MAX_HOSTS)];
	int count;
} frozen[MAX_ROUTERS];

/* docs/reference/port.md: routes have to name a Light peer by the address under which it is listed.
 */
static void name_listed_peer(const struct sim_lan *lan, struct addr *gateway)
{
	for (size_t i = 0;
	     lan_lists_peers(&network.plan.lans[lan->number - 1]) && i < lan->port_count; i++) {
		struct addr routable = sim_port_address(lan->ports[i], gateway->family, false);

		if (addr_equal(&routable, gateway))
			*gateway = sim_port_address(lan->ports[i], gateway->family, true);
	}
}

static bool is_attached(const struct unicast_route *route)
{
	return route->hop_count && addr_is_unspecified(&route->hops[0].gateway);
}

/* The routes to a router's own links are the kernel's, and never lag. */
static void look_up(struct platform *platform, const struct addr *to, uint32_t ifindex,
		    struct unicast_route *out)
{
	const struct sim_router *router = CONTAINER_OF(platform, struct sim_router, platform);
	unsigned r = router->number - 1;

	sim_unicast_lookup(platform, to, ifindex, out);
	FOREACH(i, frozen[r].count) {
		if (!ifindex && !is_attached(out) && addr_equal(&frozen[r].entries[i].to, to)) {
			*out = frozen[r].entries[i].route;
			if (is_attached(out))
				out->hop_count = 0;
			return;
		}
	}
	if (network.plan.routers[r].single_path && out->hop_count) {
		out->hops[0] = out->hops[r % out->hop_count];
		out->hop_count = 1;
	}
	for (size_t i = 0; i < out->hop_count; i++)
		name_listed_peer(sim_port_at(router, out->hops[i].ifindex)->lan,
				 &out->hops[i].gateway);
}

void routing_attach(struct sim_router *router)
{
	router->platform.unicast_lookup = look_up;
}

static void keep_route(int router, struct addr to)
{
	struct frozen_table *table = &frozen[router];

	table->entries[table->count].to = to;
	look_up(&sim.routers[router]->platform, &to, 0, &table->entries[table->count].route);
	table->count++;
}

void routing_freeze(int router)
{
	if (frozen[router].count)
		return;
	FOREACH_FAMILY(family) {
		FOREACH(r, network.plan.router_count)
			keep_route(router, sim_loopback(sim.routers[r], family));
		FOREACH(h, network.plan.host_count)
			keep_route(router, sim_port_address(network.hosts[h], family, false));
	}
}

void routing_thaw(int router)
{
	if (frozen[router].count && sim.routers[router]->router)
		router_unicast_changed(sim.routers[router]->router, NULL);
	frozen[router].count = 0;
}

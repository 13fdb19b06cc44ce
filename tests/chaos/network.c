#include "chaos/network.h"

#include <stdlib.h>

#include "chaos/failure.h"
#include "chaos/routing.h"
#include "chaos/settings.h"
#include "chaos/trace.h"

struct network network;

enum family network_family(int group)
{
	return network.plan.groups[group].ipv6 ? FAMILY_IPV6 : FAMILY_IPV4;
}

/* Four apart, so that the hash can give them different RPs. */
struct addr network_group(int group)
{
	const struct group_plan *plan = &network.plan.groups[group];
	bool ssm = plan->kind == GROUP_SSM;
	uint8_t kind = plan->kind, number = 4 * (group + 1);

	if (plan->ipv6)
		return (struct addr){
			FAMILY_IPV6,
			{0xff, ssm ? 0x3e : 0x1e, 0, kind, [12] = 0x80, [15] = number}};
	return (struct addr){FAMILY_IPV4, {ssm ? 232 : 239, kind, 1, number}};
}

struct sg network_stream(int sender, int group)
{
	return (struct sg){sim_port_address(network.hosts[sender], network_family(group), false),
			   network_group(group)};
}

static void start_router(int r)
{
	char *text = settings_of(r);

	trace("R%d starts with\n%s", r + 1, text);

	struct sim_router *started = sim_router(text);
	routing_attach(started);
	trace_attach(started);
	free(text);
}

void network_reload(int r)
{
	struct sim_router *router = sim.routers[r];
	char *text = settings_of(r);
	struct config *config = config_of(text);
	struct error error;

	trace("R%d reloads\n%s", r + 1, text);
	free(text);
	if (router->router && !router_reconfigure(router->router, config, &error))
		fail("R%d refused a reload: %s", r + 1, error.text);
	config_free(router->config);
	router->config = config;
}

/* Each end has its node's address on the underlay, and a derived one in the other family. */
static void make_tunnel(struct sim_lan *tunnel, const struct lan_plan *lan,
			const struct sim_lan *underlay)
{
	enum family family = network.plan.ipv6_underlay ? FAMILY_IPV6 : FAMILY_IPV4;

	FOREACH(i, 2) {
		struct sim_port *port = tunnel->ports[i];
		uint8_t k = (uint8_t)(lan->routers[i] + 1);

		port->addresses[0] = (struct prefix){
			sim_port_address(underlay->ports[lan->routers[i]], family, false),
			family_bits(family)};
		port->addresses[1] = family == FAMILY_IPV4
					     ? (struct prefix){{FAMILY_IPV6, {0xfd, [15] = k}}, 128}
					     : (struct prefix){{FAMILY_IPV4, {100, 64, 0, k}}, 32};
		port->addresses[2] = (struct prefix){{FAMILY_IPV6, {0xfe, 0x80, [15] = k}}, 64};
		port->remote = sim_port_address(underlay->ports[lan->routers[!i]], family, false);
	}
}

void network_build(uint64_t seed)
{
	struct scenario *plan = &network.plan;
	const struct sim_lan *underlay = NULL;

	scenario_generate(plan, seed);
	sim_begin(FAMILY_IPV4, seed);
	FOREACH(l, plan->lan_count) {
		struct sim_lan *lan = sim_lan();

		lan->cost = plan->lans[l].cost;
		lan->point_to_point = plan->lans[l].point_to_point;
		FOREACH(i, plan->lans[l].router_count)
			sim_host(lan);
		lan->underlay = plan->lans[l].kind == LAN_UNDERLAY;
		if (lan->underlay)
			underlay = lan;
		if (plan->lans[l].kind == LAN_TUNNEL)
			make_tunnel(lan, &plan->lans[l], underlay);
	}
	FOREACH(h, plan->host_count) {
		network.hosts[h] = sim_host(sim.lans[plan->hosts[h].lan]);
		network.hosts[h]->answers_late = true;
	}
	FOREACH(r, plan->router_count)
		start_router(r);
	FOREACH(l, plan->lan_count) {
		FOREACH(i, plan->lans[l].router_count)
			sim_adopt(sim.routers[plan->lans[l].routers[i]], sim.lans[l]->ports[i]);
	}
}

void network_end(void)
{
	FOREACH(r, network.plan.router_count) {
		if (network.plan.routers[r].stopped)
			sim_start(sim.routers[r]);
	}
	sim_end();
}

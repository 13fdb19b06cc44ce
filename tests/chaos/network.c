#include "chaos/network.h"

#include <stdio.h>
#include <stdlib.h>

#include "chaos/routing.h"
#include "chaos/trace.h"

struct network network;

static const char *const bsr_ranges[FAMILY_COUNT] = {"239.3.0.0/16", "ff1e:3::/32"};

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

static struct addr loopback_of(int router, enum family family)
{
	return sim_loopback(&(struct sim_router){.number = router + 1}, family);
}

/* A LAN's first ports are those of its routers. */
static struct addr address_on(int lan, int place, enum family family, bool control)
{
	return sim_port_address(sim.lans[lan]->ports[place], family, control);
}

static void write_rps(FILE *yaml, int r)
{
	const struct router_plan *router = &network.plan.routers[r];

	fputs("rp: [", yaml);
	FOREACH(g, network.plan.group_count) {
		const struct group_plan *plan = &network.plan.groups[g];
		enum family family = network_family(g);
		struct addr group = network_group(g);
		struct addr rp = plan->rp_lan == NONE ? loopback_of(plan->rp, family)
						      : address_on(plan->rp_lan, 0, family, false);

		if (plan->kind == GROUP_STATIC_RP)
			fprintf(yaml, "{address: '%s', groups: '%s/%u'}, ", ADDR_TEXT(&rp),
				ADDR_TEXT(&group), family_bits(family));
	}
	fputs("]\nbsr: {candidates: [", yaml);
	FOREACH_FAMILY(family) {
		struct addr own = loopback_of(r, family);

		if (router->candidate_bsr)
			fprintf(yaml, "'%s', ", ADDR_TEXT(&own));
	}
	fputs("], candidate-rps: [", yaml);
	FOREACH_FAMILY(family) {
		struct addr own = loopback_of(r, family);

		if (router->candidate_rp)
			fprintf(yaml, "{address: '%s', groups: '%s'}, ", ADDR_TEXT(&own),
				bsr_ranges[family]);
	}
	fputs("]}\n", yaml);
}

/* docs/reference/port.md: without Hellos, only Keep-Alives show that a peer has died. */
static void write_light_port(FILE *yaml, int r, int l)
{
	const struct lan_plan *lan = &network.plan.lans[l];

	fputs(", port: {transport: tcp, keep-alive: 30s}, peers: [", yaml);
	FOREACH(i, lan->router_count) {
		struct addr id = address_on(l, i, FAMILY_IPV4, false);

		FOREACH_FAMILY(family) {
			struct addr address = address_on(l, i, family, true);

			if (lan->routers[i] != r)
				fprintf(yaml, "{address: '%s', connection-id: %s, role: %s}, ",
					ADDR_TEXT(&address), ADDR_TEXT(&id),
					r < lan->routers[i] ? "active" : "passive");
		}
	}
	fputs("]", yaml);
}

static void write_port(FILE *yaml, int r)
{
	const struct router_plan *router = &network.plan.routers[r];
	struct addr id = loopback_of(r, FAMILY_IPV4);

	fprintf(yaml, ", port: {transport: %s", router->transport);
	if (network.plan.shared_connections)
		fprintf(yaml, ", connection-id: %s", ADDR_TEXT(&id));
	fprintf(yaml, "%s%s}", router->on_demand ? ", on-demand: true" : "",
		router->keep_alive ? ", keep-alive: 30s" : "");
}

static void write_interfaces(FILE *yaml, int r)
{
	const struct router_plan *router = &network.plan.routers[r];
	int count = 0;

	fprintf(yaml, "interface-defaults: {dr-priority: %d%s%s}\ninterfaces:\n",
		router->dr_priority, router->tracks_joins ? ", join-suppression: false" : "",
		router->fast_leave ? ", fast-leave: true" : "");
	FOREACH(l, network.plan.lan_count) {
		const struct lan_plan *lan = &network.plan.lans[l];

		if (!lan_has_router(lan, r))
			continue;
		fprintf(yaml, "  - {name: eth%d%s", count++,
			lan->light ? ", pim: light, membership: false" : "");
		if (lan->light_port)
			write_light_port(yaml, r, l);
		else if (!lan->light && router->transport)
			write_port(yaml, r);
		fprintf(yaml, "} # L%d\n", l + 1);
	}
}

static void start_router(int r)
{
	const struct router_plan *router = &network.plan.routers[r];
	char *text;
	size_t size;
	FILE *yaml = open_memstream(&text, &size);

	if (!yaml)
		abort();
	if (router->stays_on_shared_tree)
		fputs("spt-switch: never\n", yaml);
	if (router->legacy_pfm)
		fputs("pfm: {source-info: false, optimization: false}\n", yaml);
	write_rps(yaml, r);
	write_interfaces(yaml, r);
	fclose(yaml);
	trace("R%d starts with\n%s", r + 1, text);

	struct sim_router *started = sim_router(text);
	routing_attach(started);
	trace_attach(started);
	free(text);
}

void network_build(uint64_t seed)
{
	struct scenario *plan = &network.plan;

	scenario_generate(plan, seed);
	sim_begin(FAMILY_IPV4, seed);
	FOREACH(l, plan->lan_count) {
		struct sim_lan *lan = sim_lan();

		lan->cost = plan->lans[l].cost;
		lan->point_to_point = plan->lans[l].point_to_point;
		FOREACH(i, plan->lans[l].router_count)
			sim_host(lan);
	}
	FOREACH(h, plan->host_count)
		network.hosts[h] = sim_host(sim.lans[plan->hosts[h].lan]);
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

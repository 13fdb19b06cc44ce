#include "chaos/settings.h"

#include <stdio.h>
#include <stdlib.h>

#include "chaos/network.h"

static const char *const bsr_ranges[FAMILY_COUNT] = {"239.3.0.0/16", "ff1e:3::/32"};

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

		if (plan->kind != GROUP_STATIC_RP)
			continue;

		struct addr rp = plan->rp_lan == NONE ? loopback_of(plan->rp, family)
						      : address_on(plan->rp_lan, 0, family, false);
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

static void write_light_peers(FILE *yaml, int r, int l)
{
	const struct lan_plan *lan = &network.plan.lans[l];

	fprintf(yaml, "%s, peers: [", lan->light_port ? ", port: tcp" : "");
	FOREACH(i, lan->router_count) {
		struct addr id = address_on(l, i, FAMILY_IPV4, false);

		if (lan->routers[i] == r)
			continue;
		FOREACH_FAMILY(family) {
			struct addr address = address_on(l, i, family, true);

			fprintf(yaml, "{address: '%s'", ADDR_TEXT(&address));
			if (lan->light_port)
				fprintf(yaml, ", connection-id: %s, role: %s", ADDR_TEXT(&id),
					r < lan->routers[i] ? "active" : "passive");
			fputs("}, ", yaml);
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

static void write_interface(FILE *yaml, int r, int l)
{
	const struct router_plan *router = &network.plan.routers[r];
	const struct lan_plan *lan = &network.plan.lans[l];

	if (router->role == ROLE_PROXY && l == network.plan.uplink) {
		fputs(", proxy: true", yaml);
		return;
	}
	fprintf(yaml, "%s%s", lan->light ? ", pim: light, membership: false" : "",
		lan->bfd ? ", bfd: true" : "");
	if (lan_lists_peers(lan))
		write_light_peers(yaml, r, l);
	else if (!lan->light && router->transport)
		write_port(yaml, r);
}

/* No link is called spare0. It keeps the list from being empty. */
static void write_interfaces(FILE *yaml, int r)
{
	const struct router_plan *router = &network.plan.routers[r];
	int count = 0;

	fprintf(yaml, "interface-defaults: {dr-priority: %d%s%s}\ninterfaces:\n  - spare0\n",
		router->dr_priority, router->tracks_joins ? ", join-suppression: false" : "",
		router->fast_leave ? ", fast-leave: true" : "");
	FOREACH(l, network.plan.lan_count) {
		const struct lan_plan *lan = &network.plan.lans[l];

		count += lan_has_router(lan, r);
		if (!lan_has_router(lan, r) || l == router->omitted_lan ||
		    lan->kind == LAN_UNDERLAY || lan->kind == LAN_TUNNEL)
			continue;
		fprintf(yaml, "  - {name: eth%d", count - 1);
		write_interface(yaml, r, l);
		fprintf(yaml, "} # L%d\n", l + 1);
	}
}

/* docs/guides/overlay.md: the routers outside need a route to each node's originator. */
static void write_pfm(FILE *yaml, int r)
{
	struct addr ipv4 = loopback_of(r, FAMILY_IPV4), ipv6 = loopback_of(r, FAMILY_IPV6);

	fputs("pfm: {", yaml);
	if (network.plan.routers[r].legacy_pfm)
		fputs("source-info: false, optimization: false, ", yaml);
	if (r < network.plan.node_count && network.plan.routers[0].role == ROLE_GATEWAY)
		fprintf(yaml, "originator-ipv4: %s, originator-ipv6: '%s'", ADDR_TEXT(&ipv4),
			ADDR_TEXT(&ipv6));
	fputs("}\n", yaml);
}

char *settings_of(int r)
{
	const struct router_plan *router = &network.plan.routers[r];
	char *text;
	size_t size;
	FILE *yaml = open_memstream(&text, &size);

	if (!yaml)
		abort();
	if (router->stays_on_shared_tree)
		fputs("spt-switch: never\n", yaml);
	if (r < network.plan.node_count)
		fprintf(yaml, "overlay: {peers: nodes.example%s}\n",
			router->role == ROLE_GATEWAY ? ", gateway: true" : "");
	write_pfm(yaml, r);
	if (router->role != ROLE_PROXY)
		write_rps(yaml, r);
	write_interfaces(yaml, r);
	fclose(yaml);
	return text;
}

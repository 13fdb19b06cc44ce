#include "proto/pim/rpf_lookup.h"

#include <string.h>

#include "proto/pim/settings.h"

#define DISTANCE_OF_STATIC 1

static const struct iface *iface_named(struct core *core, const char *name)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		if (!iface->gone && strcmp(iface->link.name, name) == 0)
			break;
	}
	return iface;
}

/*
 * A `via` that is not on a link stands for the way toward it. The default route does not count: it
 * would take over whenever the tunnel went down.
 */
static void find_way(struct core *core, const struct rpf_route_config *entry,
		     struct unicast_route *out)
{
	if (entry->interface) {
		const struct iface *iface = iface_named(core, entry->interface);

		if (iface && iface->link.up)
			out->hops[out->hop_count++] =
				(struct next_hop){iface->link.ifindex, entry->via};
		return;
	}
	core->platform->unicast_lookup(core->platform, &entry->via, 0, out);
	if (!out->prefix_length)
		out->hop_count = 0;
	for (size_t i = 0; i < out->hop_count; i++) {
		if (addr_is_unspecified(&out->hops[i].gateway))
			out->hops[i].gateway = entry->via;
	}
}

struct unicast_route pim_rpf_entry_route(struct core *core, const struct rpf_route_config *entry)
{
	struct unicast_route route = {0};

	find_way(core, entry, &route);
	route.prefix_length = entry->source.length;
	route.table = 0;
	route.distance = DISTANCE_OF_STATIC;
	route.metric = 0;
	return route;
}

/* Of the entries that cover the address, the greatest length under `below`; or -1. */
static int next_length(const struct pim_router_config *settings, const struct addr *address,
		       int below)
{
	int longest = -1;

	for (size_t i = 0; i < settings->rpf_route_count; i++) {
		const struct prefix *source = &settings->rpf_routes[i].source;

		if (source->length < below && source->length > longest &&
		    prefix_contains(source, address))
			longest = source->length;
	}
	return longest;
}

/* Entries with one prefix are the equal-cost hops of one route. */
static void add_entry(struct core *core, const struct rpf_route_config *entry, uint32_t ifindex,
		      struct rpf_route *out)
{
	struct unicast_route way = pim_rpf_entry_route(core, entry);
	struct unicast_route *route = &out->route;

	if (!way.hop_count && !out->passed_over)
		out->passed_over = entry;
	route->failed |= way.failed;
	route->prefix_length = way.prefix_length;
	route->distance = way.distance;
	for (size_t i = 0; i < way.hop_count && route->hop_count < UNICAST_MAX_NEXT_HOPS; i++) {
		if (!ifindex || way.hops[i].ifindex == ifindex)
			route->hops[route->hop_count++] = way.hops[i];
	}
}

static bool ask_settings(struct core *core, const struct addr *address, uint32_t ifindex,
			 struct rpf_route *out)
{
	const struct pim_router_config *settings = pim_settings(core->config);

	out->origin = RPF_FROM_SETTINGS;
	for (int length = UINT8_MAX; (length = next_length(settings, address, length)) >= 0;) {
		for (size_t i = 0; i < settings->rpf_route_count; i++) {
			const struct rpf_route_config *entry = &settings->rpf_routes[i];

			if (entry->source.length == length &&
			    prefix_contains(&entry->source, address))
				add_entry(core, entry, ifindex, out);
		}
		if (out->route.hop_count || out->route.failed)
			return true;
	}
	return false;
}

static bool ask_table(struct core *core, const struct addr *address, uint32_t ifindex,
		      struct rpf_route *out)
{
	struct table_platform *tables = core->platform->tables;

	out->origin = RPF_FROM_TABLE;
	return tables && pim_settings(core->config)->rpf_table &&
	       tables->lookup(tables, address, ifindex, &out->route);
}

/* On a tunnel, a route without a gateway is also how far networks are reached. */
static bool is_attached(struct core *core, const struct unicast_route *route,
			const struct addr *address)
{
	if (!route->hop_count || !addr_is_unspecified(&route->hops[0].gateway))
		return false;

	const struct iface *iface = core_iface_toward(core, route->hops[0].ifindex, address);
	if (!iface || !iface_is_active(iface) || iface->config->host_only)
		return false;
	return !iface->link.point_to_point || link_subnets_contain(&iface->link, address);
}

/*
 * The unicast route is asked for in any case, so that "everything comes through the tunnel" leaves
 * the router's own addresses and subnets alone, and so that changes of those are heard of.
 */
void pim_rpf_lookup(struct core *core, const struct addr *address, uint32_t ifindex,
		    struct rpf_route *out)
{
	const struct pim_router_config *settings = pim_settings(core->config);

	*out = (struct rpf_route){.origin = RPF_FROM_UNICAST};
	core->platform->unicast_lookup(core->platform, address, ifindex, &out->route);
	if (out->route.failed || !(settings->rpf_route_count || settings->rpf_table) ||
	    core_has_address(core, address))
		return;

	struct rpf_route own = {0};
	bool found = ask_settings(core, address, ifindex, &own) ||
		     ask_table(core, address, ifindex, &own);

	if (own.passed_over) /* any link may be the one that it waits for */
		span_add(&core->reached_otherwise, address);
	out->passed_over = own.passed_over;
	if (found && !(out->route.prefix_length > own.route.prefix_length &&
		       is_attached(core, &out->route, address)))
		*out = own;
}

void pim_rpf_follow_table(struct core *core)
{
	struct table_platform *tables = core->platform->tables;

	if (tables)
		tables->follow(tables, pim_settings(core->config)->rpf_table);
}

const char *rpf_origin_name(enum rpf_origin origin)
{
	static const char *const names[] = {
		[RPF_FROM_UNICAST] = "unicast",
		[RPF_FROM_TABLE] = "rpf-table",
		[RPF_FROM_SETTINGS] = "rpf-routes",
	};

	return names[origin];
}

struct error rpf_entry_problem(const struct rpf_route_config *entry)
{
	struct error problem;

	if (entry->interface)
		error_set(&problem, "the entry for %s is out of use: %s is down or missing",
			  PREFIX_TEXT(&entry->source), entry->interface);
	else
		error_set(&problem,
			  "the entry for %s is out of use: no route leads to %s, default routes "
			  "aside",
			  PREFIX_TEXT(&entry->source), ADDR_TEXT(&entry->via));
	return problem;
}

struct error rpf_route_explain(const struct rpf_route *found, const struct addr *address)
{
	struct prefix prefix = prefix_make(address, found->route.prefix_length);
	struct error text = {""};

	if (found->origin == RPF_FROM_SETTINGS)
		error_set(&text, "the entry of rpf-routes for %s decides", PREFIX_TEXT(&prefix));
	else if (found->origin == RPF_FROM_TABLE)
		error_set(&text, "the route to %s in rpf-table %u decides%s", PREFIX_TEXT(&prefix),
			  found->route.table, found->route.hop_count ? "" : ", and leads nowhere");
	if (found->passed_over)
		error_set(&text, "%s%sin rpf-routes, %s", text.text, *text.text ? "; " : "",
			  rpf_entry_problem(found->passed_over).text);
	return text;
}

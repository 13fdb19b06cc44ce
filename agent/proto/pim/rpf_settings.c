/* The entries of rpf-routes. */
#include "lib/config/rows.h"
#include "proto/pim/settings.h"

/* A look-up reads them all. More belong in an rpf-table. */
#define RPF_ROUTES_MAX 1024

static const struct setting rpf_route_settings[] = {
	{"source", FIELD(rpf_route_config, source, struct prefix), .type = &type_unicast_range,
	 .required = true},
	{"via", FIELD(rpf_route_config, via, struct addr), .type = &type_unicast},
	{"interface", FIELD(rpf_route_config, interface, char *), .type = &type_iface_name},
};

static bool finish_rpf_route(struct scope *scope, void *object)
{
	const struct rpf_route_config *route = object;

	if (addr_is_unspecified(&route->via))
		return route->interface ||
		       scope_fail(scope, &route->source,
				  "the RPF route for %s leads nowhere; give it `via`, or the "
				  "`interface` of a tunnel",
				  PREFIX_TEXT(&route->source));
	if (route->via.family == FAMILY_IPV4 && route->source.addr.family == FAMILY_IPV6)
		return scope_fail(scope, &route->via,
				  "the IPv6 sources %s cannot be behind the IPv4 address %s; give "
				  "the router's IPv6 address",
				  PREFIX_TEXT(&route->source), ADDR_TEXT(&route->via));
	if (route->via.family == FAMILY_IPV6 && addr_is_link_local(&route->via) &&
	    !route->interface)
		return scope_fail(scope, &route->via,
				  "%s is link-local, and could be on any link; add `interface`",
				  ADDR_TEXT(&route->via));
	return true;
}

const struct section rpf_route_section = {
	.title = "an entry of rpf-routes",
	SETTINGS(rpf_route_config, rpf_route_settings),
	.finish = finish_rpf_route,
};

bool finish_rpf_routes(struct scope *scope, void *object)
{
	const struct pim_router_config *pim = object;

	return pim->rpf_route_count <= RPF_ROUTES_MAX ||
	       scope_fail(scope, &pim->rpf_routes,
			  "%zu rpf-routes are more than %d; put them in a kernel table, and name "
			  "that as rpf-table",
			  pim->rpf_route_count, RPF_ROUTES_MAX);
}

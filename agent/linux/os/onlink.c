/*
 * The data plane uses this set to forward a new source's first datagrams before the agent has heard
 * of it. Multipath routes are left out, and so are routes that name only a nexthop object (with
 * nexthop_compat_mode off): sources behind them are served once the agent has looked them up.
 */
#include "linux/os/onlink.h"

#include "lib/base/memory.h"

struct onlink_route {
	RB_ENTRY(onlink_route) in_tree, by_link, by_source;
	struct prefix prefix;
	uint32_t ifindex;

	/* What else tells routes apart in the kernel. */
	uint32_t table;
	uint32_t metric;
	uint32_t nexthop_id;
	uint8_t tos;
	uint8_t protocol;
	uint32_t ipv4_source; /* an IPv6 route outlives its preferred source, unannounced */

	uint32_t generation;
};

static int compare_prefixes(const struct onlink_route *a, const struct onlink_route *b)
{
	return prefix_compare(&a->prefix, &b->prefix);
}

static int compare_routes(const struct onlink_route *a, const struct onlink_route *b)
{
	const int orders[] = {
		compare_prefixes(a, b),
		COMPARE(a->ifindex, b->ifindex),
		COMPARE(a->table, b->table),
		COMPARE(a->metric, b->metric),
		COMPARE(a->nexthop_id, b->nexthop_id),
		COMPARE(a->tos, b->tos),
		COMPARE(a->protocol, b->protocol),
		COMPARE(a->ipv4_source, b->ipv4_source),
	};

	for (size_t i = 0; i < ARRAY_SIZE(orders); i++) {
		if (orders[i])
			return orders[i];
	}
	return 0;
}

RB_GENERATE_LOCAL(onlink_tree, onlink_route, in_tree, compare_routes)

/* A link's IPv4 routes come before its others. */
static int compare_by_link(const struct onlink_route *a, const struct onlink_route *b)
{
	return a->ifindex != b->ifindex ? COMPARE(a->ifindex, b->ifindex) : compare_routes(a, b);
}

RB_GENERATE_LOCAL(onlink_link_tree, onlink_route, by_link, compare_by_link)

static int compare_by_source(const struct onlink_route *a, const struct onlink_route *b)
{
	return a->ipv4_source != b->ipv4_source ? COMPARE(a->ipv4_source, b->ipv4_source)
						: compare_routes(a, b);
}

RB_GENERATE_LOCAL(onlink_source_tree, onlink_route, by_source, compare_by_source)

static struct onlink_route *first_on_link(struct onlink *onlink, uint32_t ifindex)
{
	struct onlink_route key = {.ifindex = ifindex};
	struct onlink_route *route = RB_NFIND(onlink_link_tree, &onlink->by_link, &key);

	return route && route->ifindex == ifindex ? route : NULL;
}

static bool is_onlink(const struct rtnl_route *route)
{
	const struct prefix *prefix = &route->destination;

	return route->type == RTN_UNICAST && rtnl_route_is_direct(route) && prefix->length &&
	       !addr_is_link_local(&prefix->addr) && !addr_is_multicast(&prefix->addr);
}

static struct onlink_route key_of(const struct rtnl_route *route)
{
	const struct addr *source = &route->preferred_source;

	return (struct onlink_route){
		.prefix = route->destination,
		.ifindex = route->only_hop.ifindex,
		.table = route->table,
		.metric = route->usable.metric,
		.nexthop_id = route->nexthop_id,
		.tos = route->tos,
		.protocol = route->protocol,
		.ipv4_source = source->family == FAMILY_IPV4 ? addr_to_u32(source) : 0,
	};
}

static bool same_target(const struct onlink_route *route, const struct onlink_route *other)
{
	return other && route->ifindex == other->ifindex && !compare_prefixes(route, other);
}

static void announce(struct onlink *onlink, struct onlink_route *route, bool present)
{
	if (!same_target(route, RB_PREV(onlink_tree, &onlink->routes, route)) &&
	    !same_target(route, RB_NEXT(onlink_tree, &onlink->routes, route)))
		onlink->handler(onlink->context, route->ifindex, &route->prefix, present);
}

static void destroy(struct onlink *onlink, struct onlink_route *route)
{
	RB_REMOVE(onlink_tree, &onlink->routes, route);
	RB_REMOVE(onlink_link_tree, &onlink->by_link, route);
	RB_REMOVE(onlink_source_tree, &onlink->by_source, route);
	memory_free(route);
}

static void withdraw(struct onlink *onlink, struct onlink_route *route)
{
	announce(onlink, route, false);
	destroy(onlink, route);
}

bool onlink_add(struct onlink *onlink, const struct rtnl_route *route, uint32_t generation)
{
	if (!is_onlink(route))
		return true;

	struct onlink_route key = key_of(route);
	struct onlink_route *known = RB_FIND(onlink_tree, &onlink->routes, &key);
	if (!known) {
		known = memory_copy(&key, sizeof(key));
		if (!known)
			return false;
		RB_INSERT(onlink_tree, &onlink->routes, known);
		RB_INSERT(onlink_link_tree, &onlink->by_link, known);
		RB_INSERT(onlink_source_tree, &onlink->by_source, known);
		announce(onlink, known, true);
	}
	known->generation = generation;
	return true;
}

void onlink_remove(struct onlink *onlink, const struct rtnl_route *route)
{
	if (!is_onlink(route))
		return;

	struct onlink_route key = key_of(route);
	struct onlink_route *known = RB_FIND(onlink_tree, &onlink->routes, &key);
	if (known)
		withdraw(onlink, known);
}

void onlink_remove_link(struct onlink *onlink, uint32_t ifindex)
{
	for (struct onlink_route *route; (route = first_on_link(onlink, ifindex));)
		withdraw(onlink, route);
}

void onlink_sweep(struct onlink *onlink, uint32_t ipv4_generation, uint32_t ipv6_generation)
{
	struct onlink_route *route, *next;

	RB_FOREACH_SAFE(route, onlink_tree, &onlink->routes, next) {
		bool ipv4 = route->prefix.addr.family == FAMILY_IPV4;

		if (route->generation < (ipv4 ? ipv4_generation : ipv6_generation))
			withdraw(onlink, route);
	}
}

void onlink_clear(struct onlink *onlink)
{
	while (!RB_EMPTY(&onlink->routes))
		destroy(onlink, RB_ROOT(&onlink->routes));
}

bool onlink_may_be_replaced_by(struct onlink *onlink, const struct rtnl_route *route)
{
	struct onlink_route first = {.prefix = route->destination};
	struct onlink_route key = key_of(route);

	for (struct onlink_route *known = RB_NFIND(onlink_tree, &onlink->routes, &first);
	     known && !compare_prefixes(known, &first);
	     known = RB_NEXT(onlink_tree, &onlink->routes, known)) {
		if (known->table == key.table && known->metric == key.metric &&
		    (!is_onlink(route) || compare_routes(known, &key)))
			return true;
	}
	return false;
}

/* IPv4 routes go with their preferred source, and with the last address of their link. */
bool onlink_may_need_address(struct onlink *onlink, const struct rtnl_address *address)
{
	if (address->local.family != FAMILY_IPV4)
		return false;

	struct onlink_route key = {.ipv4_source = addr_to_u32(&address->local)};
	const struct onlink_route *sourced = RB_NFIND(onlink_source_tree, &onlink->by_source, &key);
	const struct onlink_route *first = first_on_link(onlink, address->ifindex);

	return (sourced && sourced->ipv4_source == key.ipv4_source) ||
	       (first && first->prefix.addr.family == FAMILY_IPV4);
}

bool onlink_uses_nexthop_objects(struct onlink *onlink)
{
	struct onlink_route *route;

	RB_FOREACH(route, onlink_tree, &onlink->routes) {
		if (route->nexthop_id)
			return true;
	}
	return false;
}

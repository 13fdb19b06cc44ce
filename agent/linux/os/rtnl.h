/* Decodes rtnetlink messages into plain values. Each returns false for one that is not for us. */
#pragma once

#include "linux/os/netlink.h"
#include "proto/core/platform.h"

struct rtnl_link {
	struct link link;   /* without addresses */
	uint32_t flags;     /* IFF_* */
	uint32_t trunk;     /* what a VLAN device rides on, if that is in our namespace; else 0 */
	uint32_t vrf;       /* the ifindex of its VRF's device, which may be itself; else 0 */
	uint32_t vrf_table; /* of a VRF's device */
	bool ignores_linkdown; /* it has ignore_routes_with_linkdown, in either family */
};

struct rtnl_address {
	uint32_t ifindex;
	struct addr local;
	struct prefix subnet; /* the peer's, for an address that has one */
	bool secondary;       /* or temporary, in IPv6 */
	bool usable;          /* duplicate address detection is over, and found none */
};

struct rtnl_route {
	struct prefix destination;
	uint8_t type; /* RTN_* */
	uint8_t tos;
	uint8_t protocol;
	uint32_t table;
	struct addr preferred_source;
	uint32_t nexthop_id;

	/* All zeros for a multipath route, and when only nexthop_id says where the route leads. */
	struct next_hop only_hop;
	/* The metric, and those of the hops that are alive and have a carrier. */
	struct unicast_route usable;
};

/* Whether it leads onto one link, through no gateway. */
static inline bool rtnl_route_is_direct(const struct rtnl_route *route)
{
	return route->only_hop.ifindex && addr_is_unspecified(&route->only_hop.gateway);
}

/* A nexthop object: either a group of others, or one hop. */
struct rtnl_nexthop {
	size_t member_count;
	uint32_t members[UNICAST_MAX_NEXT_HOPS];
	struct next_hop hop;
	bool usable;
};

struct rtnl_netconf {
	int32_t ifindex;
	bool ignores_linkdown; /* ignore_routes_with_linkdown is on; false also if it is not named
				*/
};

typedef void rtnl_link_visitor(void *context, uint32_t ifindex);

bool rtnl_decode_link(const struct nlmsghdr *message, struct rtnl_link *out);
bool rtnl_decode_address(const struct nlmsghdr *message, struct rtnl_address *out);
bool rtnl_decode_route(const struct nlmsghdr *message, struct rtnl_route *out);
/* The link of each of a route's hops, usable or not. */
void rtnl_visit_route_links(const struct nlmsghdr *message, rtnl_link_visitor *visit,
			    void *context);
/* A link's settings of one family; a negative ifindex stands for `all` or `default`. */
bool rtnl_decode_netconf(const struct nlmsghdr *message, struct rtnl_netconf *out);
/* The family is that of the route which uses the object. */
bool rtnl_decode_nexthop(const struct nlmsghdr *message, enum family family,
			 struct rtnl_nexthop *out);

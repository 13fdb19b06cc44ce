/* The prefixes that links reach without a gateway: subnets, and hosts behind unnumbered links. */
#pragma once

#include "lib/base/containers.h"
#include "linux/os/rtnl.h"

typedef void onlink_handler(void *context, uint32_t ifindex, const struct prefix *prefix,
			    bool present);

/* Several routes may lead to one prefix on one link. The handler hears of the first and last. */
struct onlink {
	RB_HEAD(onlink_tree, onlink_route) routes;
	RB_HEAD(onlink_link_tree, onlink_route) by_link;
	RB_HEAD(onlink_source_tree, onlink_route) by_source;
	onlink_handler *handler;
	void *context;
};

/* Any route may be passed to these. False if memory is short. */
bool onlink_add(struct onlink *onlink, const struct rtnl_route *route, uint32_t generation);
void onlink_remove(struct onlink *onlink, const struct rtnl_route *route);

void onlink_remove_link(struct onlink *onlink, uint32_t ifindex);
/* Removes the routes of each family that are older than its generation. */
void onlink_sweep(struct onlink *onlink, uint32_t ipv4_generation, uint32_t ipv6_generation);
/* Frees everything without telling the handler. */
void onlink_clear(struct onlink *onlink);

/* The kernel drops some routes without a word. These say whether one of ours may be among them. */
bool onlink_may_be_replaced_by(struct onlink *onlink, const struct rtnl_route *route);
bool onlink_may_need_address(struct onlink *onlink, const struct rtnl_address *address);
bool onlink_uses_nexthop_objects(struct onlink *onlink);

/*
 * The kernel's unicast routes. They are looked up when needed and not mirrored, so a full Internet
 * table costs no memory here. Only the on-link prefixes are kept.
 */
#pragma once

#include "linux/os/loop.h"
#include "linux/os/netlink.h"
#include "proto/core/platform.h"

struct fib;

struct fib_listener {
	void *context;
	/*
	 * Lookups within prefix may have a new answer; with NULL, any lookup. It is only certain to
	 * be called for addresses given to fib_follow since a call last covered them.
	 */
	void (*changed)(void *context, const struct prefix *prefix);
	/* A prefix is now reached on a link without a gateway, or no longer. */
	void (*onlink)(void *context, uint32_t ifindex, const struct prefix *prefix, bool present);
};

/* Has reported every on-link prefix when it returns. */
struct fib *fib_open(struct loop *loop, const struct fib_listener *listener, struct error *error);
void fib_close(struct fib *fib);

/*
 * The route that the kernel would use, with its usable hops ordered by ifindex, then gateway. With
 * an ifindex, the one that it would use for a socket bound to that link. If the look-up has
 * failed, errno says why. All of this is within the process's VRF.
 */
void fib_lookup(struct netlink *netlink, const struct addr *to, uint32_t ifindex,
		struct unicast_route *out);
/* Adds the usable hops of a nexthop object, or sets `failed`. */
void fib_lookup_nexthop(struct netlink *netlink, uint32_t id, enum family family,
			struct unicast_route *out);
/* fib_lookup, for an answer that is to be kept: the listener hears when it may have changed. */
void fib_follow(struct fib *fib, struct netlink *netlink, const struct addr *to, uint32_t ifindex,
		struct unicast_route *out);

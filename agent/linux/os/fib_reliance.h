/*
 * What the answers to look-ups rest on. The kernel drops and revives routes without a word when a
 * link of theirs changes, or their preferred source goes. So each such link and source has a record
 * of the addresses whose answers named it, and its change has only those looked up again.
 */
#pragma once

#include "lib/base/containers.h"
#include "linux/os/netlink.h"
#include "proto/core/platform.h"

/* A link, or with an ifindex of 0 a preferred source. */
struct fib_support {
	uint32_t ifindex;
	uint32_t ipv4_source;
};

TAILQ_HEAD(fib_reliance_queue, fib_reliance);

struct fib_reliances {
	RB_HEAD(fib_reliance_tree, fib_reliance) tree;
	struct fib_reliance_queue shaken, settling;
	bool incomplete; /* memory was short, so any change may concern any address */
	void (*report)(void *context, const struct prefix *prefix);
	void *context;
};

/* The caller fills in the last two fields. */
void fib_reliances_init(struct fib_reliances *reliances);
/* Forgets all, and reports nothing. */
void fib_reliances_clear(struct fib_reliances *reliances);

void fib_reliances_note(struct fib_reliances *reliances, struct fib_support support,
			const struct addr *address);
/* Reports the addresses that rest on it. False if they are not known. */
bool fib_reliances_shake(struct fib_reliances *reliances, struct fib_support support);
/*
 * The kernel announces a change before it has gone through the routes. The second of these reports
 * the addresses that have been noted again on whatever was shaken before the first.
 */
void fib_reliances_begin_settling(struct fib_reliances *reliances);
void fib_reliances_end_settling(struct fib_reliances *reliances);

/* fib_lookup, which also notes what the answer rests on. */
void fib_lookup_noting(struct fib_reliances *reliances, struct netlink *netlink,
		       const struct addr *to, uint32_t ifindex, struct unicast_route *out);

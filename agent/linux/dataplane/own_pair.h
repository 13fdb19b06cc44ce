/*
 * The veth pairs that the data plane makes for itself. They have no addresses, are never routed,
 * and outlive the agent as the hooks do. Agents with different pins have different pairs.
 */
#pragma once

#include "linux/dataplane/pins.h"
#include "linux/os/netlink.h"

struct bpf_program;

enum pair_role {
	PAIR_RELAY,
	PAIR_HUB,
	PAIR_ROLES,
};

struct own_pair {
	uint32_t first, second; /* ifindexes, or 0 */
};

struct own_pair own_pair_find(const struct pins *pins, enum pair_role role);
/* Makes it, unless it is there. It does not raise it. False with errno set. */
bool own_pair_make(struct netlink *netlink, const struct pins *pins, enum pair_role role,
		   size_t queues, struct own_pair *out);
/* Whether an end is up, and has that program as its filter. The gate's thread may ask. */
bool own_end_runs(struct netlink *netlink, uint32_t ifindex, const struct bpf_program *program);
/* Removes the pairs that belong to those pins, whichever agent made them. */
void own_pairs_remove(struct netlink *netlink, const struct pins *pins);

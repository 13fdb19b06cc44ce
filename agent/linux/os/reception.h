/*
 * Gets multicast as far as the BPF programs: the NIC must accept every group, and switches that
 * snoop must know that we want PIM and reports. Failures are logged and no more, as many links need
 * neither.
 */
#pragma once

#include "lib/base/containers.h"
#include "linux/os/netlink.h"
#include "proto/core/link.h"

/* Bits. */
enum reception_protocol {
	RECEIVE_PIM = 1,
	RECEIVE_REPORTS = 2,
};

struct reception {
	struct netlink *netlink;
	const char *pin_dir; /* NULL when running without pins */
	RB_HEAD(reception_tree, reception_link) links;
};

/* Starts, or takes in a change to the link. False only if memory is short. */
bool reception_enable(struct reception *reception, const struct link *link, unsigned protocols);
/* Leaves the link as it was found. */
void reception_disable(struct reception *reception, uint32_t ifindex);
/* Gives back what an earlier agent claimed on links that are not enabled now. */
void reception_take_over(struct reception *reception);
/* Records the claims on all-multicast again, after the pin directory has lost them. */
void reception_claim_again(struct reception *reception);
/* Forgets the links that are still enabled, which stay all-multicast. */
void reception_abandon(struct reception *reception);

/* What a link's driver does out of our programs' sight, and what is known of particular drivers. */
#pragma once

#include "linux/os/netlink.h"
#include "proto/config/link_modes.h"

struct routed_link;
struct driver_traits;

struct driver_watch {
	const struct driver_traits *traits; /* NULL for most */
	enum trains_mode trains;
	unsigned offloads;
	/* If some CPUs have no channel for their XDP frames, how many there are of each; else 0. */
	uint32_t channels, cpus;
};

/* When a link is enabled or its settings change. Only TRAINS_ON changes anything on the device. */
void driver_configure(struct routed_link *routed, enum trains_mode trains);

struct driver_reading {
	bool counts_channels;
	unsigned offloads;
	uint32_t channels;
};

/* Nothing announces these changes, so they are the steps of a struct link_check. */
void driver_prepare(const struct routed_link *routed, struct driver_reading *reading);
void driver_ask(struct netlink *netlink, uint32_t ifindex, struct driver_reading *reading);
void driver_take(struct routed_link *routed, const struct driver_reading *reading);

/* Only for the drivers of which something is known. */
bool driver_is(const struct routed_link *routed, const char *name);
/* The pattern of its statistics of XDP frames that found no room. NULL if we know of none. */
const char *driver_ring_statistics(const struct routed_link *routed);
/* A virtual function of an SR-IOV card, which hears groups only if its host trusts it. */
bool driver_needs_trust(const struct routed_link *routed);

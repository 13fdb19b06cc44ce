/* What a link's driver does out of our programs' sight, and what is known of particular drivers. */
#pragma once

#include "lib/base/util.h"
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
/* Nothing announces these changes, so each link is checked in turn. */
void driver_check(struct routed_link *routed);

/* Only for the drivers of which something is known. */
bool driver_is(const struct routed_link *routed, const char *name);
/* False if the driver keeps no such count, or none that we know. */
bool driver_count_ring_drops(const struct routed_link *routed, uint64_t *dropped);
/* A virtual function of an SR-IOV card, which hears groups only if its host trusts it. */
bool driver_needs_trust(const struct routed_link *routed);

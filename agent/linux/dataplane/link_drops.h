/*
 * `link_dropped`: copies that are lost after our programs have counted them as sent. A device, its
 * qdisc and its XDP ring each keep a count of their own. None says whose packets they were, so we
 * take what a count gains while we are sending.
 */
#pragma once

#include "linux/os/netlink.h"

struct routed_link;

/* One such count, as it was last read. */
struct drop_count {
	bool known;
	bool growing;
	uint64_t dropped;
	uint64_t sent;         /* our copies just before that reading */
	uint64_t sent_by_next; /* and just before the one that is under way */
};

struct link_drops {
	struct drop_count device, qdisc, ring;
};

/* The counts of the device and the ring. */
struct drops_reading {
	const char *ring_statistics; /* NULL if the ring is not to be read */
	bool has_device, has_ring;
	uint64_t device, ring;
};

/* The steps of a struct link_check, on a zeroed reading. */
void link_drops_prepare(struct routed_link *routed, struct drops_reading *reading);
void link_drops_ask(struct netlink *netlink, uint32_t ifindex, struct drops_reading *reading);
void link_drops_take(struct routed_link *routed, const struct drops_reading *reading);
/* All three at once. */
void link_drops_check(struct routed_link *routed);
/* All qdiscs are read at once, between these two. */
void link_drops_before_survey(struct routed_link *routed);
void link_drops_after_survey(struct routed_link *routed);

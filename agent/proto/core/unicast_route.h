/* What the platform answers when it is asked for the way to an address. */
#pragma once

#include "lib/base/addr.h"

#define UNICAST_MAX_NEXT_HOPS 16

struct next_hop {
	uint32_t ifindex;
	struct addr gateway; /* unspecified when on-link; may be IPv6 for an IPv4 route */
};

/* The kernel's best route to an address. No hops: unreachable, or one of our own addresses. */
struct unicast_route {
	uint8_t prefix_length;
	uint32_t table;   /* the kernel's; 0 if there is no route */
	uint8_t distance; /* the administrative distance of its protocol; 0 if that is unknown */
	uint32_t metric;
	size_t hop_count;
	struct next_hop hops[UNICAST_MAX_NEXT_HOPS];
	bool failed; /* the kernel gave no answer, so the lack of hops means nothing */
};

/* One kernel table that is asked by itself. Its changes come as those of unicast routes. */
struct table_platform {
	/* From now on that table, or with 0 none. */
	void (*follow)(struct table_platform *platform, uint32_t table);
	/* As unicast_lookup. False if the table leaves the address to others. */
	bool (*lookup)(struct table_platform *platform, const struct addr *to, uint32_t ifindex,
		       struct unicast_route *out);
};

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
	uint8_t distance; /* the administrative distance of its protocol; 0 if that is unknown */
	uint32_t metric;
	size_t hop_count;
	struct next_hop hops[UNICAST_MAX_NEXT_HOPS];
	bool is_default; /* it covers every address */
	bool failed;     /* the kernel gave no answer, so the lack of hops means nothing */
};

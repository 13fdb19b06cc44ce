/* Which routed links are devices of the kernel's. */
#pragma once

#include "lib/base/util.h"
#include "xpimd/maps.h"

/*
 * A link to an overlay peer is none. It has no hooks, queues, driver or unicast routes of its own,
 * and the overlay's device sends and receives for it. Pinned maps name links by ifindex alone, so
 * this is told from the number.
 */
static inline bool ifindex_is_device(uint32_t ifindex)
{
	return !(ifindex & PEER_IFINDEX_BIT);
}

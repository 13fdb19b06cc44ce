/* How a peer looks to the router. All of it follows from addresses, so a restart changes none. */
#pragma once

#include "proto/core/link.h"

#define PEER_LINK_ADDRESSES 3

/* The ifindex that a peer gets unless another has it. `attempt` counts from 0. */
uint32_t peer_link_ifindex(const struct addr *remote, uint32_t attempt);

/* The link is down while `local` is unspecified. It points into `addresses`. */
struct link peer_link_make(uint32_t ifindex, const struct addr *local, const struct addr *remote,
			   uint32_t mtu, struct prefix addresses[PEER_LINK_ADDRESSES]);

/* The overlay's part of the data plane. A peer's link is enabled like any other. */
#pragma once

#include "linux/dataplane/inspect.h"

struct dataplane_peer {
	uint32_t ifindex; /* has PEER_IFINDEX_BIT */
	struct addr remote;
	struct addr local; /* unspecified to let the kernel pick */
	uint32_t device;
	uint32_t vni;
	uint32_t direct_mtu; /* a longer datagram goes to the listener's `overlay` */
};

/* Replaces the program of an earlier agent at once. It stays for as long as the device does. */
bool dataplane_overlay_attach(struct dataplane *dataplane, uint32_t device, struct error *error);

/* Adds or replaces. Sets errno on failure. */
bool dataplane_peer_set(struct dataplane *dataplane, const struct dataplane_peer *peer);
void dataplane_peer_clear(struct dataplane *dataplane, const struct dataplane_peer *peer);
/* Tells of the peers that an earlier agent had. It comes before dataplane_take_over. */
void dataplane_adopt_peers(struct dataplane *dataplane,
			   void (*adopt)(void *context, const struct dataplane_peer *peer),
			   void *context);

/* Adds what was dropped before it could be put down to a peer. */
void dataplane_overlay_add_counters(const struct dataplane *dataplane,
				    struct dataplane_counters *sums);

/*
 * The overlay on Linux: keeps the VXLAN device, learns who the peers are, and shows each to the
 * router as a link. proto/overlay/ says what routing means on those.
 */
#pragma once

#include "linux/dataplane/dataplane.h"
#include "linux/os/loop.h"

struct router;
struct linux_overlay;

struct linux_overlay_status {
	size_t peers;
	size_t peers_up; /* with a PIM neighbour */
	uint64_t failed_lookups;
	struct error problem; /* empty if there is none */
};

/* Makes or adopts the device. NULL, with the error set, on failure. */
struct linux_overlay *linux_overlay_open(struct loop *loop, struct dataplane *dataplane,
					 struct router *router, struct error *error);
/* Reports the peers, the adopted ones included. The router has the host's links and routes by now.
 */
void linux_overlay_start(struct linux_overlay *overlay);
/* After the router has gone. The device goes too, unless it is handed over. Takes NULL. */
void linux_overlay_close(struct linux_overlay *overlay, bool hand_over);

/* Takes in the router's new configuration. */
void linux_overlay_reconfigure(struct linux_overlay *overlay);
/* A link has changed or gone, which matters if it is the device. */
void linux_overlay_device_changed(struct linux_overlay *overlay, uint32_t ifindex);
/* An overlay packet came from an address that is no peer. */
void linux_overlay_stranger_seen(struct linux_overlay *overlay);

/* Sends a whole IP packet on a peer's link. */
bool linux_overlay_send(struct linux_overlay *overlay, uint32_t ifindex, const struct addr *group,
			struct reader packet, bool control);
/* Forwards what the data plane found too long for the device. `ttl` is the one that it came with.
 */
void linux_overlay_forward(struct linux_overlay *overlay, uint32_t ifindex, struct reader packet,
			   size_t segment_size, uint8_t ttl);

void linux_overlay_status(const struct linux_overlay *overlay, struct linux_overlay_status *out);
/* What is amiss with a peer, in words for the operator. The note stays as it is if nothing is. */
void linux_overlay_peer_note(const struct linux_overlay *overlay, uint32_t ifindex,
			     struct error *note);

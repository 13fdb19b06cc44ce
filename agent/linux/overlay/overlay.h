/*
 * The overlay on Linux: keeps the VXLAN device, learns who the peers are, and shows each to the
 * router as a link. overlay/overlay.h says what routing means on those.
 */
#pragma once

#include "linux/dataplane/dataplane.h"
#include "linux/os/loop.h"

struct router;
struct tunnel;

struct tunnel_status {
	size_t peers;
	size_t peers_up; /* with a PIM neighbour */
	uint64_t failed_lookups;
	struct error problem; /* empty if there is none */
};

/* Makes or adopts the device. NULL, with the error set, on failure. */
struct tunnel *tunnel_open(struct loop *loop, struct dataplane *dataplane, struct router *router,
			   struct error *error);
/* Reports the peers, the adopted ones included. The router has the host's links and routes by now.
 */
void tunnel_start(struct tunnel *tunnel);
/* After the router has gone. The device goes too, unless it is handed over. Takes NULL. */
void tunnel_close(struct tunnel *tunnel, bool hand_over);

/* Takes in the router's new configuration. */
void tunnel_reconfigure(struct tunnel *tunnel);
/* A link has changed or gone, which matters if it is the device. */
void tunnel_device_changed(struct tunnel *tunnel, uint32_t ifindex);
/* A tunnel packet came from someone who is no peer. */
void tunnel_stranger_seen(struct tunnel *tunnel);

/* Sends a whole IP packet on a peer's link. */
bool tunnel_send(struct tunnel *tunnel, uint32_t ifindex, const struct addr *group,
		 struct reader packet, bool control);
/* Forwards what the data plane found too long for the device. `ttl` is the one that it came with.
 */
void tunnel_forward(struct tunnel *tunnel, uint32_t ifindex, struct reader packet,
		    size_t segment_size, uint8_t ttl);

void tunnel_status(const struct tunnel *tunnel, struct tunnel_status *out);
/* What is amiss with a peer, in words for the operator. The note stays as it is if nothing is. */
void tunnel_peer_note(const struct tunnel *tunnel, uint32_t ifindex, struct error *note);

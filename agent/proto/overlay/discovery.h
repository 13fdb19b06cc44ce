/*
 * Which peer is the way to an address. Every node hears a PFM message from the node that brought it
 * into the mesh, so that node is also the way to the sources in the message.
 *
 * A node hears from every peer, so nothing that it does for one of them may walk the others.
 */
#pragma once

#include "proto/overlay/overlay.h"

/* Fills in overlay->mesh, and gives it to PFM. */
void overlay_discovery_start(struct overlay *overlay);
void overlay_discovery_stop(struct overlay *overlay);

/* The peer that has this address itself, or NULL. */
struct pim_neighbor *overlay_find_owner(struct overlay *overlay, const struct addr *address);
/* The living peer that most recently began to announce the source, or NULL. */
struct pim_neighbor *overlay_find_announcer(struct overlay *overlay, const struct addr *source);

/* These have the paths through that peer, and no others, resolved again. */
void overlay_claim_addresses(struct overlay *overlay, struct pim_neighbor *peer);
void overlay_release_addresses(struct overlay *overlay, struct pim_neighbor *peer);

/* Lists the originator of our PFM messages among our addresses. */
void overlay_write_originator(const struct overlay *overlay, const struct pim_iface *pim_iface,
			      struct writer *options);

/* Which peer leads to an address: one that has announced it as a source, or that has it itself. */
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

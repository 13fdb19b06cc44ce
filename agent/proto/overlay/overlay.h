/* What the files of the overlay share. */
#pragma once

#include "proto/pfm/pfm.h"

/* What a peer offers for addresses beyond the mesh. */
enum overlay_gateway {
	OVERLAY_GATEWAY_NONE,
	OVERLAY_GATEWAY_CUT_OFF, /* it would, but has no way out */
	OVERLAY_GATEWAY_OPEN,
};

/* Kept with each PIM neighbour. On a link that is not the overlay's it stays zero. */
struct overlay_peer {
	struct pim_neighbor *neighbor;
	enum overlay_gateway gateway;
	LIST_ENTRY(overlay_peer) gateway_link;
	SLIST_HEAD(, overlay_claim) claims; /* owned by discovery.c */
};

RB_HEAD(overlay_way_tree, overlay_way);
RB_HEAD(overlay_link_way_tree, overlay_way);
RB_HEAD(overlay_claim_tree, overlay_claim);

struct overlay {
	struct pim_extension extension;
	struct pfm *pfm;
	LIST_HEAD(, overlay_peer) gateways; /* the open ones */
	bool has_way_out[FAMILY_COUNT];
	struct timer review_timer;
	struct timer choice_timer; /* runs while no gateway is chosen, as more may yet answer */

	/* Owned by discovery.c. */
	struct pfm_mesh mesh;
	struct overlay_way_tree ways;           /* by source */
	struct overlay_link_way_tree link_ways; /* the same, by link */
	struct overlay_claim_tree claims;       /* the peers' own addresses */
};

static inline struct overlay_peer *overlay_peer_of(const struct overlay *overlay,
						   const struct pim_neighbor *neighbor)
{
	return pim_neighbor_state(neighbor, &overlay->extension);
}

static inline bool overlay_has_link(const struct iface *iface)
{
	return iface->link.traits.full_mesh;
}

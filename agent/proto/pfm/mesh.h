/*
 * PFM on links with the full_mesh trait. No unicast route leads over those, so PFM's own RPF check
 * cannot work, and whoever runs the mesh answers in its place.
 */
#pragma once

#include "proto/pim/iface.h"

/* Embedded in its owner's state. */
struct pfm_mesh {
	/* Stands in for the RPF check of a message that came in on a link of the mesh. */
	bool (*accepts)(struct pfm_mesh *self, struct pim_iface *in, const struct addr *originator);
	/* Whether a node of the mesh has this address itself. */
	bool (*has_owner)(struct pfm_mesh *self, const struct addr *address);
	/* Before a flood of our own, so that the nodes know its originator for ours. */
	void (*introduce)(struct pfm_mesh *self, const struct addr *originator);
	/* These count the mappings of a source that came by a link of the mesh. False without
	 * memory. */
	bool (*add_way)(struct pfm_mesh *self, const struct addr *source,
			const struct addr *originator, struct iface *in);
	void (*remove_way)(struct pfm_mesh *self, const struct addr *source, uint32_t ifindex);

	struct addr originator[FAMILY_COUNT]; /* what `introduce` has told the nodes is ours */
	/* Nothing else tells the nodes where a source is, so those of every group are announced. */
	bool in_use;
};

/* Whether the link is one of a mesh, and the node at its far end has this address itself. */
bool pfm_far_end_owns(struct pim_iface *pim_iface, const struct addr *address);

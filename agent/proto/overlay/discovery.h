/*
 * PFM on an overlay's full mesh. Every node hears a message from the one that brought it in, so
 * none sends it on to another peer, and that node is also the way to the sources in it.
 *
 * A node hears from every peer, so nothing that it does for one of them may walk the others.
 */
#pragma once

#include "proto/pim/neighbor.h"

struct pfm;
struct pfm_mapping;

/* A link that has PIM neighbours and is no peer's. */
struct pfm_exit {
	LIST_ENTRY(pfm_exit) link;
	struct pim_iface *pim_iface;
};

RB_HEAD(pfm_way_tree, pfm_way);
RB_HEAD(pfm_link_way_tree, pfm_way);
RB_HEAD(pfm_claim_tree, pfm_claim);

struct pfm_mesh {
	struct pfm_way_tree ways;           /* by source */
	struct pfm_link_way_tree link_ways; /* the same, by link */
	struct pfm_claim_tree claims;       /* the peers' own addresses */
	LIST_HEAD(, pfm_exit) exits;
	struct addr originator[FAMILY_COUNT]; /* what the peers have been told is ours */
};

/* Whether the link is a peer's, and that peer has this address itself. */
bool pfm_mesh_owns(struct pim_iface *pim_iface, const struct addr *address);
/* The peer that has this address itself, or NULL. */
struct pim_neighbor *pfm_mesh_owner(struct pfm *pfm, const struct addr *address);
/* The living peer that most recently began to announce the source, or NULL. */
struct pim_neighbor *pfm_mesh_announcer(struct pfm *pfm, const struct addr *source);

/* For any neighbour. These have the paths through a peer, and no others, resolved again. */
void pfm_mesh_neighbor_changed(struct pfm *pfm, struct pim_neighbor *neighbor);
void pfm_mesh_neighbor_removed(struct pfm *pfm, struct pim_neighbor *neighbor);

/* Counts the mappings of a source that came by a peer's link. False without memory. */
bool pfm_mesh_add_way(struct pfm *pfm, const struct pfm_mapping *mapping, struct iface *iface);
void pfm_mesh_remove_way(struct pfm *pfm, const struct addr *source, uint32_t ifindex);

/* Before a flood of our own: has our Hellos list its originator, so that peers know it for ours. */
void pfm_mesh_introduce(struct pfm *pfm, const struct addr *originator);
void pfm_mesh_write_hello(const struct pfm *pfm, const struct pim_iface *pim_iface,
			  struct writer *options);

/* What stands in for the RPF check on a peer's link. */
bool pfm_mesh_accepts(struct pfm *pfm, struct pim_iface *in, const struct addr *originator);

/*
 * Which neighbours are one router. The draft trusts the Router-ID for that, but two routers share
 * one as soon as they have the same anycast address on lo.
 *
 * So our Hellos also carry a tag, a number that is drawn when the daemon starts. Neighbours without
 * a tag are taken at their Router-ID, unless their Interface IDs show them to be two.
 */
#pragma once

#include "proto/pim/neighbor.h"

/* Embedded in PFM's state of a neighbour. */
struct pfm_identity {
	RB_ENTRY(pfm_identity) node;
	const struct pim_neighbor *neighbor; /* NULL while it is not in the tree */
	uint32_t router_id, interface_id;
	uint32_t tag, former_tag; /* 0 for none */
	bool reported;
};

RB_HEAD(pfm_identity_tree, pfm_identity);

struct pfm_identities {
	uint32_t own_tag;
	struct pfm_identity_tree neighbors; /* those with a Router-ID */
};

struct pfm;

void pfm_identity_init(struct pfm *pfm);
void pfm_identity_write_hello(const struct pfm *pfm, struct writer *options);
void pfm_identity_read_hello(struct pfm *pfm, struct pim_neighbor *neighbor, struct reader options);
void pfm_identity_forget(struct pfm *pfm, const struct pim_neighbor *neighbor);

/* Both are of one family. False without a Router-ID. */
bool pfm_same_router(const struct pim_neighbor *a, const struct pim_neighbor *b);
/* Whether it has no tag, and its Router-ID is known to be that of two routers without one. */
bool pfm_identity_is_shared(const struct pim_neighbor *neighbor);
/* True, with the routers named, if two of us and our neighbours have one Router-ID. */
bool pfm_identity_problem(struct pfm *pfm, struct error *problem);

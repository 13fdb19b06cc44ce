/* PIM neighbours and their secondary addresses (RFC 7761 §4.3). */
#pragma once

#include "proto/pim/iface.h"

#define PIM_MAX_SECONDARIES 256 /* for each neighbour */

struct pim_secondary {
	RB_ENTRY(pim_secondary) node;
	LIST_ENTRY(pim_secondary) link;
	struct pim_neighbor *neighbor;
	struct addr address; /* of either family */
	bool listed;         /* by the Hello that is being read */
};

/* What the extensions keep of it follows in the same block: see pim_neighbor_state. */
struct pim_neighbor {
	RB_ENTRY(pim_neighbor) node;
	struct pim_iface *pim_iface;
	struct addr address;
	struct pim_hello hello;
	struct pim_rank ranks[PIM_RANKING_COUNT]; /* owned by tally.c */
	LIST_HEAD(, pim_secondary) secondaries;
	size_t secondary_count;
	/* Changes when the neighbour has lost its state. Never 0, and never used twice. */
	uint64_t incarnation;
	time_ms up_since_ms;
	time_ms heard_ms; /* its last Hello */
	struct timer liveness_timer;
	bool installed; /* the policer knows it */
	bool returned;  /* unaware that we had given it up, and maybe still deaf to us */
};

RB_PROTOTYPE(pim_neighbor_tree, pim_neighbor, node, pim_neighbor_compare)

/* By primary address. */
struct pim_neighbor *pim_neighbor_find(struct pim_iface *pim_iface, const struct addr *address);
/* The first whose primary address is not lower, to resume a walk with RB_NEXT. */
struct pim_neighbor *pim_neighbor_from(struct pim_iface *pim_iface, const struct addr *address);
/* NBR(I, A): the neighbour that a next hop, of either family, belongs to. */
struct pim_neighbor *pim_neighbor_for_hop(struct pim_iface *pim_iface, const struct addr *hop);
/* NULL unless there is exactly one. */
struct pim_neighbor *pim_neighbor_sole(const struct pim_iface *pim_iface);

/* Takes a Hello that has been decoded from body. */
void pim_neighbor_hello(struct pim_iface *pim_iface, const struct addr *sender,
			const struct pim_hello *hello, struct reader body);
/* The reason is for the log. */
void pim_neighbor_remove(struct pim_neighbor *neighbor, const char *reason);
/* The same, and the Joins that are known to be its own end at once. */
void pim_neighbor_failed(struct pim_neighbor *neighbor, const char *reason);
/* It is now known to hear us. Repeats the Joins that it may have missed since its return. */
void pim_neighbor_confirmed(struct pim_neighbor *neighbor);
/* Has the extensions derive again what they hold of each neighbour. */
void pim_neighbors_mend(struct pim_iface *pim_iface);

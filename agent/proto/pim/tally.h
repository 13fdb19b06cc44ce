/*
 * What the Hellos on a link add up to (RFC 7761 §4.3.2, §4.3.3). It is brought up to date as each
 * neighbour comes, changes or goes, so that no Hello calls for a walk over all the others.
 */
#pragma once

#include "lib/base/addr.h"
#include "lib/base/containers.h"

struct pim_neighbor;

/* The options of which the highest value counts. */
enum pim_ranking {
	PIM_RANKING_DR_PRIORITY,
	PIM_RANKING_PROPAGATION_DELAY,
	PIM_RANKING_OVERRIDE_INTERVAL,
};
#define PIM_RANKING_COUNT 3

/* A neighbour's place in one ranking. The higher address breaks a tie. */
struct pim_rank {
	RB_ENTRY(pim_rank) node;
	const struct pim_neighbor *neighbor;
	uint32_t value;
};

/* All zeros is that of no neighbour. */
struct pim_tally {
	RB_HEAD(pim_rank_tree, pim_rank) rankings[PIM_RANKING_COUNT];
	size_t without_dr_priority;
	size_t without_lan_prune_delay;
	size_t without_tracking_support;
};

/* neighbor->hello must not change between the two. */
void pim_tally_add(struct pim_tally *tally, struct pim_neighbor *neighbor);
void pim_tally_remove(struct pim_tally *tally, struct pim_neighbor *neighbor);

/* The highest, leaving out that neighbour, which may be NULL. NULL if there is no other. */
const struct pim_rank *pim_tally_highest(struct pim_tally *tally, enum pim_ranking ranking,
					 const struct pim_neighbor *without);

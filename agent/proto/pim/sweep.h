/*
 * Visits an interface's branches in slices. The first slice runs at once, so that a small table
 * never waits. A branch that is made meanwhile is not visited.
 */
#pragma once

#include "proto/pim/route.h"

struct pim_sweep;
/* It must not free a branch. */
typedef void pim_sweep_visitor(const struct pim_sweep *sweep, struct pim_branch *branch);

struct pim_sweep {
	pim_sweep_visitor *visit;
	struct addr router; /* whose state is meant; unspecified for that of all */
	uint64_t number;    /* pim_iface->sweep_count, once this one had begun */

	LIST_ENTRY(pim_sweep) link;
	struct pim_branch *next;
	struct timer timer;
};

/* It replaces one with the same visitor and router that is still under way. */
void pim_sweep_start(struct pim_iface *pim_iface, pim_sweep_visitor *visit,
		     const struct addr *router);
/* The branch is about to be freed. */
void pim_sweeps_skip(const struct pim_branch *branch);

/*
 * Neighbours that we gave up without a goodbye. If only their messages were lost, they never
 * noticed, and on their return see no reason to repeat their Joins and announcements.
 */
#pragma once

#include "proto/pim/neighbor.h"

/* The neighbour is about to be removed. An interface remembers the last max-neighbors of them. */
void pim_departed_note(const struct pim_neighbor *neighbor);
/* Whether a new neighbour is one of them, and still takes its state here for granted. */
bool pim_departed_returns_unaware(const struct pim_neighbor *neighbor);
void pim_departed_free(struct pim_iface *pim_iface);

/*
 * Joins and Prunes on their way to one upstream router. They wait until the current event has been
 * handled, so that they leave packed, and a later entry for a route replaces an earlier one.
 */
#pragma once

#include "proto/pim/route.h"

enum pim_tree {
	PIM_TREE_SOURCE,
	PIM_TREE_RPT,
	PIM_TREE_SHARED,
};

enum pim_send {
	PIM_SEND_JOIN,
	PIM_SEND_PRUNE,
	PIM_SEND_REFRESH, /* a periodic Join or one of a full update, which lets the others go first
			   */
};

/* For the shared tree the source is the RP. Its Join takes the group's (S,G,rpt) Prunes along. */
void pim_outbox_add(struct pim_iface *pim_iface, const struct addr *upstream, enum pim_tree tree,
		    const struct sg *sg, enum pim_send kind);
/* The same for a route's own tree. */
void pim_outbox_add_route(struct pim_iface *pim_iface, const struct addr *upstream,
			  const struct pim_route *route, enum pim_send kind);
/* The PORT connection has room again. */
void pim_outbox_resume(struct pim_iface *pim_iface, const struct addr *upstream);
/* These drop what still waits. */
void pim_outbox_drop(struct pim_iface *pim_iface, const struct addr *upstream);
void pim_outboxes_free(struct pim_iface *pim_iface);
/* Frees at once what those have left for later. */
void pim_outboxes_finish(struct pim *pim);

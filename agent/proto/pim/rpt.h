/* The upstream (S,G,rpt) state machine (RFC 7761 §4.5.7): one source off the shared tree. */
#pragma once

#include "proto/pim/olist.h"

void pim_rpt_init(struct pim_route *route);
/* Follows PruneDesired(S,G,rpt). A route that is about to be freed prunes nothing. */
void pim_rpt_update(const struct pim_summary *summary, bool needed);

/* Another router's Join(S,G,rpt), or its Prune of either tree, to the router named upstream. */
void pim_rpt_see_join(struct pim_iface *pim_iface, const struct addr *upstream,
		      const struct sg *sg);
void pim_rpt_see_prune(struct pim_iface *pim_iface, const struct addr *upstream,
		       const struct sg *sg);

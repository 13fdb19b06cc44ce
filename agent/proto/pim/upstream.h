/* The upstream state machines for (*,G) and (S,G) (RFC 7761 §4.5.4, §4.5.5). */
#pragma once

#include "proto/pim/olist.h"

void pim_upstream_init(struct pim_route *route);
/* Follows JoinDesired and RPF', and a restart of that router. */
void pim_upstream_update(const struct pim_summary *summary);

/* Where its Joins go out. NULL if there is nobody to send to, or no longer. */
struct pim_iface *pim_upstream_iface(const struct pim_route *route);
/* Whether its upstream router's PORT connection has come, gone or begun anew since the route
 * settled. */
bool pim_upstream_session_has_changed(const struct pim_route *route);
/* Whether it is joined to that router, and not over a PORT connection, which others' messages leave
 * be. */
bool pim_upstream_is_natively(const struct pim_route *route, const struct pim_iface *pim_iface,
			      const struct addr *upstream);

/* Another router's Join or Prune to the router named upstream. */
void pim_upstream_see_join(struct pim_route *route, struct pim_iface *pim_iface,
			   const struct addr *upstream, time_ms holdtime_ms);
void pim_upstream_see_prune(struct pim_route *route, struct pim_iface *pim_iface,
			    const struct addr *upstream);

/* Derives all else from a route's state, and is the only code to hand a route to the platform. */
#pragma once

#include "proto/pim/route.h"

void pim_settle_init(struct pim *pim);
/* Marks a route as dirty. It settles once the current event has been handled. */
void pim_settle_later(struct pim_route *route);
/* The route is about to be freed. */
void pim_settle_forget(struct pim_route *route);
/* Settles every route, in the background: dirty ones go first. */
void pim_settle_all(struct pim *pim);
/* Likewise those whose upstream router's PORT connection has another session than they were sent
 * in. */
void pim_settle_sessions(struct pim *pim);
/* Likewise those that use a link whose policy has changed. */
void pim_settle_policies(struct pim *pim);
/* Settles all in a while, after the platform or the allocator has refused something. */
void pim_settle_retry(struct pim *pim);
/* For a caller that cannot wait. It may free the route. */
void pim_settle_now(struct pim_route *route);
/* Whether anything but an entry of static-routes keeps the route. */
bool pim_route_has_own_reason(struct pim_route *route);

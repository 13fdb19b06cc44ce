/* What PIM does when a link gets another policy. Only the routes that use the link are settled. */
#pragma once

#include "proto/pim/route.h"

/* As struct protocol describes it. */
void pim_policy_changed(void *self, struct iface *iface, const struct link_policy *old);
/* Whether a link that the route uses has got another policy since the route last settled. */
bool pim_route_policy_has_changed(struct pim_route *route);

/*
 * On a link with `masquerade`, every stream has the link's address for its source. So whoever asks
 * for that address, with a report or a Join, is taken to want any source, and whoever excludes it
 * to want none.
 */
#pragma once

#include "proto/pim/route.h"

bool pim_masquerades_as(const struct iface *iface, const struct addr *source);
/* What that link's hosts and routers want of its address; MEMBER_NONE unless it masquerades. */
enum member_interest pim_masquerade_interest(struct pim *pim, const struct iface *iface,
					     const struct addr *group);
/* The first link at or after `from` among the edge links that asks for its address, or NULL. */
struct iface *pim_masquerade_next_asking(struct pim *pim, struct iface *from, const struct sg *sg);
/* If the route's source is such an address, tells the group's other routes of a change. */
void pim_masquerade_settle(struct pim_route *route);

/*
 * On a link with `masquerade`, every stream has the link's address for its source. So whoever asks
 * for that address, with a report or a Join, is taken to want any source, and whoever excludes it
 * to want none. To PIM routers there, this router is that source, and so has to make it known.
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
/* Whether a router there has joined the link's address. */
bool pim_masquerade_is_joined(struct pim *pim, const struct iface *iface, const struct addr *group);
/* The route's source is sending. Keeps alive the addresses that it would leave with. */
void pim_masquerade_keep_alive(struct pim_route *route);
/* Whether it falls to this router to announce and register a source that is attached there. */
bool pim_speaks_for_source(const struct iface *iface, const struct addr *source);

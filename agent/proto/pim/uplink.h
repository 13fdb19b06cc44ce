/* What is sent up a proxy interface, and which one a source is asked for on. */
#pragma once

#include "proto/pim/olist.h"

/* For a route that is wanted from an uplink: the source's own, or else the group's. */
uint32_t pim_uplink_to_ask(const struct pim_route *route);
/* Whether the source is an attached one that we forward to the uplink. */
bool pim_forwards_up(const struct pim_summary *summary);
/* Whether we are the RP of a source that an extension wants sent up, and so join it. */
bool pim_relays_up(const struct pim_summary *summary);

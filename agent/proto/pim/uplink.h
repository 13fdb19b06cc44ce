/* What is sent up a proxy interface. A group has at most one such uplink; path.h takes from it. */
#pragma once

#include "proto/pim/olist.h"

/* Whether the source is an attached one that we forward to the uplink. */
bool pim_forwards_up(const struct pim_summary *summary);
/* Whether we are the RP of a source that an extension wants sent up, and so join it. */
bool pim_relays_up(const struct pim_summary *summary);

/*
 * A proxy interface as a way to sources. A group has at most one such uplink. It stands in for the
 * shared tree if the group has no RP, and feeds that tree if the RP is this router.
 */
#pragma once

#include "proto/pim/olist.h"

/* Whether a route, as it is summarized on its own path, takes its data from the uplink instead. */
bool pim_prefers_uplink(const struct pim_summary *summary);
struct pim_path pim_uplink_path(const struct pim_summary *summary);
/* Whether the source is an attached one that we forward to the uplink. */
bool pim_forwards_up(const struct pim_summary *summary);
/* Whether we are the RP of an overlay peer's source, and so join it to send it up. */
bool pim_relays_up(const struct pim_summary *summary);

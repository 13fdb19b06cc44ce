/*
 * The onset of an attached source. Its first datagrams go at once to the outputs that the data
 * plane had for it, and are kept for the routers that join when they hear of it. Joins merge on
 * their way here, so nothing tells when the last has been made: they get a fixed time.
 */
#pragma once

#include "proto/pim/olist.h"

/* From the first datagram. It leaves time to deliver that within a quarter of a second. */
#define PIM_ONSET_SOURCE_LIFE_MS 220

/* The source's first datagram has arrived on its link, and has not changed the route yet. */
void pim_onset_source_start(struct pim_route *route, struct iface *in);
/* Whether its datagrams are being kept for Joins. In a Register too, they would arrive twice. */
bool pim_onset_source_awaits_joins(const struct pim_route *route);

/*
 * Keeps the data plane's ranges as the configuration and the links have them. A pass sets every
 * range whose input is routed, and then clears the others, in slices.
 */
#pragma once

#include "proto/config/static_routes.h"
#include "proto/pim/pim.h"

void pim_static_ranges_init(struct pim *pim);
void pim_static_ranges_free(struct pim *pim);

/* The configuration or a link has changed. */
void pim_static_ranges_review(struct pim *pim);
/* Makes a whole pass at once. */
void pim_static_ranges_finish(void *self);
bool pim_static_ranges_pending(const struct pim *pim);

/* How the data plane knows a range, whose input is that link. */
static inline struct route_range pim_static_range_key(const struct static_route_config *range,
						      uint32_t in)
{
	return (struct route_range){in, static_route_sources(range), range->group};
}

/* Fills pim->outputs with the links that a range leaves on, and returns their number. */
size_t pim_static_range_outputs(struct pim *pim, const struct static_route_config *range);

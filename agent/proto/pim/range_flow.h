/*
 * A flow that a static range covers. The range forwards it from the first datagram. It also gets a
 * route while there is room, which takes it off the range and lets members and Joins add outputs.
 * A range holds for one input, so the route remembers where its flow arrives.
 */
#pragma once

#include "proto/config/static_routes.h"
#include "proto/pim/route.h"

/* The range for a source's datagrams on that link; NULL if none, or an exact route overrides it. */
const struct static_route_config *pim_range_on(const struct core *core, const struct sg *sg,
					       uint32_t ifindex);
/* The range's input on which the route's flow arrives, or 0. */
uint32_t pim_range_flow_input(const struct pim_route *route);

/* Whether a new flow of a range may have a route. */
bool pim_range_flow_has_room(struct pim *pim, const struct iface *in, const struct sg *sg);
/* A datagram of the route has been reported there. */
void pim_range_flow_arrived(struct pim_route *route, struct iface *iface);
/* An earlier agent took the route's datagrams from there. */
void pim_range_flow_adopt(struct pim_route *route, uint32_t in);
/* With the route's flow timer. */
void pim_range_flow_end(struct pim_route *route);

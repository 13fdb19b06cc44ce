/*
 * What data does to routes (RFC 7761 §4.2): the Keepalive Timer, the switch to the source tree and
 * the SPTbit. Forwarded data never reaches the agent, so a flow is aged by the data plane's
 * counter.
 */
#pragma once

#include "proto/pim/route.h"

void pim_flow_init(struct pim_route *route);
void pim_flow_stop(struct pim_route *route);

/* A datagram that the data plane reports. */
void pim_flow_data_arrived(struct pim *pim, struct iface *iface, const struct sg *sg);
/* Whether the limits leave room for one more flow there, and for its route. */
bool pim_flow_has_room(const struct pim *pim, const struct iface *iface);
/* What a datagram on that interface does to its route. */
void pim_flow_take_datagram(struct pim_route *route, struct iface *iface);
/* Has the route's flow timer tell whether data still comes, without being a reason to join. */
void pim_flow_watch(struct pim_route *route, struct iface *iface);
/* Sets the Keepalive Timer. Returns the route, or NULL with a limit counted on the interface. */
struct pim_route *pim_flow_keep_alive(struct pim *pim, struct iface *iface, const struct sg *sg,
				      time_ms period_ms);

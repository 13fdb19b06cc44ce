/* A route's entry in the data plane: RFC 7761 §4.2, worked out ahead of the data. */
#pragma once

#include "proto/pim/olist.h"

/* The result's outputs are valid until the next call. */
struct forwarding pim_route_forwarding(const struct pim_summary *summary);
/* At the RP, for a datagram that came in a Register: the shared tree's outputs, and no input. */
struct forwarding pim_route_from_register(const struct pim_summary *summary);
/* Whether an (S,G) entry takes its datagrams from the shared tree. */
bool pim_uses_shared_tree(const struct pim_summary *summary);
/* The same without what is held from before a restart. */
struct forwarding pim_route_derive(const struct pim_summary *summary);
/*
 * Whether the policy of `out`, which may be NULL, lets it be an output of the route's entry. A link
 * that may have only some of a group's sources is no output of the (*,G) entry. That entry is then
 * made to report each source, which gets an entry of its own.
 */
bool pim_entry_takes_output(const struct pim_route *route, const struct iface *out,
			    struct forwarding *forwarding);
/* Takes from an entry what the policy refuses, whatever the route's state. False if nothing is. */
bool pim_entry_restrict(const struct pim_route *route, struct forwarding *forwarding);

/* The exact static route or the range that adds outputs to a route with that input, or NULL. */
const struct static_route_config *pim_entry_static(const struct pim_route *route, uint32_t in);
/* Whether it sends that flow there. Both pointers may be NULL. */
bool pim_is_static_output(const struct static_route_config *entry, const struct sg *sg,
			  const struct iface *iface);

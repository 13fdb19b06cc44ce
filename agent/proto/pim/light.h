/*
 * PIM Light interfaces (RFC 9739): no Hellos and no neighbours. Joins go to the route's next hop,
 * or to a configured peer, and are taken from anyone. Peers are configured only to say more of
 * them: that they are upstream, or that BFD or PORT is to run with them.
 */
#pragma once

#include "proto/pim/iface.h"
#include "proto/pim/rpf.h"

/* In order of preference. */
enum pim_liveness {
	PIM_LIVENESS_FAILED,
	PIM_LIVENESS_UNKNOWN, /* nothing watches it, or has yet seen it up */
	PIM_LIVENESS_UP,
};

struct pim_handover;

RB_HEAD(pim_handover_tree, pim_handover);

struct pim_light_peer {
	SLIST_ENTRY(pim_light_peer) link;
	struct pim_iface *pim_iface;
	struct addr address;
	enum pim_liveness liveness;
	uint64_t incarnation;

	/* For light_handover.c. */
	struct pim_handover_tree handovers; /* of the routes that are to leave it */
	time_ms stay_until_ms;              /* it is not up, but may be forwarding until then */
	time_ms pause_ms; /* the least time without a datagram before a route leaves */
};

bool pim_is_light(const struct pim_iface *pim_iface);

/* Brings the peers in line with the configuration. Those that stay keep their state. */
void pim_light_configure(struct pim_iface *pim_iface);
void pim_light_free(struct pim_iface *pim_iface);
struct pim_light_peer *pim_light_peer_find(const struct pim_iface *pim_iface,
					   const struct addr *address);
const struct light_peer_config *pim_light_peer_config(const struct pim_light_peer *peer);

/* A peer that fails loses its Joins and ours (§3.4). One that comes up is joined again. */
void pim_light_set_liveness(struct pim_light_peer *peer, enum pim_liveness liveness);

/* Sets the router that Joins go to by that hop, if there is one, and returns its liveness. */
enum pim_liveness pim_light_choose_upstream(const struct pim_iface *pim_iface,
					    const struct addr *gateway, struct pim_hop *hop);
/* Whether an entry names no upstream router, and we are downstream of the link for its source. */
bool pim_light_is_passing(const struct pim_iface *pim_iface, const struct addr *upstream,
			  const struct addr *source);
/* A Join/Prune has come from that router. */
void pim_light_heard(struct pim_iface *pim_iface, const struct addr *sender);

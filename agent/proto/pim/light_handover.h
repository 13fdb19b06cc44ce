/*
 * Moving a route from one peer of a Light link to another. No Assert picks one sender there, and
 * we cannot tell the senders apart, so the order of our messages has to prevent both a gap and
 * lasting duplicates (RFC 9739 §3.2.3). The upstream router's part is in downstream.c.
 */
#pragma once

#include "proto/pim/light.h"
#include "proto/pim/route.h"

/*
 * For a peer that has just ceased to be up. If only its daemon has ended, it goes on forwarding and
 * hears no Prune. So its routes stay with it until their datagrams stop, for `pause_ms` at least.
 */
void pim_light_begin_stay(struct pim_light_peer *peer, time_ms pause_ms);
void pim_light_end_stay(struct pim_light_peer *peer);

/* Whether the route stays with its peer in spite of the new target. */
bool pim_light_stays(struct pim_route *route, const struct pim_target *target);
/* Whether the route's Prune has been put off, to give the new target time to build its tree. */
bool pim_light_prunes_later(struct pim_route *route, const struct pim_target *target);
void pim_light_handovers_free(struct pim_light_peer *peer);

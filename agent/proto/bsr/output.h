/* Sending (RFC 5059 §3.4, §3.5). */
#pragma once

#include "proto/bsr/bsr.h"

/* Forward BSM. It is divided again for a link whose MTU is too small. */
void bsr_flood(struct bsr_zone *zone, const struct pim_bootstrap *message, bool split_horizon);
/* Originate BSM. */
void bsr_originate(struct bsr_zone *zone, uint8_t priority);
/* Tells a new or restarted neighbour what we know, if that falls to us. */
void bsr_greet(struct bsr *bsr, struct pim_neighbor *neighbor);
void bsr_send_advertisement(struct bsr_zone *zone, const struct pim_candidate_rp *advertisement);

/* The RP-Set of a zone, as its BSR announces it (RFC 5059 §3.1.5, §3.6). */
#pragma once

#include "proto/bsr/bsr.h"

void bsr_rp_set_init(struct bsr_zone *zone);
/* Store RP-Set. */
void bsr_rp_set_store(struct bsr_zone *zone, const struct pim_bootstrap *message);
/* Refresh RP-Set. */
void bsr_rp_set_refresh(struct bsr_zone *zone);

struct pim_rp_mapping bsr_rp_mapping(const struct bsr_mapping *mapping);
/* Only the narrowest zone around a group has a say, so that a scoped group stays inside it. */
void bsr_rp_set_offer(struct bsr *bsr, struct pim_rp_choice *choice);

/*
 * The C-RP-Set of an elected BSR (RFC 5059 §3.3). A mapping that has gone stays for BS_Timeout with
 * a holdtime of zero, so that routers which miss a message still learn of its end.
 */
#pragma once

#include "proto/bsr/bsr.h"

void bsr_candidates_init(struct bsr_zone *zone);
/* Takes an advertisement, which may be our own. */
void bsr_candidates_receive(struct bsr *bsr, const struct pim_candidate_rp *advertisement);
/* After a restart: takes the RP-Set that we had announced, for the holdtimes that are left. */
void bsr_candidates_inherit(struct bsr_zone *zone);
/* Withdraws those that bsr.accept-rps no longer allows. */
void bsr_candidates_review(struct bsr_zone *zone);

/* This router as a candidate RP (RFC 5059 §3.2). */
#pragma once

#include "proto/bsr/bsr.h"

void bsr_advertise_init(struct bsr_zone *zone);
/* The zone has a new BSR, or none. */
void bsr_advertise_restart(struct bsr_zone *zone);
void bsr_advertise_goodbye(struct bsr_zone *zone);
/* Says goodbye for the RPs and ranges that the next settings leave out. */
void bsr_advertise_withdraw(struct bsr_zone *zone, const struct bsr_config *next);

/* The state machines of RFC 5059 §3.1.1 and §3.1.2. */
#pragma once

#include "proto/bsr/bsr.h"

void bsr_election_init(struct bsr_zone *zone);
/* A candidate only stands while its address is ours; otherwise the router listens. */
void bsr_election_review(struct bsr_zone *zone);
/* Our candidacy or the timers may have changed. */
void bsr_election_reconfigure(struct bsr_zone *zone);
/* Takes a message that has passed the checks of §3.1.3. Returns whether to forward it. */
bool bsr_election_receive(struct bsr_zone *zone, const struct pim_bootstrap *message);
/* For an elected BSR: as soon as BS_Min_Interval allows. */
void bsr_election_originate_soon(struct bsr_zone *zone);
void bsr_election_resign(struct bsr_zone *zone);

/* BS_Rand_Override (§5), scaled so that its 5 seconds become base_ms. */
time_ms bsr_override_ms(const struct bsr_weight *ours, const struct bsr_weight *stored,
			time_ms base_ms);

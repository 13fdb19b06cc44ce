/* Seeded randomness for jitter and Generation IDs, so that a simulation replays. Not for keys. */
#pragma once

#include "lib/base/timer.h"

struct random {
	uint64_t state; /* any value is a good seed */
};

uint32_t random_u32(struct random *random);
/* From low_ms to high_ms, both included. */
time_ms random_between_ms(struct random *random, time_ms low_ms, time_ms high_ms);

/* Samples every stream, and holds the network to its bounds. These return only if it keeps them. */
#pragma once

#include "chaos/bounds.h"

#define LONGEST_SETTLE_MS 600000

/* How near the seeds came to each bound. */
struct tally {
	uint64_t deliveries; /* promised ones, in networks that had settled */
	struct row_tally {
		uint64_t uses;
		int needed_ms;
		uint64_t seed;
	} rows[ROW_COUNT];
};

extern struct tally watch_tally;

/* The streams flow, and nothing is judged. */
void watch_nothing(int duration_ms);
/* For as long as the fault lasts. */
void watch_fault(const struct fault *fault);
/* From the end of the fault until the network has been right for a while. */
void watch_recovery(const struct fault *fault);

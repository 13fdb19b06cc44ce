/*
 * The messages that a link has just carried. This ends a loop that the election has not yet
 * opened, or that runs through a reflector which does not pass Hellos on.
 */
#pragma once

#include "lib/base/timer.h"

#define RECENT_SLOTS 256

/* Starts as zeros. */
struct recent_table {
	struct recent_entry {
		uint64_t fingerprint;
		uint64_t origin;
		time_ms expires_ms;
		uint32_t echoes; /* copies since the first one that came from another origin */
	} slots[RECENT_SLOTS];
};

/*
 * Notes a message, which `origin` has brought to us. Returns 0 if it is new, or merely repeated by
 * its only origin. Otherwise it is an echo, and this returns how many there have been.
 */
uint32_t recent_note(struct recent_table *table, time_ms now_ms, uint64_t fingerprint,
		     uint64_t origin);

#include "proto/reflect/recent.h"

#define WINDOW_MS 200 /* shorter than the 250 ms between probes (RFC 6762 §8.1) */

uint32_t recent_note(struct recent_table *table, time_ms now_ms, uint64_t fingerprint,
		     uint64_t origin)
{
	struct recent_entry *entry =
		&table->slots[(fingerprint ^ fingerprint >> 32) % RECENT_SLOTS];

	if (entry->fingerprint == fingerprint && entry->expires_ms > now_ms &&
	    (entry->echoes || entry->origin != origin))
		return ++entry->echoes;
	*entry = (struct recent_entry){fingerprint, origin, now_ms + WINDOW_MS, 0};
	return 0;
}

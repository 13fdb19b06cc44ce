/*
 * What a link's hosts have said, as hashes, in a table of fixed size. Nothing is ever answered from
 * it: it only decides what may cross.
 */
#pragma once

#include "lib/base/timer.h"

#define NOTE_SETS 64
#define NOTE_WAYS 32 /* also the most notes with one key */

enum note_kind {
	NOTE_SERVES, /* the host name `key` is the target of a service of the type `value` */
	NOTE_LEG,    /* the host name `key` has the address `value` on this link */
	NOTE_ANSWER, /* the PTR record `key` was given here */
};

struct note {
	uint64_t key, value;
	time_ms expires_ms;
	uint32_t sender;
	enum note_kind kind;
};

/* Starts as zeros. */
struct note_table {
	struct note sets[NOTE_SETS][NOTE_WAYS];
};

/*
 * Adds or renews, and only with `shortens` for less time than is left. False if another had to go
 * early: one of the sender that has most of them.
 */
bool notes_add(struct note_table *table, time_ms now_ms, const struct note *note, bool shortens);
/* The next note of that kind and key after `previous`, or with NULL the first. */
const struct note *notes_next(const struct note_table *table, time_ms now_ms,
			      const struct note *wanted, const struct note *previous);

#include "proto/reflect/notes.h"

static size_t set_of(const struct note *note)
{
	return (note->key ^ note->key >> 32) % NOTE_SETS;
}

static struct note *of_busiest_sender(struct note *set)
{
	struct note *chosen = set;
	size_t most = 0;

	for (struct note *each = set; each < set + NOTE_WAYS; each++) {
		size_t count = 0;

		for (size_t i = 0; i < NOTE_WAYS; i++)
			count += set[i].sender == each->sender;
		if (count > most || (count == most && each->expires_ms < chosen->expires_ms)) {
			most = count;
			chosen = each;
		}
	}
	return chosen;
}

bool notes_add(struct note_table *table, time_ms now_ms, const struct note *note, bool shortens)
{
	struct note *set = table->sets[set_of(note)], *place = NULL;

	for (struct note *each = set; each < set + NOTE_WAYS; each++) {
		if (each->kind == note->kind && each->key == note->key &&
		    each->value == note->value) {
			if (!shortens && each->expires_ms > note->expires_ms)
				return true;
			place = each;
			break;
		}
		if (each->expires_ms <= now_ms)
			place = each;
	}
	*(place ? place : of_busiest_sender(set)) = *note;
	return place;
}

const struct note *notes_next(const struct note_table *table, time_ms now_ms,
			      const struct note *wanted, const struct note *previous)
{
	const struct note *set = table->sets[set_of(wanted)];

	for (const struct note *each = previous ? previous + 1 : set; each < set + NOTE_WAYS;
	     each++) {
		if (each->kind == wanted->kind && each->key == wanted->key &&
		    each->expires_ms > now_ms)
			return each;
	}
	return NULL;
}

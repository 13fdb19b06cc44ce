/* PIM Join/Prune messages (RFC 7761 §4.9.5). */
#pragma once

#include "lib/wire/pim.h"

/* One source of one group's set. */
struct pim_entry {
	struct pim_group group;
	struct pim_source source;
	bool join;
};

/* A checked message, and a position among its entries. Copying it saves the position. */
struct pim_join_prune {
	struct addr upstream;
	uint16_t holdtime_s;

	struct reader rest;
	struct pim_group group;
	uint8_t groups_left;
	uint16_t joins_left;
	uint16_t prunes_left;
};

struct pim_join_prune_builder {
	struct writer writer;
	size_t group_count_at;
	size_t source_counts_at;
	struct addr group;
	uint8_t groups;
	uint16_t joins;
	uint16_t prunes;
};

/* Checks every entry, so that pim_join_prune_next cannot fail half-way. */
enum wire_error pim_join_prune_decode(struct reader body, struct pim_join_prune *message);
bool pim_join_prune_next(struct pim_join_prune *message, struct pim_entry *entry);

/* After any number of entries, builder->writer is ready for pim_finish. */
void pim_join_prune_begin(struct pim_join_prune_builder *builder, struct writer empty,
			  const struct addr *upstream, uint16_t holdtime_s);
/*
 * The caller adds a group's entries together, Joins first. False, with the message unchanged, if
 * the entry does not fit or would begin a 256th group.
 */
bool pim_join_prune_add(struct pim_join_prune_builder *builder, const struct addr *group,
			const struct pim_source *source, bool join);
/* Takes back the entries that were added since the copy was made. */
void pim_join_prune_undo(struct pim_join_prune_builder *builder,
			 const struct pim_join_prune_builder *copy);

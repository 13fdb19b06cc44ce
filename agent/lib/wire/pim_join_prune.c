#include "lib/wire/pim_join_prune.h"

/* Sets *found unless the message has ended. */
static enum wire_error decode_entry(struct pim_join_prune *message, struct pim_entry *entry,
				    bool *found)
{
	*found = false;
	while (!message->joins_left && !message->prunes_left) {
		if (!message->groups_left)
			return message->rest.left ? WIRE_BAD_LENGTH : WIRE_OK;

		enum wire_error error = pim_decode_group(&message->rest, &message->group);
		if (error)
			return error;
		message->groups_left--;
		message->joins_left = reader_u16(&message->rest);
		message->prunes_left = reader_u16(&message->rest);
		if (message->rest.failed)
			return WIRE_TRUNCATED;
	}

	*found = true;
	entry->group = message->group;
	entry->join = message->joins_left > 0;
	if (entry->join)
		message->joins_left--;
	else
		message->prunes_left--;
	return pim_decode_source(&message->rest, &entry->source);
}

enum wire_error pim_join_prune_decode(struct reader body, struct pim_join_prune *message)
{
	*message = (struct pim_join_prune){0};

	enum wire_error error = pim_decode_unicast(&body, &message->upstream);
	if (error)
		return error;
	reader_skip(&body, 1);
	message->groups_left = reader_u8(&body);
	message->holdtime_s = reader_u16(&body);
	message->rest = body;
	if (body.failed)
		return WIRE_TRUNCATED;

	struct pim_join_prune trial = *message;
	struct pim_entry entry;
	for (bool found = true; found && !error;)
		error = decode_entry(&trial, &entry, &found);
	return error;
}

bool pim_join_prune_next(struct pim_join_prune *message, struct pim_entry *entry)
{
	bool found;

	return decode_entry(message, entry, &found) == WIRE_OK && found;
}

void pim_join_prune_begin(struct pim_join_prune_builder *builder, struct writer empty,
			  const struct addr *upstream, uint16_t holdtime_s)
{
	struct writer *writer = &builder->writer;

	*builder = (struct pim_join_prune_builder){.writer = empty};
	pim_begin(writer, PIM_TYPE_JOIN_PRUNE, 0);
	pim_encode_unicast(writer, upstream);
	writer_u8(writer, 0);
	builder->group_count_at = writer->size;
	writer_u8(writer, 0);
	writer_u16(writer, holdtime_s);
}

static void begin_group(struct pim_join_prune_builder *builder, const struct addr *group)
{
	pim_encode_group(&builder->writer, group);
	builder->source_counts_at = builder->writer.size;
	writer_u32(&builder->writer, 0);
	builder->group = *group;
	builder->groups++;
	builder->joins = builder->prunes = 0;
}

static void write_counts(struct pim_join_prune_builder *builder)
{
	writer_patch_u8(&builder->writer, builder->group_count_at, builder->groups);
	if (!builder->groups)
		return;
	writer_patch_u16(&builder->writer, builder->source_counts_at, builder->joins);
	writer_patch_u16(&builder->writer, builder->source_counts_at + 2, builder->prunes);
}

void pim_join_prune_undo(struct pim_join_prune_builder *builder,
			 const struct pim_join_prune_builder *copy)
{
	*builder = *copy;
	write_counts(builder);
}

bool pim_join_prune_add(struct pim_join_prune_builder *builder, const struct addr *group,
			const struct pim_source *source, bool join)
{
	struct pim_join_prune_builder next = *builder;

	if (!next.groups || !addr_equal(&next.group, group) || (join && next.prunes)) {
		if (next.groups == UINT8_MAX)
			return false;
		begin_group(&next, group);
	}
	pim_encode_source(&next.writer, source);
	if (next.writer.failed)
		return false;

	next.joins += join;
	next.prunes += !join;
	*builder = next;
	write_counts(builder);
	return true;
}

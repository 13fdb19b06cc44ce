#include "lib/wire/mdns.h"

#include <string.h>

#define POINTER 0xc000
#define POINTER_HOPS_MAX 128 /* one for each label of the longest name */

/* §18.14: the types whose data may hold compressed names, and the bytes ahead of those. */
static const struct layout {
	uint16_t type;
	uint8_t head_size;
	uint8_t name_count;
} layouts[] = {
	{MDNS_TYPE_PTR, 0, 1},  {MDNS_TYPE_SRV, 6, 1}, {MDNS_TYPE_NSEC, 0, 1}, {2 /* NS */, 0, 1},
	{5 /* CNAME */, 0, 1},  {6 /* SOA */, 0, 2},   {15 /* MX */, 2, 1},    {17 /* RP */, 0, 2},
	{18 /* AFSDB */, 2, 1}, {21 /* RT */, 2, 1},   {26 /* PX */, 2, 2},    {36 /* KX */, 2, 1},
	{39 /* DNAME */, 0, 1},
};

struct addr mdns_group(enum family family)
{
	static const struct addr groups[FAMILY_COUNT] = {
		{FAMILY_IPV4, {224, 0, 0, 251}},
		{FAMILY_IPV6, {0xff, 0x02, [15] = 0xfb}},
	};

	return groups[family];
}

static struct reader from_offset(struct reader message, size_t offset)
{
	reader_skip(&message, offset);
	return message;
}

/* `from` lies within the message. A pointer must lead backwards. */
static enum wire_error read_name(struct reader message, struct reader *from, struct mdns_name *name,
				 size_t *bytes_read)
{
	struct writer out = writer_make(name->bytes, sizeof(name->bytes));
	struct reader elsewhere;

	for (size_t hops = 0;;) {
		uint8_t length = reader_u8(from);

		if (length >= POINTER >> 8) {
			size_t target = (length << 8 | reader_u8(from)) & ~POINTER;

			if (from->failed)
				return WIRE_TRUNCATED;
			if (target < MDNS_HEADER_SIZE || ++hops > POINTER_HOPS_MAX ||
			    target + 2 >= (size_t)(from->next - message.next))
				return WIRE_BAD_VALUE;
			*bytes_read += 2;
			elsewhere = from_offset(message, target);
			from = &elsewhere;
			continue;
		}
		if (length > MDNS_LABEL_MAX)
			return WIRE_BAD_VALUE;

		struct reader label = reader_take(from, length);
		if (label.failed)
			return WIRE_TRUNCATED;
		writer_u8(&out, length);
		writer_bytes(&out, label.next, label.left);
		if (out.failed)
			return WIRE_BAD_LENGTH;
		*bytes_read += 1U + length;
		name->size = out.size;
		if (!length)
			return WIRE_OK;
	}
}

static bool is_address(const struct mdns_item *item)
{
	return item->section != MDNS_QUESTION &&
	       (item->class & ~MDNS_CLASS_TOP_BIT) == MDNS_CLASS_IN &&
	       (item->type == MDNS_TYPE_A || item->type == MDNS_TYPE_AAAA);
}

static enum family family_of(const struct mdns_item *item)
{
	return item->type == MDNS_TYPE_A ? FAMILY_IPV4 : FAMILY_IPV6;
}

static enum wire_error read_data(struct reader message, struct reader data, struct mdns_item *item,
				 size_t *name_bytes)
{
	for (const struct layout *each = layouts; each < layouts + ARRAY_SIZE(layouts); each++) {
		if (each->type != item->type)
			continue;
		item->head = reader_take(&data, each->head_size);
		while (item->name_count < each->name_count) {
			enum wire_error error = read_name(
				message, &data, &item->names[item->name_count++], name_bytes);

			if (error)
				return error;
		}
	}
	item->tail = data;
	return is_address(item) && data.left != family_size(family_of(item)) ? WIRE_BAD_LENGTH
									     : WIRE_OK;
}

/* All but a record's data, which it splits off. */
static enum wire_error read_fields(struct reader message, struct reader *from,
				   struct mdns_item *item, struct reader *data, size_t *name_bytes)
{
	enum wire_error error = read_name(message, from, &item->name, name_bytes);

	if (error)
		return error;
	item->type = reader_u16(from);
	item->class = reader_u16(from);
	item->ttl_s = 0;
	item->name_count = 0;
	item->head = item->tail = *data = (struct reader){0};
	if (item->section != MDNS_QUESTION) {
		item->ttl_s = reader_u32(from);
		*data = reader_take(from, reader_u16(from));
	}
	return from->failed ? WIRE_TRUNCATED : WIRE_OK;
}

bool mdns_next(const struct mdns_message *message, struct mdns_walk *walk, struct mdns_item *item)
{
	while (walk->section < MDNS_SECTION_COUNT && !walk->error) {
		struct reader from = from_offset(message->bytes, MDNS_HEADER_SIZE + walk->offset);
		size_t left = from.left;
		struct reader data;

		if (walk->taken == message->counts[walk->section]) {
			walk->section++;
			walk->taken = 0;
			continue;
		}
		item->section = walk->section;
		walk->error = walk->name_bytes > MDNS_NAME_BYTES_MAX
				      ? WIRE_BAD_LENGTH
				      : read_fields(message->bytes, &from, item, &data,
						    &walk->name_bytes);
		walk->offset += left - from.left;
		walk->taken++;
		if (walk->error || item->section == MDNS_QUESTION)
			return !walk->error;

		enum wire_error error = read_data(message->bytes, data, item, &walk->name_bytes);
		if (!error)
			return true;
		if (item->type != MDNS_TYPE_NSEC)
			walk->error = error;
	}
	return false;
}

enum wire_error mdns_decode(struct reader bytes, struct mdns_message *message)
{
	struct mdns_walk walk = {0};
	struct mdns_item item;

	message->name_bytes = 0;
	if (bytes.left > MDNS_PACKET_MAX)
		return WIRE_BAD_LENGTH;
	message->bytes = bytes;
	message->id = reader_u16(&bytes);
	message->flags = reader_u16(&bytes);
	for (size_t i = 0; i < MDNS_SECTION_COUNT; i++)
		message->counts[i] = reader_u16(&bytes);
	if (bytes.failed)
		return WIRE_TRUNCATED;
	while (mdns_next(message, &walk, &item))
		continue;
	message->name_bytes = walk.name_bytes;
	return walk.error;
}

bool mdns_item_address(const struct mdns_item *item, struct addr *address)
{
	struct reader data = item->tail;

	if (!is_address(item))
		return false;
	*address = reader_addr(&data, family_of(item));
	return true;
}

bool mdns_nsec_remove(struct mdns_item *item, uint8_t type, uint8_t room[MDNS_BITMAP_MAX])
{
	struct reader fields = item->tail;
	uint8_t block = reader_u8(&fields), length = reader_u8(&fields), *bits = room + 2;

	if (block || !length || length != fields.left || length > MDNS_BITMAP_MAX - 2)
		return true;
	reader_copy(&fields, bits, length);
	if (type / 8 < length)
		bits[type / 8] &= ~(0x80 >> type % 8);
	while (length && !bits[length - 1])
		length--;
	room[0] = 0;
	room[1] = length;
	item->tail = reader_make(room, 2U + length);
	return length;
}

void mdns_compose_start(struct mdns_composer *composer, struct writer writer)
{
	static const uint8_t header[MDNS_HEADER_SIZE];

	*composer = (struct mdns_composer){.writer = writer};
	writer_bytes(&composer->writer, header, sizeof(header));
}

/* Case counts: hosts compare their records' data byte for byte (§8.2). 0 if there is none. */
static size_t find_suffix(const struct mdns_composer *composer, struct reader wanted)
{
	struct reader message = writer_since(&composer->writer, 0);

	for (size_t i = 0; i < composer->suffix_count; i++) {
		const struct mdns_suffix *suffix = &composer->suffixes[i];
		struct mdns_name name;
		size_t bytes_read = 0;

		if (suffix->size != wanted.left)
			continue;

		struct reader from = from_offset(message, suffix->offset);
		if (from.left > 1 && memcmp(from.next, wanted.next, 2) == 0 &&
		    read_name(message, &from, &name, &bytes_read) == WIRE_OK &&
		    memcmp(name.bytes, wanted.next, wanted.left) == 0)
			return suffix->offset;
	}
	return 0;
}

static void write_name(struct mdns_composer *composer, const struct mdns_name *name, bool compress)
{
	struct reader rest = reader_make(name->bytes, name->size);
	struct writer *writer = &composer->writer;

	while (rest.left > 1 && !writer->failed) {
		size_t earlier = compress ? find_suffix(composer, rest) : 0;

		if (earlier) {
			writer_u16(writer, (uint16_t)(POINTER | earlier));
			return;
		}
		if (composer->suffix_count < MDNS_SUFFIXES_MAX && !(writer->size & POINTER))
			composer->suffixes[composer->suffix_count++] =
				(struct mdns_suffix){(uint16_t)writer->size, (uint16_t)rest.left};

		struct reader label = reader_take(&rest, 1U + rest.next[0]);
		writer_bytes(writer, label.next, label.left);
	}
	writer_u8(writer, 0);
}

static void write_data(struct mdns_composer *composer, const struct mdns_item *item)
{
	struct writer *writer = &composer->writer;

	writer_u32(writer, item->ttl_s);
	writer_u16(writer, 0);

	size_t start = writer->size;
	writer_bytes(writer, item->head.next, item->head.left);
	for (size_t i = 0; i < item->name_count; i++)
		write_name(composer, &item->names[i],
			   !composer->plain_data || item->type <= MDNS_TYPE_TXT);
	writer_bytes(writer, item->tail.next, item->tail.left);
	if (!writer->failed)
		writer_patch_u16(writer, start - 2, (uint16_t)(writer->size - start));
}

bool mdns_compose_add(struct mdns_composer *composer, const struct mdns_item *item, size_t most)
{
	struct writer before = composer->writer;
	size_t suffix_count = composer->suffix_count;

	write_name(composer, &item->name, true);
	writer_u16(&composer->writer, item->type);
	writer_u16(&composer->writer, item->class);
	if (item->section != MDNS_QUESTION)
		write_data(composer, item);
	if (composer->writer.failed || composer->writer.size > most) {
		composer->writer = before;
		composer->suffix_count = suffix_count;
		return false;
	}
	composer->counts[item->section]++;
	return true;
}

struct reader mdns_compose_finish(struct mdns_composer *composer, uint16_t id, uint16_t flags)
{
	writer_patch_u16(&composer->writer, 0, id);
	writer_patch_u16(&composer->writer, 2, flags);
	for (size_t i = 0; i < MDNS_SECTION_COUNT; i++)
		writer_patch_u16(&composer->writer, 4 + 2 * i, composer->counts[i]);
	return writer_since(&composer->writer, 0);
}

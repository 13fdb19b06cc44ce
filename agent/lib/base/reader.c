#include "lib/base/reader.h"

#include <string.h>

struct reader reader_make(const void *bytes, size_t size)
{
	return (struct reader){.next = bytes, .left = size};
}

struct reader reader_take(struct reader *reader, size_t size)
{
	if (reader->failed || size > reader->left) {
		*reader = (struct reader){.failed = true};
		return *reader;
	}

	struct reader part = reader_make(reader->next, size);
	if (size) {
		reader->next += size;
		reader->left -= size;
	}
	return part;
}

void reader_skip(struct reader *reader, size_t size)
{
	reader_take(reader, size);
}

void reader_copy(struct reader *reader, void *out, size_t size)
{
	struct reader part = reader_take(reader, size);

	if (part.left)
		memcpy(out, part.next, size);
	else
		memset(out, 0, size);
}

uint8_t reader_u8(struct reader *reader)
{
	uint8_t value;

	reader_copy(reader, &value, sizeof(value));
	return value;
}

uint16_t reader_u16(struct reader *reader)
{
	struct reader part = reader_take(reader, 2);

	return part.left ? (uint16_t)(part.next[0] << 8 | part.next[1]) : 0;
}

uint32_t reader_u32(struct reader *reader)
{
	uint32_t high = reader_u16(reader);
	uint32_t low = reader_u16(reader);

	return reader->failed ? 0 : high << 16 | low;
}

struct addr reader_addr(struct reader *reader, enum family family)
{
	struct addr addr = addr_unspecified(family);

	reader_copy(reader, addr.bytes, family_size(family));
	return addr;
}

uint16_t reader_u16_at(struct reader reader, size_t offset)
{
	reader_skip(&reader, offset);
	return reader_u16(&reader);
}

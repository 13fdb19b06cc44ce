#include "lib/base/writer.h"

#include <string.h>

struct writer writer_make(void *bytes, size_t capacity)
{
	return (struct writer){.bytes = bytes, .capacity = capacity};
}

size_t writer_room(const struct writer *writer)
{
	return writer->failed ? 0 : writer->capacity - writer->size;
}

struct reader writer_since(const struct writer *writer, size_t offset)
{
	struct reader reader = reader_make(writer->bytes, writer->size);

	reader_skip(&reader, offset);
	return reader;
}

void writer_bytes(struct writer *writer, const void *bytes, size_t size)
{
	if (size > writer_room(writer)) {
		writer->failed = true;
	} else if (size) {
		memcpy(writer->bytes + writer->size, bytes, size);
		writer->size += size;
	}
}

void writer_u8(struct writer *writer, uint8_t value)
{
	writer_bytes(writer, &value, sizeof(value));
}

void writer_u16(struct writer *writer, uint16_t value)
{
	writer_u8(writer, (uint8_t)(value >> 8));
	writer_u8(writer, (uint8_t)value);
}

void writer_u32(struct writer *writer, uint32_t value)
{
	writer_u16(writer, (uint16_t)(value >> 16));
	writer_u16(writer, (uint16_t)value);
}

void writer_addr(struct writer *writer, const struct addr *addr)
{
	writer_bytes(writer, addr->bytes, family_size(addr->family));
}

void writer_patch_u8(struct writer *writer, size_t offset, uint8_t value)
{
	if (offset < writer->size)
		writer->bytes[offset] = value;
	else
		writer->failed = true;
}

void writer_patch_u16(struct writer *writer, size_t offset, uint16_t value)
{
	writer_patch_u8(writer, offset, (uint8_t)(value >> 8));
	writer_patch_u8(writer, offset + 1, (uint8_t)value);
}

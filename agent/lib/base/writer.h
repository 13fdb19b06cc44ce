/*
 * The only way the agent writes wire bytes. A write that does not fit is dropped and marks the
 * writer as failed for good. A writer is a value: assigning an earlier copy undoes what followed.
 */
#pragma once

#include "lib/base/reader.h"

struct writer {
	uint8_t *bytes;
	size_t capacity;
	size_t size;
	bool failed;
};

struct writer writer_make(void *bytes, size_t capacity);
size_t writer_room(const struct writer *writer);
/* What has been written from offset on. */
struct reader writer_since(const struct writer *writer, size_t offset);

void writer_u8(struct writer *writer, uint8_t value);
void writer_u16(struct writer *writer, uint16_t value);
void writer_u32(struct writer *writer, uint32_t value);
void writer_addr(struct writer *writer, const struct addr *addr);
void writer_bytes(struct writer *writer, const void *bytes, size_t size);

/* Overwrite a field written earlier: a count, a length or a checksum. */
void writer_patch_u8(struct writer *writer, size_t offset, uint8_t value);
void writer_patch_u16(struct writer *writer, size_t offset, uint16_t value);

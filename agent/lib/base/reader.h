/*
 * The only way the agent reads wire bytes. A read past the end returns zeros and marks the reader
 * as failed for good, so a decoder reads a run of fields and checks once. A reader is a value:
 * copying it saves a position.
 */
#pragma once

#include "lib/base/addr.h"

struct reader {
	const uint8_t *next;
	size_t left;
	bool failed;
};

struct reader reader_make(const void *bytes, size_t size);

uint8_t reader_u8(struct reader *reader);
uint16_t reader_u16(struct reader *reader);
/* Looks ahead, and gives 0 beyond the end. */
uint16_t reader_u16_at(struct reader reader, size_t offset);
uint32_t reader_u32(struct reader *reader);
struct addr reader_addr(struct reader *reader, enum family family);
void reader_copy(struct reader *reader, void *out, size_t size);
void reader_skip(struct reader *reader, size_t size);

/* Splits the next size bytes off. If there are fewer, both readers have failed. */
struct reader reader_take(struct reader *reader, size_t size);

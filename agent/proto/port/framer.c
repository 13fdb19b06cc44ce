#include "proto/port/framer.h"

#include <string.h>

#include "lib/base/memory.h"

void port_framer_clear(struct port_framer *framer)
{
	memory_free(framer->message);
	*framer = (struct port_framer){0};
}

static bool gather(struct port_framer *framer, struct reader *piece, uint8_t *into, size_t size)
{
	size_t count = MIN(size - framer->size, piece->left);

	if (count)
		reader_copy(piece, into + framer->size, count);
	framer->size += count;
	return framer->size == size;
}

enum port_frame port_framer_next(struct port_framer *framer, struct reader *piece,
				 struct reader *message)
{
	if (!framer->size) {
		size_t whole = port_message_size(*piece);

		port_framer_clear(framer);
		if (whole && whole <= piece->left) {
			*message = reader_take(piece, whole);
			return PORT_FRAME_WHOLE;
		}
	}
	if (!framer->message && !gather(framer, piece, framer->header, PORT_HEADER_SIZE))
		return PORT_FRAME_INCOMPLETE;

	size_t size = port_message_size(reader_make(framer->header, PORT_HEADER_SIZE));
	if (!framer->message) {
		framer->message = memory_alloc(size);
		if (!framer->message)
			return PORT_FRAME_NO_MEMORY;
		memcpy(framer->message, framer->header, PORT_HEADER_SIZE);
	}
	if (!gather(framer, piece, framer->message, size))
		return PORT_FRAME_INCOMPLETE;
	*message = reader_make(framer->message, size);
	framer->size = 0;
	return PORT_FRAME_WHOLE;
}

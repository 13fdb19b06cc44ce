/* Cuts a stream's bytes, which arrive in any pieces, into PORT messages. */
#pragma once

#include "lib/wire/port.h"

/* Starts as zeros. It holds at most one message, and no memory between messages. */
struct port_framer {
	uint8_t header[PORT_HEADER_SIZE];
	uint8_t *message; /* once the header is whole */
	size_t size;      /* gathered so far */
};

enum port_frame {
	PORT_FRAME_WHOLE,
	PORT_FRAME_INCOMPLETE, /* the piece has been used up */
	PORT_FRAME_NO_MEMORY,
};

/* Takes the next message off the piece. It is valid until the next call. */
enum port_frame port_framer_next(struct port_framer *framer, struct reader *piece,
				 struct reader *message);
void port_framer_clear(struct port_framer *framer);

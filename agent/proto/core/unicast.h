/* A PIM message between two addresses. The platform's IP stack routes, fragments and reassembles
 * it. */
#pragma once

#include "lib/base/reader.h"

#define TRAFFIC_CLASS_CONTROL 0xc0

struct unicast_packet {
	uint32_t ifindex; /* where it arrived; to send, 0 unless it is for that link only */
	struct addr source;
	struct addr destination;
	uint8_t traffic_class; /* DSCP and ECN */
	struct reader message; /* from the PIM header on */
};

/* Reads what the programs hand to the agent. */
#pragma once

#include "linux/dataplane/dataplane.h"
#include "linux/dataplane/programs.h"

#define RING_COUNT 4

struct rings {
	struct dataplane_listener listener;
	/* One consumer each, so that a full ring cannot keep the others waiting. */
	struct ring_buffer *consumers[RING_COUNT];
	size_t budget;
};

/* On failure errno says why, and rings_close undoes what was done. */
bool rings_open(struct rings *rings, const struct programs *programs,
		const struct dataplane_listener *listener);
void rings_close(struct rings *rings);

int rings_fd(const struct rings *rings, size_t index);
void rings_poll(struct rings *rings);

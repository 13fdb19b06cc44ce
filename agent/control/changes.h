/*
 * Finds the changes that `monitor` tells. While somebody listens, rows are read in slices and
 * compared with their last reading, so the protocols pay nothing for it otherwise. The tables that
 * grow with the routes are read whole once, and after that only where the core has touched them.
 */
#pragma once

#include "control/answer.h"
#include "lib/base/containers.h"

struct changes;

struct change {
	const char *table;
	const char *event; /* "added", "changed" or "removed" */
	json_t *row;       /* the keys that name it, and those that are watched */
};

struct changes_listener {
	LIST_ENTRY(changes_listener) link;
	uint32_t tables; /* a bit for each enum watched_table */
	/* Both are called from the event loop, and may not add or remove listeners. */
	void (*started)(struct changes_listener *listener);
	void (*hear)(struct changes_listener *listener, const struct change *change);
	bool waiting; /* for the tables' first reading */
};

#define CHANGES_MAX_LISTENERS 8

/* The arguments outlive it. NULL without memory. */
struct changes *changes_new(const struct control_options *options, const struct subject *subject);
/* Its listeners have left. Takes NULL. */
void changes_free(struct changes *changes);
/* False if there are too many. */
bool changes_listen(struct changes *changes, struct changes_listener *listener);
void changes_leave(struct changes *changes, struct changes_listener *listener);

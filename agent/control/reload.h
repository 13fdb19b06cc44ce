/* What `xpimctl reload` calls, and what `show status` says of reloads. */
#pragma once

#include "lib/base/containers.h"
#include "lib/base/error.h"

#define RELOAD_CHANGED_SIZE 256

/* Embedded in its implementation. */
struct reload {
	/*
	 * A reload starts at once, or after the one that is under way, which may have read the file
	 * too early. All who ask meanwhile share it.
	 */
	void (*request)(struct reload *self);
	LIST_HEAD(, reload_client) clients; /* that wait for an outcome; owned by reload.c */
	uint64_t count;                     /* of those that succeeded */
	char changed[RELOAD_CHANGED_SIZE];  /* the top-level keys that the last of them changed */
	struct error error;                 /* empty unless the last one failed */
};

/* For the implementation: the file is about to be read. */
void reload_begun(struct reload *reload);
/* Likewise: `changed` and `error` hold the outcome. */
void reload_ended(struct reload *reload);

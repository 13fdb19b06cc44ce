/* What `xpimctl reload` calls, and what `show status` says of reloads. */
#pragma once

#include "lib/base/error.h"

/* Embedded in its implementation. */
struct reload {
	/* False, with the reason in `error`, if the running configuration stands. */
	bool (*run)(struct reload *self);
	uint64_t count;     /* of those that succeeded */
	char changed[256];  /* the top-level keys that the last of them changed */
	struct error error; /* empty unless the last one failed */
};

/* Looks a name up without blocking, as /etc/hosts and /etc/resolv.conf say at that moment. */
#pragma once

#include "lib/base/addr.h"
#include "linux/os/loop.h"

struct lookup;

struct lookup_answer {
	const struct addr *addresses; /* of both families, unless the query for one failed */
	size_t count;
	const char *problem; /* NULL unless count is 0 */
};

/* Called once, never from lookup_start. The look-up has ended by then. */
typedef void lookup_handler(void *context, const struct lookup_answer *answer);

/* NULL if memory is short. */
struct lookup *lookup_start(struct loop *loop, const char *name, lookup_handler *handler,
			    void *context);
/* Takes NULL. */
void lookup_cancel(struct lookup *lookup);

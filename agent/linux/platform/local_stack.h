/* Keeps the data plane's list of the groups that the router's own applications have joined. */
#pragma once

#include "linux/dataplane/local_members.h"
#include "proto/router/router.h"

struct local_stack {
	struct clock *clock;
	struct dataplane *dataplane;
	struct router *router;
	struct own_groups groups;
	struct timer timer;
	bool installed; /* the data plane has taken all of them */
	time_ms read_ms;
	size_t read_lines;
};

/* The caller fills in the first three fields. */
void local_stack_start(struct local_stack *self);
/* Takes a report that the local stack has sent. */
void local_stack_hear(struct local_stack *self, uint32_t ifindex, struct reader packet);
/* After the last route has been set. */
void local_stack_stop(struct local_stack *self);

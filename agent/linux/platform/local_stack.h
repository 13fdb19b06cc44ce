/* Keeps the data plane's list of the groups that the router's own applications have joined. */
#pragma once

#include "linux/dataplane/local_members.h"
#include "proto/router/router.h"

struct own_host {
	struct clock *clock;
	struct dataplane *dataplane;
	struct router *router;
	struct own_groups groups;
	struct timer timer;
	bool installed; /* the data plane has taken all of them */
	time_ms read_ms;
};

/* The caller fills in the first three fields. */
void own_host_start(struct own_host *self);
/* Takes a report that the host has sent. */
void own_host_hear(struct own_host *self, uint32_t ifindex, struct reader packet);
/* After the last route has been set. */
void own_host_stop(struct own_host *self);

/*
 * Keeps our TC programs first on their hooks. Any verdict of an earlier program but "next" hides
 * the packet from ours, and nothing announces that one has been attached. So a sweep looks at every
 * link's hooks and reports what it finds, and a slower turn moves one program at a time.
 */
#pragma once

#include "lib/base/timer.h"
#include "linux/dataplane/overtake.h"
#include "linux/os/rtnl_gate.h"

struct dataplane;

/* Goes round the table of interfaces. */
struct precedence_task {
	struct timer timer;
	struct rtnl_waiter rtnl;
	uint32_t next_slot;
};

struct precedence {
	struct precedence_task sweep;
	struct precedence_task moves;
	struct overtaker overtaker;
	bool avoids_relay;
};

void precedence_start(struct dataplane *dataplane);
/* Safe without a start too. */
void precedence_stop(struct precedence *precedence);

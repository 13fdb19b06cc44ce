/* Nothing announces a removed hook or a policer's drops, so the links are checked in turn. */
#pragma once

#include "lib/base/timer.h"
#include "linux/os/rtnl_gate.h"

struct dataplane;
struct routed_link;

struct supervision {
	struct timer timer;
	struct rtnl_waiter rtnl;
	uint32_t next_slot;
};

void supervision_start(struct dataplane *dataplane);
/* One link's turn: attaches again whatever has been removed. */
void supervision_repair(struct routed_link *routed);

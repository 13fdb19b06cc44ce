/*
 * Keeps renewing the programs' permission to forward. When no agent does, outputs soon yield to
 * other routers by themselves (bpf/yield.h), and in the end forwarding lapses.
 */
#pragma once

#include "lib/base/timer.h"

struct dataplane;

struct lease_keeper {
	struct timer timer;
	time_ms grace_ms;
	bool has_stale_yields;
	bool has_shortcuts;
};

void lease_init(struct dataplane *dataplane);
/* XDP looks for shortcuts from now on. */
void lease_announce_shortcuts(struct dataplane *dataplane);

/* Keeps renewing the programs' permission to forward, which lapses when no agent does. */
#pragma once

#include "lib/base/timer.h"

struct dataplane;

struct lease_keeper {
	struct timer timer;
	time_ms grace_ms;
};

void lease_init(struct dataplane *dataplane);

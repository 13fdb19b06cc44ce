/*
 * Puts back pins that someone has removed. A running agent forwards without them, so nothing else
 * would show the loss until a restart cut every stream.
 */
#pragma once

#include "lib/base/error.h"
#include "lib/base/timer.h"

struct dataplane;
struct dataplane_listener;

struct pin_watch {
	struct timer timer;
	void (*restored)(void *context); /* may be NULL */
	void *context;
	uint64_t losses;
	struct error problem; /* why they cannot be put back; else empty */
};

void pin_watch_start(struct dataplane *dataplane, const struct dataplane_listener *listener);

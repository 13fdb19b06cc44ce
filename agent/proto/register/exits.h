/*
 * The links by which Registers leave for an RP. They are unicast and the kernel routes them, so the
 * DR follows that route itself, to keep them from crossing a boundary.
 */
#pragma once

#include "proto/core/core.h"

/* Embedded in its owner. */
struct register_exits {
	struct core *core;
	struct addr rp;
	void (*changed)(struct register_exits *exits);
	uint32_t ifindexes[UNICAST_MAX_NEXT_HOPS];
	size_t count;
	struct timer timer; /* until the next look-up */
};

/* Looks the route up at once. `changed` is called when a later look-up finds other links. */
void register_exits_start(struct register_exits *exits, struct core *core, const struct addr *rp,
			  void (*changed)(struct register_exits *exits));
void register_exits_stop(struct register_exits *exits);
/* The route may have changed. */
void register_exits_review(struct register_exits *exits);

bool register_exits_include(const struct register_exits *exits, const struct iface *iface);
/* One of the links that refuses the source's Registers, or NULL. The kernel may take any of them.
 */
struct iface *register_exits_refusing(const struct register_exits *exits, const struct sg *sg);

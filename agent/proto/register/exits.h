/*
 * The links by which Registers leave for an RP. They are unicast and the kernel routes them, so the
 * DR follows that route itself, to keep them from crossing a boundary. A router that has no
 * boundary looks nothing up.
 */
#pragma once

#include "proto/core/core.h"

/* One RP's. All zeros is a valid start. */
struct register_exits {
	uint32_t ifindexes[UNICAST_MAX_NEXT_HOPS];
	size_t count;
	bool known;          /* some look-up has succeeded */
	uint64_t generation; /* the watch's at the last look-up, or 0 to look again */
};

/* What the exits of all RPs share. */
struct register_exit_watch {
	struct core *core;
	void (*stale)(struct register_exit_watch *watch); /* the owner should ask again about all */
	uint64_t generation;                              /* 0 until some link has had a boundary */
	struct timer retry_timer;
};

/* The answer for one source. */
struct register_passage {
	bool open;
	struct iface *boundary; /* NULL if it is open, or the route is not known yet */
};

void register_exit_watch_start(struct register_exit_watch *watch, struct core *core,
			       void (*stale)(struct register_exit_watch *watch));
void register_exit_watch_stop(struct register_exit_watch *watch);
bool register_exit_watch_is_needed(const struct register_exit_watch *watch);
/* The route to any RP may have changed. */
void register_exit_watch_routes_changed(struct register_exit_watch *watch);
void register_exit_watch_policy_changed(struct register_exit_watch *watch,
					const struct iface *iface, const struct link_policy *old);

/* The route to this RP may have changed. */
void register_exits_forget(struct register_exits *exits);
/* Looks the route up if it may have changed. The kernel may take any exit, so all must be open. */
struct register_passage register_exits_check(struct register_exits *exits,
					     struct register_exit_watch *watch,
					     const struct addr *rp, const struct sg *sg);

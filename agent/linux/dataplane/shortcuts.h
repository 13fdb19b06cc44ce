/*
 * Keeps the arrays of bpf/shortcut.h in step with the routes. A family gets its array once it has
 * many routes and XDP runs somewhere, and keeps it. A route has one of two slots, or none if both
 * are taken. What XDP counts in a slot is part of the route's counts.
 */
#pragma once

#include "lib/base/addr.h"
#include "lib/base/timer.h"
#include "linux/dataplane/rcu_worker.h"
#include "linux/os/rtnl_gate.h"
#include "xpimd/maps.h"

/* Fewer routes fit the processor's cache. */
#define SHORTCUTS_ROUTES_MIN 16384

struct shortcut_table {
	struct dataplane *dataplane;
	enum family family;
	size_t route_count;
	int fd;
	void *slots; /* NULL until it is in use */

	/* A thread makes and installs it, which waits for RCU. */
	struct rtnl_inquiry inquiry;
	int outer_fd;
	uint32_t slot_count;
	void *made;

	/* Then the routes that are older than the table are listed, a slice at a time. */
	struct timer timer;
	bool has_cursor;
	struct route6_key cursor;
};

struct shortcuts {
	struct shortcut_table tables[FAMILY_COUNT];
	size_t routes_min;

	/* A packet may still hold a slot that was freed in a later epoch than `safe_epoch`. */
	uint32_t epoch, safe_epoch;
	bool waiting, freed_meanwhile;
	struct rcu_job wait;
};

void shortcuts_init(struct dataplane *dataplane);
/* After the worker has stopped. The programs keep the tables. */
void shortcuts_close(struct dataplane *dataplane);
/* Periodically: starts to make the tables that have become worth their memory. */
void shortcuts_review(struct dataplane *dataplane);

/* These take the key of the route's entry. */
void shortcuts_add_route(struct dataplane *dataplane, enum family family);
/* Until the next shortcuts_set, only the entry counts. It must precede any change to the entry. */
void shortcuts_suspend(struct dataplane *dataplane, enum family family, const void *key);
void shortcuts_set(struct dataplane *dataplane, enum family family, const void *key,
		   struct route_path path);
void shortcuts_remove_route(struct dataplane *dataplane, enum family family, const void *key);
void shortcuts_add_counts(const struct dataplane *dataplane, enum family family, const void *key,
			  struct route_counters *counters);

/* Adds what a predecessor's tables have counted to the routes that have been adopted. */
void shortcuts_adopt_counts(struct dataplane *dataplane);
/* Unpins those tables. */
void shortcuts_take_over(struct dataplane *dataplane);

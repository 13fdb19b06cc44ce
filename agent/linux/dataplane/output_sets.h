/*
 * Routes with the same outputs share one set. A set never changes, so a packet sees either all of
 * a route's old outputs or all of its new ones, and those in both get exactly one copy. For the
 * same reason a set's number is not used again until no packet can still hold it.
 */
#pragma once

#include "lib/base/containers.h"
#include "linux/dataplane/rcu_worker.h"

struct output_set {
	RB_ENTRY(output_set) node;
	uint32_t id;
	uint32_t references;
	const uint32_t *ifindexes;
	size_t count;

	size_t direct;  /* the outputs that take XDP frames */
	uint32_t relay; /* its ifindex, if it serves the others */

	/* Either, or neither if TC must carry the set. */
	struct devmap *devmap;
	bool awaits_devmap;
	TAILQ_ENTRY(output_set) waiting_entry;

	struct rcu_job retirement;
	uint32_t storage[];
};

struct output_set_slot {
	struct output_set *set;
	uint32_t next_free;
};

struct output_sets {
	RB_HEAD(output_set_tree, output_set) tree;
	size_t count;

	struct output_set_slot *by_id;
	uint32_t capacity;
	uint32_t last_id;
	/* Two lists, which end in 0: the numbers that have a summary, and so can ride XDP, go
	 * first. */
	uint32_t first_free[2];
};

bool output_sets_init(struct output_sets *sets, uint32_t capacity);
/* Retires every set, referenced or not. */
void output_sets_clear(struct dataplane *dataplane);
/* Forgets every set, and leaves it in the maps. */
void output_sets_abandon(struct dataplane *dataplane);
/* After the worker has stopped. */
void output_sets_destroy(struct output_sets *sets);

/* Takes a reference on the set of those ascending ifindexes. False if there is no room. */
bool output_set_acquire(struct dataplane *dataplane, const uint32_t *ifindexes, size_t count,
			uint32_t *id);
void output_set_release(struct dataplane *dataplane, uint32_t id);

/* Decides again which path carries the sets that hold an interface, or all of them for 0. */
void output_sets_review(struct dataplane *dataplane, uint32_t ifindex);
/* Leaves the sets that hold an interface to TC until they are reviewed. */
void output_sets_suspend(struct dataplane *dataplane, uint32_t ifindex);

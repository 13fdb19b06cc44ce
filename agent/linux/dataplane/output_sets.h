/*
 * Routes with the same outputs share one set. A set never changes, so a packet sees either all of
 * a route's old outputs or all of its new ones, and those in both get exactly one copy. For the
 * same reason a set's number is not used again until no packet can still hold it.
 */
#pragma once

#include "lib/base/containers.h"
#include "lib/base/timer.h"
#include "linux/dataplane/rcu_worker.h"

/* A set's need for a devmap. It has one, awaits one, or neither if TC must carry the set. */
struct devmap_claim {
	struct output_set *set;
	struct devmap *devmap;
	bool waiting;
	uint32_t size_bits;
	TAILQ_ENTRY(devmap_claim) waiting_entry;
};

struct output_set {
	RB_ENTRY(output_set) node;
	uint32_t id;
	uint32_t routes; /* that have it */
	uint32_t wholes; /* the sets that have it as a part */
	const uint32_t *ifindexes;
	size_t count;

	size_t direct;  /* the outputs that take XDP frames */
	uint32_t relay; /* its ifindex, if it serves the others */
	struct devmap_claim for_xdp;

	/* Owned by set_sharing.c. */
	struct output_set *shared_part, *rest_part;
	struct devmap_claim for_hub;
	bool has_had_auto_input; /* only such a route can share */
	bool is_shared_part;
	bool review_is_due;
	TAILQ_ENTRY(output_set) due_entry;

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
	uint16_t first_generation;
	TAILQ_HEAD(, output_set) due; /* for set_sharing.c */
	struct timer review_timer;
	/* Two lists, which end in 0: the numbers that have a summary, and so can ride XDP, go
	 * first. */
	uint32_t first_free[2];
};

bool output_sets_init(struct dataplane *dataplane, uint32_t capacity);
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
/* NULL if there is no such set. The number may have been read from a map, which others can write.
 */
struct output_set *output_set_find(const struct dataplane *dataplane, uint32_t id);
/* The same references for a part of another set. NULL if there is no room for its summary. */
struct output_set *output_set_take_part(struct dataplane *dataplane, const uint32_t *ifindexes,
					size_t count);
void output_set_drop_part(struct dataplane *dataplane, struct output_set *part);

bool output_set_holds(const struct output_set *set, uint32_t ifindex);

/* Decides again whether XDP carries the sets that hold an interface, or all of them for 0. */
void output_sets_review(struct dataplane *dataplane, uint32_t ifindex);
/* Keeps the sets that hold an interface off XDP until they are reviewed. */
void output_sets_suspend(struct dataplane *dataplane, uint32_t ifindex);

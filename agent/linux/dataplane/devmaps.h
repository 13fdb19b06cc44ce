/*
 * The devmaps through which XDP and the hub broadcast. Installing one is slow and filling one is
 * quick, so they wait in a pool, installed and empty. A broadcast visits empty entries too, so
 * there is a pool for each power of two. Until a set has its devmap, TC carries it.
 */
#pragma once

#include "linux/dataplane/output_sets.h"
#include "xpimd/maps.h"

#define DEVMAP_SIZES 32

struct devmap_shelf {
	SLIST_HEAD(, devmap) spares;
	TAILQ_HEAD(, devmap_claim) waiting;
	size_t spare_count;
	size_t waiting_count;
	size_t on_order;
};

struct devmap_pool {
	struct devmap_shelf shelves[DEVMAP_SIZES];
	uint16_t free_slots[DEVMAP_SLOTS];
	size_t free_slot_count;
	size_t in_use; /* by XDP */
	size_t in_use_by_hub;
};

void devmaps_init(struct devmap_pool *pool);
/* After the worker has stopped. */
void devmaps_destroy(struct devmap_pool *pool);

/* A descriptor, or a negative error number. */
int devmap_create(uint32_t size);

/* Orders spares of the common sizes, so that the first routes need not wait for them. */
void devmaps_stock(struct dataplane *dataplane);
/* Orders again for the sets that found no slot or no memory. */
void devmaps_retry(struct dataplane *dataplane);
/* Gives the set a devmap with that many entries, now or when one comes. Both may be called again.
 */
void devmaps_provide(struct dataplane *dataplane, struct devmap_claim *claim, size_t entries);
void devmaps_withdraw(struct dataplane *dataplane, struct devmap_claim *claim);
/* Forgets the devmap, which goes on serving its set. */
void devmaps_abandon(struct dataplane *dataplane, struct devmap_claim *claim);

#include "linux/dataplane/devmaps.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/dataplane/state.h"

#define SPARES_WANTED 2
#define SPARES_MAX 16
#define ORDERS_MAX 16 /* for each size */
#define COMMON_SIZES 3

struct devmap {
	SLIST_ENTRY(devmap) entry;
	struct rcu_job job;
	int fd;
	uint32_t slot;
	uint32_t size_bits;
	uint32_t filled;
};

void devmaps_init(struct devmap_pool *pool)
{
	for (size_t i = 0; i < DEVMAP_SIZES; i++)
		TAILQ_INIT(&pool->shelves[i].waiting);
	for (uint32_t slot = DEVMAP_SLOTS - 1; slot > RCU_WORKER_SLOT; slot--)
		pool->free_slots[pool->free_slot_count++] = slot;
}

int devmap_create(uint32_t size)
{
	return bpf_map_create(BPF_MAP_TYPE_DEVMAP, "xpimd_devmap", sizeof(uint32_t),
			      sizeof(struct bpf_devmap_val), size, NULL);
}

/* The kernel's map stays in its slot, where no set points, until another replaces it. */
static void discard(struct devmap_pool *pool, struct devmap *devmap)
{
	pool->free_slots[pool->free_slot_count++] = devmap->slot;
	close(devmap->fd);
	memory_free(devmap);
}

static struct devmap *take_spare(struct devmap_shelf *shelf)
{
	struct devmap *devmap = SLIST_FIRST(&shelf->spares);

	SLIST_REMOVE_HEAD(&shelf->spares, entry);
	shelf->spare_count--;
	return devmap;
}

void devmaps_destroy(struct devmap_pool *pool)
{
	for (size_t i = 0; i < DEVMAP_SIZES; i++) {
		while (pool->shelves[i].spare_count)
			discard(pool, take_spare(&pool->shelves[i]));
	}
}

static bool is_for_hub(const struct devmap_claim *claim)
{
	return claim == &claim->set->for_hub;
}

static size_t *in_use(struct devmap_pool *pool, const struct devmap_claim *claim)
{
	return is_for_hub(claim) ? &pool->in_use_by_hub : &pool->in_use;
}

static void publish(struct dataplane *dataplane, const struct devmap_claim *claim, uint32_t slot)
{
	struct set_summary *summary = &dataplane->programs.set_summaries[claim->set->id];

	__atomic_store_n(is_for_hub(claim) ? &summary->shared_devmap : &summary->devmap, slot,
			 __ATOMIC_RELEASE);
}

static bool add_output(struct devmap *devmap, uint32_t ifindex, int program_fd)
{
	struct bpf_devmap_val output = {ifindex, {.fd = program_fd}};

	if (bpf_map_update_elem(devmap->fd, &devmap->filled, &output, BPF_ANY)) {
		log_debug("interface %u cannot join a devmap: %s", ifindex, strerror(errno));
		return false;
	}
	devmap->filled++;
	return true;
}

static bool fill_for_xdp(struct dataplane *dataplane, struct devmap *devmap,
			 const struct output_set *set)
{
	int egress_fd = bpf_program__fd(dataplane->programs.router->progs.xpimd_egress);

	for (size_t i = 0; i < set->count; i++) {
		if (routed_links_xdp_mtu(dataplane, set->ifindexes[i]) &&
		    !add_output(devmap, set->ifindexes[i], egress_fd))
			return false;
	}
	return devmap->filled == set->direct && (!set->relay || add_output(devmap, set->relay, 0));
}

/* bpf/hub_programs.h says what the first entry and the last one's program are for. */
static bool fill_for_hub(struct dataplane *dataplane, struct devmap *devmap,
			 const struct output_set *set)
{
	int end_fd = bpf_program__fd(dataplane->programs.router->progs.xpimd_share_end);
	bool filled = add_output(devmap, dataplane->hub.pair.first, 0);

	for (size_t i = 0; filled && i < set->count; i++)
		filled = add_output(devmap, set->ifindexes[i], i + 1 == set->count ? end_fd : 0);
	return filled;
}

static void shelve(struct devmap_pool *pool, struct devmap *devmap)
{
	struct devmap_shelf *shelf = &pool->shelves[devmap->size_bits];

	while (devmap->filled) {
		devmap->filled--;
		bpf_map_delete_elem(devmap->fd, &devmap->filled);
	}
	if (shelf->spare_count == SPARES_MAX) {
		discard(pool, devmap);
		return;
	}
	SLIST_INSERT_HEAD(&shelf->spares, devmap, entry);
	shelf->spare_count++;
}

static void stop_waiting(struct devmap_pool *pool, struct devmap_claim *claim)
{
	struct devmap_shelf *shelf = &pool->shelves[claim->size_bits];

	if (!claim->waiting)
		return;
	TAILQ_REMOVE(&shelf->waiting, claim, waiting_entry);
	shelf->waiting_count--;
	claim->waiting = false;
}

static void serve_waiting(struct dataplane *dataplane, struct devmap_shelf *shelf)
{
	while (shelf->spare_count && shelf->waiting_count) {
		struct devmap_claim *claim = TAILQ_FIRST(&shelf->waiting);
		struct devmap *devmap = take_spare(shelf);

		stop_waiting(&dataplane->devmaps, claim);
		if ((is_for_hub(claim) ? fill_for_hub : fill_for_xdp)(dataplane, devmap,
								      claim->set)) {
			claim->devmap = devmap;
			++*in_use(&dataplane->devmaps, claim);
			publish(dataplane, claim, devmap->slot);
		} else {
			shelve(&dataplane->devmaps, devmap);
		}
	}
}

static rcu_job_handler on_installed;

static bool order(struct dataplane *dataplane, uint32_t size_bits)
{
	struct devmap_pool *pool = &dataplane->devmaps;
	struct devmap *devmap = pool->free_slot_count ? memory_alloc(sizeof(*devmap)) : NULL;
	int fd = devmap ? devmap_create(1U << size_bits) : -1;

	if (fd < 0) {
		memory_free(devmap);
		return false;
	}
	devmap->fd = fd;
	devmap->size_bits = size_bits;
	devmap->slot = pool->free_slots[--pool->free_slot_count];
	rcu_worker_install(&dataplane->worker, &devmap->job, devmap->slot, fd, on_installed);
	return true;
}

static void balance(struct dataplane *dataplane, uint32_t size_bits)
{
	struct devmap_shelf *shelf = &dataplane->devmaps.shelves[size_bits];

	serve_waiting(dataplane, shelf);
	while (shelf->spare_count + shelf->on_order < shelf->waiting_count + SPARES_WANTED &&
	       shelf->on_order < ORDERS_MAX && order(dataplane, size_bits))
		shelf->on_order++;
}

/* No packet sees the devmap: it is new, or has been out of use for long enough. */
static void on_unseen(struct dataplane *dataplane, struct rcu_job *job, bool succeeded)
{
	struct devmap *devmap = CONTAINER_OF(job, struct devmap, job);
	uint32_t size_bits = devmap->size_bits;

	if (succeeded) {
		shelve(&dataplane->devmaps, devmap);
		balance(dataplane, size_bits);
	} else {
		discard(&dataplane->devmaps, devmap);
	}
}

static void on_installed(struct dataplane *dataplane, struct rcu_job *job, bool succeeded)
{
	dataplane->devmaps.shelves[CONTAINER_OF(job, struct devmap, job)->size_bits].on_order--;
	on_unseen(dataplane, job, succeeded);
}

void devmaps_stock(struct dataplane *dataplane)
{
	for (uint32_t size_bits = 0; size_bits < COMMON_SIZES; size_bits++)
		balance(dataplane, size_bits);
}

void devmaps_retry(struct dataplane *dataplane)
{
	for (uint32_t size_bits = 0; size_bits < DEVMAP_SIZES; size_bits++) {
		if (dataplane->devmaps.shelves[size_bits].waiting_count)
			balance(dataplane, size_bits);
	}
}

void devmaps_provide(struct dataplane *dataplane, struct devmap_claim *claim, size_t entries)
{
	/* The hub's programs withdraw a devmap by themselves when a broadcast fails. */
	if (claim->devmap)
		publish(dataplane, claim, claim->devmap->slot);
	if (claim->devmap || claim->waiting)
		return;
	claim->size_bits = 0;
	while ((size_t)1 << claim->size_bits < entries)
		claim->size_bits++;

	struct devmap_shelf *shelf = &dataplane->devmaps.shelves[claim->size_bits];
	TAILQ_INSERT_TAIL(&shelf->waiting, claim, waiting_entry);
	shelf->waiting_count++;
	claim->waiting = true;
	balance(dataplane, claim->size_bits);
}

void devmaps_withdraw(struct dataplane *dataplane, struct devmap_claim *claim)
{
	stop_waiting(&dataplane->devmaps, claim);
	if (!claim->devmap)
		return;
	publish(dataplane, claim, DEVMAP_NONE);
	rcu_worker_wait(&dataplane->worker, &claim->devmap->job, on_unseen);
	claim->devmap = NULL;
	--*in_use(&dataplane->devmaps, claim);
}

void devmaps_abandon(struct dataplane *dataplane, struct devmap_claim *claim)
{
	stop_waiting(&dataplane->devmaps, claim);
	if (claim->devmap)
		close(claim->devmap->fd);
	memory_free(claim->devmap);
}

#include "linux/dataplane/output_sets.h"

#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/memory.h"
#include "linux/dataplane/set_sharing.h"
#include "linux/dataplane/state.h"

/* With fewer outputs on XDP, the way through the relay costs about what XDP saves. */
#define DIRECT_OUTPUTS_MIN 3

static int compare_sets(const struct output_set *a, const struct output_set *b)
{
	if (a->count != b->count)
		return COMPARE(a->count, b->count);
	return memcmp(a->ifindexes, b->ifindexes, a->count * sizeof(*a->ifindexes));
}

RB_GENERATE_LOCAL(output_set_tree, output_set, node, compare_sets)

bool output_sets_init(struct dataplane *dataplane, uint32_t capacity)
{
	struct output_sets *sets = &dataplane->sets;

	/* So that a predecessor's ticket is not taken for one of ours. */
	sets->first_generation =
		programs_id_of(bpf_program__fd(dataplane->programs.router->progs.xpimd_hub)) *
		40503;
	set_sharing_init(sets);
	sets->capacity = capacity;
	sets->by_id = memory_alloc(capacity * sizeof(*sets->by_id));
	return sets->by_id;
}

void output_sets_destroy(struct output_sets *sets)
{
	timer_stop(&sets->review_timer);
	memory_free(sets->by_id);
}

static bool assign_id(struct dataplane *dataplane, struct output_set *set)
{
	struct output_sets *sets = &dataplane->sets;
	uint32_t *first_free = &sets->first_free[!sets->first_free[0]];

	if (*first_free) {
		set->id = *first_free;
		*first_free = sets->by_id[set->id].next_free;
	} else if (sets->last_id + 1 < sets->capacity) {
		set->id = ++sets->last_id;
		if (set->id < SET_SUMMARIES)
			dataplane->programs.set_summaries[set->id].generation =
				sets->first_generation;
	} else {
		return false;
	}
	sets->by_id[set->id].set = set;
	return true;
}

static bool write_chunks(struct dataplane *dataplane, const struct output_set *set)
{
	for (size_t first = 0; first < set->count; first += OUTPUTS_PER_CHUNK) {
		struct output_key key = {set->id, first / OUTPUTS_PER_CHUNK};
		struct output_chunk chunk = {.total = set->count};

		memcpy(chunk.ifindexes, set->ifindexes + first,
		       MIN(set->count - first, OUTPUTS_PER_CHUNK) * sizeof(*set->ifindexes));
		if (bpf_map_update_elem(MAP_FD(dataplane, outputs), &key, &chunk, BPF_ANY))
			return false;
		if (!first && set->id < SET_SUMMARIES)
			dataplane->programs.set_summaries[set->id].first = chunk;
	}
	return true;
}

static void destroy_set(struct dataplane *dataplane, struct output_set *set)
{
	struct output_sets *sets = &dataplane->sets;
	uint32_t *first_free = &sets->first_free[set->id >= SET_SUMMARIES];

	if (set->id < SET_SUMMARIES)
		dataplane->programs.set_summaries[set->id].generation++;
	for (struct output_key key = {set->id, 0}; key.chunk * OUTPUTS_PER_CHUNK < set->count;
	     key.chunk++)
		bpf_map_delete_elem(MAP_FD(dataplane, outputs), &key);
	sets->by_id[set->id] = (struct output_set_slot){NULL, *first_free};
	*first_free = set->id;
	memory_free(set);
}

/* XDP carries a set only if it can reach every output, by itself or through the relay. */
static void choose_xdp(struct dataplane *dataplane, struct output_set *set)
{
	uint32_t mtu = UINT16_MAX, relay = 0, xdp_output = 0;
	size_t direct = 0;

	if (set->id >= SET_SUMMARIES)
		return;
	for (size_t i = 0; set->routes && i < set->count; i++) {
		uint32_t its_mtu = routed_links_xdp_mtu(dataplane, set->ifindexes[i]);

		if (!its_mtu)
			continue;
		direct++;
		mtu = MIN(mtu, its_mtu);
		xdp_output = set->ifindexes[i];
	}
	if (direct < set->count && direct >= DIRECT_OUTPUTS_MIN)
		relay = relay_want(dataplane);

	bool reachable = direct == set->count || relay;
	if (!reachable || direct != set->direct || relay != set->relay)
		devmaps_withdraw(dataplane, &set->for_xdp);
	set->direct = direct;
	set->relay = relay;

	struct set_summary *summary = &dataplane->programs.set_summaries[set->id];
	__atomic_store_n(&summary->xdp_output, xdp_output, __ATOMIC_RELAXED);
	__atomic_store_n(&summary->mtu, reachable ? mtu : 0, __ATOMIC_RELEASE);
	if (reachable)
		devmaps_provide(dataplane, &set->for_xdp, direct + (relay != 0));
}

static void choose_path(struct dataplane *dataplane, struct output_set *set)
{
	choose_xdp(dataplane, set);
	set_sharing_review_soon(dataplane, set);
}

static struct output_set *create_set(struct dataplane *dataplane, const uint32_t *ifindexes,
				     size_t count)
{
	struct output_sets *sets = &dataplane->sets;
	struct output_set *set = memory_alloc(sizeof(*set) + count * sizeof(*ifindexes));

	if (!set || !assign_id(dataplane, set)) {
		memory_free(set);
		return NULL;
	}
	set->ifindexes = memcpy(set->storage, ifindexes, count * sizeof(*ifindexes));
	set->count = count;
	set->for_xdp.set = set->for_hub.set = set;
	if (!write_chunks(dataplane, set)) {
		destroy_set(dataplane, set);
		return NULL;
	}
	RB_INSERT(output_set_tree, &sets->tree, set);
	sets->count++;
	return set;
}

static struct output_set *find_or_create(struct dataplane *dataplane, const uint32_t *ifindexes,
					 size_t count)
{
	struct output_set wanted = {.ifindexes = ifindexes, .count = count};
	struct output_set *set = RB_FIND(output_set_tree, &dataplane->sets.tree, &wanted);

	return set ? set : create_set(dataplane, ifindexes, count);
}

bool output_set_acquire(struct dataplane *dataplane, const uint32_t *ifindexes, size_t count,
			uint32_t *id)
{
	struct output_set *set = count ? find_or_create(dataplane, ifindexes, count) : NULL;

	*id = set ? set->id : OUTPUT_SET_EMPTY;
	if (set && !set->routes++)
		choose_path(dataplane, set);
	return set || !count;
}

struct output_set *output_set_take_part(struct dataplane *dataplane, const uint32_t *ifindexes,
					size_t count)
{
	struct output_set *part = find_or_create(dataplane, ifindexes, count);

	if (part && !part->wholes++ && !part->routes)
		choose_path(dataplane, part);
	if (!part || part->id < SET_SUMMARIES)
		return part;
	output_set_drop_part(dataplane, part);
	return NULL;
}

static void on_retired(struct dataplane *dataplane, struct rcu_job *job, bool succeeded)
{
	(void)succeeded;
	destroy_set(dataplane, CONTAINER_OF(job, struct output_set, retirement));
}

static void retire_set(struct dataplane *dataplane, struct output_set *set)
{
	RB_REMOVE(output_set_tree, &dataplane->sets.tree, set);
	dataplane->sets.count--;
	devmaps_withdraw(dataplane, &set->for_xdp);
	set_sharing_end(dataplane, set);
	set->routes = set->wholes = 0;
	rcu_worker_wait(&dataplane->worker, &set->retirement, on_retired);
}

struct output_set *output_set_find(const struct dataplane *dataplane, uint32_t id)
{
	return id <= dataplane->sets.last_id ? dataplane->sets.by_id[id].set : NULL;
}

void output_set_release(struct dataplane *dataplane, uint32_t id)
{
	struct output_set *set = output_set_find(dataplane, id);

	if (!set || !set->routes || --set->routes)
		return;
	if (set->wholes)
		choose_path(dataplane, set);
	else
		retire_set(dataplane, set);
}

void output_set_drop_part(struct dataplane *dataplane, struct output_set *part)
{
	if (part && !--part->wholes && !part->routes)
		retire_set(dataplane, part);
}

void output_sets_clear(struct dataplane *dataplane)
{
	struct output_set *set;

	RB_FOREACH(set, output_set_tree, &dataplane->sets.tree)
		set_sharing_end(dataplane, set);
	while (!RB_EMPTY(&dataplane->sets.tree))
		retire_set(dataplane, RB_ROOT(&dataplane->sets.tree));
}

void output_sets_abandon(struct dataplane *dataplane)
{
	struct output_set *set, *next;

	TAILQ_INIT(&dataplane->sets.due);
	RB_FOREACH_SAFE(set, output_set_tree, &dataplane->sets.tree, next) {
		RB_REMOVE(output_set_tree, &dataplane->sets.tree, set);
		devmaps_abandon(dataplane, &set->for_xdp);
		devmaps_abandon(dataplane, &set->for_hub);
		memory_free(set);
	}
}

bool output_set_holds(const struct output_set *set, uint32_t ifindex)
{
	return bsearch(&ifindex, set->ifindexes, set->count, sizeof(ifindex), ifindex_compare);
}

static void for_sets_with(struct dataplane *dataplane, uint32_t ifindex,
			  void (*visit)(struct dataplane *dataplane, struct output_set *set))
{
	struct output_set *set;

	RB_FOREACH(set, output_set_tree, &dataplane->sets.tree) {
		if (!ifindex || output_set_holds(set, ifindex))
			visit(dataplane, set);
	}
}

void output_sets_review(struct dataplane *dataplane, uint32_t ifindex)
{
	for_sets_with(dataplane, ifindex, choose_xdp);
}

static void withdraw_from_xdp(struct dataplane *dataplane, struct output_set *set)
{
	devmaps_withdraw(dataplane, &set->for_xdp);
}

void output_sets_suspend(struct dataplane *dataplane, uint32_t ifindex)
{
	for_sets_with(dataplane, ifindex, withdraw_from_xdp);
}

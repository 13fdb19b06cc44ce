#include "linux/dataplane/set_sharing.h"

#include <stdlib.h>
#include <string.h>

#include "lib/base/memory.h"
#include "linux/dataplane/state.h"

/* Outputs can share if their class is the same: that of all veths, or a VLAN's address. */
#define CLASS_NONE 0
#define CLASS_VETH 1

/* Each costs a few microseconds. */
#define OUTPUTS_PER_TURN 1024

static const struct share_choice *choice_of(const struct dataplane *dataplane, uint32_t ifindex)
{
	const struct routed_link *routed = routed_links_find(dataplane, ifindex);

	return routed && routed->share.mtu ? &routed->share : NULL;
}

static uint64_t class_of(const struct share_choice *choice)
{
	uint64_t class = 1;

	if (!choice)
		return CLASS_NONE;
	for (size_t i = 0; choice->kind == SHARE_AS_VLAN && i < sizeof(choice->mac); i++)
		class = class << 8 | choice->mac[i];
	return choice->kind == SHARE_AS_VLAN ? class : CLASS_VETH;
}

static int compare_classes(const void *a, const void *b)
{
	return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* Sorts the classes. */
static uint64_t commonest(uint64_t *classes, size_t count)
{
	uint64_t best = CLASS_NONE;
	size_t most = SHARED_OUTPUTS_MIN - 1;

	qsort(classes, count, sizeof(*classes), compare_classes);
	for (size_t i = 0, run = 0; i < count; i++) {
		run = i && classes[i] == classes[i - 1] ? run + 1 : 1;
		if (classes[i] != CLASS_NONE && run > most) {
			best = classes[i];
			most = run;
		}
	}
	return best;
}

/* Lists the outputs that share, and then the others. Returns how many share. */
static size_t partition(const struct dataplane *dataplane, const struct output_set *set,
			uint32_t *ifindexes)
{
	uint64_t *classes = memory_resize(NULL, 2 * set->count, sizeof(*classes));
	size_t shared = 0;

	if (!classes)
		return 0;
	for (size_t i = 0; i < set->count; i++)
		classes[i] = class_of(choice_of(dataplane, set->ifindexes[i]));

	uint64_t class = commonest(
		memcpy(classes + set->count, classes, set->count * sizeof(*classes)), set->count);
	for (size_t i = 0; class != CLASS_NONE && i < set->count; i++) {
		if (classes[i] == class)
			ifindexes[shared++] = set->ifindexes[i];
	}
	for (size_t i = 0, next = shared; shared && i < set->count; i++) {
		if (classes[i] != class)
			ifindexes[next++] = set->ifindexes[i];
	}
	memory_free(classes);
	return shared;
}

/*
 * One output's address on another's link would mislead a bridge that both lead to. So unless all
 * have the same, the copies come from an address that is nobody's.
 */
static void describe(const struct dataplane *dataplane, const struct output_set *set)
{
	static const uint8_t prefix[] = SHARED_MAC_PREFIX;
	struct set_summary *summary = &dataplane->programs.set_summaries[set->id];
	uint32_t mtu = UINT16_MAX;
	uint8_t mac[sizeof(summary->shared_mac)] = {0};
	bool differ = false;

	for (size_t i = 0; i < set->count; i++) {
		const struct share_choice *choice =
			&routed_links_find(dataplane, set->ifindexes[i])->share;

		if (!i)
			memcpy(mac, choice->mac, sizeof(mac));
		mtu = MIN(mtu, choice->mtu);
		differ |= memcmp(choice->mac, mac, sizeof(mac)) != 0;
	}
	if (differ)
		memcpy(mac, prefix, sizeof(prefix));
	memcpy(summary->shared_mac, mac, sizeof(mac));
	__atomic_store_n(&summary->shared_mtu, mtu, __ATOMIC_RELEASE);
}

/* Takes over the references to the parts, which may be NULL. */
static void publish(struct dataplane *dataplane, struct output_set *set, struct output_set *shared,
		    struct output_set *rest, bool whole)
{
	struct output_set *before[] = {set->shared_part, set->rest_part};
	union set_parts parts = {.shared = whole ? set->id : OUTPUT_SET_EMPTY};

	if (shared)
		parts = (union set_parts){.shared = shared->id, .rest = rest->id};
	__atomic_store_n(&dataplane->programs.set_summaries[set->id].parts.word, parts.word,
			 __ATOMIC_RELEASE);
	set->shared_part = shared;
	set->rest_part = rest;
	for (size_t i = 0; i < ARRAY_SIZE(before); i++)
		output_set_drop_part(dataplane, before[i]);
}

static void share_whole(struct dataplane *dataplane, struct output_set *set)
{
	describe(dataplane, set);
	devmaps_provide(dataplane, &set->for_hub, set->count + 1);
	publish(dataplane, set, NULL, NULL, true);
}

static void divide(struct dataplane *dataplane, struct output_set *set, const uint32_t *ifindexes,
		   size_t shared_count)
{
	struct output_set *shared = output_set_take_part(dataplane, ifindexes, shared_count);
	struct output_set *rest = output_set_take_part(dataplane, ifindexes + shared_count,
						       set->count - shared_count);

	if (!shared || !rest) {
		output_set_drop_part(dataplane, shared);
		output_set_drop_part(dataplane, rest);
		shared = rest = NULL;
	}
	if (shared) {
		shared->is_shared_part = true;
		share_whole(dataplane, shared);
	}
	publish(dataplane, set, shared, rest, false);
}

static void set_due(struct output_sets *sets, struct output_set *set, bool due)
{
	if (due && !set->review_is_due)
		TAILQ_INSERT_TAIL(&sets->due, set, due_entry);
	else if (!due && set->review_is_due)
		TAILQ_REMOVE(&sets->due, set, due_entry);
	set->review_is_due = due;
}

void set_sharing_end(struct dataplane *dataplane, struct output_set *set)
{
	set_due(&dataplane->sets, set, false);
	if (set->id >= SET_SUMMARIES)
		return;
	publish(dataplane, set, NULL, NULL, false);
	devmaps_withdraw(dataplane, &set->for_hub);
}

static void review(struct dataplane *dataplane, struct output_set *set)
{
	uint32_t *ifindexes = memory_resize(NULL, set->count, sizeof(*ifindexes));
	size_t shared = ifindexes ? partition(dataplane, set, ifindexes) : 0;
	bool needed = set->routes && set->has_had_auto_input;
	if (!shared || !(needed || (set->is_shared_part && shared == set->count)) ||
	    !hub_want(dataplane)) {
		set_sharing_end(dataplane, set);
	} else if (shared < set->count) {
		devmaps_withdraw(dataplane, &set->for_hub);
		divide(dataplane, set, ifindexes, shared);
	} else {
		share_whole(dataplane, set);
	}
	memory_free(ifindexes);
}

static void on_review_due(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, sets.review_timer);
	struct output_sets *sets = &dataplane->sets;

	for (size_t outputs = 0; !TAILQ_EMPTY(&sets->due) && outputs < OUTPUTS_PER_TURN;) {
		struct output_set *set = TAILQ_FIRST(&sets->due);

		outputs += set->count;
		set_due(sets, set, false);
		review(dataplane, set);
	}
	if (!TAILQ_EMPTY(&sets->due))
		timer_start(dataplane->clock, timer, 1);
}

void set_sharing_init(struct output_sets *sets)
{
	TAILQ_INIT(&sets->due);
	timer_init(&sets->review_timer, on_review_due);
}

void set_sharing_review_soon(struct dataplane *dataplane, struct output_set *set)
{
	if (set->count < SHARED_OUTPUTS_MIN || set->id >= SET_SUMMARIES)
		return;
	set_due(&dataplane->sets, set, true);
	timer_lower(dataplane->clock, &dataplane->sets.review_timer, 1);
}

void set_sharing_review_all(struct dataplane *dataplane, uint32_t ifindex, bool urgent)
{
	for (uint32_t id = 1; id <= dataplane->sets.last_id && id < SET_SUMMARIES; id++) {
		struct output_set *set = output_set_find(dataplane, id);

		/* One with no reference is only waiting to be freed. */
		if (!set || (!set->routes && !set->wholes) ||
		    (ifindex && !output_set_holds(set, ifindex)))
			continue;
		if (urgent)
			set_sharing_end(dataplane, set);
		set_sharing_review_soon(dataplane, set);
	}
}

void set_sharing_allow(struct dataplane *dataplane, uint32_t id)
{
	struct output_set *set = output_set_find(dataplane, id);

	if (!set || set->has_had_auto_input || !set->routes)
		return;
	set->has_had_auto_input = true;
	set_sharing_review_soon(dataplane, set);
}

void set_sharing_allow_all(struct dataplane *dataplane)
{
	for (uint32_t id = 1; id <= dataplane->sets.last_id && id < SET_SUMMARIES; id++)
		set_sharing_allow(dataplane, id);
}

size_t set_sharing_count(const struct dataplane *dataplane, const struct output_set *set)
{
	const struct output_set *shared = set->shared_part ? set->shared_part : set;

	if (shared->id >= SET_SUMMARIES ||
	    dataplane->programs.set_summaries[shared->id].shared_devmap == DEVMAP_NONE)
		return 0;
	return shared->count;
}

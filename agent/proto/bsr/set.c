#include "proto/bsr/set.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/bsr/bsr.h"

static int compare_mappings(const struct bsr_mapping *a, const struct bsr_mapping *b)
{
	int order = prefix_compare(&a->range, &b->range);

	return order ? order : addr_compare(&a->rp.address, &b->rp.address);
}

RB_GENERATE_LOCAL(bsr_mapping_tree, bsr_mapping, node, compare_mappings)

struct bsr_mapping *bsr_set_first(struct bsr_set *set)
{
	return RB_MIN(bsr_mapping_tree, &set->tree);
}

struct bsr_mapping *bsr_set_next(struct bsr_mapping *mapping)
{
	return RB_NEXT(bsr_mapping_tree, &mapping->set->tree, mapping);
}

struct bsr_mapping *bsr_set_from(struct bsr_set *set, const struct prefix *range,
				 const struct addr *rp)
{
	struct bsr_mapping key = {.range = *range, .rp.address = *rp};

	return RB_NFIND(bsr_mapping_tree, &set->tree, &key);
}

struct bsr_mapping *bsr_set_find(struct bsr_set *set, const struct prefix *range,
				 const struct addr *rp)
{
	struct bsr_mapping key = {.range = *range, .rp.address = *rp};

	return RB_FIND(bsr_mapping_tree, &set->tree, &key);
}

static struct bsr_mapping *if_of_range(struct bsr_mapping *mapping, const struct prefix *range)
{
	return mapping && !prefix_compare(&mapping->range, range) ? mapping : NULL;
}

struct bsr_mapping *bsr_range_first(struct bsr_set *set, const struct prefix *range)
{
	return if_of_range(bsr_set_from(set, range, &(struct addr){0}), range);
}

struct bsr_mapping *bsr_range_next(struct bsr_mapping *mapping)
{
	return if_of_range(bsr_set_next(mapping), &mapping->range);
}

struct bsr_mapping *bsr_set_match(struct bsr_set *set, const struct addr *group)
{
	struct bsr_mapping *first = NULL;

	if (RB_EMPTY(&set->tree))
		return NULL;
	for (uint8_t length = family_bits(group->family); length && !first; length--) {
		if (set->with_length[length]) {
			struct prefix range = prefix_make(group, length);

			first = bsr_range_first(set, &range);
		}
	}
	return first;
}

static bool has_room(struct bsr_set *set, const struct prefix *range, const struct addr *rp)
{
	struct core *core = set->zone->bsr->core;
	size_t in_range = 0;

	for (struct bsr_mapping *each = bsr_range_first(set, range); each;
	     each = bsr_range_next(each))
		in_range++;
	if (in_range < PIM_BSR_MAX_COUNT && *set->total < bsr_limits(core->config)->rp_mappings)
		return true;
	core->counters[COUNTER_RP_MAPPING_LIMIT]++;
	log_warning("the RP %s for %s is refused; %s", ADDR_TEXT(rp), PREFIX_TEXT(range),
		    in_range < PIM_BSR_MAX_COUNT ? "raise limits.rp-mappings"
						 : "a range has at most 255");
	return false;
}

struct bsr_mapping *bsr_set_add(struct bsr_set *set, const struct prefix *range,
				const struct addr *rp)
{
	struct bsr_mapping *mapping = has_room(set, range, rp)
					      ? core_alloc(set->zone->bsr->core, sizeof(*mapping))
					      : NULL;

	if (!mapping)
		return NULL;
	*mapping = (struct bsr_mapping){.set = set, .range = *range, .rp.address = *rp};
	timer_init(&mapping->expiry_timer, set->expired);
	RB_INSERT(bsr_mapping_tree, &set->tree, mapping);
	set->with_length[range->length]++;
	(*set->total)++;
	return mapping;
}

void bsr_set_remove(struct bsr_mapping *mapping)
{
	struct bsr_set *set = mapping->set;

	timer_stop(&mapping->expiry_timer);
	RB_REMOVE(bsr_mapping_tree, &set->tree, mapping);
	set->with_length[mapping->range.length]--;
	(*set->total)--;
	memory_free(mapping);
}

void bsr_set_clear(struct bsr_set *set)
{
	while (!RB_EMPTY(&set->tree))
		bsr_set_remove(RB_ROOT(&set->tree));
}

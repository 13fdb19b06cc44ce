/* A set of group-to-RP mappings, each with its expiry timer. A range's mappings are adjacent. */
#pragma once

#include "lib/base/containers.h"
#include "lib/base/timer.h"
#include "lib/wire/pim_bsr.h"

struct bsr_zone;

struct bsr_mapping {
	RB_ENTRY(bsr_mapping) node;
	struct bsr_set *set;
	struct prefix range;
	struct pim_bootstrap_rp rp;
	bool bidirectional;
	uint16_t tag; /* of the last Bootstrap message that listed it */
	struct timer expiry_timer;
};

RB_HEAD(bsr_mapping_tree, bsr_mapping);

struct bsr_set {
	struct bsr_mapping_tree tree; /* by range, then RP */
	struct bsr_zone *zone;
	size_t *total; /* of the sets that share one limit */
	timer_handler *expired;
	uint32_t with_length[128 + 1]; /* spares a longest match most of its searches */
};

struct bsr_mapping *bsr_set_first(struct bsr_set *set);
struct bsr_mapping *bsr_set_next(struct bsr_mapping *mapping);
/* The first that is not lower. */
struct bsr_mapping *bsr_set_from(struct bsr_set *set, const struct prefix *range,
				 const struct addr *rp);
struct bsr_mapping *bsr_set_find(struct bsr_set *set, const struct prefix *range,
				 const struct addr *rp);

struct bsr_mapping *bsr_range_first(struct bsr_set *set, const struct prefix *range);
struct bsr_mapping *bsr_range_next(struct bsr_mapping *mapping);
/* The first mapping of the longest range that holds the group. */
struct bsr_mapping *bsr_set_match(struct bsr_set *set, const struct addr *group);

/* It is not there yet. NULL, with the reason counted, at a limit. The caller starts its timer. */
struct bsr_mapping *bsr_set_add(struct bsr_set *set, const struct prefix *range,
				const struct addr *rp);
void bsr_set_remove(struct bsr_mapping *mapping);
void bsr_set_clear(struct bsr_set *set);

/* The groups that applications on the router itself have joined. */
#pragma once

#include <stdlib.h>

#include "lib/base/addr.h"

struct own_group {
	struct addr group;
	uint32_t ifindex;
	bool strict_rp_filter;
};

/* Sorted by own_group_compare. */
struct own_groups {
	struct own_group *items;
	size_t count;
};

static inline int own_group_compare(const void *first, const void *second)
{
	const struct own_group *a = first, *b = second;
	int order = addr_compare(&a->group, &b->group);

	return order ? order : COMPARE(a->ifindex, b->ifindex);
}

/* Takes NULL for none. */
static inline bool own_groups_have(const struct own_groups *groups, const struct addr *group,
				   uint32_t ifindex)
{
	struct own_group key = {*group, ifindex, false};

	return groups && groups->count &&
	       bsearch(&key, groups->items, groups->count, sizeof(key), own_group_compare);
}

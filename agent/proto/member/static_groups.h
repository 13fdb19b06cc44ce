/* An interface's `static-groups`, as they are written and as the memberships that they stand for.
 */
#pragma once

#include "lib/base/addr.h"

struct scope;
struct section;

struct static_group_entry {
	struct prefix groups;
	struct addr source; /* may be unspecified */
};

struct static_group_list {
	struct static_group_entry *items;
	size_t count;
};

/* Sorted, so that a group's can be looked up. */
struct static_groups {
	struct sg *items;
	size_t count;
};

extern const struct section static_group_section;

/* For an interface's finish function. The caller frees out->items. */
bool static_groups_expand(struct scope *scope, struct static_group_list *entries,
			  struct static_groups *out);

/* The static RPs. */
#include "lib/base/memory.h"
#include "lib/config/rows.h"
#include "proto/pim/settings.h"

static const struct setting rp_settings[] = {
	{"address", FIELD(rp_config, address, struct addr), .type = &type_source, .required = true},
	{"groups", FIELD(rp_config, groups, struct prefix_list), .type = &type_group_range,
	 .is_list = true},
};

bool finish_rp_groups(struct scope *scope, const struct addr *rp, struct prefix_list *groups)
{
	struct prefix all_groups = prefix_all_groups(rp->family);

	for (size_t i = 0; i < groups->count; i++) {
		if (groups->items[i].addr.family != rp->family)
			return scope_fail_item(
				scope, groups, i,
				"%s and its RP %s differ in family; give it an RP of its own",
				PREFIX_TEXT(&groups->items[i]), ADDR_TEXT(rp));
	}
	if (groups->count)
		return true;
	groups->items = memory_copy(&all_groups, sizeof(struct prefix));
	groups->count = groups->items != NULL;
	return groups->count || scope_fail(scope, groups, "out of memory");
}

static bool finish_rp(struct scope *scope, void *object)
{
	struct rp_config *rp = object;

	return finish_rp_groups(scope, &rp->address, &rp->groups);
}

const struct section rp_section = {
	.title = "an entry of rp",
	SETTINGS(rp_config, rp_settings),
	.has_shorthand = true,
	.finish = finish_rp,
};

/*
 * What the settings add to the hosts' wishes: static-groups and ssm-map. Both only set marks, which
 * keep a group or a source and enter into its interest. The RFC's record and timers stay as the
 * hosts make them, so a mapped group is joined, queried and left like any other.
 */
#include "proto/member/internal.h"

static struct member_source *get_source(struct member_group *group, const struct addr *address,
					enum member_origin origin)
{
	struct member_source *source = member_source_find(group, address);

	return source ? source : member_source_add(group, address, origin);
}

static const struct ssm_mapping *mapping_of(const struct member_group *group)
{
	if (!member_group_has_sourceless(group))
		return NULL;
	return member_ssm_mapping(group->owner->member->core->config, &group->address);
}

void member_group_map_missing(struct member_group *group)
{
	const struct ssm_mapping *mapping = group->source_specific ? mapping_of(group) : NULL;

	for (size_t i = 0; mapping && i < mapping->sources.count; i++) {
		struct member_source *source =
			get_source(group, &mapping->sources.items[i],
				   group->static_mark ? MEMBER_BY_STATIC : MEMBER_BY_SSM_MAP);

		if (source) {
			source->mapped = true;
			member_source_settle(source);
		}
	}
}

void member_group_map(struct member_group *group)
{
	struct member_source *source;

	group->source_specific =
		member_group_has_sourceless(group) &&
		(mapping_of(group) ||
		 config_is_ssm(group->owner->member->core->config, &group->address));
	RB_FOREACH(source, member_source_tree, &group->sources)
		source->mapped = false;
	member_group_map_missing(group);
}

void member_static_clear(struct member_iface *member_iface, uint8_t *mark)
{
	member_iface->static_count -= *mark != 0;
	*mark = 0;
}

/* Returns whether it had none. Those that have the current one are counted in `marked`. */
static bool set_mark(struct member_iface *member_iface, uint8_t *mark, size_t *marked)
{
	bool is_new = !*mark;

	*marked += *mark != member_iface->static_mark;
	member_iface->static_count += is_new;
	*mark = member_iface->static_mark;
	return is_new;
}

static void touch(const struct member_group *group, const struct addr *source)
{
	core_touch(group->owner->member->core, OBSERVED_MEMBERSHIPS,
		   &(struct sg){*source, group->address});
}

/* After a failed allocation, the router's mending comes here again. */
static void add_static(struct member_iface *member_iface, const struct sg *sg, size_t *marked)
{
	struct member_group *group = member_group_find(member_iface, &sg->group);

	if (!group)
		group = member_group_add(member_iface, &sg->group, MEMBER_BY_STATIC);
	if (!group)
		return;
	if (sg_is_wildcard(sg)) {
		if (set_mark(member_iface, &group->static_mark, marked))
			member_group_rederive(group);
		else
			member_group_map_missing(group);
		return;
	}

	struct member_source *source = get_source(group, &sg->source, MEMBER_BY_STATIC);
	if (source && set_mark(member_iface, &source->static_mark, marked)) {
		touch(group, &sg->source);
		member_source_settle(source);
	}
	member_group_settle(group);
}

static bool clear_if_stale(struct member_iface *member_iface, uint8_t *mark)
{
	bool stale = *mark && *mark != member_iface->static_mark;

	if (stale)
		member_static_clear(member_iface, mark);
	return stale;
}

static void drop_stale(struct member_group *group)
{
	bool changed = clear_if_stale(group->owner, &group->static_mark);
	struct member_source *source;

	RB_FOREACH(source, member_source_tree, &group->sources)
		changed |= clear_if_stale(group->owner, &source->static_mark);
	if (!changed)
		return;
	member_group_rederive(group);
	member_group_settle(group);
}

/* The memberships are walked only if a reload has taken a static one away. */
void member_statics_update(struct member_iface *member_iface)
{
	const struct static_groups *wanted =
		&member_iface_settings(member_iface->iface->config)->static_groups;
	struct member_group *group, *next;
	size_t marked = 0;

	member_iface->static_mark = member_iface->static_mark == 1 ? 2 : 1;
	for (size_t i = 0; i < wanted->count; i++) {
		if (wanted->items[i].group.family == member_iface->family)
			add_static(member_iface, &wanted->items[i], &marked);
	}
	LIST_FOREACH_SAFE(group, &member_iface->groups, in_iface, next) {
		if (member_iface->static_count == marked)
			break;
		drop_stale(group);
	}
}

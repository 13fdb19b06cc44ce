/* Walking and describing the state. Nothing here changes it; the tree macros just take no const. */
#include "proto/member/status.h"

#include "proto/member/internal.h"

static struct member_group *find_from(const struct member *member, const struct addr *group,
				      uint32_t ifindex)
{
	struct member_group key = {.address = *group, .ifindex = ifindex};

	return RB_NFIND(member_group_tree, (struct member_group_tree *)&member->groups, &key);
}

static struct member_group *following(const struct member_group *group)
{
	return RB_NEXT(member_group_tree, NULL, (struct member_group *)group);
}

/* The first from there whose link is up. With an address, only of that group. */
static const struct member_group *skip_dormant(const struct member_group *group,
					       const struct addr *address)
{
	for (; group && (!address || addr_equal(&group->address, address));
	     group = following(group)) {
		if (!group->owner->dormant)
			return group;
	}
	return NULL;
}

const struct member_group *member_group_seek(const struct member *member, const struct addr *group,
					     uint32_t ifindex)
{
	return skip_dormant(find_from(member, group, ifindex), NULL);
}

const struct member_group *member_group_after(const struct member_group *group)
{
	return skip_dormant(following(group), NULL);
}

const struct member_group *member_group_first(const struct member *member, const struct addr *group)
{
	return skip_dormant(find_from(member, group, 0), group);
}

const struct member_group *member_group_next(const struct member_group *group)
{
	return skip_dormant(following(group), &group->address);
}

const struct member_group *member_group_on(const struct member *member, const struct iface *iface,
					   const struct addr *group)
{
	const struct member_group *found =
		skip_dormant(find_from(member, group, iface->link.ifindex), group);

	return found && found->owner->iface == iface ? found : NULL;
}

struct iface *member_group_iface(const struct member_group *group)
{
	return group->owner->iface;
}

const struct member_source *member_source_seek(const struct member_group *group,
					       const struct addr *source)
{
	struct member_source key = {.address = *source};

	return RB_NFIND(member_source_tree, (struct member_source_tree *)&group->sources, &key);
}

const struct member_source *member_source_after(const struct member_source *source)
{
	return RB_NEXT(member_source_tree, NULL, (struct member_source *)source);
}

struct member_iface_status member_iface_status(const struct member_iface *member_iface)
{
	const struct clock *clock = member_clock(member_iface);
	struct member_iface_status status = {
		.version =
			gmp_version_number(member_iface->family, member_link_version(member_iface)),
		.is_querier = member_is_querier(member_iface),
		.has_querier = member_has_querier(member_iface),
		.querier = addr_unspecified(member_iface->family),
		.other_querier_ms = timer_remaining_ms(clock, &member_iface->other.present),
		.robustness = member_robustness(member_iface),
		.query_interval_ms = member_query_interval_ms(member_iface),
		.group_count = member_iface->group_count,
		.source_count = member_iface->source_count,
	};

	if (status.has_querier)
		status.querier =
			status.is_querier ? member_iface->address : member_iface->other.address;
	return status;
}

struct member_group_status member_group_status(const struct member_group *group)
{
	const struct member_iface *owner = group->owner;

	return (struct member_group_status){
		.group = group->address,
		.iface = owner->iface,
		.exclude = member_group_wants_any(group),
		.origin = group->static_mark ? MEMBER_BY_STATIC : MEMBER_BY_HOST,
		.version = gmp_version_number(owner->family, member_group_version(group)),
		.uptime_ms = member_now_ms(owner) - group->created_ms,
		.expires_ms = group->static_mark
				      ? TIME_NEVER
				      : timer_remaining_ms(member_clock(owner), &group->timer),
		.last_reporter = group->last_reporter,
		.source_count = group->source_count,
	};
}

struct member_source_status member_source_status(const struct member_source *source)
{
	const struct clock *clock = member_clock(source->group->owner);
	const struct timer *timer =
		source->state == SOURCE_UNLISTED ? &source->request : &source->timer;
	struct member_source_status status = {
		.source = source->address,
		.interest = source->interest,
		.uptime_ms = clock->now_ms - source->created_ms,
		.expires_ms = timer_remaining_ms(clock, timer),
	};

	if (source->static_mark || (source->group->static_mark &&
				    (source->mapped || source->interest == MEMBER_ANY_SOURCE))) {
		status.origin = MEMBER_BY_STATIC;
		status.expires_ms = TIME_NEVER;
	} else if (source->mapped && source->interest == MEMBER_REQUESTED) {
		status.origin = MEMBER_BY_SSM_MAP;
		status.expires_ms =
			MAX(status.expires_ms, timer_remaining_ms(clock, &source->group->timer));
	}
	return status;
}

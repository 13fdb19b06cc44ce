#include "lib/base/memory.h"
#include "proto/member/internal.h"
#include "proto/member/screen.h"

struct member *member_new(struct core *core, member_listener *listener, void *context)
{
	struct member *member = core_alloc(core, sizeof(*member));

	if (member)
		*member = (struct member){.core = core, .listener = listener, .context = context};
	return member;
}

void member_free(struct member *member)
{
	memory_free(member);
}

bool member_iface_start(struct member *member, struct iface *iface, enum family family)
{
	struct member_iface *member_iface = core_alloc(member->core, sizeof(*member_iface));

	if (!member_iface)
		return false;
	*member_iface = (struct member_iface){.member = member,
					      .iface = iface,
					      .family = family,
					      .hears_hosts = iface->config->membership,
					      .surveyed_ms = TIME_NEVER};
	iface->instances[PROTOCOL_MEMBER][family] = member_iface;
	member_review_init(member_iface);
	member_querier_start(member_iface);
	member_statics_update(member_iface);
	return true;
}

bool member_iface_drain(struct member_iface *member_iface, size_t budget)
{
	for (; budget && !LIST_EMPTY(&member_iface->groups); budget--) {
		struct member_group *group = LIST_FIRST(&member_iface->groups);

		/* In EXCLUDE mode, removing a source could make it wanted. */
		if (group->source_count > 1 && !member_group_has_sourceless(group)) {
			member_static_clear(member_iface, &RB_ROOT(&group->sources)->static_mark);
			member_source_remove(RB_ROOT(&group->sources));
		} else {
			member_group_remove(group);
		}
	}
	return !LIST_EMPTY(&member_iface->groups);
}

void member_iface_stop(struct member_iface *member_iface)
{
	struct member_group *group;
	struct member_group *next;

	LIST_FOREACH_SAFE(group, &member_iface->groups, in_iface, next)
		member_group_remove(group);
	member_querier_stop(member_iface);
	timer_stop(&member_iface->review.timer);
	member_iface->iface->instances[PROTOCOL_MEMBER][member_iface->family] = NULL;
	memory_free(member_iface);
}

bool member_iface_changed(struct member_iface *member_iface)
{
	bool was_tracking = member_tracking_wanted(&member_iface->config);

	if (member_iface->hears_hosts != member_iface->iface->config->membership)
		return false;
	member_querier_update(member_iface);
	if (!was_tracking && member_iface->group_count)
		member_tracking_lapse(member_iface);
	member_statics_update(member_iface);
	return true;
}

/* A join that was ignored has left no state, so its host has to be asked again. */
void member_iface_ssm_changed(struct member_iface *member_iface)
{
	member_review_start(member_iface);
	if (member_iface->iface->counters[COUNTER_MEMBER_SSM_WITHOUT_SOURCE])
		member_querier_ask_now(member_iface);
}

void member_receive(struct member_iface *member_iface, const struct ip_header *header,
		    struct reader message)
{
	struct gmp_message decoded;

	if (!member_screen(member_iface->iface, header, message, &decoded))
		return;
	if (decoded.type == GMP_QUERY) {
		member_querier_hear(member_iface, &header->source, &decoded);
		member_specific_hear(member_iface, &decoded);
	} else {
		member_report_hear(member_iface, &header->source, &decoded);
	}
}

bool member_wants_as_any_source(const struct member *member, const struct sg *sg)
{
	const struct member_group *group = member_group_first(member, &sg->group);

	while (group && member_interest(group, &sg->source) != MEMBER_ANY_SOURCE)
		group = member_group_next(group);
	return group;
}

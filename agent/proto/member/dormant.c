/*
 * A link that goes down keeps its memberships, which count for nothing until it is back. Their
 * streams then resume without a word from the hosts, which may not have noticed, may be unable to
 * report yet, or may have no querier to ask them.
 */
#include "proto/member/internal.h"

static void shorten(struct member_iface *member_iface, struct timer *timer)
{
	if (member_iface->review.shortens && member_is_querier(member_iface) &&
	    timer_is_running(timer))
		timer_lower_patient(member_clock(member_iface), timer,
				    member_startup_duration_ms(member_iface));
}

/* A host may have left meanwhile, so what the start-up queries do not confirm ends early. */
static void review_source(struct member_source *source)
{
	shorten(source->group->owner, &source->timer);
	shorten(source->group->owner, &source->request);
	member_group_notify(source->group, &source->address);
}

static void review_slice(struct timer *timer)
{
	struct member_iface *member_iface = CONTAINER_OF(timer, struct member_iface, review.timer);
	struct member_review *review = &member_iface->review;

	for (int i = 0; review->group && i < CORE_SLICE; i++) {
		struct member_group *group = review->group;
		struct member_source key = {.address = review->source};
		struct member_source *source = RB_NFIND(member_source_tree, &group->sources, &key);
		struct member_source *next =
			source ? RB_NEXT(member_source_tree, NULL, source) : NULL;

		if (source)
			review_source(source);
		if (next) {
			review->source = next->address;
			continue;
		}
		shorten(member_iface, &group->timer);
		if (member_group_has_sourceless(group))
			member_group_rederive(group);
		member_review_skip(group);
	}
	if (review->group)
		timer_start(member_clock(member_iface), timer, CORE_SLICE_PAUSE_MS);
	else
		review->shortens = false;
}

void member_review_skip(const struct member_group *group)
{
	struct member_review *review = &group->owner->review;

	if (review->group != group)
		return;
	review->group = LIST_NEXT(group, in_iface);
	review->source = (struct addr){0};
}

void member_review_init(struct member_iface *member_iface)
{
	timer_init(&member_iface->review.timer, review_slice);
}

void member_review_start(struct member_iface *member_iface)
{
	member_iface->review.group = LIST_FIRST(&member_iface->groups);
	member_iface->review.source = (struct addr){0};
	timer_start(member_clock(member_iface), &member_iface->review.timer, 0);
}

void member_iface_set_up(struct member_iface *member_iface, bool up)
{
	if (member_iface->dormant != up)
		return;
	member_iface->dormant = !up;
	member_querier_restart(member_iface);
	member_iface->review.shortens = true;
	member_review_start(member_iface);
}

/*
 * Groups and their sources (§6.2). A change to a source ends in member_source_settle, which derives
 * the interest, tells the listener if it differs, and frees a source that nothing keeps. No
 * function of a source frees its group: the event that is being handled does that last.
 */
#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/member/internal.h"
#include "proto/member/settings.h"

static int group_compare(const struct member_group *a, const struct member_group *b)
{
	int order = addr_compare(&a->address, &b->address);

	return order ? order : COMPARE(a->ifindex, b->ifindex);
}

static int source_compare(const struct member_source *a, const struct member_source *b)
{
	return addr_compare(&a->address, &b->address);
}

RB_GENERATE(member_group_tree, member_group, node, group_compare)
RB_GENERATE(member_source_tree, member_source, node, source_compare)

static void touch_source(const struct member_source *source)
{
	core_touch(source->group->owner->member->core, OBSERVED_MEMBERSHIPS,
		   &(struct sg){source->address, source->group->address});
}

void member_group_notify(const struct member_group *group, const struct addr *source)
{
	const struct member *member = group->owner->member;
	struct sg sg = source ? (struct sg){*source, group->address} : sg_wildcard(&group->address);

	core_touch(member->core, OBSERVED_MEMBERSHIPS, &sg);
	member->listener(member->context, &sg);
}

/* The setting that forbids one more group or source, or NULL. */
static const char *limit_reached(const struct member_iface *owner)
{
	if (owner->group_count + owner->source_count >= owner->config.max_memberships)
		return "max-memberships";
	if (owner->member->membership_count >=
	    member_limits(owner->member->core->config)->memberships)
		return "limits.memberships";
	return NULL;
}

static void *allocate_membership(struct member_iface *owner, const struct addr *group,
				 enum member_origin origin, size_t size)
{
	const char *limit = origin == MEMBER_BY_STATIC ? NULL : limit_reached(owner);
	void *block = limit ? NULL : core_alloc(owner->member->core, size);

	if (limit) {
		iface_count(owner->iface, COUNTER_MEMBER_LIMIT);
		log_warning("%s: refusing a membership of %s: raise %s", owner->iface->link.name,
			    ADDR_TEXT(group), limit);
	}
	if (block)
		owner->member->membership_count++;
	else
		member_tracking_lapse(owner);
	return block;
}

static enum member_interest unnamed_interest(const struct member_group *group)
{
	return member_group_wants_any(group) ? MEMBER_ANY_SOURCE : MEMBER_NONE;
}

/* §6.3, table 7. A static member excludes nothing. */
static enum member_interest source_interest(const struct member_source *source)
{
	bool included = source->state != SOURCE_UNLISTED && !member_group_excludes(source->group);

	if (source->state == SOURCE_EXCLUDED && !source->static_mark && !source->group->static_mark)
		return MEMBER_EXCLUDED;
	if (included || source->static_mark || source->mapped || timer_is_running(&source->request))
		return MEMBER_REQUESTED;
	return unnamed_interest(source->group);
}

static void free_source(struct member_source *source)
{
	struct member_group *group = source->group;

	touch_source(source);
	if (source->queries_left)
		LIST_REMOVE(source, in_retransmission);
	LIST_REMOVE(source, in_state);
	RB_REMOVE(member_source_tree, &group->sources, source);
	group->source_count--;
	group->owner->source_count--;
	group->owner->member->membership_count--;
	memory_free(source);
}

void member_source_settle(struct member_source *source)
{
	static const char *const names[] = {
		[MEMBER_NONE] = "not wanted",
		[MEMBER_REQUESTED] = "requested",
		[MEMBER_ANY_SOURCE] = "wanted like any source",
		[MEMBER_EXCLUDED] = "excluded",
	};
	const struct member_group *group = source->group;
	enum member_interest interest = source_interest(source);

	if (interest != source->interest) {
		log_debug("%s: source %s of %s is %s", group->owner->iface->link.name,
			  ADDR_TEXT(&source->address), ADDR_TEXT(&group->address), names[interest]);
		source->interest = interest;
		member_group_notify(group, &source->address);
	}
	if (source->state == SOURCE_UNLISTED && !timer_is_running(&source->request) &&
	    !source->static_mark && !source->mapped)
		free_source(source);
}

static void set_state(struct member_source *source, enum member_source_state state)
{
	if (state == SOURCE_EXCLUDED || state == SOURCE_UNLISTED)
		timer_stop(&source->timer);
	source->state = state;
	LIST_REMOVE(source, in_state);
	LIST_INSERT_HEAD(&source->group->by_state[state], source, in_state);
}

static void stop_request(struct member_source *source)
{
	timer_stop(&source->request);
	member_tracking_forget(&source->claims);
}

void member_source_run(struct member_source *source, time_ms lifetime_ms)
{
	timer_start_patient(member_clock(source->group->owner), &source->timer, lifetime_ms);
	set_state(source, SOURCE_RUNNING);
	member_source_settle(source);
}

void member_source_request(struct member_source *source)
{
	const struct member_iface *owner = source->group->owner;
	time_ms lifetime_ms = member_membership_interval_ms(owner);

	timer_start_patient(member_clock(owner), &source->request, lifetime_ms);
	member_source_run(source, lifetime_ms);
}

void member_source_lower(struct member_source *source, time_ms lifetime_ms)
{
	struct clock *clock = member_clock(source->group->owner);

	if (timer_is_running(&source->request))
		timer_lower_patient(clock, &source->request, lifetime_ms);
	if (timer_is_running(&source->timer)) {
		timer_lower_patient(clock, &source->timer, lifetime_ms);
		set_state(source, SOURCE_QUERIED);
	}
}

void member_source_exclude(struct member_source *source)
{
	stop_request(source);
	set_state(source, SOURCE_EXCLUDED);
	member_source_settle(source);
}

void member_source_unlist(struct member_source *source)
{
	set_state(source, SOURCE_UNLISTED);
	member_source_settle(source);
}

void member_source_end_request(struct member_source *source)
{
	stop_request(source);
	member_source_settle(source);
}

void member_source_remove(struct member_source *source)
{
	stop_request(source);
	member_source_unlist(source);
}

/* §6.2.3 */
static void source_timer_expired(struct timer *timer)
{
	struct member_source *source = CONTAINER_OF(timer, struct member_source, timer);
	struct member_group *group = source->group;

	if (member_group_excludes(group))
		member_source_exclude(source);
	else
		member_source_remove(source);
	member_group_settle(group);
}

/* The group stays: it is in EXCLUDE mode, or else it still lists the source. */
static void request_expired(struct timer *timer)
{
	member_source_end_request(CONTAINER_OF(timer, struct member_source, request));
}

struct member_source *member_source_find(const struct member_group *group,
					 const struct addr *address)
{
	struct member_source key = {.address = *address};

	return RB_FIND(member_source_tree, (struct member_source_tree *)&group->sources, &key);
}

struct member_source *member_source_add(struct member_group *group, const struct addr *address,
					enum member_origin origin)
{
	struct member_source *source =
		allocate_membership(group->owner, &group->address, origin, sizeof(*source));

	if (!source)
		return NULL;
	source->group = group;
	source->address = *address;
	source->created_ms = member_now_ms(group->owner);
	source->state = SOURCE_UNLISTED;
	source->interest = unnamed_interest(group);
	timer_init(&source->timer, source_timer_expired);
	timer_init(&source->request, request_expired);
	LIST_INSERT_HEAD(&group->by_state[source->state], source, in_state);
	RB_INSERT(member_source_tree, &group->sources, source);
	group->source_count++;
	group->owner->source_count++;
	touch_source(source);
	return source;
}

void member_group_rederive(struct member_group *group)
{
	struct member_source *source;
	struct member_source *next;

	member_group_map(group);
	member_group_notify(group, NULL);
	RB_FOREACH_SAFE(source, member_source_tree, &group->sources, next) {
		touch_source(source);
		member_source_settle(source);
	}
}

static void announce_mode(struct member_group *group)
{
	log_debug("%s: %s is in %s mode", group->owner->iface->link.name,
		  ADDR_TEXT(&group->address), member_group_excludes(group) ? "EXCLUDE" : "INCLUDE");
	member_group_rederive(group);
}

void member_group_exclude(struct member_group *group)
{
	bool excluded_before = member_group_excludes(group);

	timer_start_patient(member_clock(group->owner), &group->timer,
			    member_membership_interval_ms(group->owner));
	if (excluded_before)
		member_group_map_missing(group);
	else
		announce_mode(group);
}

void member_group_include(struct member_group *group)
{
	struct member_source *source;
	struct member_source *next;

	timer_stop(&group->timer);
	group->queries_left = 0;
	member_tracking_forget(&group->exclude_claims);
	RB_FOREACH_SAFE(source, member_source_tree, &group->sources, next) {
		if (!timer_remaining_ms(member_clock(group->owner), &source->timer))
			member_source_remove(source);
	}
	announce_mode(group);
}

static void group_timer_expired(struct timer *timer)
{
	struct member_group *group = CONTAINER_OF(timer, struct member_group, timer);

	member_group_include(group);
	member_group_settle(group);
}

struct member_group *member_group_find(const struct member_iface *member_iface,
				       const struct addr *address)
{
	struct member_group key = {.address = *address,
				   .ifindex = member_iface->iface->link.ifindex};

	return RB_FIND(member_group_tree, &member_iface->member->groups, &key);
}

struct member_group *member_group_add(struct member_iface *member_iface, const struct addr *address,
				      enum member_origin origin)
{
	struct member_group *group =
		allocate_membership(member_iface, address, origin, sizeof(*group));

	if (!group)
		return NULL;
	group->owner = member_iface;
	group->address = *address;
	group->ifindex = member_iface->iface->link.ifindex;
	group->created_ms = member_now_ms(member_iface);
	timer_init(&group->timer, group_timer_expired);
	timer_init(&group->retransmit, member_specific_retransmit);
	LIST_INSERT_HEAD(&member_iface->groups, group, in_iface);
	RB_INSERT(member_group_tree, &member_iface->member->groups, group);
	member_iface->group_count++;
	return group;
}

void member_group_settle(struct member_group *group)
{
	struct member_iface *owner = group->owner;

	if (member_group_has_sourceless(group) || group->source_count)
		return;
	timer_stop(&group->retransmit);
	member_review_skip(group);
	LIST_REMOVE(group, in_iface);
	RB_REMOVE(member_group_tree, &owner->member->groups, group);
	owner->group_count--;
	owner->member->membership_count--;
	memory_free(group);
}

void member_group_remove(struct member_group *group)
{
	struct member_source *source;
	struct member_source *next;
	bool had_sourceless = member_group_has_sourceless(group);

	member_static_clear(group->owner, &group->static_mark);
	if (had_sourceless)
		member_group_include(group);
	RB_FOREACH_SAFE(source, member_source_tree, &group->sources, next) {
		member_static_clear(group->owner, &source->static_mark);
		member_source_remove(source);
	}
	member_group_settle(group);
}

enum member_interest member_interest(const struct member_group *group, const struct addr *source)
{
	const struct member_source *named = member_source_find(group, source);

	return named ? named->interest : unnamed_interest(group);
}

bool member_replay(const struct member *member, struct addr *from, size_t budget)
{
	struct member_group key = {.address = *from};
	struct member_group *group =
		RB_NFIND(member_group_tree, (struct member_group_tree *)&member->groups, &key);
	struct member_source *source;

	for (size_t told = 0; group; group = RB_NEXT(member_group_tree, NULL, group)) {
		bool another = !addr_equal(from, &group->address);

		*from = group->address;
		if (another && told >= budget)
			return true;
		if (member_group_wants_any(group))
			member_group_notify(group, NULL);
		RB_FOREACH(source, member_source_tree, &group->sources)
			member_group_notify(group, &source->address);
		told += 1 + group->source_count;
	}
	return false;
}

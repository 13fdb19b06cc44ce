/* The reception state of each group, and what a change of it has to report (RFC 9776 §5.1). */
#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/proxy/state.h"

static int proxy_source_compare(const struct proxy_source *a, const struct proxy_source *b)
{
	return addr_compare(&a->address, &b->address);
}

static int proxy_group_compare(const struct proxy_group *a, const struct proxy_group *b)
{
	return addr_compare(&a->address, &b->address);
}

RB_GENERATE(proxy_source_tree, proxy_source, node, proxy_source_compare)
RB_GENERATE(proxy_group_tree, proxy_group, node, proxy_group_compare)

/* One that is in the queue already keeps its place. */
void proxy_turn_move(struct proxy_turn *turn, struct proxy_queue *queue)
{
	if (turn->queue == queue)
		return;
	if (turn->queue)
		TAILQ_REMOVE(turn->queue, turn, link);
	if (queue)
		TAILQ_INSERT_TAIL(queue, turn, link);
	turn->queue = queue;
}

struct proxy_group *proxy_group_find(struct proxy_iface *uplink, const struct addr *address)
{
	struct proxy_group key = {.address = *address};

	return RB_FIND(proxy_group_tree, &uplink->groups, &key);
}

struct proxy_group *proxy_group_get(struct proxy_iface *uplink, const struct addr *address)
{
	struct core *core = uplink->iface->core;
	struct proxy_group *group = proxy_group_find(uplink, address);

	if (group)
		return group;
	group = core_alloc(core, sizeof(*group));
	if (!group)
		return NULL;
	group->uplink = uplink;
	group->address = *address;
	group->created_ms = core->clock->now_ms;
	timer_init(&group->answer_timer, proxy_answer_timer_expired);
	RB_INSERT(proxy_group_tree, &uplink->groups, group);
	return group;
}

struct proxy_source *proxy_source_get(struct proxy_group *group, const struct addr *address)
{
	struct proxy_source key = {.address = *address};
	struct proxy_source *source = RB_FIND(proxy_source_tree, &group->sources, &key);

	if (source)
		return source;
	source = core_alloc(group->uplink->iface->core, sizeof(*source));
	if (!source)
		return NULL;
	source->address = *address;
	RB_INSERT(proxy_source_tree, &group->sources, source);
	return source;
}

/* With NULL, the group's own entry. */
static void touch(const struct proxy_group *group, const struct proxy_source *source)
{
	struct sg sg = source ? (struct sg){source->address, group->address}
			      : sg_wildcard(&group->address);

	core_touch(group->uplink->iface->core, OBSERVED_MEMBERSHIPS, &sg);
}

static void free_source(struct proxy_group *group, struct proxy_source *source)
{
	RB_REMOVE(proxy_source_tree, &group->sources, source);
	memory_free(source);
}

bool proxy_group_is_member(const struct proxy_group *group)
{
	return group->exclude || group->listed_count;
}

void proxy_group_forget_queried(struct proxy_group *group)
{
	struct proxy_source *source;

	if (!group->queried_count)
		return;
	RB_FOREACH(source, proxy_source_tree, &group->sources)
		source->queried = false;
	group->uplink->queried_count -= group->queried_count;
	group->queried_count = 0;
}

void proxy_group_cancel(struct proxy_group *group)
{
	struct proxy_source *source;

	timer_stop(&group->answer_timer);
	proxy_turn_move(&group->answer, NULL);
	proxy_turn_move(&group->change, NULL);
	proxy_group_forget_queried(group);
	group->mode_reports_left = 0;
	RB_FOREACH(source, proxy_source_tree, &group->sources)
		source->reports_left = 0;
}

/* It has no reception state. */
void proxy_group_free(struct proxy_group *group)
{
	proxy_group_cancel(group);
	proxy_turn_move(&group->review, NULL);
	while (!RB_EMPTY(&group->sources))
		free_source(group, RB_ROOT(&group->sources));
	RB_REMOVE(proxy_group_tree, &group->uplink->groups, group);
	memory_free(group);
}

void proxy_group_tidy(struct proxy_group *group)
{
	struct proxy_source *source, *next;

	if (!proxy_group_is_member(group) && !group->change.queue && !group->review.queue &&
	    !group->withheld) {
		proxy_group_free(group);
		return;
	}
	RB_FOREACH_SAFE(source, proxy_source_tree, &group->sources, next) {
		if (!source->listed && !source->queried && !source->reports_left)
			free_source(group, source);
	}
}

void proxy_group_restate(struct proxy_group *group, bool exactly)
{
	struct proxy_iface *uplink = group->uplink;
	struct proxy_source *source;

	if (uplink->version != GMP_V3) {
		group->mode_reports_left =
			proxy_group_is_member(group) ? proxy_robustness(uplink) : 1;
	} else if (exactly || group->exclude) {
		group->mode_reports_left = proxy_robustness(uplink);
	} else {
		RB_FOREACH(source, proxy_source_tree, &group->sources) {
			if (source->listed)
				source->reports_left = proxy_robustness(uplink);
		}
	}
	proxy_turn_move(&group->change, &uplink->changes);
	proxy_report_soon(uplink);
}

struct proxy_update proxy_update_begin(struct proxy_group *group, bool exclude)
{
	struct proxy_update update = {
		.group = group,
		.next = RB_MIN(proxy_source_tree, &group->sources),
		.was_member = proxy_group_is_member(group),
		.mode_changed = exclude != group->exclude,
	};
	struct proxy_source *source;

	group->exclude = exclude;
	if (!update.mode_changed)
		return update;
	touch(group, NULL);
	RB_FOREACH(source, proxy_source_tree, &group->sources)
		touch(group, source);
	return update;
}

/* The records of a new mode carry the whole list, and outlast what any source had left. */
static void set_listed(struct proxy_update *update, struct proxy_source *source, bool listed)
{
	struct proxy_group *group = update->group;
	struct proxy_iface *uplink = group->uplink;

	if (source->listed == listed)
		return;
	source->listed = listed;
	touch(group, source);
	group->listed_count += listed ? 1 : -1;
	uplink->listed_count += listed ? 1 : -1;
	update->list_changed = true;
	if (uplink->version == GMP_V3 && !update->mode_changed)
		source->reports_left = proxy_robustness(uplink);
}

/* Takes the sources below the address off the list; with NULL, all that have not been passed. */
static void pass_sources(struct proxy_update *update, const struct addr *address)
{
	while (update->next && (!address || addr_compare(&update->next->address, address) < 0)) {
		set_listed(update, update->next, false);
		update->next = RB_NEXT(proxy_source_tree, NULL, update->next);
	}
}

bool proxy_update_list(struct proxy_update *update, const struct addr *address)
{
	pass_sources(update, address);

	struct proxy_source *source = proxy_source_get(update->group, address);
	if (!source)
		return false;
	set_listed(update, source, true);
	update->next = RB_NEXT(proxy_source_tree, NULL, source);
	return true;
}

/* Table 3. An older version knows only of joining and leaving (RFC 2236 §6, RFC 2710 §5). */
static bool note_change(const struct proxy_update *update)
{
	struct proxy_group *group = update->group;
	struct proxy_iface *uplink = group->uplink;
	bool member = proxy_group_is_member(group);

	if (uplink->version == GMP_V3) {
		if (update->mode_changed)
			group->mode_reports_left = proxy_robustness(uplink);
		return update->mode_changed || update->list_changed;
	}
	if (member == update->was_member)
		return false;
	group->mode_reports_left = member ? proxy_robustness(uplink) : 1;
	return true;
}

void proxy_update_end(struct proxy_update *update)
{
	struct proxy_group *group = update->group;
	struct proxy_iface *uplink = group->uplink;

	pass_sources(update, NULL);
	uplink->member_count += proxy_group_is_member(group) - update->was_member;
	if (note_change(update)) {
		log_debug("%s: reporting %s as %s of %zu sources", uplink->iface->link.name,
			  ADDR_TEXT(&group->address), group->exclude ? "EXCLUDE" : "INCLUDE",
			  group->listed_count);
		proxy_turn_move(&group->change, &uplink->changes);
		proxy_report_soon(uplink);
	}
	proxy_group_tidy(group);
}

#include "linux/platform/local_stack.h"

#include <errno.h>
#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/os/own_groups.h"

/* The kernel's tables are read whole, so a burst of reports shares one reading. */
#define READ_GAP_MS 20
/*
 * Most reports tell nothing new: every link has some for link-local groups. They lead to a reading
 * too, since a join or a leave may have gone unreported, but to one that is rare where it is long.
 */
#define ROUTINE_GAP_MS_PER_LINE 2
#define RETRY_MS 2000

/* Returns whether the lists differ. */
static bool announce_changes(struct router *router, const struct own_groups *old,
			     const struct own_groups *new)
{
	bool differ = false;

	for (size_t i = 0, j = 0; i < old->count || j < new->count;) {
		int order = i == old->count   ? 1
			    : j == new->count ? -1
					      : own_group_compare(&old->items[i], &new->items[j]);

		if (order)
			router_own_group_changed(router, order < 0 ? &old->items[i].group
								   : &new->items[j].group);
		differ |= order || old->items[i].strict_rp_filter != new->items[j].strict_rp_filter;
		i += order <= 0;
		j += order >= 0;
	}
	return differ;
}

static void refresh(struct local_stack *self)
{
	struct own_groups groups;

	self->read_ms = self->clock->now_ms;
	if (!own_groups_read(&groups, &self->read_lines)) {
		log_warning("cannot read this host's memberships: %s", strerror(errno));
		timer_start(self->clock, &self->timer, RETRY_MS);
		return;
	}
	if (!announce_changes(self->router, &self->groups, &groups) && self->installed) {
		memory_free(groups.items);
		return;
	}
	self->installed = local_members_set(self->dataplane, groups);
	if (!self->installed) {
		router_core(self->router)->counters[COUNTER_ENTRY_INSTALL_FAILED]++;
		log_warning("the data plane has no room for all %zu memberships of this host",
			    groups.count);
		timer_lower(self->clock, &self->timer, RETRY_MS);
	}
	memory_free(self->groups.items);
	self->groups = groups;
}

static void on_timer(struct timer *timer)
{
	refresh(CONTAINER_OF(timer, struct local_stack, timer));
}

void local_stack_start(struct local_stack *self)
{
	timer_init(&self->timer, on_timer);
	router_core(self->router)->own_groups = &self->groups;
	refresh(self);
}

void local_stack_hear(struct local_stack *self, uint32_t ifindex, struct reader packet)
{
	time_ms gap_ms = READ_GAP_MS;

	if (!own_groups_are_outdated_by(&self->groups, ifindex, packet))
		gap_ms += (time_ms)self->read_lines * ROUTINE_GAP_MS_PER_LINE;
	timer_lower(self->clock, &self->timer,
		    MAX(self->read_ms + gap_ms - self->clock->now_ms, 0));
	router_receive_own(self->router, ifindex, packet);
}

void local_stack_stop(struct local_stack *self)
{
	timer_stop(&self->timer);
	memory_free(self->groups.items);
}

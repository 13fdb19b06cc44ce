#include "proto/register/exits.h"

#define RETRY_MS SECONDS(1)

/* Returns whether the links have changed. After a failed look-up the old ones stand. */
static bool look_up(struct register_exits *exits)
{
	struct core *core = exits->core;
	struct unicast_route route = {0};

	core->platform->unicast_lookup(core->platform, &exits->rp, 0, &route);
	if (route.failed) {
		core->counters[COUNTER_ROUTE_LOOKUP_FAILED]++;
		timer_start(core->clock, &exits->timer, RETRY_MS);
		return false;
	}

	bool changed = route.hop_count != exits->count;
	for (size_t i = 0; i < route.hop_count; i++) {
		changed |= exits->ifindexes[i] != route.hops[i].ifindex;
		exits->ifindexes[i] = route.hops[i].ifindex;
	}
	exits->count = route.hop_count;
	return changed;
}

static void timer_expired(struct timer *timer)
{
	struct register_exits *exits = CONTAINER_OF(timer, struct register_exits, timer);

	if (look_up(exits))
		exits->changed(exits);
}

void register_exits_start(struct register_exits *exits, struct core *core, const struct addr *rp,
			  void (*changed)(struct register_exits *exits))
{
	*exits = (struct register_exits){.core = core, .rp = *rp, .changed = changed};
	timer_init(&exits->timer, timer_expired);
	look_up(exits);
}

void register_exits_stop(struct register_exits *exits)
{
	timer_stop(&exits->timer);
}

void register_exits_review(struct register_exits *exits)
{
	timer_lower(exits->core->clock, &exits->timer, 0);
}

bool register_exits_include(const struct register_exits *exits, const struct iface *iface)
{
	for (size_t i = 0; i < exits->count; i++) {
		if (exits->ifindexes[i] == iface->link.ifindex)
			return true;
	}
	return false;
}

struct iface *register_exits_refusing(const struct register_exits *exits, const struct sg *sg)
{
	for (size_t i = 0; i < exits->count; i++) {
		struct iface *exit = core_iface(exits->core, exits->ifindexes[i]);

		if (iface_refuses(exit, POLICY_REGISTER, sg))
			return exit;
	}
	return NULL;
}

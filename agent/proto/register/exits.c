#include "proto/register/exits.h"

#include "proto/config/config.h"

#define RETRY_MS SECONDS(1)

static void retry_timer_expired(struct timer *timer)
{
	register_exit_watch_routes_changed(
		CONTAINER_OF(timer, struct register_exit_watch, retry_timer));
}

void register_exit_watch_start(struct register_exit_watch *watch, struct core *core,
			       void (*stale)(struct register_exit_watch *watch))
{
	*watch = (struct register_exit_watch){.core = core, .stale = stale};
	timer_init(&watch->retry_timer, retry_timer_expired);
}

void register_exit_watch_stop(struct register_exit_watch *watch)
{
	timer_stop(&watch->retry_timer);
}

bool register_exit_watch_is_needed(const struct register_exit_watch *watch)
{
	return watch->generation;
}

void register_exit_watch_routes_changed(struct register_exit_watch *watch)
{
	if (!register_exit_watch_is_needed(watch))
		return;
	watch->generation++;
	watch->stale(watch);
}

void register_exit_watch_policy_changed(struct register_exit_watch *watch,
					const struct iface *iface, const struct link_policy *old)
{
	if (link_policy_same_boundaries(old, iface_policy(iface)))
		return;
	watch->generation = MAX(watch->generation, 1);
	watch->stale(watch);
}

void register_exits_forget(struct register_exits *exits)
{
	exits->generation = 0;
}

/* After a failed look-up the old links stand. */
static void look_up(struct register_exits *exits, struct register_exit_watch *watch,
		    const struct addr *rp)
{
	struct core *core = watch->core;
	struct unicast_route route = {0};

	exits->generation = watch->generation;
	core->platform->unicast_lookup(core->platform, rp, 0, &route);
	if (route.failed) {
		core->counters[COUNTER_ROUTE_LOOKUP_FAILED]++;
		timer_lower(core->clock, &watch->retry_timer, RETRY_MS);
		return;
	}
	for (size_t i = 0; i < route.hop_count; i++)
		exits->ifindexes[i] = route.hops[i].ifindex;
	exits->count = route.hop_count;
	exits->known = true;
}

/* A Register would carry the datagram past the masquerade, with its real source. */
static bool hides(const struct iface *exit, const struct addr *source)
{
	return exit && exit->is_edge && exit->config->masquerade &&
	       !link_subnets_contain(&exit->link, source);
}

struct register_passage register_exits_check(struct register_exits *exits,
					     struct register_exit_watch *watch,
					     const struct addr *rp, const struct sg *sg)
{
	if (watch->core->edge_links)
		watch->generation = MAX(watch->generation, 1);
	if (!register_exit_watch_is_needed(watch))
		return (struct register_passage){.open = true};
	if (exits->generation != watch->generation)
		look_up(exits, watch, rp);
	for (size_t i = 0; i < exits->count; i++) {
		struct iface *exit = core_iface(watch->core, exits->ifindexes[i]);

		if (iface_refuses(exit, POLICY_REGISTER, sg) || hides(exit, &sg->source))
			return (struct register_passage){.boundary = exit};
	}
	return (struct register_passage){.open = exits->known};
}

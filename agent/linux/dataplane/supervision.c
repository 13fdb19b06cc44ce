#include "linux/dataplane/supervision.h"

#include <inttypes.h>

#include "lib/base/log.h"
#include "linux/dataplane/state.h"
#include "linux/os/process.h"

#define ROUND_MS 500
#define LINKS_PER_ROUND 64
/* A check takes microseconds, but first waits for whoever holds the kernel's lock on all links. */
#define ROUND_BUDGET_MS 10

static void log_drops(struct routed_link *routed)
{
	static const enum verdict reasons[] = {
		VERDICT_PIM_RATE_LIMITED,   VERDICT_PIM_RING_FULL,
		VERDICT_MEMBER_RING_FULL,   VERDICT_EVENT_RATE_LIMITED,
		VERDICT_EVENT_RING_FULL,    VERDICT_REGISTER_RATE_LIMITED,
		VERDICT_REGISTER_RING_FULL, VERDICT_SLOW_PATH_LIMITED,
	};
	struct dataplane_counters counters = {0};
	uint64_t drops = 0;

	routed_links_add_counters(routed->dataplane, routed->entry, &counters);
	for (size_t i = 0; i < ARRAY_SIZE(reasons); i++)
		drops += counters.verdicts[reasons[i]];
	if (drops > routed->logged_drops)
		log_warning("%s: %" PRIu64 " packets have met a policer or a full ring; "
			    "`xpimctl show counters` says which",
			    routed->name, drops);
	routed->logged_drops = drops;
}

void supervision_repair(struct routed_link *routed)
{
	struct error error;

	driver_check(routed);
	if (tc_hook_is_lost(routed->ifindex, &routed->tc) && routed_link_note_loss(routed, "TC") &&
	    !routed_link_attach_tc(routed, &error))
		log_warning("%s; trying again", error.text);
	xdp_choice_repair(routed);
}

static void check_links(struct rtnl_waiter *waiter)
{
	struct dataplane *dataplane = CONTAINER_OF(waiter, struct dataplane, supervision.rtnl);
	const struct programs *programs = &dataplane->programs;
	uint32_t *slot = &dataplane->supervision.next_slot;
	time_ms end_ms = process_monotonic_us() / 1000 + ROUND_BUDGET_MS;
	size_t checked = 0;

	for (uint32_t i = 0; i < programs->interface_slots && checked < LINKS_PER_ROUND &&
			     !dataplane_link_must_wait(dataplane, 0);
	     i++) {
		struct routed_link *routed =
			routed_links_find(dataplane, programs->interfaces[*slot].ifindex);

		*slot = (*slot + 1) % programs->interface_slots;
		if (!routed)
			continue;
		if (!routed->inherited)
			supervision_repair(routed);
		log_drops(routed);
		checked++;
		if (process_monotonic_us() / 1000 >= end_ms)
			break;
	}
	timer_start(dataplane->clock, &dataplane->supervision.timer, ROUND_MS);
}

static void on_round_due(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, supervision.timer);

	devmaps_retry(dataplane);
	rtnl_await(dataplane->gate, &dataplane->supervision.rtnl, check_links);
}

void supervision_start(struct dataplane *dataplane)
{
	timer_init(&dataplane->supervision.timer, on_round_due);
	timer_start(dataplane->clock, &dataplane->supervision.timer, ROUND_MS);
}

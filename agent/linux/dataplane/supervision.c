#include "linux/dataplane/supervision.h"

#include <inttypes.h>

#include "lib/base/log.h"
#include "linux/dataplane/device.h"
#include "linux/dataplane/state.h"
#include "linux/os/device.h"

#define LINKS_PER_SLICE 64
#define DEVMAPS_RETRY_MS 500
#define REPAIR_PAUSE_MS 5

struct findings {
	struct driver_reading driver;
	struct drops_reading drops;
	bool runs_xdp, has_xdp_id;
	uint32_t xdp_id;
};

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

	if (tc_hook_is_lost(routed->ifindex, &routed->tc) && routed_link_note_loss(routed, "TC") &&
	    !routed_link_attach_tc(routed, &error))
		log_warning("%s; trying again", error.text);
	xdp_choice_repair(routed);
}

/* One link a turn, since attaching may wait for RCU. */
static void repair_next(struct rtnl_waiter *waiter)
{
	struct dataplane *dataplane = CONTAINER_OF(waiter, struct dataplane, supervision.repair);

	FOREACH_ROUTED_LINK(routed, dataplane) {
		if (!routed->suspect)
			continue;
		routed->suspect = false;
		supervision_repair(routed);
		timer_start(dataplane->clock, &dataplane->supervision.repair_timer,
			    REPAIR_PAUSE_MS);
		return;
	}
}

static void on_repair_due(struct timer *timer)
{
	struct dataplane *dataplane =
		CONTAINER_OF(timer, struct dataplane, supervision.repair_timer);

	rtnl_await(dataplane->gate, &dataplane->supervision.repair, repair_next);
}

void supervision_suspect(struct routed_link *routed)
{
	struct dataplane *dataplane = routed->dataplane;

	routed->suspect = true;
	timer_lower(dataplane->clock, &dataplane->supervision.repair_timer, REPAIR_PAUSE_MS);
}

static bool prepare(struct routed_link *routed, void *sheet)
{
	struct findings *findings = sheet;

	log_drops(routed);
	if (routed->inherited || !ifindex_is_device(routed->ifindex))
		return false;
	driver_prepare(routed, &findings->driver);
	link_drops_prepare(routed, &findings->drops);
	findings->runs_xdp = routed->xdp.attached;
	return true;
}

static void ask(struct netlink *netlink, uint32_t ifindex, void *sheet)
{
	struct findings *findings = sheet;

	driver_ask(netlink, ifindex, &findings->driver);
	link_drops_ask(netlink, ifindex, &findings->drops);
	findings->has_xdp_id =
		findings->runs_xdp && device_xdp_id(netlink, ifindex, &findings->xdp_id);
}

/* Ours alone, or a dispatcher in which ours has been seen. */
static bool is_known_xdp(const struct routed_link *routed, uint32_t id)
{
	return id &&
	       (id == routed->xdp.seen || programs_find_xdp(&routed->dataplane->programs, id) >= 0);
}

static void take(struct routed_link *routed, const void *sheet)
{
	const struct findings *findings = sheet;

	driver_take(routed, &findings->driver);
	link_drops_take(routed, &findings->drops);
	if (findings->has_xdp_id && !is_known_xdp(routed, findings->xdp_id))
		supervision_suspect(routed);
}

static const struct link_check check = {
	.sheet_size = sizeof(struct findings),
	.prepare = prepare,
	.ask = ask,
	.take = take,
	.slice = LINKS_PER_SLICE,
};

static void on_devmaps_due(struct timer *timer)
{
	struct dataplane *dataplane =
		CONTAINER_OF(timer, struct dataplane, supervision.devmaps_timer);

	devmaps_retry(dataplane);
	shortcuts_review(dataplane);
	timer_start(dataplane->clock, timer, DEVMAPS_RETRY_MS);
}

void supervision_start(struct dataplane *dataplane)
{
	struct supervision *supervision = &dataplane->supervision;

	link_round_start(&supervision->round, dataplane, &check);
	timer_init(&supervision->repair_timer, on_repair_due);
	timer_init(&supervision->devmaps_timer, on_devmaps_due);
	timer_start(dataplane->clock, &supervision->devmaps_timer, DEVMAPS_RETRY_MS);
}

void supervision_stop(struct supervision *supervision)
{
	link_round_stop(&supervision->round);
	timer_stop(&supervision->devmaps_timer);
	timer_stop(&supervision->repair_timer);
	rtnl_cancel(&supervision->repair);
}

#include "linux/dataplane/link_drops.h"

#include <inttypes.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/dataplane/state.h"
#include "linux/os/device.h"

struct copies {
	uint64_t xdp, tc;
};

static struct copies copies_sent(const struct routed_link *routed)
{
	struct dataplane_counters counters = {0};
	const uint64_t *verdicts = counters.verdicts;

	routed_links_add_counters(routed->dataplane, routed->entry, &counters);
	return (struct copies){verdicts[VERDICT_SENT_XDP],
			       verdicts[VERDICT_SENT_TC] + verdicts[VERDICT_OUTPUT_FAILED]};
}

/*
 * Copies that are sent while a count is being read belong to this reading and to the next.
 * Returns the drops if they have just begun, which is worth a line in the log; else 0.
 */
static uint64_t take_reading(struct routed_link *routed, struct drop_count *count, uint64_t dropped,
			     uint64_t sent)
{
	bool growing = count->known && dropped > count->dropped && sent != count->sent;
	uint64_t gain = growing ? dropped - count->dropped : 0;
	bool began = !count->growing;

	routed->entry->verdicts.link_dropped += gain;
	*count = (struct drop_count){true, growing, dropped, .sent = count->sent_by_next};
	return began ? gain : 0;
}

static void check_device(struct routed_link *routed, struct copies before)
{
	uint64_t dropped;

	routed->drops.device.sent_by_next = before.xdp + before.tc;
	if (!device_count_dropped(&routed->dataplane->netlink, routed->ifindex, &dropped))
		return;

	struct copies after = copies_sent(routed);
	dropped = take_reading(routed, &routed->drops.device, dropped, after.xdp + after.tc);
	if (dropped)
		log_warning("%s dropped %" PRIu64 " packets that it was given to send; %s",
			    routed->name, dropped,
			    routed->hardware
				    ? "the link or its transmit ring is too small for the load"
				    : "if bursts do that, raise net.core.netdev_max_backlog");
}

/* Some drivers ask their firmware for each reading, so an idle ring is left alone. */
static void check_ring(struct routed_link *routed, struct copies before)
{
	struct drop_count *count = &routed->drops.ring;
	uint64_t dropped;

	count->sent_by_next = before.xdp;
	if (count->known && count->sent == before.xdp) {
		count->growing = false;
		return;
	}
	if (!driver_count_ring_drops(routed, &dropped))
		return;
	dropped = take_reading(routed, count, dropped, copies_sent(routed).xdp);
	if (dropped)
		log_warning("%s: its XDP ring was full, and dropped %" PRIu64 " copies or more; "
			    "enlarge it with `ethtool -G`, or set dataplane: tc to queue bursts",
			    routed->name, dropped);
}

void link_drops_check(struct routed_link *routed)
{
	struct copies before = copies_sent(routed);

	check_device(routed, before);
	check_ring(routed, before);
}

/* Most links have no queue, and adding up their counters for each survey would be wasted. */
static bool has_queue(const struct routed_link *routed)
{
	return routed->queue.root.kind[0] && strcmp(routed->queue.root.kind, "noqueue") != 0;
}

void link_drops_before_survey(struct routed_link *routed)
{
	if (has_queue(routed))
		routed->drops.qdisc.sent_by_next = copies_sent(routed).tc;
}

void link_drops_after_survey(struct routed_link *routed)
{
	uint64_t dropped =
		take_reading(routed, &routed->drops.qdisc, routed->queue.dropped,
			     has_queue(routed) ? copies_sent(routed).tc : routed->drops.qdisc.sent);

	if (dropped)
		log_warning("%s: its %s qdisc dropped %" PRIu64 " packets; `tc -s qdisc` has more",
			    routed->name, routed->queue.root.kind, dropped);
}

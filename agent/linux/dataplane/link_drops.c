#include "linux/dataplane/link_drops.h"

#include <inttypes.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/dataplane/state.h"
#include "linux/os/device.h"
#include "linux/os/ethtool.h"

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

void link_drops_prepare(struct routed_link *routed, struct drops_reading *reading)
{
	struct copies before = copies_sent(routed);
	struct drop_count *ring = &routed->drops.ring;

	routed->drops.device.sent_by_next = before.xdp + before.tc;
	ring->sent_by_next = before.xdp;
	/* Some drivers ask their firmware for each reading, so an idle ring is left alone. */
	if (ring->known && ring->sent == before.xdp)
		ring->growing = false;
	else
		reading->ring_statistics = driver_ring_statistics(routed);
}

void link_drops_ask(struct netlink *netlink, uint32_t ifindex, struct drops_reading *reading)
{
	reading->has_device = device_count_dropped(netlink, ifindex, &reading->device);
	reading->has_ring = reading->ring_statistics &&
			    ethtool_sum_statistics(mnl_socket_get_fd(netlink->socket), ifindex,
						   reading->ring_statistics, &reading->ring);
}

static void take_device(struct routed_link *routed, uint64_t count, struct copies after)
{
	uint64_t dropped = take_reading(routed, &routed->drops.device, count, after.xdp + after.tc);

	if (dropped)
		log_warning("%s dropped %" PRIu64 " packets that it was given to send; %s",
			    routed->name, dropped,
			    routed->hardware
				    ? "the link or its transmit ring is too small for the load"
				    : "its other end is down or has a smaller MTU, or else bursts "
				      "need a higher net.core.netdev_max_backlog");
}

static void take_ring(struct routed_link *routed, uint64_t count, struct copies after)
{
	uint64_t dropped = take_reading(routed, &routed->drops.ring, count, after.xdp);

	if (dropped)
		log_warning("%s: its XDP ring was full, and dropped %" PRIu64 " copies or more; "
			    "enlarge it with `ethtool -G`, or set dataplane: tc to queue bursts",
			    routed->name, dropped);
}

void link_drops_take(struct routed_link *routed, const struct drops_reading *reading)
{
	struct copies after = copies_sent(routed);

	if (reading->has_device)
		take_device(routed, reading->device, after);
	if (reading->has_ring)
		take_ring(routed, reading->ring, after);
}

void link_drops_check(struct routed_link *routed)
{
	struct drops_reading reading = {0};

	link_drops_prepare(routed, &reading);
	link_drops_ask(&routed->dataplane->netlink, routed->ifindex, &reading);
	link_drops_take(routed, &reading);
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

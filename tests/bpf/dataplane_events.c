/* Reports of flows, and the first datagram of a new source. */
#include <bpf/bpf.h>

#include "bpf/rig.h"

TestSuite(event_limits, .fini = rig_stop);

TEST_BOTH_PATHS(events, each_change_of_circumstance_is_reported_at_once, 3)
{
	FOREACH_FAMILY(family) {
		struct frame_spec last_hop = flows[family];

		rig_expect_event(0, &flows[family]);
		rig_expect_event(1, &flows[family]);
		rig_route(&flows[family], PORT(2));
		rig_expect_event(1, &flows[family]);
		rig_route(&flows[family], PORT(1) | PORT(2));
		rig_expect_event(1, &flows[family]);
		last_hop.ttl = 1;
		rig_expect_event(2, &last_hop);
	}
	rig_expect(&flows[0], 0);
}

TEST_BOTH_PATHS(events, a_route_can_ask_to_hear_of_its_flow, 2)
{
	struct sg sg = rig_sg(&flows[0]);
	uint32_t out = rig_ifindex(1);
	struct forwarding forwarding = {rig_ifindex(0), &out, 1, .report = true};

	rig_route(&flows[0], PORT(1));
	cr_assert(dataplane_route_set(rig.dataplane, &sg, &forwarding));
	rig_expect_event(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));
}

static void set_onlink(size_t port, const char *text, bool present)
{
	struct prefix prefix = prefix_of(text);

	dataplane_onlink_set(rig.dataplane, rig_ifindex(port), &prefix, present);
}

TEST_BOTH_PATHS(events, a_wildcard_serves_only_on_link_sources, 3)
{
	static const char *const networks[FAMILY_COUNT] = {"192.0.2.0/29", "2001:db8::/125"};
	static const char *const beyond[FAMILY_COUNT] = {"192.0.2.8", "2001:db8::8"};

	FOREACH_FAMILY(family) {
		const struct frame_spec *flow = &flows[family];
		struct frame_spec any = {.source = "*", .group = flow->group};
		struct frame_spec remote = {.source = beyond[family], .group = flow->group};

		rig_set_route(&any, PORT(0) | PORT(1));
		set_onlink(0, networks[family], true);
		rig_expect_event(0, flow);
		rig_expect(flow, PORT(1));

		rig_expect_event(0, &remote);
		rig_expect_event(2, flow);
		rig_expect(flow, 0);

		set_onlink(0, networks[family], false);
		rig_send(0, flow);
		rig_expect(flow, 0);

		set_onlink(0, networks[family], true);
		rig_route(flow, PORT(2));
		rig_send(0, flow);
		rig_expect(flow, PORT(2));
	}
}

Test(event_limits, a_flow_is_reported_seldom_but_for_as_long_as_it_lasts)
{
	struct frame frame = frame_of(&flows[0]);

	rig_start(DATAPLANE_TC, 2);
	rig_route(&flows[0], PORT(1));
	time_ms start_ms = rig_now_ms();
	AWAIT((rig_run_tc(1, &frame, 100), rig.events >= 3));
	cr_assert_geq(rig_now_ms() - start_ms, 990);
}

static void run_new_flow(uint32_t group)
{
	struct frame frame = frame_of(&flows[FAMILY_IPV6]);

	frame.bytes[ETHERNET_SIZE + 37] = 0xff;
	frame.bytes[ETHERNET_SIZE + 38] = group >> 8;
	frame.bytes[ETHERNET_SIZE + 39] = group;
	rig_run_tc(1, &frame, 1);
}

/* As a storm without end would leave them. A slow machine cannot send as fast as they refill. */
static void empty_the_buckets_in_use(void)
{
	struct interface *entry = routed_links_find(rig.dataplane, rig_ifindex(1))->entry;
	int fd = MAP_FD(rig.dataplane, event_buckets);
	const uint64_t empty = INT64_MAX;

	for (uint32_t kind = 0; kind < ARRAY_SIZE(entry->event_buckets); kind++) {
		uint64_t overall = 0;

		if (entry->event_buckets[kind])
			entry->event_buckets[kind] = empty;
		cr_assert_eq(bpf_map_lookup_elem(fd, &kind, &overall), 0);
		if (overall)
			cr_assert_eq(bpf_map_update_elem(fd, &kind, &empty, BPF_EXIST), 0);
	}
}

Test(event_limits, a_storm_of_new_flows_does_not_hold_up_an_assert)
{
	/* More than an interface may report at once, and fewer than the ring holds. */
	const uint32_t storm = 6000, at_once = 4000, per_ms = 10;

	rig_start(DATAPLANE_TC, 2);
	rig_route(&flows[FAMILY_IPV6], PORT(1));

	time_ms start_ms = rig_now_ms();
	for (uint32_t group = 0; group < storm; group++)
		run_new_flow(group);
	uint64_t allowed = at_once + per_ms * (rig_now_ms() + 1 - start_ms);
	uint64_t sent = rig_count(1, VERDICT_EVENT_SENT);
	cr_assert(sent >= at_once && sent <= allowed, "%d were reported", (int)sent);

	empty_the_buckets_in_use();
	run_new_flow(storm);
	cr_assert_eq(rig_count(1, VERDICT_EVENT_RATE_LIMITED), storm + 1 - sent);
	rig_expect_event(1, &flows[FAMILY_IPV6]);
}

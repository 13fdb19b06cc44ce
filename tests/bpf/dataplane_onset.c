/* The copies of a stream's first datagrams, and the gate that orders them with a route's change. */
#include <bpf/bpf.h>
#include <pthread.h>
#include <stdio.h>

#include "bpf/rig.h"

TestSuite(onset, .fini = rig_stop);

static void make_sources_on_link(void)
{
	struct prefix networks[] = {prefix_of("192.0.2.0/24"), prefix_of("2001:db8::/64")};

	FOREACH_FAMILY(family)
		dataplane_onlink_set(rig.dataplane, rig_ifindex(0), &networks[family], true);
}

static uint64_t copies_of(size_t port, const struct frame_spec *datagram, int repeat)
{
	struct frame frame = frame_of(datagram);
	uint64_t before = rig_count(port, VERDICT_ONSET_COPIED);

	rig_run_tc(port, &frame, repeat);
	return rig_count(port, VERDICT_ONSET_COPIED) - before;
}

static void set_route(const struct frame_spec *flow, struct forwarding forwarding)
{
	struct sg sg = rig_sg(flow);

	cr_assert(dataplane_route_set(rig.dataplane, &sg, &forwarding));
}

static bool swap_to_port_1(const struct frame_spec *flow)
{
	struct sg sg = rig_sg(flow);
	uint32_t out = rig_ifindex(1);

	return dataplane_route_swap(rig.dataplane, &sg,
				    &(struct forwarding){rig_ifindex(0), &out, .out_count = 1});
}

Test(onset, an_attached_source_is_copied_for_as_long_as_it_is_reported)
{
	rig_start(DATAPLANE_TC, 2);
	make_sources_on_link();
	FOREACH_FAMILY(family) {
		const struct frame_spec *flow = &flows[family];
		struct frame frame = frame_of(flow);

		cr_assert_eq(copies_of(1, flow, 1), 0);
		cr_assert_eq(copies_of(0, flow, 1), 1);
		rig_drain();
		assert_bytes(frame_bytes(&rig.packet), frame_packet(&frame));
		set_route(flow, (struct forwarding){.in = rig_ifindex(0), .report = true});
		cr_assert_eq(copies_of(0, flow, 1), 1);
		set_route(flow, (struct forwarding){.in = rig_ifindex(0)});
		cr_assert_eq(copies_of(0, flow, 1), 0);
		rig_drain();
	}
	cr_assert_eq(rig.onset_copies, 4);
}

TEST_BOTH_PATHS(onset, a_gate_copies_from_both_inputs_and_forwards_from_one, 4)
{
	uint32_t out = rig_ifindex(1);

	FOREACH_FAMILY(family) {
		const struct frame_spec *flow = &flows[family];

		rig_route(flow, PORT(1));
		set_route(flow, (struct forwarding){rig_ifindex(0), &out, 1, .report = true,
						    .gated = true, .second_in = rig_ifindex(2)});
		rig.events = rig.onset_copies = 0;
		rig_send(2, flow);
		AWAIT(rig.onset_copies == 1);
		cr_assert_eq(rig.ifindex, rig_ifindex(2));
		rig_send(0, flow);
		rig_expect(flow, PORT(1));
		AWAIT(rig.onset_copies == 2);
		rig_drain();
		cr_assert_eq(rig.events, 0);
		rig_expect_event(3, flow);
		cr_assert_eq(rig.onset_copies, 2);
	}
}

Test(onset, a_flow_beyond_its_burst_is_counted_and_reported)
{
	rig_start(DATAPLANE_TC, 2);
	FOREACH_FAMILY(family) {
		set_route(&flows[family], (struct forwarding){.in = rig_ifindex(0), .gated = true});

		uint64_t copies = copies_of(0, &flows[family], 5000);
		cr_assert(copies >= 1024 && copies < 2000, "%lu copies", copies);
		AWAIT(rig.events > family);
	}
	cr_assert_eq(rig_count(0, VERDICT_ONSET_COPIED) + rig_count(0, VERDICT_ONSET_LIMITED),
		     10000);
}

Test(onset, a_swap_waits_for_the_copies_from_before_the_gate_and_through_it)
{
	rig_start(DATAPLANE_TC, 2);
	make_sources_on_link();
	FOREACH_FAMILY(family) {
		const struct frame_spec *flow = &flows[family];

		cr_assert_eq(copies_of(0, flow, 1), 1);
		set_route(flow, (struct forwarding){.in = rig_ifindex(0), .gated = true});
		cr_assert_not(swap_to_port_1(flow));
		rig_drain();
		cr_assert_eq(copies_of(0, flow, 1), 1);
		cr_assert_not(swap_to_port_1(flow));
		rig_drain();
		cr_assert(swap_to_port_1(flow));
		rig_send(0, flow);
		rig_expect(flow, PORT(1));
	}
	cr_assert_eq(rig.onset_copies, 4);

	uint32_t id;
	cr_assert_neq(bpf_map_get_next_key(MAP_FD(rig.dataplane, gates), NULL, &id), 0);
}

#define RACING_DATAGRAMS 40

static void *race(void *frame)
{
	for (int i = 0; i < RACING_DATAGRAMS; i++)
		rig_send_frame(0, frame);
	return NULL;
}

/* Whatever the sender's timing, no copy turns up after a swap, and no datagram goes both ways. */
Test(onset, a_swap_divides_a_racing_flow_exactly)
{
	rig_start(DATAPLANE_TC, 2);
	for (size_t round = 0; round < 100; round++) {
		char group[32];
		snprintf(group, sizeof(group), "232.1.1.%zu", round);

		struct frame_spec flow = {.source = SOURCE4, .group = group};
		struct frame frame = frame_of(&flow);
		pthread_t sender;

		set_route(&flow, (struct forwarding){.in = rig_ifindex(0), .gated = true});
		rig.onset_copies = 0;
		cr_assert_eq(pthread_create(&sender, NULL, race, &frame), 0);
		do
			dataplane_poll(rig.dataplane);
		while (rig.onset_copies <= round % RACING_DATAGRAMS || !swap_to_port_1(&flow));

		size_t read_by_then = rig.onset_copies;
		pthread_join(sender, NULL);
		AWAIT(rig_route_status(&flow).packets == RACING_DATAGRAMS);
		rig_drain();
		cr_assert_eq(rig.onset_copies, read_by_then);
		cr_assert_eq(rig_route_status(&flow).tc_packets, RACING_DATAGRAMS - read_by_then);
	}
}

Test(onset, copies_leave_half_of_the_ring_to_pim)
{
	struct frame_spec flow = flows[FAMILY_IPV4];
	char group[16];
	uint64_t copies = 0;

	rig_start(DATAPLANE_TC, 1);
	make_sources_on_link();
	flow.group = group;
	flow.size = 1400;
	for (int i = 1; i <= 8; i++) {
		snprintf(group, sizeof(group), "239.1.1.%d", i);
		copies += copies_of(0, &flow, 1000);
	}
	cr_assert(copies > 2000 && copies * 1400 <= (4 << 20) + 1400, "%lu copies", copies);
	cr_assert_eq(rig_count(0, VERDICT_ONSET_LIMITED), 8000 - copies);
}

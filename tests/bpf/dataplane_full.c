/* Maps and rings that have been full serve again once there is room. */
#include <unistd.h>

#include <bpf/bpf.h>

#include "bpf/rig.h"

#define WIDE 1024
#define ABSENT_IFINDEX 100000

TestSuite(full, .fini = rig_stop);

static void start(enum dataplane_mode mode, uint32_t routes)
{
	rig_isolate();
	rig.limits = (struct limits_config){.interfaces = 2, .routes = routes};
	rig_launch(mode, 2);
}

static struct sg filler(uint32_t number)
{
	return (struct sg){addr_of(SOURCE4), {FAMILY_IPV4, {233, 0, number >> 8, number}}};
}

/* With outputs that no other route has. */
static bool set_filler(uint32_t number, size_t out_count)
{
	static uint32_t out[WIDE];
	struct sg sg = filler(number);

	for (size_t i = 0; i < out_count; i++)
		out[i] = ABSENT_IFINDEX + number + i;
	return dataplane_route_set(rig.dataplane, &sg,
				   &(struct forwarding){.out = out, .out_count = out_count});
}

static void clear_fillers(uint32_t count)
{
	for (uint32_t number = 0; number < count; number++)
		dataplane_route_clear(rig.dataplane, (struct sg[]){filler(number)});
}

Test(full, wide_sets_fill_the_outputs_and_spare_the_routes_that_stand)
{
	uint32_t count = 0;

	start(DATAPLANE_TC, 1000);
	rig_route(&flows[0], PORT(1));
	while (set_filler(count, WIDE))
		count++;
	cr_assert_eq(count, 16383 / howmany(WIDE, OUTPUTS_PER_CHUNK));
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));
	clear_fillers(1);
	AWAIT(set_filler(count, WIDE));
}

Test(full, every_route_can_have_its_own_outputs_and_xdp_returns_after_them)
{
	const uint32_t count = 20000;

	start(DATAPLANE_XDP, count + 1);
	for (uint32_t number = 0; number < count; number++) {
		if (!set_filler(number, 1))
			cr_assert_fail("route %u was refused", number);
	}
	rig_set_route(&flows[0], PORT(1));
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));
	cr_assert_not(rig_rides_xdp(&flows[0]));

	clear_fillers(count);
	rig_set_route(&flows[0], 0);
	AWAIT(bpf_map_get_next_key(MAP_FD(rig.dataplane, outputs), NULL, &(struct output_key){0}));
	rig_set_route(&flows[0], PORT(1));
	AWAIT(rig_rides_xdp(&flows[0]));
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));
}

Test(full, a_set_that_found_no_devmap_gets_one_later)
{
	const uint32_t outputs = PORT(1) | PORT(2) | PORT(3) | PORT(4) | PORT(5);

	rig_start(DATAPLANE_XDP, 6);
	rig_drain(); /* or news of an output would have the set ask again */
	size_t free_slots = rig.dataplane->devmaps.free_slot_count;
	rig.dataplane->devmaps.free_slot_count = 0;
	rig_set_route(&flows[0], outputs);
	AWAIT(rig.dataplane->devmaps.shelves[3].waiting_count); /* of those with 8 entries */
	rig.dataplane->devmaps.free_slot_count = free_slots;
	cr_assert_not(rig_rides_xdp(&flows[0]));
	AWAIT(rig_rides_xdp(&flows[0]));
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], outputs);
}

Test(full, a_flow_that_met_a_full_ring_is_reported_by_a_later_datagram)
{
	struct frame frame = frame_of(&flows[FAMILY_IPV6]);
	uint32_t group = 0;

	rig_start(DATAPLANE_TC, 1);
	while (!rig_count(0, VERDICT_EVENT_RING_FULL)) {
		cr_assert_lt(group, 1 << 16);
		for (int i = 0; i < 100; i++, group++) {
			frame.bytes[ETHERNET_SIZE + 38] = group >> 8;
			frame.bytes[ETHERNET_SIZE + 39] = group;
			rig_run_tc(0, &frame, 1);
		}
		usleep(5000); /* or the policer refuses most of them */
	}
	frame = frame_of(&flows[FAMILY_IPV4]);
	rig_run_tc(0, &frame, 1);
	rig_drain();
	cr_assert_eq(rig.events, rig_count(0, VERDICT_EVENT_SENT));
	cr_assert_eq(rig.event.group.family, FAMILY_IPV6);
	AWAIT((rig_run_tc(0, &frame, 1), rig.event.group.family == FAMILY_IPV4));
}

/* A (*,G) entry with an input: the shared tree. */
#include "bpf/rig.h"

static struct frame_spec route_any_source(const struct frame_spec *flow, bool report)
{
	struct frame_spec any = {.source = "*", .group = flow->group};
	struct sg sg = rig_sg(&any);
	uint32_t out = rig_ifindex(1);
	struct forwarding forwarding = {rig_ifindex(0), &out, 1, .report = report};

	cr_assert(dataplane_route_set(rig.dataplane, &sg, &forwarding));
	if (rig.mode == DATAPLANE_XDP && !report)
		AWAIT(rig_rides_xdp(&any));
	return any;
}

static void expect_event(size_t port, const struct frame_spec *flow, uint32_t outputs)
{
	rig_expect_event(port, flow);
	rig_expect(flow, outputs);
}

TEST_BOTH_PATHS(shared_tree, any_source_is_forwarded_without_a_report, 3)
{
	FOREACH_FAMILY(family) {
		struct frame_spec any = route_any_source(&flows[family], false);

		rig_send(0, &flows[family]);
		rig_expect(&flows[family], PORT(1));

		struct dataplane_route_status status = rig_route_status(&any);
		cr_assert_eq(rig.mode == DATAPLANE_XDP ? status.xdp_packets : status.tc_packets, 1);
	}
	rig_drain();
	cr_assert_eq(rig.events, 0);
}

TEST_BOTH_PATHS(shared_tree, another_input_is_dropped_and_reported, 3)
{
	FOREACH_FAMILY(family) {
		struct frame_spec any = route_any_source(&flows[family], false);

		expect_event(1, &flows[family], 0);
		expect_event(2, &flows[family], 0);
		cr_assert_eq(rig_route_status(&any).wrong_interface, 2);
	}
}

TEST_BOTH_PATHS(shared_tree, a_last_hop_hears_of_a_source_and_still_forwards_it, 3)
{
	FOREACH_FAMILY(family) {
		route_any_source(&flows[family], true);
		expect_event(0, &flows[family], PORT(1));
	}
}

TEST_BOTH_PATHS(shared_tree, a_source_entry_comes_first_even_with_no_outputs, 3)
{
	FOREACH_FAMILY(family) {
		struct sg sg = rig_sg(&flows[family]);

		route_any_source(&flows[family], false);
		rig_set_route(&flows[family], 0);
		rig_send(0, &flows[family]);
		rig_expect(&flows[family], 0);
		dataplane_route_clear(rig.dataplane, &sg);
		rig_send(0, &flows[family]);
		rig_expect(&flows[family], PORT(1));
	}
}

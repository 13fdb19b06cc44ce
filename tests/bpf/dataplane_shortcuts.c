/* The array through which XDP finds one of many routes. Here a single route counts as many. */
#include <bpf/bpf.h>
#include <stdio.h>
#include <string.h>

#include "bpf/rig.h"

#define BOTH (PORT(1) | PORT(2))

TestSuite(shortcuts, .fini = rig_stop);

static void await_tables(void)
{
	rig.dataplane->shortcuts.routes_min = 1;
	shortcuts_review(rig.dataplane);
	FOREACH_FAMILY(family) {
		const struct shortcut_table *table = &rig.dataplane->shortcuts.tables[family];

		AWAIT(table->slots && !timer_is_running(&table->timer));
	}
}

static void start(void)
{
	rig_start(DATAPLANE_XDP, 4);
	FOREACH_FAMILY(family)
		rig_route(&flows[family], BOTH);
	await_tables();
}

static uint64_t by_shortcut(const struct frame_spec *flow)
{
	struct sg sg = rig_sg(flow);
	size_t size = family_size(sg.group.family);
	struct route6_key key = {0};
	struct route_counters counters = {0};

	memcpy(&key, sg.source.bytes, size);
	memcpy((uint8_t *)&key + size, sg.group.bytes, size);
	shortcuts_add_counts(rig.dataplane, sg.group.family, &key, &counters);
	return counters.xdp_packets;
}

static void expect(const struct frame_spec *flow, uint32_t outputs, bool short_way)
{
	uint64_t before = by_shortcut(flow);

	rig_send(0, flow);
	rig_expect(flow, outputs);
	cr_assert_eq(by_shortcut(flow) - before, short_way);
}

Test(shortcuts, follow_their_routes_and_count_for_them)
{
	start();
	FOREACH_FAMILY(family) {
		const struct frame_spec *flow = &flows[family];
		struct sg sg = rig_sg(flow);
		uint32_t out = rig_ifindex(3);

		expect(flow, BOTH, true);
		rig_route(flow, PORT(3));
		expect(flow, PORT(3), true);
		cr_assert(
			dataplane_route_set(rig.dataplane, &sg,
					    &(struct forwarding){rig_ifindex(0), &out,
								 .out_count = 1, .report = true}));
		expect(flow, PORT(3), false);

		struct dataplane_route_status status = rig_route_status(flow);
		cr_assert(status.packets == 3 && status.xdp_packets == 2);
		cr_assert_eq(status.bytes, 3 * (frame_of(flow).size - ETHERNET_SIZE));
		cr_assert_eq(dataplane_route_packets(rig.dataplane, &sg), 3);

		dataplane_route_clear(rig.dataplane, &sg);
		expect(flow, 0, false);
		rig_route(flow, BOTH);
		expect(flow, BOTH, true);
		cr_assert_eq(rig_route_status(flow).packets, 1);
	}
	cr_assert_eq(rig_count(0, VERDICT_FORWARDED_XDP), 6);
}

Test(shortcuts, leave_the_odd_datagram_to_the_entry)
{
	start();
	rig.ports[2].link.mtu = 1300;
	rig_enable(&rig.ports[2]);
	FOREACH_FAMILY(family) {
		struct frame_spec too_long = flows[family], by_chance = flows[family];

		expect(&flows[family], BOTH, true);
		too_long.size = 1400;
		expect(&too_long, PORT(1), false);
		frame_spec_look_offloaded(&by_chance);
		expect(&by_chance, BOTH, true);

		rig_send(3, &flows[family]);
		rig_expect(&flows[family], 0);
		cr_assert_eq(rig_route_status(&flows[family]).wrong_interface, 1);
	}
	for (int lapsed = 0; lapsed < 2; lapsed++) {
		struct lease terms = {.absent = !lapsed, .lapsed = lapsed, .has_shortcuts = true};

		bpf_map_update_elem(MAP_FD(rig.dataplane, lease), &(uint32_t){0}, &terms, BPF_ANY);
		expect(&flows[0], lapsed ? 0 : BOTH, false);
	}
}

/* Of IPv6 if the number is odd. */
static void name_source(char text[64], int number)
{
	snprintf(text, 64, number % 2 ? "2001:db8::%d:%d" : "10.0.%d.%d", number / 200,
		 number % 200 + 1);
}

/* More routes than there are slots near each other, and slots that are freed and taken again. */
Test(shortcuts, never_lead_one_flow_along_anothers_route)
{
	enum {
		ROUTES = 900,
		ROUNDS = 4
	};
	size_t short_ways = 0;
	char source[64];
	struct frame frame;

	start();
	for (int n = 0; n < ROUNDS * ROUTES + ROUTES; n++) {
		struct frame_spec flow = {.source = source, .group = n % 2 ? GROUP6 : GROUP4};
		int old = n - ROUTES;

		if (old >= 0) {
			name_source(source, old);

			struct sg sg = rig_sg(&flow);
			rig_send(0, &flow);
			cr_assert(rig_receive(1 + old % 3, &frame, SECONDS(5)));
			short_ways += by_shortcut(&flow);
			cr_assert_eq(rig_route_status(&flow).packets, 1);
			dataplane_route_clear(rig.dataplane, &sg);
			rig_send(0, &flow);
		}
		name_source(source, n);
		rig_route(&flow, PORT(1 + n % 3));
		rig_poll(0);
	}
	rig_expect(&flows[0], 0);
	cr_assert(short_ways > ROUNDS * ROUTES / 3 && short_ways < ROUNDS * ROUTES, "%zu",
		  short_ways);
}

static void ignore_route(void *context, const struct sg *sg, const struct forwarding *forwarding)
{
	(void)context, (void)sg, (void)forwarding;
}

Test(shortcuts, hand_their_counts_to_a_successor)
{
	struct error error = {""};

	start();
	for (uint64_t sent = 1; sent <= 3; sent++) {
		FOREACH_FAMILY(family)
			expect(&flows[family], BOTH, sent != 2);
		dataplane_hand_over(rig.dataplane);
		rig.dataplane = rig_open(RIG_PIN_DIR, &error);
		cr_assert_not_null(rig.dataplane, "%s", error.text);
		for (size_t port = 0; port < rig.port_count; port++)
			rig_enable(&rig.ports[port]);
		dataplane_adopt_routes(rig.dataplane,
				       &(struct dataplane_heir){.route = ignore_route});
		cr_assert(dataplane_take_over(rig.dataplane, &error), "%s", error.text);
		FOREACH_FAMILY(family) {
			AWAIT(rig_rides_xdp(&flows[family]));
			cr_assert_eq(rig_route_status(&flows[family]).xdp_packets, sent);
		}
		if (sent == 2)
			await_tables();
	}
}

/* What is not forwarded passes on untouched, with a named reason if it was multicast. */
#include <linux/pkt_cls.h>
#include <netinet/in.h>
#include <string.h>

#include "bpf/rig.h"

TestSuite(verdicts, .fini = rig_stop);

static uint64_t total_count(void)
{
	struct dataplane_counters counters;
	uint64_t total = 0;

	dataplane_counters(rig.dataplane, &counters);
	for (enum verdict verdict = 0; verdict < VERDICT_EVENT_SENT; verdict++)
		total += counters.verdicts[verdict];
	return total;
}

static void expect_pass(const struct frame *frame, uint64_t counted)
{
	uint64_t before = total_count();

	cr_assert_eq(rig_run_xdp(0, frame), XDP_PASS);
	cr_assert_eq(total_count(), before);
	cr_assert_eq(rig_run_tc(0, frame, 1), TC_ACT_UNSPEC);
	cr_assert_eq(total_count(), before + counted);
}

static void expect_verdict(const struct frame *frame, enum verdict verdict)
{
	uint64_t before = rig_count(0, verdict);

	expect_pass(frame, 1);
	cr_assert_eq(rig_count(0, verdict), before + 1, "not counted as %s", verdict_name(verdict));
}

static void start_with_routes(void)
{
	rig_start(DATAPLANE_XDP, 2);
	FOREACH_FAMILY(family)
		rig_route(&flows[family], PORT(1));
}

Test(verdicts, scopes_hold_even_with_a_route)
{
	static const struct {
		struct frame_spec datagram;
		enum verdict verdict;
	} cases[] = {
		{{.source = SOURCE4, .group = "224.0.0.251"}, VERDICT_LINK_LOCAL_GROUP},
		{{.source = SOURCE6, .group = "ff02::fb"}, VERDICT_LINK_LOCAL_GROUP},
		{{.source = SOURCE6, .group = "ff31::1"}, VERDICT_LINK_LOCAL_GROUP},
		{{.source = "169.254.0.1", .group = GROUP4}, VERDICT_UNROUTABLE_SOURCE},
		{{.source = "127.0.0.1", .group = GROUP4}, VERDICT_UNROUTABLE_SOURCE},
		{{.source = "239.0.0.1", .group = GROUP4}, VERDICT_UNROUTABLE_SOURCE},
		{{.source = "255.255.255.255", .group = GROUP4}, VERDICT_UNROUTABLE_SOURCE},
		{{.source = "0.0.0.0", .group = GROUP4}, VERDICT_UNROUTABLE_SOURCE},
		{{.source = "febf::1", .group = GROUP6}, VERDICT_UNROUTABLE_SOURCE},
		{{.source = "ff0e::1", .group = GROUP6}, VERDICT_UNROUTABLE_SOURCE},
		{{.source = "::1", .group = GROUP6}, VERDICT_UNROUTABLE_SOURCE},
		{{.source = "::", .group = GROUP6}, VERDICT_UNROUTABLE_SOURCE},
		{{SOURCE4, GROUP4, .ttl = 1}, VERDICT_TTL_EXPIRED},
		{{SOURCE6, GROUP6, .ttl = 1}, VERDICT_TTL_EXPIRED},
	};

	start_with_routes();
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct frame frame = frame_of(&cases[i].datagram);

		rig_set_route(&cases[i].datagram, PORT(1));
		expect_verdict(&frame, cases[i].verdict);
	}
}

/* Their datagrams have the very key of the (*,G) entry. */
Test(verdicts, the_shared_tree_takes_no_unspecified_source)
{
	static const struct frame_spec datagrams[] = {{.source = "0.0.0.0", .group = GROUP4},
						      {.source = "::", .group = GROUP6}};

	rig_start(DATAPLANE_XDP, 2);

	uint32_t out = rig_ifindex(1);
	FOREACH_FAMILY(family) {
		struct sg any = rig_sg(&datagrams[family]);
		struct frame frame = frame_of(&flows[family]);

		cr_assert(dataplane_route_set(
			rig.dataplane, &any,
			&(struct forwarding){.in = rig_ifindex(0), .out = &out, .out_count = 1}));
		AWAIT(rig_run_xdp(0, &frame) == XDP_REDIRECT);
		frame = frame_of(&datagrams[family]);
		expect_verdict(&frame, VERDICT_UNROUTABLE_SOURCE);
	}
}

Test(verdicts, the_narrowest_routed_scopes_are_forwarded)
{
	static const struct frame_spec edges[] = {{.source = "169.255.0.1", .group = "224.0.1.0"},
						  {.source = "fec0::1", .group = "ff03::1"}};

	start_with_routes();
	for (size_t i = 0; i < ARRAY_SIZE(edges); i++) {
		struct frame frame = frame_of(&edges[i]);

		rig_route(&edges[i], PORT(1));
		cr_assert_eq(rig_run_xdp(0, &frame), XDP_REDIRECT);
		cr_assert_eq(rig_run_tc(0, &frame, 1), TC_ACT_REDIRECT);
	}
}

Test(verdicts, broken_headers)
{
	struct frame_spec with_options = {SOURCE4, GROUP4, .options = "94040000"};
	struct frame frame = frame_of(&with_options);

	start_with_routes();
	frame.bytes[ETHERNET_SIZE + 23] ^= 1;
	expect_verdict(&frame, VERDICT_BAD_IP_CHECKSUM);
	frame = frame_of(&flows[FAMILY_IPV4]);
	frame.bytes[ETHERNET_SIZE + 11] ^= 1;
	expect_verdict(&frame, VERDICT_BAD_IP_CHECKSUM);
	frame.bytes[ETHERNET_SIZE] = 0x44;
	expect_verdict(&frame, VERDICT_BAD_IP_HEADER);

	FOREACH_FAMILY(family) {
		frame = frame_of(&flows[family]);
		frame.size--;
		expect_verdict(&frame, VERDICT_BAD_IP_HEADER);
		frame.size++;
		frame.bytes[ETHERNET_SIZE] ^= 0x10;
		expect_verdict(&frame, VERDICT_BAD_IP_HEADER);
	}
}

Test(verdicts, routes_that_do_not_forward)
{
	struct frame frame = frame_of(&flows[0]);
	struct sg sg = rig_sg(&flows[0]);

	start_with_routes();
	rig_set_route(&flows[0], 0);
	expect_verdict(&frame, VERDICT_NO_OUTPUTS);
	cr_assert_eq(dataplane_route_packets(rig.dataplane, &sg), 1);

	uint32_t out = rig_ifindex(1);
	struct forwarding accepts_none = {.out = &out, .out_count = 1};
	cr_assert(dataplane_route_set(rig.dataplane, &sg, &accepts_none));
	expect_verdict(&frame, VERDICT_WRONG_INTERFACE);
	cr_assert_eq(rig_route_status(&flows[0]).wrong_interface, 1);
	cr_assert_eq(dataplane_route_packets(rig.dataplane, &sg), 1);

	dataplane_route_clear(rig.dataplane, &sg);
	expect_verdict(&frame, VERDICT_NO_ROUTE);
	cr_assert_eq(dataplane_route_packets(rig.dataplane, &sg), 0);
}

Test(verdicts, other_traffic_is_not_ours)
{
	static const struct frame_spec unicast[] = {
		{.source = SOURCE4, .group = "198.51.100.1"},
		{.source = SOURCE4, .group = "255.255.255.255"},
		{.source = SOURCE6, .group = "2001:db8::1"},
		{SOURCE6, "2001:db8::1", .options = "1100010400000000"},
		{SOURCE4, "198.51.100.1", .protocol = 103, .payload = "2100deff00000000"},
	};

	start_with_routes();
	for (size_t i = 0; i < ARRAY_SIZE(unicast); i++) {
		struct frame frame = frame_of(&unicast[i]);

		expect_pass(&frame, 0);
	}
	struct frame arp = frame_of(&flows[FAMILY_IPV4]);
	arp.bytes[13] = 0x06;
	expect_pass(&arp, 0);
}

static void send_tagged(const struct frame_spec *datagram, const char *tag)
{
	struct frame frame = frame_of(datagram);

	memmove(frame.bytes + 16, frame.bytes + 12, frame.size - 12);
	memcpy(frame.bytes + 12, hex(tag).next, 4);
	frame.size += 4;
	rig_send_frame(0, &frame);
}

TEST_BOTH_PATHS(vlans, tagged_frames_are_left_to_their_own_device, 2)
{
	rig_route(&flows[0], PORT(1));
	send_tagged(&flows[0], "8100 0007");
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));
	cr_assert_eq(rig_route_status(&flows[0]).packets, 1);
}

TEST_BOTH_PATHS(vlans, a_priority_tag_names_no_vlan, 2)
{
	const struct frame_spec report = {SOURCE4, GROUP4, .protocol = IPPROTO_IGMP};

	FOREACH_FAMILY(family) {
		rig_route(&flows[family], PORT(1));
		send_tagged(&flows[family], "8100 a000");
		rig_expect(&flows[family], PORT(1));
	}
	send_tagged(&report, "8100 e000");
	AWAIT(rig.packets == 1);
}

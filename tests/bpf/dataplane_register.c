/* The copies that TC hands to the agent for Registers. */
#include "bpf/rig.h"

TestSuite(register_copies, .fini = rig_stop);

static void set_rates(uint32_t rate, uint32_t flow_rate)
{
	cr_assert(dataplane_register_rates_set(rig.dataplane, rate, flow_rate));
}

static void set_groups(enum group_class class, const char *text, bool present)
{
	struct prefix range = prefix_of(text);

	cr_assert(dataplane_groups_set(rig.dataplane, class, &range, present));
}

static void start_with_rps(void)
{
	struct prefix networks[] = {prefix_of("192.0.2.0/24"), prefix_of("2001:db8::/64")};

	rig_start(DATAPLANE_TC, 2);
	set_rates(1000000, 1000000);
	FOREACH_FAMILY(family)
		dataplane_onlink_set(rig.dataplane, rig_ifindex(0), &networks[family], true);
	set_groups(GROUPS_WITH_RP, "239.1.0.0/16", true);
	set_groups(GROUPS_WITH_RP, "ff1e::/16", true);
}

static uint64_t copies_of(struct frame_spec datagram, int repeat)
{
	struct frame frame = frame_of(&datagram);
	uint64_t before = rig_count(0, VERDICT_REGISTER_COPIED);

	rig_run_tc(0, &frame, repeat);
	return rig_count(0, VERDICT_REGISTER_COPIED) - before;
}

static bool is_copied(const char *source, const char *group)
{
	return copies_of((struct frame_spec){.source = source, .group = group}, 1);
}

TEST_BOTH_PATHS(register_copies, a_flagged_route_forwards_and_copies, 2)
{
	uint32_t out = rig_ifindex(1);
	struct forwarding forwarding = {rig_ifindex(0), &out, 1, .encapsulate = true};

	set_rates(1000, 1000);
	FOREACH_FAMILY(family) {
		struct sg sg = rig_sg(&flows[family]);
		struct frame frame = frame_of(&flows[family]);

		rig_route(&flows[family], PORT(1));
		cr_assert(dataplane_route_set(rig.dataplane, &sg, &forwarding));
		rig_send(1, &flows[family]);
		AWAIT(rig.events > family);
		rig_send(0, &flows[family]);
		rig_expect(&flows[family], PORT(1));
		AWAIT(rig.copies > family);
		cr_assert_eq(rig.ifindex, rig_ifindex(0));
		assert_bytes(frame_bytes(&rig.packet), frame_packet(&frame));

		rig_route(&flows[family], PORT(1));
		rig_send(0, &flows[family]);
		rig_expect(&flows[family], PORT(1));
	}
	cr_assert_eq(rig_count(0, VERDICT_REGISTER_COPIED), 2);
	cr_assert_eq(rig_count(1, VERDICT_REGISTER_COPIED), 0);
}

Test(register_copies, without_a_route_only_on_link_sources_of_groups_with_an_rp)
{
	start_with_rps();
	set_groups(GROUPS_EMBEDDING_RP, "ff70::/12", true);
	cr_assert(is_copied(SOURCE4, "239.1.1.1") && is_copied(SOURCE6, "ff1e::1"));
	cr_assert(!is_copied(SOURCE4, "239.2.1.1") && !is_copied(SOURCE6, "ff15::1"));
	cr_assert_not(is_copied("198.51.100.7", "239.1.1.1"));
	cr_assert_eq(copies_of((struct frame_spec){SOURCE4, "239.1.1.1", .ttl = 1}, 1), 0);

	cr_assert(is_copied(SOURCE6, "ff7e:140:2001:db8::1"));
	cr_assert_not(is_copied(SOURCE6, "ff7e:040:2001:db8::1"));
	cr_assert_not(is_copied(SOURCE6, "ff7e:141:2001:db8::1"));
	cr_assert_not(is_copied(SOURCE6, "ff7e:140:fe80::1"));

	set_groups(GROUPS_SSM, "239.0.0.0/8", true);
	set_groups(GROUPS_WITH_RP, "ff1e::/16", false);
	cr_assert(!is_copied(SOURCE4, "239.1.1.1") && !is_copied(SOURCE6, "ff1e::1"));
}

static void assert_new_flows_pass_a_flood(uint32_t rate, uint32_t flow_rate, uint64_t most,
					  enum verdict reason)
{
	start_with_rps();
	set_rates(rate, flow_rate);

	uint64_t copied =
		copies_of((struct frame_spec){SOURCE4, "239.1.1.1", .size = 1000, .port = 9}, 5000);
	cr_assert(copied >= 1 && copied <= most, "%d were copied", (int)copied);
	cr_assert_eq(rig_count(0, reason), 5000 - copied);
	cr_assert(is_copied(SOURCE4, "239.1.1.2") && is_copied(SOURCE6, "ff1e::1"));
}

Test(register_copies, a_flow_is_held_to_its_rate)
{
	assert_new_flows_pass_a_flood(1000000, 2, 20, VERDICT_REGISTER_RATE_LIMITED);
}

Test(register_copies, new_flows_pass_when_the_overall_rate_is_used_up)
{
	assert_new_flows_pass_a_flood(2, 1000000, 20, VERDICT_REGISTER_RATE_LIMITED);
}

Test(register_copies, new_flows_pass_when_a_flood_has_filled_its_share_of_the_ring)
{
	assert_new_flows_pass_a_flood(1000000, 1000000, 2100, VERDICT_REGISTER_RING_FULL);
}

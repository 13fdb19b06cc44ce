/* PIM, IGMP and MLD on their way to the agent. */
#include <linux/pkt_cls.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>

#include "bpf/rig.h"

#define HELLO "2000 0000 0001 0002 0069"
#define JOIN_PRUNE "2300 0000"
#define NEIGHBOR "fe80::1"
#define STRANGER "fe80::2"
#define ROUTER_ALERT6 "3a00 05020000 0100"

TestSuite(policer, .fini = rig_stop);

static struct frame pim_frame(enum family family, const char *source, const char *message,
			      size_t size)
{
	struct frame_spec datagram = {source,
				      family == FAMILY_IPV4 ? "224.0.0.13" : "ff02::d",
				      .ttl = 1,
				      .protocol = IPPROTO_PIM,
				      .payload = message,
				      .size = size};

	return frame_of(&datagram);
}

static struct frame fragment_of(enum family family, const char *payload, bool later)
{
	struct frame_spec ipv4 = {SOURCE4,
				  "224.0.0.13",
				  1,
				  IPPROTO_PIM,
				  .fragment = later ? 0x00b0 : 0x2000,
				  .payload = payload};
	struct frame_spec ipv6 = {NEIGHBOR, "ff02::d", .first_header = IPPROTO_FRAGMENT,
				  .options = later ? "6700058000000009" : "6700000100000009",
				  .payload = payload};

	return frame_of(family == FAMILY_IPV4 ? &ipv4 : &ipv6);
}

static struct frame esp_frame(enum family family, const char *source, size_t size)
{
	struct frame_spec spec = {source,
				  family == FAMILY_IPV4 ? "224.0.0.13" : "ff02::d",
				  1,
				  IPPROTO_ESP,
				  .payload = "25000000 00000001",
				  .size = size};

	return frame_of(&spec);
}

/* Padded as a NIC would. */
static void expect_delivery(const struct frame *frame)
{
	struct frame padded = *frame;
	size_t before = rig.packets;

	padded.bytes[padded.size++] = 0;
	rig_send_frame(0, &padded);
	AWAIT(rig.packets > before);
	cr_assert_eq(rig.ifindex, rig_ifindex(0));
	assert_bytes(frame_bytes(&rig.packet), frame_packet(frame));
}

static void expect_drop(const struct frame *frame, enum verdict verdict)
{
	uint64_t before = rig_count(0, verdict);

	if (rig.mode == DATAPLANE_XDP)
		cr_assert_eq(rig_run_xdp(0, frame), XDP_DROP);
	else
		cr_assert_eq(rig_run_tc(0, frame, 1), TC_ACT_SHOT);
	cr_assert_eq(rig_count(0, verdict), before + 1, "not counted as %s", verdict_name(verdict));
}

TEST_BOTH_PATHS(control, membership_always_arrives_and_is_never_forwarded, 2)
{
	static const struct frame_spec messages[] = {
		{SOURCE4, "224.0.0.22", 1, IPPROTO_IGMP, "94040000", .payload = "2200ddff00000000"},
		{"0.0.0.0", "224.0.0.1", 1, IPPROTO_IGMP, .payload = "1164ee9b00000000"},
		{SOURCE4, GROUP4, 64, IPPROTO_IGMP, .payload = "16000000e8810203"},
		{SOURCE4, "192.0.2.1", 1, IPPROTO_IGMP, .payload = "16000000e8810203"},
		{"::", "ff02::16", 1, .options = ROUTER_ALERT6, .payload = "8f00000000000000"},
		{NEIGHBOR, "ff02::1", 1, .options = ROUTER_ALERT6, .payload = "82", .size = 72},
		{NEIGHBOR, "fe80::9", 1, .options = ROUTER_ALERT6, .payload = "82", .size = 72},
		{SOURCE6, GROUP6, 64, .options = ROUTER_ALERT6, .payload = "83", .size = 72},
		{NEIGHBOR, "ff02::2", 1, IPPROTO_ICMPV6, .payload = "84", .size = 64},
	};

	rig.ports[0].setup.pim_types = 0;
	rig_enable(&rig.ports[0]);
	FOREACH_FAMILY(family)
		rig_route(&flows[family], PORT(1));
	for (size_t i = 0; i < ARRAY_SIZE(messages); i++) {
		struct frame frame = frame_of(&messages[i]);

		expect_delivery(&frame);
	}
	rig_expect(&flows[0], 0);
	cr_assert_eq(rig_count(0, VERDICT_MEMBER_ACCEPTED), ARRAY_SIZE(messages));
}

TEST_BOTH_PATHS(control, pim_is_counted_and_admitted_by_type, 1)
{
	struct dataplane_counters counters;

	for (unsigned int type = 0; type < PIM_TYPE_VALUES; type++) {
		char message[16];

		snprintf(message, sizeof(message), "2%x000000", type);
		FOREACH_FAMILY(family) {
			struct frame frame = pim_frame(family, flows[family].source, message, 1400);

			if (type == 0 || type == 3 || type == 4 || type == 5 || type == 12)
				expect_delivery(&frame);
			else
				expect_drop(&frame, VERDICT_PIM_NOT_ALLOWED);
		}
	}
	dataplane_counters(rig.dataplane, &counters);
	for (unsigned int type = 0; type < PIM_TYPE_VALUES; type++)
		cr_assert_eq(counters.pim_types[type], 2, "%s", dataplane_pim_type_name(type));
	cr_assert_eq(counters.verdicts[VERDICT_PIM_ACCEPTED], 10);
	cr_assert_eq(rig.packets, 10);
}

TEST_BOTH_PATHS(control, unwanted_pim_is_dropped, 1)
{
	struct frame frame = fragment_of(FAMILY_IPV4, HELLO, false);

	rig.ports[0].setup.pim_types = 0;
	rig_enable(&rig.ports[0]);
	expect_drop(&frame, VERDICT_PIM_FRAGMENT);
	frame = fragment_of(FAMILY_IPV6, HELLO, true);
	rig_send_frame(0, &frame);
	AWAIT(rig_count(0, VERDICT_PIM_FRAGMENT) == 2);
	FOREACH_FAMILY(family) {
		frame = pim_frame(family, flows[family].source, "200000", 0);
		expect_drop(&frame, VERDICT_PIM_INVALID);
		frame = pim_frame(family, flows[family].source, "10000000", 0);
		expect_drop(&frame, VERDICT_PIM_INVALID);
		frame = pim_frame(family, flows[family].source, HELLO, 0);
		expect_drop(&frame, VERDICT_PIM_NOT_ALLOWED);
	}
	rig_drain();
	cr_assert_eq(rig.packets, 0);
}

static void set_neighbor(const char *text, bool present)
{
	struct addr address = addr_of(text);

	dataplane_neighbor_set(rig.dataplane, rig_ifindex(0), &address, present);
}

/* Returns how many were accepted. */
static uint64_t flood(const char *source, const char *message, size_t size, int count)
{
	struct frame frame = pim_frame(FAMILY_IPV6, source, message, size);
	uint64_t before = rig_count(0, VERDICT_PIM_ACCEPTED);

	rig_run_tc(0, &frame, count);
	return rig_count(0, VERDICT_PIM_ACCEPTED) - before;
}

/* Returns how many were counted as that. */
static uint64_t run(struct frame frame, int count, enum verdict verdict)
{
	uint64_t before = rig_count(0, verdict);

	rig_run_tc(0, &frame, count);
	return rig_count(0, verdict) - before;
}

/* A burst of 50, and then one packet an hour. */
static void limit_to_one_burst(void)
{
	struct interface *entry = routed_links_find(rig.dataplane, rig_ifindex(0))->entry;
	const uint64_t hour_ns = 3600 * UINT64_C(1000000000);

	memset(entry->pim_buckets, 0, sizeof(entry->pim_buckets));
	entry->pim_rate = (struct rate){hour_ns, 50 * hour_ns};
}

Test(policer, fragments_are_screened_and_left_to_the_stack)
{
	rig_start(DATAPLANE_XDP, 1);
	set_neighbor(NEIGHBOR, true);
	FOREACH_FAMILY(family) {
		struct frame later = fragment_of(family, "ff", true);

		cr_assert_eq(rig_run_xdp(0, &later), XDP_PASS);
		cr_assert_eq(run(later, 1, VERDICT_PIM_TO_REASSEMBLE), 1);
		cr_assert_eq(run(fragment_of(family, HELLO, false), 1, VERDICT_PIM_TO_REASSEMBLE),
			     1);
		cr_assert_eq(
			run(fragment_of(family, "26000000", false), 1, VERDICT_PIM_NOT_ALLOWED), 1);
		cr_assert_eq(run(fragment_of(family, "2c", false), 1, VERDICT_PIM_INVALID), 1);
	}
	limit_to_one_burst();
	cr_assert_eq(run(fragment_of(FAMILY_IPV6, "ff", true), 1000, VERDICT_PIM_TO_REASSEMBLE),
		     50);
	cr_assert_eq(rig_count(0, VERDICT_PIM_ACCEPTED), 0);
	cr_assert_eq(flood(NEIGHBOR, JOIN_PRUNE, 0, 50), 50);
}

TEST_BOTH_PATHS(control, an_ipsec_link_takes_only_esp, 1)
{
	FOREACH_FAMILY(family)
		cr_assert_eq(
			run(esp_frame(family, flows[family].source, 0), 1, VERDICT_PIM_PROTECTED),
			0);
	rig.ports[0].setup.ipsec = true;
	rig_enable(&rig.ports[0]);
	FOREACH_FAMILY(family) {
		struct frame clear = pim_frame(family, flows[family].source, HELLO, 0);

		expect_drop(&clear, VERDICT_PIM_UNPROTECTED);
		cr_assert_eq(run(fragment_of(family, HELLO, false), 1, VERDICT_PIM_UNPROTECTED), 1);
		cr_assert_eq(
			run(esp_frame(family, flows[family].source, 0), 1, VERDICT_PIM_PROTECTED),
			1);
	}

	set_neighbor(NEIGHBOR, true);
	limit_to_one_burst();
	cr_assert_eq(run(esp_frame(FAMILY_IPV6, STRANGER, 1400), 1000, VERDICT_PIM_PROTECTED), 50);
	cr_assert_eq(run(esp_frame(FAMILY_IPV6, NEIGHBOR, 1400), 1000, VERDICT_PIM_PROTECTED), 50);
	cr_assert_eq(run(esp_frame(FAMILY_IPV6, NEIGHBOR, 200), 3, VERDICT_PIM_PROTECTED), 3,
		     "Hellos");
	rig_drain();
	cr_assert_eq(rig.packets, 0);
}

/* The first fragment ends after a header that names another, and the frame's padding names ESP. */
Test(policer, bytes_behind_the_packet_are_no_extension_header)
{
	struct frame frame =
		frame_of(&(struct frame_spec){NEIGHBOR, "ff02::d", .first_header = IPPROTO_FRAGMENT,
					      .options = "3c00000100000009 3c00010400000000",
					      .protocol = IPPROTO_NONE, .payload = ""});

	rig_start(DATAPLANE_TC, 1);
	rig.ports[0].setup.ipsec = true;
	rig_enable(&rig.ports[0]);
	memcpy(frame.bytes + frame.size, (uint8_t[16]){IPPROTO_ESP, 0, 1, 4}, 16);
	frame.size += 16;
	cr_assert_eq(run(frame, 1, VERDICT_LINK_LOCAL_GROUP), 1);
	cr_assert_eq(rig_count(0, VERDICT_PIM_PROTECTED), 0);
}

Test(policer, each_class_has_its_own_bucket)
{
	struct frame hello = pim_frame(FAMILY_IPV6, STRANGER, HELLO, 0);

	rig_start(DATAPLANE_XDP, 1);
	rig.ports[0].setup.pim_rate_limit = 1;
	rig.ports[0].setup.pim_burst_limit = 50;
	rig_enable(&rig.ports[0]);
	set_neighbor(NEIGHBOR, true);
	set_neighbor("fe80::3", true);

	/* One packet an hour, so that no bucket gains a token while a slow machine counts. */
	struct interface *entry = routed_links_find(rig.dataplane, rig_ifindex(0))->entry;
	const struct rate configured = entry->pim_rate;
	entry->pim_rate = (struct rate){configured.interval_ns * 3600, configured.burst_ns * 3600};

	cr_assert_eq(flood(STRANGER, JOIN_PRUNE, 0, 1000), 50);
	cr_assert_eq(flood(NEIGHBOR, JOIN_PRUNE, 0, 1000), 50);
	cr_assert_eq(flood(STRANGER, HELLO, 0, 1000), 50);
	cr_assert_eq(flood(NEIGHBOR, "24000000", 0, 1000), 50, "Bootstrap messages");
	cr_assert_eq(flood(NEIGHBOR, "2c000000", 0, 1000), 50, "PFM messages");
	cr_assert_eq(rig_count(0, VERDICT_PIM_RATE_LIMITED), 5 * 950);
	expect_drop(&hello, VERDICT_PIM_RATE_LIMITED);

	cr_assert_lt(flood("fe80::3", HELLO, 0, 1000), 500);
	cr_assert_eq(flood(NEIGHBOR, HELLO, 0, 3), 3);
	set_neighbor(NEIGHBOR, false);
	cr_assert_eq(flood(NEIGHBOR, HELLO, 0, 3), 0);

	entry->pim_rate = configured;
	memset(entry->pim_buckets, 0, sizeof(entry->pim_buckets));
	cr_assert_lt(flood(STRANGER, HELLO, 0, 1000), 100);
	AWAIT(flood(STRANGER, HELLO, 0, 1) == 1);
}

/* 100,000 IPv6 groups of one source each, 32 to a packet, while the agent reads nothing. */
Test(policer, a_full_refresh_fits_even_before_the_hello_is_read)
{
	rig_start(DATAPLANE_TC, 1);
	cr_assert_eq(flood(STRANGER, JOIN_PRUNE, 1500, 3125), 3125);
	dataplane_poll(rig.dataplane);
	cr_assert(rig.packets > 0 && rig.packets < 100, "one poll read %zu", rig.packets);
	rig_drain();
	cr_assert_eq(rig.packets, 3125);
}

Test(policer, a_full_ring_still_takes_hellos_and_membership)
{
	struct frame_spec report = {SOURCE4,      GROUP4,          1,
				    IPPROTO_IGMP, .payload = "16", .size = 1500};
	struct frame frame = frame_of(&report);

	rig_start(DATAPLANE_TC, 1);
	set_neighbor(NEIGHBOR, true);
	uint64_t accepted = flood(STRANGER, JOIN_PRUNE, 1500, 6000);
	accepted += flood(NEIGHBOR, JOIN_PRUNE, 1500, 6000);
	accepted += flood(STRANGER, HELLO, 1500, 6000);
	cr_assert_eq(rig_count(0, VERDICT_PIM_RING_FULL), 18000 - accepted);
	cr_assert_lt(flood(STRANGER, HELLO, 1500, 1000), 1000);
	cr_assert_eq(flood(NEIGHBOR, HELLO, 1500, 50), 50);

	cr_assert_eq(rig_run_tc(0, &frame, 3000), TC_ACT_UNSPEC);
	uint64_t reports = rig_count(0, VERDICT_MEMBER_ACCEPTED);
	cr_assert(reports > 500 && reports < 3000);
	cr_assert_eq(rig_count(0, VERDICT_MEMBER_RING_FULL), 3000 - reports);
	rig_drain();
	cr_assert_eq(rig.packets, rig_count(0, VERDICT_PIM_ACCEPTED) + reports);
	cr_assert_eq(flood(STRANGER, JOIN_PRUNE, 1500, 1000), 1000);
	rig_run_tc(0, &frame, 500);
	cr_assert_eq(rig_count(0, VERDICT_MEMBER_ACCEPTED), reports + 500);
}

Test(policer, one_interface_cannot_keep_a_ring_from_the_others)
{
	struct frame_spec spec = {SOURCE4, GROUP4, 1, IPPROTO_IGMP, .payload = "16", .size = 1500};
	const struct {
		struct frame frame;
		enum verdict accepted, refused;
	} kinds[] = {
		{frame_of(&spec), VERDICT_MEMBER_ACCEPTED, VERDICT_MEMBER_RING_FULL},
		{pim_frame(FAMILY_IPV6, STRANGER, JOIN_PRUNE, 1500), VERDICT_PIM_ACCEPTED,
		 VERDICT_PIM_RING_FULL},
	};

	rig_start(DATAPLANE_TC, 2);
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		rig_run_tc(0, &kinds[i].frame, 6000);
		cr_assert_gt(rig_count(0, kinds[i].refused), 0);
		rig_run_tc(1, &kinds[i].frame, 20);
		cr_assert_eq(rig_count(1, kinds[i].accepted), 20);
	}
}

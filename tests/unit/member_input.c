/* What is refused, what is tolerated, the limits, and the order in which the state is walked. */
#include "member_lan.h"

#include "proto/member/member.h"
#include "support/capture.h"

struct packet {
	struct ip_header header;
	uint8_t bytes[256];
	struct writer writer;
};

/* A report of two records: the current group in EXCLUDE mode, then the given one. */
static void build(struct packet *packet, struct gmp_record second)
{
	uint8_t bytes[128];
	struct writer records = writer_make(bytes, sizeof(bytes));
	struct addr host = lan_system(1);

	gmp_write_record(&records, &(struct gmp_record){GMP_TO_EX, .group = lan.group});
	gmp_write_record(&records, &second);

	struct gmp_message report = {GMP_REPORT, GMP_V3, .record_count = 2,
				     .records = writer_since(&records, 0)};
	packet->header = gmp_ip_header(&host, &report);
	packet->writer = writer_make(packet->bytes, sizeof(packet->bytes));
	gmp_encode(&packet->writer, &packet->header, &report);
}

static void build_valid(struct packet *packet)
{
	build(packet, (struct gmp_record){GMP_ALLOW, lan_ssm_group(), lan_sources("a")});
}

static void deliver_with_checksum(struct packet *packet)
{
	struct reader bytes = writer_since(&packet->writer, 0);

	if (bytes.left >= 4) {
		writer_patch_u16(&packet->writer, 2, 0);
		writer_patch_u16(&packet->writer, 2, ip_checksum(&packet->header, bytes));
	}
	lan_receive(&packet->header, bytes);
}

LAN_TEST(member_input, a_malformed_report_changes_nothing, "")
{
	struct packet packet;

	build_valid(&packet);
	size_t size = packet.writer.size;
	while (packet.writer.size--)
		deliver_with_checksum(&packet);
	assert_counted(MEMBER_MALFORMED, size);

	build(&packet, (struct gmp_record){GMP_TO_EX, .group = lan_source(1)});
	deliver_with_checksum(&packet);
	assert_counted(MEMBER_MALFORMED, size + 1);

	build_valid(&packet);
	packet.bytes[size - 1] ^= 2;
	lan_receive(&packet.header, writer_since(&packet.writer, 0));
	assert_counted(MEMBER_BAD_CHECKSUM, 1);

	packet.bytes[0] = 0x30;
	deliver_with_checksum(&packet);
	assert_counted(MEMBER_UNKNOWN_TYPE, 1);

	assert_counted(REPORT_RECEIVED, 0);
	cr_assert_eq(lan_status().group_count, 0);
}

static bool accepts(struct packet *packet)
{
	lan_restart();
	deliver_with_checksum(packet);
	build_valid(packet);
	return lan_status().group_count == 2;
}

LAN_TEST(member_input, headers_are_checked, "")
{
	bool igmp = lan.family == FAMILY_IPV4;
	struct packet packet;

	build_valid(&packet);
	cr_assert(accepts(&packet));
	packet.header.destination = lan_system(LAN_ROUTER);
	cr_assert(accepts(&packet));

	packet.header.destination = lan_system(2);
	cr_assert_not(accepts(&packet));
	packet.header.ttl = 2;
	cr_assert_not(accepts(&packet));
	packet.header.source = lan.group;
	cr_assert_not(accepts(&packet));

	packet.header.router_alert = false;
	cr_assert_eq(accepts(&packet), igmp);
	packet.header.source = lan_source(1);
	cr_assert_eq(accepts(&packet), igmp);
	packet.header.source = lan_system(0);
	cr_assert_eq(accepts(&packet), igmp);

	assert_counted(MEMBER_BAD_HEADER, igmp ? 3 : 5);
	assert_counted(REPORT_WITHOUT_ADDRESS, igmp ? 0 : 1);
}

LAN_TEST(member_input, useless_records_do_not_spoil_a_report, "")
{
	static const uint8_t unspecified[16];
	struct addr local = addr_of(lan.family == FAMILY_IPV4 ? "224.0.0.251" : "ff02::fb");
	const struct gmp_record records[] = {
		{7, .group = lan_group(2)},
		{GMP_TO_EX, .group = local},
		{GMP_TO_EX, .group = lan_ssm_group()},
		{GMP_ALLOW, lan_group(2), reader_make(unspecified, family_size(lan.family))},
	};
	struct packet packet;

	for (size_t i = 0; i < ARRAY_SIZE(records); i++) {
		lan_restart();
		build(&packet, records[i]);
		deliver_with_checksum(&packet);
		assert_state("EX 270");
		cr_assert_eq(lan_status().group_count, 1);
	}
	assert_counted(MEMBER_UNKNOWN_TYPE, 1);
	assert_counted(MEMBER_SSM_WITHOUT_SOURCE, 1);
	assert_counted(MEMBER_SOURCE_IGNORED, 1);
	assert_counted(MEMBER_MALFORMED, 0);
}

static void check_limit_of_three(void)
{
	lan_report(1, GMP_ALLOW, "abc");
	lan_record(1, (struct gmp_record){GMP_TO_EX, .group = lan_group(2)});
	assert_counted(MEMBER_LIMIT, 2);
	cr_assert_eq(lan_status().group_count, 1);

	lan_wait(SECONDS(100));
	lan_report(1, GMP_IS_IN, "a");
	assert_state("IN a=270 b=170");
	lan_wait(SECONDS(170));
	lan_report(1, GMP_IS_IN, "c");
	assert_state("IN a=100 c=270");
}

LAN_TEST(member_input, an_interface_has_a_limit, "max-memberships: 3")
{
	check_limit_of_three();
}

LAN_TEST(member_input, the_router_has_a_limit, "")
{
	lan_configure("limits: {memberships: 3}", "");
	check_limit_of_three();
}

LAN_TEST(member_input, state_is_walked_by_group_and_then_interface, "")
{
	struct iface other = lan.iface;
	const struct addr zero = {0};
	struct addr ssm = lan_ssm_group();
	struct packet packet;

	other.link.ifindex = 3;
	cr_assert(member_iface_start(lan.member, &other, lan.family));
	lan_report(2, GMP_TO_EX, "ac");
	lan_wait(SECONDS(5));
	build_valid(&packet);
	member_receive(member_iface_on(&other, lan.family), &packet.header,
		       writer_since(&packet.writer, 0));

	const struct member_group *first = member_group_first(lan.member, &lan.group);
	const struct member_group *second = member_group_next(first);
	cr_assert_eq(member_group_iface(first), &other);
	cr_assert_eq(member_group_iface(second), &lan.iface);
	cr_assert_null(member_group_next(second));
	cr_assert_eq(member_group_seek(lan.member, &lan.group, 4), second);
	cr_assert_eq(member_group_seek(lan.member, &lan.group, 8), member_group_after(second));
	cr_assert_eq(member_group_seek(lan.member, &zero, 0),
		     lan.family == FAMILY_IPV4 ? member_group_first(lan.member, &ssm) : first);

	struct member_group_status status = member_group_status(second);
	struct addr host = lan_system(2);
	cr_assert_eq(status.uptime_ms, SECONDS(5));
	cr_assert_eq(status.source_count, 2);
	cr_assert(addr_equal(&status.last_reporter, &host));

	struct addr b = lan_source(2);
	cr_assert_eq(member_source_seek(second, &b),
		     member_source_after(member_source_seek(second, &zero)));

	member_iface_stop(member_iface_on(&other, lan.family));
	cr_assert_null(member_group_first(lan.member, &ssm));
	assert_state("EX 265 a! c!");
}

LAN_TEST(member_input, a_replay_names_every_source_and_exclude_mode_group, "")
{
	lan_report(1, GMP_ALLOW, "a");
	cr_assert_not(member_replay(lan.member, &(struct addr){0}, 1));
	lan_assert_text(lan_notices(), "a", __LINE__);
	lan_report(2, GMP_TO_EX, "c");
	cr_assert_not(member_replay(lan.member, &(struct addr){0}, 1));
	lan_assert_text(lan_notices(), "*ac", __LINE__);
}

static void feed(void *context, struct reader packet)
{
	struct ip_header header;
	struct reader payload;

	(void)context;
	cr_assert_eq(ip_decode(packet, &header, &payload), WIRE_OK);
	lan_receive(&header, payload);
}

Test(member_input, a_captured_igmpv2_lan_is_followed)
{
	lan_open(FAMILY_IPV4, "querier: false");
	capture_each("tcpdump/IGMP_V2.pcap", feed, NULL);
	lan_wait(SECONDS(2));
	assert_counted(QUERY_RECEIVED, 4);
	assert_counted(REPORT_RECEIVED, 14);

	/* Of five groups, 225.1.1.3 and 225.1.1.4 were left. */
	struct member_iface_status status = lan_status();
	cr_assert_eq(status.group_count, 3);
	assert_addr(&status.querier, "192.168.1.2");
	lan.group = addr_of("225.1.1.5");
	assert_state("EX 268");
	lan_close();
}

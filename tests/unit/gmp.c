/* The IGMP and MLD codec, against bytes that scapy made and against public captures. */
#include "lib/wire/gmp.h"

#include "support/capture.h"
#include "support/values.h"

#define IGMP_HOST "10.0.0.5"
#define MLD_HOST "fe80::5"
#define FF0E_1 "ff0e0000 00000000 00000000 00000001 "
#define FF3E_1 "ff3e0000 00000000 00000000 00000001 "
#define DB8_1 "20010db8 00000000 00000000 00000001 "
#define ZERO_16 "00000000 00000000 00000000 00000000 "

static const struct sample {
	const char *sender;
	const char *destination;
	const char *group;
	enum gmp_type type;
	enum gmp_version version;
	time_ms max_response_ms;
	const char *bytes;
} samples[] = {
	{IGMP_HOST, "224.0.0.1", "0.0.0.0", GMP_QUERY, GMP_V1, 10000, "1100eeff 00000000"},
	{IGMP_HOST, "239.1.1.1", "239.1.1.1", GMP_QUERY, GMP_V2, 20000, "11c8fe34 ef010101"},
	{IGMP_HOST, "239.1.1.1", "239.1.1.1", GMP_REPORT, GMP_V1, 0, "1200fdfc ef010101"},
	{IGMP_HOST, "239.1.1.1", "239.1.1.1", GMP_REPORT, GMP_V2, 0, "1600f9fc ef010101"},
	{IGMP_HOST, "224.0.0.2", "239.1.1.1", GMP_LEAVE, GMP_V2, 0, "1700f8fc ef010101"},
	{IGMP_HOST, "232.1.1.1", "232.1.1.1", GMP_QUERY, GMP_V3, 20800,
	 "118ae5d9 e8010101 0b920002 0a010001 0a010002"},
	{IGMP_HOST, "224.0.0.22", "0.0.0.0", GMP_REPORT, GMP_V3, 0,
	 "2200f1f4 00000002 05000001 e8010101 0a010001 04000000 ef010101"},
	{MLD_HOST, "ff02::1", "::", GMP_QUERY, GMP_V2, 40000, "8200e3e2 9c400000" ZERO_16},
	{MLD_HOST, "ff0e::1", "ff0e::1", GMP_REPORT, GMP_V2, 0, "83008007 00000000" FF0E_1},
	{MLD_HOST, "ff02::2", "ff0e::1", GMP_LEAVE, GMP_V2, 0, "84007f12 00000000" FF0E_1},
	{MLD_HOST, "ff3e::1", "ff3e::1", GMP_QUERY, GMP_V3, 40000,
	 "8200c3bd 83880000" FF3E_1 "0b920001" DB8_1},
	{MLD_HOST, "ff02::16", "::", GMP_REPORT, GMP_V3, 0,
	 "8f003dd9 00000002 05000001" FF3E_1 DB8_1 "04000000" FF0E_1},
};

static struct ip_header header_of(const char *sender, const char *destination)
{
	struct ip_header header = {.source = addr_of(sender), .destination = addr_of(destination)};

	header.protocol =
		header.source.family == FAMILY_IPV4 ? IP_PROTOCOL_IGMP : IP_PROTOCOL_ICMPV6;
	return header;
}

/* Valid until the next call. */
static struct reader encode(const struct ip_header *header, const struct gmp_message *message)
{
	static uint8_t bytes[256];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	gmp_encode(&writer, header, message);
	cr_assert_not(writer.failed);
	return writer_since(&writer, 0);
}

static void check_records(const struct gmp_message *report, enum family family)
{
	bool igmp = family == FAMILY_IPV4;
	struct reader records = report->records;
	struct gmp_record allow;
	struct gmp_record join;
	uint8_t bytes[128];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	cr_assert(gmp_read_record(&records, family, &allow));
	cr_assert(gmp_read_record(&records, family, &join));
	cr_assert(allow.type == GMP_ALLOW && join.type == GMP_TO_EX && !join.sources.left);
	assert_addr(&allow.group, igmp ? "232.1.1.1" : "ff3e::1");
	assert_bytes(allow.sources, hex(igmp ? "0a010001" : DB8_1));

	gmp_write_record(&writer, &allow);
	gmp_write_record(&writer, &join);
	assert_bytes(writer_since(&writer, 0), report->records);
	cr_assert_not(gmp_read_record(&records, family, &join));
}

static void check_sample(const struct sample *sample)
{
	struct ip_header header = header_of(sample->sender, sample->destination);
	enum family family = header.source.family;
	struct gmp_message message;

	cr_assert_eq(gmp_decode(&header, hex(sample->bytes), &message), WIRE_OK, "%s",
		     sample->bytes);
	cr_assert(message.type == sample->type && message.version == sample->version);
	cr_assert_eq(message.max_response_ms, sample->max_response_ms);
	assert_addr(&message.group, sample->group);
	if (message.version == GMP_V3 && message.type == GMP_QUERY) {
		cr_assert(message.suppress && message.robustness == 3);
		cr_assert_eq(message.query_interval_ms, SECONDS(288));
		assert_bytes(message.sources,
			     hex(family == FAMILY_IPV4 ? "0a010001 0a010002" : DB8_1));
	} else if (message.version == GMP_V3) {
		check_records(&message, family);
	}

	header = gmp_ip_header(&header.source, &message);
	assert_addr(&header.destination, sample->destination);
	assert_bytes(encode(&header, &message), hex(sample->bytes));
}

Test(gmp, every_kind_of_message_decodes_and_encodes)
{
	for (size_t i = 0; i < ARRAY_SIZE(samples); i++)
		check_sample(&samples[i]);
}

/* Fills in the checksum first. */
static enum wire_error decode(const char *sender, const char *digits, struct gmp_message *message)
{
	static uint8_t bytes[256];
	struct writer writer = writer_make(bytes, sizeof(bytes));
	struct ip_header header = header_of(sender, sender);
	struct reader given = hex(digits);

	writer_bytes(&writer, given.next, given.left);
	writer_patch_u16(&writer, 2, ip_checksum(&header, given));
	return gmp_decode(&header, writer_since(&writer, 0), message);
}

Test(gmp, odd_messages_are_judged)
{
	static const struct {
		const char *sender;
		const char *bytes;
		enum wire_error verdict;
	} cases[] = {
		{IGMP_HOST, "16000000 ef0101", WIRE_TRUNCATED},
		{IGMP_HOST, "16000000 ef010101 ff", WIRE_OK},
		{IGMP_HOST, "16000000 0a010101", WIRE_BAD_ADDRESS},
		{IGMP_HOST, "17000000 00000000", WIRE_BAD_ADDRESS},
		{IGMP_HOST, "16000001 ef010101", WIRE_BAD_CHECKSUM},
		{IGMP_HOST, "13000000 ef010101", WIRE_UNKNOWN_TYPE},
		{IGMP_HOST, "83000000 ef010101", WIRE_UNKNOWN_TYPE},
		{IGMP_HOST, "11000000 0a010101", WIRE_OK},
		{IGMP_HOST, "11640000 0a010101", WIRE_BAD_ADDRESS},
		{IGMP_HOST, "11640000 00000000 027d", WIRE_TRUNCATED},
		{IGMP_HOST, "11640000 00000000 027d0000 ffff", WIRE_OK},
		{IGMP_HOST, "11640000 00000000 027d0001 0a010001", WIRE_BAD_VALUE},
		{IGMP_HOST, "11640000 ef010101 027dffff 0a010001", WIRE_TRUNCATED},
		{IGMP_HOST, "22000000 00000000", WIRE_OK},
		{IGMP_HOST, "22000000 00000001 04010000 ef010101", WIRE_TRUNCATED},
		{IGMP_HOST, "22000000 00000001 09000000 00000000", WIRE_OK},
		{MLD_HOST, "82000000 27100000" ZERO_16 "027d", WIRE_TRUNCATED},
		{MLD_HOST, "83000000 00000000" DB8_1, WIRE_BAD_ADDRESS},
		{MLD_HOST, "87000000 00000000" DB8_1, WIRE_UNKNOWN_TYPE},
		{MLD_HOST, "8f000000 0000ffff 04000000" FF0E_1, WIRE_TRUNCATED},
	};
	struct gmp_message message;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		cr_assert_eq(decode(cases[i].sender, cases[i].bytes, &message), cases[i].verdict,
			     "%s", cases[i].bytes);
}

Test(gmp, auxiliary_and_additional_data_are_skipped)
{
	static const char bytes[] =
		"22000000 00000002 04010000 ef010101 aaaaaaaa 02000000 ef020202 04000000 ef030303";
	struct gmp_message report;
	struct gmp_record record;

	cr_assert_eq(decode(IGMP_HOST, bytes, &report), WIRE_OK);
	cr_assert(gmp_read_record(&report.records, FAMILY_IPV4, &record));
	cr_assert(gmp_read_record(&report.records, FAMILY_IPV4, &record));
	assert_addr(&record.group, "239.2.2.2");
	cr_assert_not(gmp_read_record(&report.records, FAMILY_IPV4, &record));
}

Test(gmp, times_are_rounded_to_the_safe_side)
{
	static const struct {
		const char *sender;
		enum gmp_version version;
		time_ms given_ms;
		time_ms response_ms;
		time_ms interval_ms;
	} cases[] = {
		{IGMP_HOST, GMP_V3, 12799, 12700, 13000},
		{IGMP_HOST, GMP_V3, 13599, 12800, 14000},
		{IGMP_HOST, GMP_V3, 127001, 121600, 128000},
		{IGMP_HOST, GMP_V3, 249000, 243200, 256000},
		{IGMP_HOST, GMP_V3, 99999999, 3174400, 31744000},
		{IGMP_HOST, GMP_V2, 1, 100, 0},
		{IGMP_HOST, GMP_V2, 99999, 25500, 0},
		{MLD_HOST, GMP_V3, 32767, 32767, 33000},
		{MLD_HOST, GMP_V3, 32775, 32768, 33000},
		{MLD_HOST, GMP_V3, 99999999, 8387584, 31744000},
		{MLD_HOST, GMP_V2, 99999, 65535, 0},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct ip_header header = header_of(cases[i].sender, cases[i].sender);
		struct gmp_message query = {GMP_QUERY,
					    cases[i].version,
					    addr_unspecified(header.source.family),
					    cases[i].given_ms,
					    .robustness = 9,
					    .query_interval_ms = cases[i].given_ms};

		cr_assert_eq(gmp_decode(&header, encode(&header, &query), &query), WIRE_OK);
		cr_assert_eq(query.max_response_ms, cases[i].response_ms, "case %zu", i);
		cr_assert_eq(query.query_interval_ms, cases[i].interval_ms, "case %zu", i);
		cr_assert(query.robustness == 0 && !query.suppress);
	}
}

struct tally {
	unsigned queries;
	unsigned reports;
	unsigned leaves;
	unsigned records;
	time_ms longest_response_ms;
};

static void tally_packet(void *context, struct reader packet)
{
	struct tally *tally = context;
	struct ip_header header;
	struct reader payload;
	struct gmp_message message;

	cr_assert_eq(ip_decode(packet, &header, &payload), WIRE_OK);
	enum wire_error error = gmp_decode(&header, payload, &message);
	if (error == WIRE_UNKNOWN_TYPE)
		return;
	cr_assert_eq(error, WIRE_OK);
	tally->queries += message.type == GMP_QUERY;
	tally->reports += message.type == GMP_REPORT;
	tally->leaves += message.type == GMP_LEAVE;
	tally->records += message.record_count;
	tally->longest_response_ms = MAX(tally->longest_response_ms, message.max_response_ms);
	assert_bytes(encode(&header, &message), payload);
}

/* The figures are tshark's. */
Test(gmp, captured_messages_decode_and_encode_to_the_same_bytes)
{
	static const struct {
		const char *file;
		struct tally tally;
	} captures[] = {
		{"tcpdump/IGMP_V1.pcap", {3, 24, 0, 0, 10000}},
		{"tcpdump/IGMP_V2.pcap", {4, 12, 2, 0, 10000}},
		{"tcpdump/igmpv3-queries.pcap", {6, 0, 0, 0, 3072000}},
		{"tcpdump/icmpv6.pcap", {1, 3, 0, 6, 10000}},
		{"arkime/igmp.pcap", {22, 7, 0, 21, 10000}},
		{"pcapplusplus/igmp.pcapng", {2, 2, 0, 0, 10000}},
		{"pcapplusplus/igmpv3.pcap", {1, 1, 0, 1, 100}},
		{"zeek/igmp.pcap", {0, 10, 2, 4, 0}},
		{"zeek/icmp6-nd-options.pcap", {0, 8, 0, 4, 0}},
	};

	for (size_t i = 0; i < ARRAY_SIZE(captures); i++) {
		struct tally tally = {0};

		capture_each(captures[i].file, tally_packet, &tally);
		cr_assert_arr_eq(&tally, &captures[i].tally, sizeof(tally), "%s", captures[i].file);
	}
}

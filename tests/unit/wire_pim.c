/* Expected bytes are laid out from the RFC's figures, or captured from other routers. */
#include <string.h>

#include "lib/wire/pim_assert.h"
#include "lib/wire/pim_hello.h"
#include "lib/wire/pim_join_prune.h"
#include "support/capture.h"
#include "support/values.h"

static uint8_t bytes[IP_PACKET_MAX];

/* The checksum, which covers the IPv6 pseudo-header, was worked out by scapy. */
Test(pim_wire, a_hello_with_every_option)
{
	const struct ip_header header = {addr_of("fe80::1"), pim_all_routers(FAMILY_IPV6),
					 IP_PROTOCOL_PIM, 1, false};
	const struct pim_hello hello = {
		.has_holdtime = true,
		.holdtime_s = 105,
		.has_lan_prune_delay = true,
		.tracking_support = true,
		.propagation_delay_ms = 500,
		.override_interval_ms = 2500,
		.has_dr_priority = true,
		.dr_priority = 7,
		.has_generation_id = true,
		.generation_id = 0x01020304,
		.has_interface_id = true,
		.router_id = 0xc0000201,
		.interface_id = 5,
	};
	struct reader expected = hex("20005f4a 0001 0002 0069  0002 0004 81f4 09c4"
				     "0013 0004 00000007  0014 0004 01020304"
				     "001f 0008 c0000201 00000005"
				     "0018 0012 0200 20010db8000000000000000000000001");
	struct writer writer = writer_make(bytes, sizeof(bytes));
	struct addr address = addr_of("2001:db8::1");
	struct pim_message message;
	struct pim_hello decoded;

	pim_hello_encode(&writer, &hello);
	pim_hello_encode_addresses(&writer, &address, 1);
	pim_finish(&writer, &header);
	assert_bytes(writer_since(&writer, 0), expected);

	cr_assert_eq(pim_decode(&header, expected, &message), WIRE_OK);
	cr_assert_eq(pim_hello_decode(message.body, &decoded), WIRE_OK);
	cr_assert(decoded.tracking_support && decoded.propagation_delay_ms == 500);
	cr_assert(decoded.router_id == 0xc0000201 && decoded.interface_id == 5);

	struct pim_address_walk walk = {.options = message.body};
	cr_assert(pim_hello_next_address(&walk, &address));
	assert_addr(&address, "2001:db8::1");
	cr_assert_not(pim_hello_next_address(&walk, &address));
}

Test(pim_wire, refuses_a_bad_header)
{
	const struct ip_header header = {.source = addr_of("10.0.0.1")};
	struct pim_message message;

	cr_assert_eq(pim_decode(&header, hex("2000dfff"), &message), WIRE_OK);
	cr_assert_eq(pim_decode(&header, hex("2000dffe"), &message), WIRE_BAD_CHECKSUM);
	cr_assert_eq(pim_decode(&header, hex("3000cfff"), &message), WIRE_BAD_VERSION);
	cr_assert_eq(pim_decode(&header, hex("2000df"), &message), WIRE_TRUNCATED);
}

Test(pim_wire, skips_unknown_hello_options_and_refuses_broken_ones)
{
	struct pim_hello hello;

	cr_assert_eq(pim_hello_decode(hex("fde9 0003 aabbcc 0001 0002 0009"), &hello), WIRE_OK);
	cr_assert_eq(hello.holdtime_s, 9);
	cr_assert_eq(pim_hello_decode(hex("0001 0004 00000009"), &hello), WIRE_BAD_LENGTH);
	cr_assert_eq(pim_hello_decode(hex("0013 0002 0001"), &hello), WIRE_BAD_LENGTH);
	cr_assert_eq(pim_hello_decode(hex("fde9 0003 aabb"), &hello), WIRE_TRUNCATED);
	cr_assert_eq(pim_hello_decode(hex("00"), &hello), WIRE_TRUNCATED);
	cr_assert_eq(pim_hello_decode(hex("0018 0005 0100 0a0000"), &hello), WIRE_TRUNCATED);
	cr_assert_eq(pim_hello_decode(hex("0018 0006 0300 0a000001"), &hello), WIRE_BAD_ADDRESS);
}

#define ONE_GROUP "0100 0a000001 0001 00d2 0100 0020 e8010101"

Test(pim_wire, a_join_prune_with_both_lists)
{
	struct addr upstream = addr_of("10.0.0.1"), group = addr_of("232.1.1.1");
	struct pim_source joined = {.address = addr_of("192.0.2.1")};
	struct pim_source pruned = {.address = addr_of("192.0.2.2"), .rpt = true};
	struct pim_join_prune_builder builder;

	pim_join_prune_begin(&builder, writer_make(bytes, 49), &upstream, 210);
	cr_assert(pim_join_prune_add(&builder, &group, &joined, true));
	cr_assert(pim_join_prune_add(&builder, &group, &pruned, false));
	cr_assert_not(pim_join_prune_add(&builder, &group, &joined, false), "one byte is missing");
	assert_bytes(writer_since(&builder.writer, 0),
		     hex("23000000" ONE_GROUP "0001 0001 0100 0420 c0000201 0100 0520 c0000202"));
}

Test(pim_wire, refuses_broken_join_prunes)
{
	const struct {
		const char *body;
		enum wire_error error;
	} cases[] = {
		{ONE_GROUP "0001 0000 0100 0420 c0000201", WIRE_OK},
		{ONE_GROUP "0002 0000 0100 0420 c0000201", WIRE_TRUNCATED},
		{ONE_GROUP "0001 0000 0100 0420 c0000201 00", WIRE_BAD_LENGTH},
		{ONE_GROUP "0001 0000 0100 0418 c0000201", WIRE_BAD_ADDRESS},
		{ONE_GROUP "0001 0000 0102 0420 c0000201", WIRE_BAD_ADDRESS},
		{ONE_GROUP "0001 0000 0100 0620 c0000201", WIRE_BAD_VALUE},
		{"0100 0a000001 0001 00d2 0100 0021 e8010101 0000 0000", WIRE_BAD_ADDRESS},
	};
	struct pim_join_prune message;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		cr_assert_eq(pim_join_prune_decode(hex(cases[i].body), &message), cases[i].error,
			     "case %zu", i);
}

#define TWO_JOINS(attributes) \
	ONE_GROUP "0002 0000 0101 0420 c0000201" attributes "0100 0420 c0000202"

/* RFC 5384 §3.4.1. */
Test(pim_wire, join_attributes_are_walked_to_the_end_bit)
{
	const struct {
		const char *body;
		uint64_t types;
	} cases[] = {
		{TWO_JOINS("40 00"), 1},
		{TWO_JOINS("ff 01 40"), UINT64_C(1) << 63},
		{TWO_JOINS("82 02 4007 05 00 42 02 0008"), 1 << 2 | 1 << 5},
	};
	struct pim_join_prune message;
	struct pim_entry entry;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		cr_assert_eq(pim_join_prune_decode(hex(cases[i].body), &message), WIRE_OK);
		cr_assert(pim_join_prune_next(&message, &entry));
		cr_assert_eq(entry.source.attribute_types, cases[i].types, "case %zu", i);
		cr_assert(pim_join_prune_next(&message, &entry));
		cr_assert_eq(entry.source.attribute_types, 0);
		assert_addr(&entry.source.address, "192.0.2.2");
	}
}

Test(pim_wire, refuses_broken_join_attributes)
{
	const char *const bodies[] = {
		ONE_GROUP "0001 0000 0101 0420 c0000201",
		ONE_GROUP "0001 0000 0101 0420 c0000201 40",
		ONE_GROUP "0001 0000 0101 0420 c0000201 00 00",
		ONE_GROUP "0001 0000 0101 0420 c0000201 40 02 aa",
	};
	struct pim_join_prune message;

	for (size_t i = 0; i < ARRAY_SIZE(bodies); i++)
		cr_assert_eq(pim_join_prune_decode(hex(bodies[i]), &message), WIRE_TRUNCATED,
			     "case %zu", i);
}

struct tally {
	unsigned hellos, join_prunes, entries, asserts, rebuilt;
	struct pim_hello first_hello;
	struct pim_entry first_entry;
};

static void tally_join_prune(struct tally *tally, const struct ip_header *header,
			     struct reader whole, struct reader body)
{
	struct pim_join_prune_builder builder;
	struct pim_join_prune message;
	struct pim_entry entry;

	cr_assert_eq(pim_join_prune_decode(body, &message), WIRE_OK);
	pim_join_prune_begin(&builder, writer_make(bytes, sizeof(bytes)), &message.upstream,
			     message.holdtime_s);
	while (pim_join_prune_next(&message, &entry)) {
		if (!tally->entries++)
			tally->first_entry = entry;
		pim_join_prune_add(&builder, &entry.group.range.addr, &entry.source, entry.join);
	}
	pim_finish(&builder.writer, header);
	tally->join_prunes++;
	tally->rebuilt +=
		builder.writer.size == whole.left && memcmp(bytes, whole.next, whole.left) == 0;
}

static void tally_assert(struct tally *tally, const struct ip_header *header, struct reader whole,
			 struct reader body)
{
	struct writer writer = writer_make(bytes, sizeof(bytes));
	struct pim_assert_message message;

	cr_assert_eq(pim_assert_decode(body, &message), WIRE_OK);
	pim_assert_encode(&writer, &message);
	pim_finish(&writer, header);
	assert_bytes(writer_since(&writer, 0), whole);
	tally->asserts++;
}

static void tally_packet(void *context, struct reader packet)
{
	struct tally *tally = context;
	struct pim_message message;
	struct ip_header header;
	struct pim_hello hello;
	struct reader whole;

	if (ip_decode(packet, &header, &whole) || header.protocol != IP_PROTOCOL_PIM ||
	    pim_decode(&header, whole, &message))
		return;
	if (message.type == PIM_TYPE_HELLO) {
		cr_assert_eq(pim_hello_decode(message.body, &hello), WIRE_OK);
		if (!tally->hellos++)
			tally->first_hello = hello;
	} else if (message.type == PIM_TYPE_JOIN_PRUNE) {
		tally_join_prune(tally, &header, whole, message.body);
	} else if (message.type == PIM_TYPE_ASSERT) {
		tally_assert(tally, &header, whole, message.body);
	}
}

static struct tally tally_of(const char *file)
{
	struct tally tally = {0};

	capture_each(file, tally_packet, &tally);
	return tally;
}

/* The counts and values below are tcpdump's reading of the same files. */
Test(pim_captures, cisco)
{
	struct tally tally = tally_of("tcpdump/PIM-SM_join_prune.pcap");

	cr_assert(tally.hellos == 34 && tally.join_prunes == 9 && tally.rebuilt == 9);
	cr_assert_eq(tally.first_hello.holdtime_s, 105);
	cr_assert_eq(tally.first_hello.generation_id, 0xd76fc4dc);
	cr_assert_not(tally.first_hello.has_lan_prune_delay);
	assert_addr(&tally.first_entry.group.range.addr, "239.123.123.123");
	assert_addr(&tally.first_entry.source.address, "1.1.1.1");
	cr_assert(tally.first_entry.join && tally.first_entry.source.wildcard);
}

Test(pim_captures, three_groups_in_a_message)
{
	struct tally tally = tally_of("arkime/pim.pcap");

	cr_assert(tally.hellos == 424 && tally.join_prunes == 4 && tally.rebuilt == 4);
	cr_assert_eq(tally.first_hello.override_interval_ms, 2500);
	assert_addr(&tally.first_entry.group.range.addr, "239.3.3.3");
}

Test(pim_captures, an_assortment_of_both_families)
{
	struct tally tally = tally_of("tcpdump/pim-packet-assortment.pcap");

	cr_assert(tally.hellos == 35 && tally.join_prunes == 34 && tally.asserts == 18);
	cr_assert_eq(tally.entries, 768);
	cr_assert(tally.first_entry.group.bidirectional);
}

/*
 * Expected bytes are laid out from the figures of RFC 8364 §3.1 and §4.1, and of
 * draft-ietf-pim-pfm-forwarding-enhancements §2.1.
 */
#include <stdlib.h>
#include <string.h>

#include "lib/wire/pfm_sources.h"
#include "support/values.h"

#define GSI_TYPE 0x7fff
#define V6(last) "20010db8 00000000 00000000 000000" last
#define GROUP4 "0100 0020 ef010203"
#define GROUP6 "0200 0080 ff1e0000 00000000 00000000 00000001"
#define GSH4 GROUP4 "0002 00d2  0100 c6336407  0100 c6336408"
#define GSH6 GROUP6 "0001 ffff  0200" V6("07")
#define SUB_TLVS "0005 0003 c0ffee  0106 0000"
#define GSI4 GROUP4 "0100 c6336407  00d2" SUB_TLVS
#define GSI6 GROUP6 "0200" V6("07") "0000"

typedef enum wire_error decoder(const struct pfm_tlv *tlv, struct pfm_source_walk *walk);

static uint8_t bytes[256];

static struct pfm_source_walk walk_of(decoder *decode, const char *digits)
{
	struct reader tlvs = hex(digits);
	struct pfm_source_walk walk;
	struct pfm_tlv tlv;

	cr_assert(pfm_next_tlv(&tlvs, &tlv) && !tlvs.left);
	cr_assert_eq(decode(&tlv, &walk), WIRE_OK);
	return walk;
}

static void expect_sources(struct pfm_source_walk walk, const struct pfm_announcement *expected,
			   size_t count)
{
	struct pfm_announcement actual;

	for (size_t i = 0; i < count; i++) {
		cr_assert(pfm_next_source(&walk, &actual));
		cr_assert_eq(sg_compare(&actual.sg, &expected[i].sg), 0, "%s", SG_TEXT(&actual.sg));
		cr_assert_eq(actual.holdtime_s, expected[i].holdtime_s);
		cr_assert_eq(actual.transitive, expected[i].transitive);
		cr_assert(actual.single_group);
		cr_assert_eq(actual.sub_tlvs.left, expected[i].sub_tlvs.left);
		if (actual.sub_tlvs.left)
			assert_bytes(actual.sub_tlvs, expected[i].sub_tlvs);
	}
	cr_assert_not(pfm_next_source(&walk, &actual));
}

static void expect_gsh(const char *digits, const struct pfm_announcement *sources, size_t count)
{
	struct writer writer = writer_make(bytes, sizeof(bytes));

	pfm_gsh_encode(&writer, sources, count);
	assert_bytes(writer_since(&writer, 0), hex(digits));
	cr_assert_eq(pfm_gsh_size(sources->sg.group.family, count), writer.size);
	expect_sources(walk_of(pfm_gsh_decode, digits), sources, count);
}

static void expect_gsi(const char *digits, const struct pfm_announcement *source)
{
	struct writer writer = writer_make(bytes, sizeof(bytes));

	pfm_gsi_encode(&writer, GSI_TYPE, source);
	assert_bytes(writer_since(&writer, 0), hex(digits));
	cr_assert_eq(pfm_gsi_size(source), writer.size);
	expect_sources(walk_of(pfm_gsi_decode, digits), source, 1);
}

Test(pfm_wire, the_header_has_the_no_forward_bit_and_the_originator)
{
	static const struct {
		const char *originator;
		bool no_forward;
		const char *digits;
	} cases[] = {
		{"192.0.2.1", false, "2c00 0000  0100 c0000201"},
		{"2001:db8::1", true, "2c80 0000  0200" V6("01")},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct writer writer = writer_make(bytes, sizeof(bytes));
		struct addr originator = addr_of(cases[i].originator);

		pfm_begin(&writer, &originator, cases[i].no_forward);
		assert_bytes(writer_since(&writer, 0), hex(cases[i].digits));
		cr_assert_eq(pfm_header_size(originator.family), writer.size);
	}
}

Test(pfm_wire, a_message_yields_its_tlvs_whatever_they_hold)
{
	struct pim_message pim = {.flags = 0x80,
				  .body = hex("0100 c0000201  8123 0001 aa  7fff 0000")};
	struct pfm_message message;
	struct pfm_tlv tlv;

	cr_assert_eq(pfm_decode(&pim, &message), WIRE_OK);
	cr_assert(message.no_forward);
	assert_addr(&message.originator, "192.0.2.1");
	cr_assert(pfm_next_tlv(&message.tlvs, &tlv) && tlv.transitive && tlv.type == 0x123);
	assert_bytes(tlv.value, hex("aa"));
	cr_assert(pfm_next_tlv(&message.tlvs, &tlv) && !tlv.transitive && tlv.type == 0x7fff);
	cr_assert(!tlv.value.left && !pfm_next_tlv(&message.tlvs, &tlv) && !message.tlvs.failed);

	pim.flags = 0x7f; /* the reserved bits */
	cr_assert(pfm_decode(&pim, &message) == WIRE_OK && !message.no_forward);
}

Test(pfm_wire, group_source_holdtime)
{
	const struct pfm_announcement ipv4[] = {
		{sg_of("198.51.100.7", "239.1.2.3"), 210, .transitive = true},
		{sg_of("198.51.100.8", "239.1.2.3"), 210, .transitive = true},
	};
	const struct pfm_announcement ipv6 = {sg_of("2001:db8::7", "ff1e::1"), 65535,
					      .transitive = true};

	expect_gsh("8001 0018" GSH4, ipv4, 2);
	expect_gsh("8001 002a" GSH6, &ipv6, 1);
	expect_sources(walk_of(pfm_gsh_decode, "8001 000c" GROUP4 "0000 00d2"), NULL, 0);
}

Test(pfm_wire, group_source_info)
{
	expect_gsi("ffff 001b" GSI4,
		   &(struct pfm_announcement){sg_of("198.51.100.7", "239.1.2.3"), 210,
					      .transitive = true, .sub_tlvs = hex(SUB_TLVS)});
	expect_gsi("7fff 0028" GSI6,
		   &(struct pfm_announcement){.sg = sg_of("2001:db8::7", "ff1e::1")});
}

Test(pfm_wire, sub_tlvs)
{
	struct writer writer = writer_make(bytes, sizeof(bytes));
	struct reader list = hex(SUB_TLVS), value;
	uint16_t type;

	pfm_sub_tlv_encode(&writer, 5, hex("c0ffee"));
	pfm_sub_tlv_encode(&writer, 0x106, hex(""));
	assert_bytes(writer_since(&writer, 0), list);
	cr_assert(pfm_next_sub_tlv(&list, &type, &value) && type == 5);
	assert_bytes(value, hex("c0ffee"));
	cr_assert(pfm_next_sub_tlv(&list, &type, &value) && type == 0x106 && !value.left);
	cr_assert(!pfm_next_sub_tlv(&list, &type, &value) && !list.failed);
}

Test(pfm_wire, ranges_and_bidirectional_groups_are_marked)
{
	cr_assert_not(walk_of(pfm_gsh_decode, "8001 000c 0100 0018 ef010200 0000 00d2")
			      .common.single_group);
	cr_assert_not(walk_of(pfm_gsh_decode, "8001 000c 0100 8020 ef010203 0000 00d2")
			      .common.single_group);
}

static enum wire_error decode_as_body(const struct pfm_tlv *tlv, struct pfm_source_walk *walk)
{
	struct pfm_message message;

	(void)walk;
	return pfm_decode(&(struct pim_message){.body = tlv->value}, &message);
}

/* Each cut has a block of its own size, so that the sanitizer sees a read past it. */
Test(pfm_wire, a_cut_is_refused_unless_it_falls_between_items)
{
	static const struct {
		decoder *decode;
		const char *digits;
		size_t whole[2]; /* shorter sizes that are valid */
	} cases[] = {
		{pfm_gsh_decode, GSH4, {0}},
		{pfm_gsh_decode, GSH6, {0}},
		{pfm_gsi_decode, GSI4, {16, 23}},
		{pfm_gsi_decode, GSI6, {0}},
		{decode_as_body, "0100 c0000201  8001 0018" GSH4 "ffff 001b" GSI4, {34}},
		{decode_as_body, "0200" V6("01") "8001 002a" GSH6, {0}},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct reader all = hex(cases[i].digits);

		for (size_t size = 0; size <= all.left; size++) {
			uint8_t *cut = memcpy(malloc(MAX(size, 1)), all.next, size);
			struct pfm_tlv tlv = {.value = reader_make(cut, size)};
			bool valid = size && (size == all.left || size == cases[i].whole[0] ||
					      size == cases[i].whole[1]);
			struct pfm_source_walk walk;

			cr_expect_eq(cases[i].decode(&tlv, &walk) == WIRE_OK, valid,
				     "case %zu at %zu bytes", i, size);
			free(cut);
		}
	}
}

Test(pfm_wire, wrong_counts_and_addresses_are_refused)
{
	static const struct {
		decoder *decode;
		const char *digits;
		enum wire_error error;
	} cases[] = {
		{pfm_gsh_decode, GSH4 "00", WIRE_BAD_LENGTH},
		{pfm_gsh_decode, GROUP4 "0000 00d2  0100 c6336407", WIRE_BAD_LENGTH},
		{pfm_gsh_decode, GROUP4 "ffff 00d2  0100 c6336407", WIRE_TRUNCATED},
		{pfm_gsh_decode, GROUP4 "0001 00d2  0300 c6336407", WIRE_BAD_ADDRESS},
		{pfm_gsh_decode, "0300 0020 ef010203  0000 00d2", WIRE_BAD_ADDRESS},
		{pfm_gsi_decode, GSI4 "0007 ffff", WIRE_BAD_LENGTH},
		{pfm_gsi_decode, GROUP4 "0300 c6336407  00d2", WIRE_BAD_ADDRESS},
		{decode_as_body, "0300 c0000201  0002 0000", WIRE_BAD_ADDRESS},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct pfm_source_walk walk;
		enum wire_error error =
			cases[i].decode(&(struct pfm_tlv){.value = hex(cases[i].digits)}, &walk);

		cr_expect_eq(error, cases[i].error, "case %zu: %s", i, wire_error_text(error));
	}
}

/* The messages of RFC 5059 §4, against bytes written from its diagrams. */
#include "lib/wire/pim_bsr.h"
#include "support/values.h"

#define HEADER "1234 1e 40  0100 c0000201"
#define SCOPE "0100 010e efc00000"
#define RANGE "0100 0018 efc00100"
#define RP1 "0100 0a000001 0096 c0 00"
#define RP2 "0100 0a000002 0097 01 00"
#define RP3 "0100 0a000003 0098 02 00"

static enum wire_error decode(const char *body, enum family family, struct pim_bootstrap *out)
{
	return pim_bootstrap_decode(&(struct pim_message){.flags = 0x80, .body = hex(body)}, family,
				    out);
}

Test(wire_bsr, a_bootstrap_is_read)
{
	struct pim_bootstrap message;
	struct pim_bootstrap_range range;
	struct pim_bootstrap_rp rp;

	cr_assert(!decode("1234 7e 40  0200 3fff0000000000000000000000000001"
			  "0200 8110 ff050000000000000000000000000009  02 01 ffff"
			  "0200 3fff0000000000000000000000000002 0096 c0 ff",
			  FAMILY_IPV6, &message));
	cr_assert(message.no_forward && message.tag == 0x1234 && message.priority == 64 &&
		  message.hash_mask_length == 126);
	assert_addr(&message.bsr, "3fff::1");
	cr_assert(pim_bootstrap_next_range(&message.ranges, &range) && !message.ranges.left);
	cr_assert_str_eq(PREFIX_TEXT(&range.group.range), "ff05::/16");
	cr_assert(range.group.admin_scope && range.group.bidirectional && range.rp_count == 2);
	cr_assert(pim_bootstrap_next_rp(&range.rps, &rp) && !range.rps.left);
	assert_addr(&rp.address, "3fff::2");
	cr_assert(rp.holdtime_s == 150 && rp.priority == 192);
}

Test(wire_bsr, bad_bootstraps_are_refused)
{
	struct pim_bootstrap message;

	cr_expect_eq(decode("1234 1e", FAMILY_IPV4, &message), WIRE_TRUNCATED);
	cr_expect_eq(decode(HEADER, FAMILY_IPV6, &message), WIRE_BAD_ADDRESS);
	cr_expect_eq(decode("1234 1e 40 0100 e0000001", FAMILY_IPV4, &message), WIRE_BAD_ADDRESS);
	cr_expect_eq(decode(HEADER RANGE "0202 0000" RP1, FAMILY_IPV4, &message), WIRE_TRUNCATED);
	cr_expect_eq(decode(HEADER RANGE "0001 0000" RP1, FAMILY_IPV4, &message), WIRE_BAD_VALUE);
	cr_expect_eq(decode(HEADER RANGE "0000 0000 01", FAMILY_IPV4, &message), WIRE_TRUNCATED);
	cr_expect_eq(decode(HEADER "0100 0021 ef000000 0000 0000", FAMILY_IPV4, &message),
		     WIRE_BAD_ADDRESS);
}

Test(wire_bsr, each_fragment_leads_with_the_scope_and_only_a_long_range_is_divided)
{
	static const char *const fragments[] = {
		"2480 0000" HEADER SCOPE "0101 0000" RP1,
		"2480 0000" HEADER SCOPE "0100 0000" RANGE "0302 0000" RP1 RP2,
		"2480 0000" HEADER SCOPE "0100 0000" RANGE "0301 0000" RP3,
	};
	struct pim_bootstrap_splitter splitter = {0};
	uint8_t bytes[60];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	cr_assert(!decode(HEADER SCOPE "0101 0000" RP1 RANGE "0303 0000" RP1 RP2 RP3, FAMILY_IPV4,
			  &splitter.rest));
	for (size_t i = 0; i < ARRAY_SIZE(fragments); i++, writer.size = 0) {
		cr_assert(pim_bootstrap_next_fragment(&splitter, &writer));
		assert_bytes(writer_since(&writer, 0), hex(fragments[i]));
	}
	cr_assert_not(pim_bootstrap_next_fragment(&splitter, &writer));
}

Test(wire_bsr, an_advertisement_is_read_and_written)
{
	struct pim_candidate_rp message;
	uint8_t bytes[64];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	cr_assert(!pim_candidate_rp_decode(hex("02 c0 0096 0100 0a000001" SCOPE RANGE "ff"),
					   FAMILY_IPV4, &message));
	cr_assert(message.group_count == 2 && message.priority == 192 && message.holdtime_s == 150);
	pim_candidate_rp_encode(&writer, &message);
	assert_bytes(writer_since(&writer, 0),
		     hex("2800 0000 02 c0 0096 0100 0a000001" SCOPE RANGE));
	cr_expect_eq(pim_candidate_rp_decode(hex("02 c0 0096 0100 0a000001" SCOPE), FAMILY_IPV4,
					     &message),
		     WIRE_TRUNCATED);
	cr_expect_eq(
		pim_candidate_rp_decode(hex("00 c0 0096 0100 7f000001"), FAMILY_IPV4, &message),
		WIRE_BAD_ADDRESS);
}

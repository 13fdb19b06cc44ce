/* RFC 6559's formats, against bytes written from its figures. */
#include "lib/wire/port.h"
#include "support/values.h"

#define IDS "00000000 c0000201 00000007"

Test(port_wire, messages_are_written_as_in_the_figures)
{
	struct addr id = addr_of("2001:db8::1");
	uint8_t bytes[128];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	port_encode_join_prune(&writer, 0xc000020100000007, FAMILY_IPV6, hex("aabbcc"));
	port_encode_keep_alive(&writer, 60);
	port_encode_capable(&writer, PIM_OPTION_PORT_SCTP, &id);
	assert_bytes(writer_since(&writer, 0),
		     hex("0001 0013" IDS "0002 0003 aabbcc  0002 0006 00000000 003c"
			 "001c 0014 0002 0000 20010db8000000000000000000000001"));
}

Test(port_wire, reserved_bits_and_options_that_are_not_critical_are_ignored)
{
	struct port_message message;

	cr_assert_eq(port_decode(hex("0001 001b ffffffff c0000201 00000007 8000 0001 ee"
				     "0001 0002 aabb  ffff 0000"),
				 &message),
		     WIRE_OK);
	cr_assert(message.interface_id == 0xc000020100000007 && message.family == FAMILY_IPV4);
	assert_bytes(message.pim, hex("aabb"));
	cr_assert_eq(port_decode(hex("0002 000a ffffffff 003c 8001 0000"), &message), WIRE_OK);
	cr_assert(message.type == PORT_TYPE_KEEP_ALIVE && message.holdtime_s == 60);
}

Test(port_wire, bad_messages_name_their_fault)
{
	static const struct {
		const char *bytes;
		enum wire_error error;
	} cases[] = {
		{"0001 00", WIRE_TRUNCATED},
		{"0001 0004 00000000", WIRE_TRUNCATED},
		{"0002 0005 00000000 00", WIRE_TRUNCATED},
		{"0001 0011" IDS "0001 0002 aa", WIRE_TRUNCATED},
		{"0001 0011" IDS "0001 0000 80", WIRE_TRUNCATED},
		{"0001 000c" IDS, WIRE_BAD_VALUE},
		{"0001 0014" IDS "0001 0000 0002 0000", WIRE_BAD_VALUE},
		{"0002 000a 00000000 003c 0001 0000", WIRE_BAD_VALUE},
		{"0001 0014" IDS "0001 0000 7fff 0000", WIRE_UNKNOWN_TYPE},
		{"0002 000a 00000000 003c 0000 0000", WIRE_UNKNOWN_TYPE},
		{"0003 0000", WIRE_UNKNOWN_TYPE},
	};
	struct port_message message;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		cr_expect_eq(port_decode(hex(cases[i].bytes), &message), cases[i].error, "%s",
			     cases[i].bytes);
}

Test(port_wire, hello_options_hold_one_unicast_address_or_none)
{
	struct addr id;

	cr_assert_eq(port_decode_capable(hex("0001 ffff c0000201"), &id), WIRE_OK);
	assert_addr(&id, "192.0.2.1");
	cr_assert(!port_decode_capable(hex("0000 0000"), &id) && addr_is_unspecified(&id));
	cr_assert_eq(port_decode_capable(hex("0000 0000 c0000201"), &id), WIRE_BAD_LENGTH);
	cr_assert_eq(port_decode_capable(hex("0002 0000 c0000201"), &id), WIRE_BAD_LENGTH);
	cr_assert_eq(port_decode_capable(hex("0003 0000 c0000201"), &id), WIRE_BAD_ADDRESS);
	cr_assert_eq(port_decode_capable(hex("0001 0000 7f000001"), &id), WIRE_BAD_ADDRESS);
}

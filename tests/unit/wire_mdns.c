/* The mDNS codec, on bytes written by hand from RFC 1035 §4.1 and RFC 6762 §18. */
#include "lib/wire/mdns_hello.h"
#include "reflect_net.h"

#define QUERY "0000 0000 0001 0000 0000 0000"
#define ANSWER "0000 8400 0000 0001 0000 0000"

Test(wire_mdns, names_are_expanded_in_data_too)
{
	struct reader bytes = hex("0000 8400 0000 0002 0000 0001"
				  "045f697070 045f746370 056c6f63616c 00 000c 0001 00000078"
				  "0004 0150 c00c"
				  "c027 0021 8001 00000078 000a 0000 0000 0277 0168 c016"
				  "c03d 002f 8001 00000078 0005 c03d 000140");
	const char *text = "an _ipp._tcp.local PTR P._ipp._tcp.local; "
			   "an! P._ipp._tcp.local SRV h.local; ar! h.local NSEC 000140";

	cr_assert_str_eq(text_of(bytes), text);
	assert_bytes(message_of(0, 0x8400, text), bytes);
}

Test(wire_mdns, compression_keeps_case)
{
	const char *text = "q abc.local A; q aBc.local A; q abc.LOCAL A";

	cr_assert_str_eq(text_of(message_of(0, 0, text)), text);
}

Test(wire_mdns, bad_messages)
{
	static const struct {
		const char *bytes;
		enum wire_error error;
	} cases[] = {
		{"0000 0000 0000 0000 0000 00", WIRE_TRUNCATED},
		{QUERY, WIRE_TRUNCATED},
		{QUERY "0161 00 0001 00", WIRE_TRUNCATED},
		{QUERY "c00c 0001 0001", WIRE_BAD_VALUE},
		{QUERY "c00e 0161 00 0001 0001", WIRE_BAD_VALUE},
		{QUERY "c002 0001 0001", WIRE_BAD_VALUE},
		{QUERY "4061 00 0001 0001", WIRE_BAD_VALUE},
		{QUERY "0161 c00c 0001 0001", WIRE_BAD_LENGTH},
		{ANSWER "00 0001 0001 00000078 0003 0a0000", WIRE_BAD_LENGTH},
		{ANSWER "00 0010 0001 00000078 0003 0a00", WIRE_TRUNCATED},
		{ANSWER "00 000c 0001 00000078 0002 0161 00", WIRE_TRUNCATED},
		{ANSWER "00 0021 0001 00000078 0002 0000", WIRE_TRUNCATED},
	};
	struct mdns_message message;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		cr_expect_eq(mdns_decode(hex(cases[i].bytes), &message), cases[i].error, "%s",
			     cases[i].bytes);
}

Test(wire_mdns, a_bad_nsec_record_does_not_spoil_the_message)
{
	cr_assert_str_eq(text_of(hex("0000 8400 0000 0002 0000 0000"
				     "0168 00 002f 8001 00000078 0001 ff"
				     "c00c 0001 8001 00000078 0004 0a000001")),
			 "an! h A 10.0.0.1");
}

Test(wire_mdns, a_hello_is_a_question)
{
	struct mdns_hello hello = {FAMILY_IPV6,
				   true,
				   7,
				   {3, 0x0a000001, 0xaabbccdd},
				   1,
				   {2, 0x0a000002, 0x11223344},
				   9};
	uint8_t bytes[MDNS_HELLO_SIZE_MAX];

	cr_assert_str_eq(text_of(mdns_hello_encode(writer_make(bytes, sizeof(bytes)), &hello)),
			 "q 010307030a000001aabbccdd01020a0000021122334400000009"
			 ".xpimd-reflector.local TXT");
}

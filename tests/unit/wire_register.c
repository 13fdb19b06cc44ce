/* Registers and their datagrams. The whole packets here were made by scapy. */
#include "lib/wire/pim_register.h"
#include "support/capture.h"
#include "support/values.h"

#define NULL_REGISTER_IPV4 "21009eff 40000000 45c00014 00004000 0067c7b9 c0000207 ef010101 "
#define NULL_REGISTER_IPV6                                                \
	"2100431b 40000000 6c000000 00046700 20010db8 00000000 00000000 " \
	"00000007 ff1e0000 00000000 00000000 00000001 0000d2b4 "
/* "hello" over UDP, with the checksum left to offload. */
#define UNFINISHED_IPV4                                                   \
	"45000021 00070000 0911ffbb c0000207 ef010101 00010002 000db228 " \
	"68656c6c 6f "
#define UNFINISHED_IPV6                                                   \
	"60012345 00153c09 20010db8 00000000 00000000 00000007 ff1e0000 " \
	"00000000 00000000 00000001 11000104 00000000 00010002 000d2cfe " \
	"68656c6c 6f "

static void assert_null_register(struct sg sg, const char *dr, const char *rp, const char *expected)
{
	uint8_t bytes[128];
	struct writer writer = writer_make(bytes, sizeof(bytes));
	struct ip_header header = {addr_of(dr), addr_of(rp), .protocol = IP_PROTOCOL_PIM};
	struct pim_message message;
	struct pim_register decoded;

	pim_null_register_encode(&writer, &sg);
	pim_finish(&writer, &header);
	assert_bytes(writer_since(&writer, 0), hex(expected));
	cr_assert_eq(pim_decode(&header, writer_since(&writer, 0), &message), WIRE_OK);
	cr_assert_eq(pim_register_decode(message.body, sg.group.family, &decoded), WIRE_OK);
	cr_assert(decoded.null && sg_compare(&decoded.data.sg, &sg) == 0);
	bytes[writer.size - 1] ^= 1;
	cr_assert_eq(pim_register_decode(message.body, sg.group.family, &decoded),
		     WIRE_BAD_CHECKSUM);
}

Test(register_wire, null_registers)
{
	assert_null_register(sg_of("192.0.2.7", "239.1.1.1"), "192.0.2.1", "192.0.2.2",
			     NULL_REGISTER_IPV4);
	assert_null_register(sg_of("2001:db8::7", "ff1e::1"), "2001:db8::1", "2001:db8::2",
			     NULL_REGISTER_IPV6);
}

Test(register_wire, a_dummy_header_may_have_options_or_no_checksum)
{
	struct pim_register decoded;
	struct reader bare = hex("c0000000 00000000 00000000 00000000 c0000207 ef010101");
	struct reader options =
		hex("40000000 46000018 00010000 4067c572 c0000207 ef010101 01010101 ");

	cr_assert_eq(pim_register_decode(bare, FAMILY_IPV4, &decoded), WIRE_OK);
	assert_addr(&decoded.data.sg.group, "239.1.1.1");
	cr_assert_eq(pim_register_decode(options, FAMILY_IPV4, &decoded), WIRE_OK);
}

Test(register_wire, refuses_a_cut_datagram_or_one_of_the_other_family)
{
	struct reader bodies[] = {hex("00000000" UNFINISHED_IPV4), hex("00000000" UNFINISHED_IPV6)};
	struct pim_register decoded;

	FOREACH_FAMILY(family) {
		struct reader body = bodies[family];

		cr_assert_eq(pim_register_decode(body, family, &decoded), WIRE_OK);
		cr_assert_eq(pim_register_decode(body, !family, &decoded), WIRE_BAD_ADDRESS);
		while (body.left--)
			cr_assert_eq(pim_register_decode(body, family, &decoded), WIRE_TRUNCATED);
	}
}

Test(register_wire, packed_messages_hold_whole_records)
{
	struct reader body = hex("01000020 ef010101 0100 c0000207 01000020 ef010102 0100 c0000208");
	struct sg first = sg_of("192.0.2.7", "239.1.1.1"), second = sg_of("192.0.2.8", "239.1.1.2");
	uint8_t bytes[64];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	pim_register_record_encode(&writer, &first);
	pim_register_record_encode(&writer, &second);
	assert_bytes(writer_since(&writer, 0), body);
	for (; body.left; body.left--)
		cr_assert_eq(pim_register_records_check(body) == WIRE_OK, body.left % 14 == 0);
}

/* With a segment_size, the second of two. */
static void assert_forwarded(const char *in, size_t segment_size, const char *expected)
{
	uint8_t bytes[128];
	struct writer writer = writer_make(bytes, sizeof(bytes));
	struct data_packet packet;

	cr_assert_eq(data_decode(hex(in), &packet), WIRE_OK);
	cr_assert_eq(data_count(&packet, segment_size), segment_size ? 2 : 1);
	packet.traffic_class = 3;
	data_forward(&writer, &packet, segment_size, segment_size != 0);
	assert_bytes(writer_since(&writer, 0), hex(expected));
}

Test(register_wire, an_unfinished_checksum_is_finished_and_a_wrong_one_kept)
{
	assert_forwarded(UNFINISHED_IPV4 "0000", 0,
			 "45030021 00070000 081100b9 c0000207 ef010101 00010002 000d09f5 "
			 "68656c6c 6f ");
	assert_forwarded(UNFINISHED_IPV6, 0,
			 "60312345 00153c08 20010db8 00000000 00000000 00000007 ff1e0000 "
			 "00000000 00000000 00000001 11000104 00000000 00010002 000d8f1f "
			 "68656c6c 6f ");
	assert_forwarded("45000021 00070000 0911ffbb c0000207 ef010101 00010002 000d1234 "
			 "68656c6c 6f ",
			 0,
			 "45030021 00070000 081100b9 c0000207 ef010101 00010002 000d1234 "
			 "68656c6c 6f ");
}

Test(register_wire, a_train_is_cut_into_datagrams)
{
	assert_forwarded(UNFINISHED_IPV4, 3,
			 "4503001e 00080000 081100bb c0000207 ef010101 00010002 000ae15d "
			 "6c6f ");
	assert_forwarded(UNFINISHED_IPV6, 3,
			 "60312345 00123c08 20010db8 00000000 00000000 00000007 ff1e0000 "
			 "00000000 00000000 00000001 11000104 00000000 00010002 000a6688 "
			 "6c6f ");
}

struct tally {
	unsigned registers, nulls, stops;
	struct data_packet last_data;
	struct pim_register_record last_stop;
};

static void tally_packet(void *context, struct reader packet)
{
	struct tally *tally = context;
	struct ip_header header;
	struct reader payload;
	struct pim_message message;
	struct pim_register decoded;

	if (ip_decode(packet, &header, &payload) || header.protocol != IP_PROTOCOL_PIM ||
	    pim_decode(&header, payload, &message))
		return;
	if (message.type == PIM_TYPE_REGISTER_STOP)
		tally->stops += !pim_register_record_decode(&message.body, &tally->last_stop);
	if (message.type != PIM_TYPE_REGISTER)
		return;
	cr_assert_eq(pim_register_decode(message.body, header.source.family, &decoded), WIRE_OK);
	tally->registers += !decoded.null;
	tally->nulls += decoded.null;
	tally->last_data = decoded.data;
}

/* The values below are tshark's reading of the same files. */
Test(register_captures, cisco)
{
	struct tally tally = {0};

	capture_each("tcpdump/PIM_register_register-stop.pcap", tally_packet, &tally);
	cr_assert(tally.registers == 1 && tally.stops == 1);
	cr_assert_str_eq(ADDR_TEXT(&tally.last_data.sg.source), "192.168.20.10");
	cr_assert(tally.last_data.ttl == 254 && tally.last_data.bytes.left == 100);
	assert_addr(&tally.last_stop.group.range.addr, "239.1.2.3");
	assert_addr(&tally.last_stop.source, "192.168.20.10");
}

/*
 * Of its 47 Registers, twelve have the checksum over the whole message and one a wrong one. Two
 * exceed the file's snapshot length, and are cut to it.
 */
Test(register_captures, either_form_of_checksum)
{
	struct tally tally = {0};

	capture_each("tcpdump/pim-packet-assortment.pcap", tally_packet, &tally);
	cr_assert(tally.registers == 25 && tally.nulls == 19 && tally.stops == 19, "%u, %u, %u",
		  tally.registers, tally.nulls, tally.stops);
}

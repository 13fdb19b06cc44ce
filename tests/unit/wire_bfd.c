/* The BFD codec, on bytes written out from RFC 5880 §4.1 and on public captures. */
#include "lib/wire/bfd.h"
#include "lib/wire/ip.h"
#include "support/capture.h"
#include "support/values.h"

#define UDP_HEADER_SIZE 8
#define TIMES "000493e0 000186a0 00000000"

Test(bfd_wire, every_field_both_ways)
{
	static const struct {
		const char *bytes;
		struct bfd_packet packet;
	} cases[] = {
		{"20 40 03 18 00000001 00000000" TIMES,
		 {.state = BFD_DOWN, .detect_mult = 3, .my_discriminator = 1}},
		{"27 10 01 18 00000001 00000000" TIMES,
		 {7, BFD_ADMIN_DOWN, .final = true, .detect_mult = 1, .my_discriminator = 1}},
		{"3f a0 ff 18 fedcba98 01020304" TIMES,
		 {31, BFD_INIT, .poll = true, .detect_mult = 255, .my_discriminator = 0xfedcba98,
		  .your_discriminator = 0x01020304}},
		{"20 c2 03 18 00000001 00000002" TIMES,
		 {.state = BFD_UP,
		  .demand = true,
		  .detect_mult = 3,
		  .my_discriminator = 1,
		  .your_discriminator = 2}},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct bfd_packet packets[2] = {cases[i].packet};

		packets[0].desired_min_tx_us = 300000;
		packets[0].required_min_rx_us = 100000;
		cr_assert_eq(bfd_decode(hex(cases[i].bytes), &packets[1]), WIRE_OK);
		for (size_t k = 0; k < ARRAY_SIZE(packets); k++) {
			uint8_t bytes[BFD_PACKET_SIZE];
			struct writer writer = writer_make(bytes, sizeof(bytes));

			bfd_encode(&writer, &packets[k]);
			assert_bytes(writer_since(&writer, 0), hex(cases[i].bytes));
		}
	}
}

Test(bfd_wire, what_is_refused_and_what_is_not)
{
	static const struct {
		const char *bytes;
		enum wire_error error;
	} cases[] = {
		{"40 40 03 18 00000001 00000000" TIMES, WIRE_BAD_VERSION},
		{"20 40 03 17 00000001 00000000" TIMES, WIRE_BAD_LENGTH},
		{"20 40 03 19 00000001 00000000" TIMES, WIRE_BAD_LENGTH},
		{"20 44 03 19 00000001 00000000" TIMES "0102", WIRE_BAD_LENGTH},
		{"20 40 00 18 00000001 00000000" TIMES, WIRE_BAD_VALUE},
		{"20 41 03 18 00000001 00000000" TIMES, WIRE_BAD_VALUE},
		{"20 40 03 18 00000000 00000002" TIMES, WIRE_BAD_VALUE},
		{"20 80 03 18 00000001 00000000" TIMES, WIRE_BAD_VALUE},
		{"20 40 03 18 00000001 00000000" TIMES "0000", WIRE_OK},
		{"20 78 03 18 00000001 00000000" TIMES,
		 WIRE_OK}, /* P, F and C: §6 warns of pedantry */
	};
	struct reader whole = hex("20 40 03 18 00000001 00000000" TIMES);
	struct bfd_packet packet;

	for (size_t size = 0; size < whole.left; size++)
		cr_assert_eq(bfd_decode(reader_make(whole.next, size), &packet), WIRE_TRUNCATED);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		cr_assert_eq(bfd_decode(hex(cases[i].bytes), &packet), cases[i].error, "case %zu",
			     i);
	cr_assert_str_eq(bfd_diagnostic_text(8), "reverse concatenated path down");
	cr_assert_str_eq(bfd_diagnostic_text(9), "unknown");
}

struct tally {
	unsigned packets, authenticated;
	struct bfd_packet last;
};

static void visit(void *context, struct reader ip_packet)
{
	struct tally *tally = context;
	struct ip_header header;
	struct reader payload;

	cr_assert_eq(ip_decode(ip_packet, &header, &payload), WIRE_OK);
	reader_skip(&payload, UDP_HEADER_SIZE);
	cr_assert_eq(bfd_decode(payload, &tally->last), WIRE_OK);
	tally->packets++;
	tally->authenticated += tally->last.authenticated;
}

Test(bfd_wire, public_captures)
{
	struct tally tally = {0};

	capture_each("tcpdump/bfd-multihop.pcap", visit, &tally);
	capture_each("tcpdump/bfd-raw-auth-simple.pcap", visit, &tally);
	capture_each("tcpdump/bfd-raw-auth-md5.pcap", visit, &tally);
	capture_each("tcpdump/bfd-raw-auth-sha1.pcap", visit, &tally);
	capture_each("tcpdump/bfd_source_port_49152.pcap", visit, &tally);
	cr_assert_eq(tally.packets, 112);
	cr_assert_eq(tally.authenticated, 71);
	cr_assert(tally.last.state == BFD_UP && tally.last.my_discriminator == 0x80000001);
	cr_assert(tally.last.desired_min_tx_us == 100000 && tally.last.detect_mult == 3);
}

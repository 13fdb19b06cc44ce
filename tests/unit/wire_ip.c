/* The expected packets were made by scapy. */
#include <string.h>

#include "lib/wire/ip.h"
#include "support/values.h"

#define IPV4_ALERT "46c0001c 00004000 0102fa04 0a000001 e0000016 94040000 61626364"
#define IPV6_ALERT                                            \
	"6c000000 000c0001 fe800000000000000000000000000001 " \
	"ff020000000000000000000000000001 3a00050200000100 61626364"

static enum wire_error decode(struct reader packet)
{
	struct ip_header header;
	struct reader payload;

	return ip_decode(packet, &header, &payload);
}

static void assert_both_ways(struct ip_header header, const char *packet)
{
	uint8_t bytes[128] = {0};
	struct writer writer = writer_make(bytes, sizeof(bytes));
	struct ip_header decoded;
	struct reader payload;

	ip_encode(&writer, &header, reader_make("abcd", 4));
	assert_bytes(writer_since(&writer, 0), hex(packet));

	/* The rest of the buffer plays the link's padding. */
	cr_assert_eq(ip_decode(reader_make(bytes, sizeof(bytes)), &decoded, &payload), WIRE_OK);
	cr_assert(memcmp(&decoded, &header, sizeof(header)) == 0);
	assert_bytes(payload, hex("61626364"));
	for (size_t size = 0; size < writer.size; size++)
		cr_assert_eq(decode(reader_make(bytes, size)), WIRE_TRUNCATED, "%zu bytes", size);
}

Test(ip, both_families_with_a_router_alert)
{
	assert_both_ways((struct ip_header){addr_of("10.0.0.1"), addr_of("224.0.0.22"), 2, 1, true},
			 IPV4_ALERT);
	assert_both_ways((struct ip_header){addr_of("fe80::1"), addr_of("ff02::1"), 58, 1, true},
			 IPV6_ALERT);
}

Test(ip, refuses_bad_headers_and_fragments)
{
	cr_assert_eq(decode(hex("4500001c 00002000 0167af6d 0a000001 e000000d 6162636465666768")),
		     WIRE_FRAGMENT);
	cr_assert_eq(decode(hex("46c0001c 00004000 0102fa05 0a000001 e0000016 94040000 61626364")),
		     WIRE_BAD_CHECKSUM);
	cr_assert_eq(decode(hex("44c0001c 00004000 0102fa04 0a000001 e0000016")), WIRE_BAD_LENGTH);
	cr_assert_eq(decode(hex("55")), WIRE_BAD_VERSION);
	cr_assert_eq(decode(hex("6c000000 00080001 fe800000000000000000000000000001 "
				"ff020000000000000000000000000001 3a00050900000100")),
		     WIRE_BAD_LENGTH);
}

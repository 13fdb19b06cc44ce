/* Where things lie in the IPv4, IPv6 and UDP headers, for the code that reads and edits them. */
#pragma once

#define IPV4_HEADER_SIZE 20
#define IPV4_LENGTH_OFFSET 2
#define IPV4_ID_OFFSET 4
#define IPV4_FLAGS_OFFSET 6
#define IPV4_TTL_OFFSET 8
#define IPV4_CHECKSUM_OFFSET 10

#define IPV4_DONT_FRAGMENT 0x4000
#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_OFFSET_MASK 0x1fff
#define IPV4_FRAGMENT_MASK 0x3fff /* that flag, and the offset */

#define IPV4_OPTION_END 0
#define IPV4_OPTION_NOP 1
#define IPV4_OPTION_COPIED 0x80

#define IPV6_HEADER_SIZE 40
#define IPV6_LENGTH_OFFSET 4
#define IPV6_TTL_OFFSET 7

#define IPV6_HOP_BY_HOP 0
#define IPV6_FRAGMENT 44
#define IPV6_DESTINATION_OPTIONS 60

#define IP_PROTOCOL_UDP 17
#define UDP_HEADER_SIZE 8
#define UDP_PORT_OFFSET 2
#define UDP_LENGTH_OFFSET 4
#define UDP_CHECKSUM_OFFSET 6

/* The IP header around a control message, and the Internet checksum. */
#pragma once

#include "lib/base/writer.h"
#include "lib/wire/error.h"

#define IP_PROTOCOL_IGMP 2
#define IP_PROTOCOL_ICMPV6 58
#define IP_PROTOCOL_PIM 103

/* The largest control packet that the agent builds, whatever the MTU. */
#define IP_PACKET_MAX 9216

struct ip_header {
	struct addr source;
	struct addr destination;
	uint8_t protocol; /* behind any IPv6 extension headers */
	uint8_t ttl;
	bool router_alert;
};

/* Checks the header and drops link-layer padding. Fragments are refused. */
enum wire_error ip_decode(struct reader packet, struct ip_header *header, struct reader *payload);
/* Writes a whole packet, marked as network control traffic. */
void ip_encode(struct writer *writer, const struct ip_header *header, struct reader payload);
size_t ip_header_size(enum family family, bool router_alert);

/* Of the bytes alone. */
uint16_t ip_plain_checksum(struct reader bytes);
/*
 * The checksum of a PIM, IGMP or MLD message: with the pseudo-header in IPv6, without in IPv4.
 * Over a message whose checksum field is right it is 0.
 */
uint16_t ip_checksum(const struct ip_header *header, struct reader message);

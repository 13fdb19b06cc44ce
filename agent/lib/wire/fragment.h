/* What a router makes of a datagram that is too long for an output. */
#pragma once

#include "lib/base/writer.h"

#define IPV6_MINIMUM_MTU 1280

/*
 * RFC 791 §3.2. Writes the fragment of a valid IPv4 packet that starts *offset bytes into its
 * payload, and moves *offset on. False after the last, with DF, if the MTU leaves no room, or for a
 * fragment that ends beyond any datagram, whose offsets would run over into the flags.
 */
bool fragment_next(struct writer *writer, struct reader packet, size_t mtu, size_t *offset);

/* RFC 4443 §3.2, with the checksum left to the socket. */
void fragment_packet_too_big(struct writer *writer, struct reader packet, uint32_t mtu);

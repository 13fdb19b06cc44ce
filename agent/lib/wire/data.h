/* A multicast datagram that the agent forwards itself, into a Register or out of one. */
#pragma once

#include "lib/wire/ip.h"

#define DATA_PACKET_MAX (UINT16_MAX + 40)
#define TRAFFIC_CLASS_ECN 0x03

struct data_packet {
	struct sg sg;
	uint8_t ttl;
	uint8_t traffic_class;
	bool igmp;
	struct reader bytes; /* from the IP header on, without padding */
	size_t udp_offset;   /* 0 unless it is UDP, and no fragment */
};

enum wire_error data_decode(struct reader bytes, struct data_packet *packet);

/*
 * How many datagrams it stands for, if it is a train (GSO) with segment_size bytes of payload in
 * each. With 0 it is no train. Returns 0 for one that we cannot cut up.
 */
size_t data_count(const struct data_packet *packet, size_t segment_size);
/*
 * Writes one of them as a router sends it on: with a lower TTL, the packet's traffic class, and a
 * UDP checksum where the sender left that to its hardware.
 */
void data_forward(struct writer *writer, const struct data_packet *packet, size_t segment_size,
		  size_t index);
/* Of what data_forward has written. It is the same on any path that leaves the datagram whole. */
uint64_t data_fingerprint(struct reader datagram);

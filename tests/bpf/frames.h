/* Whole Ethernet frames, built without any of the router's code. */
#pragma once

#include "lib/base/reader.h"

#define FRAME_MAX 2048
#define ETHERNET_SIZE 14

/* Whatever is left out has an ordinary value: a small UDP datagram with a TTL of 64. */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): tables give these by position */
struct frame_spec {
	const char *source;
	const char *group;
	uint8_t ttl;
	uint8_t protocol;
	const char *options;  /* hex: IPv4 options, or IPv6 extension headers */
	uint8_t first_header; /* the first of those extension headers */
	uint16_t fragment;    /* IPv4's flags and offset */
	const char *payload;  /* hex, in place of UDP */
	size_t size;          /* of the IP packet, reached by padding the payload */
	uint16_t port;
	uint32_t number; /* the first bytes of UDP's payload */
};

struct frame {
	size_t size;
	uint8_t bytes[FRAME_MAX];
};

struct frame frame_of(const struct frame_spec *datagram);
/* What a router must make of it, sending from that address. */
struct frame frame_forwarded(const struct frame_spec *datagram, const uint8_t mac[6]);
/* Gives a UDP datagram the number that makes its right checksum the sum of its pseudo-header. */
void frame_spec_look_offloaded(struct frame_spec *datagram);

struct reader frame_bytes(const struct frame *frame);
struct reader frame_packet(const struct frame *frame);

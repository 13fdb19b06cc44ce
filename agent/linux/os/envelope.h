/* Sends and receives on an unconnected IP socket, with what the IP header says beside the bytes. */
#pragma once

#include <sys/uio.h>

#include "lib/base/addr.h"

/* A zero is left to the socket when sending, and was not asked for when receiving. */
struct envelope {
	uint32_t ifindex;
	struct addr source;
	struct addr destination;
	uint16_t port; /* the destination's; only for sending */
	uint8_t ttl;
	uint8_t traffic_class;
};

/* The size of what was read, or -1. Both set errno on failure. */
ssize_t envelope_receive(int fd, struct iovec room, struct envelope *out);
bool envelope_send(int fd, const struct envelope *envelope, struct iovec *parts, size_t count);

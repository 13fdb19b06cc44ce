/* Path MTU discovery in IPv6 (RFC 8201), from both ends: as a tunnel's entry, and as a router. */
#pragma once

#include "lib/base/error.h"
#include "lib/base/reader.h"

/* Both are -1 without IPv6. */
struct path_mtu {
	int icmp_fd;
	int learner_fd;
};

/* path_mtu_close is safe after a failure too. */
bool path_mtu_open(struct path_mtu *self, struct error *error);
void path_mtu_close(struct path_mtu *self);

/* What the kernel knows of the way from one of our addresses; 0 if there is none. */
uint32_t path_mtu_find(const struct addr *from, const struct addr *to);
/* Sends the source of a datagram a Packet Too Big. */
bool path_mtu_report(const struct path_mtu *self, const struct addr *source, struct reader datagram,
		     uint32_t mtu);

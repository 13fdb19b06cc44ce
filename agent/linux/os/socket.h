/* What the agent's sockets have in common. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "lib/base/addr.h"

/* Where a classic filter finds a byte of the IP header, wherever the socket's own data begins. */
#define IP_BYTE(offset) ((uint32_t)SKF_NET_OFF + (uint32_t)(offset))

union socket_address {
	struct sockaddr any;
	struct sockaddr_in ipv4;
	struct sockaddr_in6 ipv6;
};

/* AF_INET or AF_INET6. */
int socket_domain(enum family family);
/* False for a domain that is neither. */
bool socket_family(int domain, enum family *out);

/* Beyond net.core.rmem_max and wmem_max where our privileges allow, else up to them. */
void socket_set_receive_buffer(int fd, int bytes);
void socket_set_send_buffer(int fd, int bytes);

bool socket_set_int(int fd, int level, int option, int value);

/* Returns the size of what it made. */
socklen_t socket_address_make(union socket_address *out, const struct addr *ip, uint16_t port,
			      uint32_t scope_ifindex);
struct addr socket_address_ip(const union socket_address *address);

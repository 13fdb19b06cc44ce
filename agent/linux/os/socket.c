#include "linux/os/socket.h"

#include <string.h>

int socket_domain(enum family family)
{
	return family == FAMILY_IPV4 ? AF_INET : AF_INET6;
}

bool socket_family(int domain, enum family *out)
{
	*out = domain == AF_INET ? FAMILY_IPV4 : FAMILY_IPV6;
	return domain == AF_INET || domain == AF_INET6;
}

static void set_buffer(int fd, int forced_option, int capped_option, int bytes)
{
	if (setsockopt(fd, SOL_SOCKET, forced_option, &bytes, sizeof(bytes)) < 0)
		setsockopt(fd, SOL_SOCKET, capped_option, &bytes, sizeof(bytes));
}

void socket_set_receive_buffer(int fd, int bytes)
{
	set_buffer(fd, SO_RCVBUFFORCE, SO_RCVBUF, bytes);
}

void socket_set_send_buffer(int fd, int bytes)
{
	set_buffer(fd, SO_SNDBUFFORCE, SO_SNDBUF, bytes);
}

bool socket_set_int(int fd, int level, int option, int value)
{
	return setsockopt(fd, level, option, &value, sizeof(value)) == 0;
}

socklen_t socket_address_make(union socket_address *out, const struct addr *ip, uint16_t port,
			      uint32_t scope_ifindex)
{
	if (ip->family == FAMILY_IPV4) {
		out->ipv4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port)};
		memcpy(&out->ipv4.sin_addr, ip->bytes, sizeof(out->ipv4.sin_addr));
		return sizeof(out->ipv4);
	}
	out->ipv6 = (struct sockaddr_in6){
		.sin6_family = AF_INET6,
		.sin6_port = htons(port),
		.sin6_scope_id = scope_ifindex,
	};
	memcpy(&out->ipv6.sin6_addr, ip->bytes, sizeof(out->ipv6.sin6_addr));
	return sizeof(out->ipv6);
}

struct addr socket_address_ip(const union socket_address *address)
{
	if (address->any.sa_family == AF_INET)
		return addr_from_bytes(FAMILY_IPV4, &address->ipv4.sin_addr);
	return addr_from_bytes(FAMILY_IPV6, &address->ipv6.sin6_addr);
}

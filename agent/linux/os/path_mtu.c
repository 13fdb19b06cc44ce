#include "linux/os/path_mtu.h"

#include <errno.h>
#include <netinet/icmp6.h>
#include <string.h>
#include <unistd.h>

#include <linux/filter.h>

#include "lib/wire/fragment.h"
#include "lib/wire/ip.h"
#include "linux/os/socket.h"
#include "linux/os/vrf.h"

#define SOCKET_TYPE (SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC)
#define DISCARD_PORT 9

/*
 * The kernel heeds a Packet Too Big about PIM only if some raw socket has asked for errors. On the
 * sockets that send Registers each error would fail a later send, so this one asks, and is never
 * read.
 */
static bool open_learner(struct path_mtu *self)
{
	struct sock_filter nothing = BPF_STMT(BPF_RET | BPF_K, 0);
	struct sock_fprog program = {1, &nothing};
	int fd = self->learner_fd = socket(AF_INET6, SOCKET_TYPE, IP_PROTOCOL_PIM);

	return fd >= 0 && vrf_bind(fd) &&
	       setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) == 0 &&
	       socket_set_int(fd, SOL_SOCKET, SO_RCVBUF, 0) &&
	       socket_set_int(fd, IPPROTO_IPV6, IPV6_RECVERR, 1);
}

bool path_mtu_open(struct path_mtu *self, struct error *error)
{
	struct icmp6_filter nothing;

	*self = (struct path_mtu){socket(AF_INET6, SOCKET_TYPE, IPPROTO_ICMPV6), -1};
	if (self->icmp_fd < 0 && errno == EAFNOSUPPORT)
		return true;
	if (self->icmp_fd < 0 || !vrf_bind(self->icmp_fd) || !open_learner(self))
		return error_set(error,
				 "cannot open a raw IPv6 socket: %s; xpimd needs CAP_NET_RAW",
				 strerror(errno));
	ICMP6_FILTER_SETBLOCKALL(&nothing);
	setsockopt(self->icmp_fd, IPPROTO_ICMPV6, ICMP6_FILTER, &nothing, sizeof(nothing));
	return true;
}

void path_mtu_close(struct path_mtu *self)
{
	if (self->icmp_fd >= 0)
		close(self->icmp_fd);
	if (self->learner_fd >= 0)
		close(self->learner_fd);
}

/* Connecting a UDP socket sends nothing. */
uint32_t path_mtu_find(const struct addr *from, const struct addr *to)
{
	int fd = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0), mtu = 0;
	socklen_t size = sizeof(mtu);
	union socket_address address;

	if (fd < 0)
		return 0;
	if (!vrf_bind(fd) || bind(fd, &address.any, socket_address_make(&address, from, 0, 0)) ||
	    connect(fd, &address.any, socket_address_make(&address, to, DISCARD_PORT, 0)) ||
	    getsockopt(fd, IPPROTO_IPV6, IPV6_MTU, &mtu, &size))
		mtu = 0;
	close(fd);
	return (uint32_t)mtu;
}

bool path_mtu_report(const struct path_mtu *self, const struct addr *source, struct reader datagram,
		     uint32_t mtu)
{
	uint8_t bytes[IPV6_MINIMUM_MTU];
	struct writer message = writer_make(bytes, sizeof(bytes));
	union socket_address to;
	socklen_t size = socket_address_make(&to, source, 0, 0);

	fragment_packet_too_big(&message, datagram, mtu);
	return vrf_may_send_to(source) &&
	       sendto(self->icmp_fd, bytes, message.size, 0, &to.any, size) >= 0;
}

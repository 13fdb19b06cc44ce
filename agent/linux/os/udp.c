#include "linux/os/udp.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/memory.h"
#include "linux/os/envelope.h"
#include "linux/os/link_socket.h"
#include "linux/os/socket.h"
#include "linux/os/vrf.h"

#define SOURCE_PORT_FIRST 49152
#define SOURCE_PORT_COUNT 16384
#define SOURCE_PORT_ATTEMPTS 256
#define RECEIVE_BUFFER_BYTES (1 << 20)

struct datagram_listener {
	int fd;
	struct watch watch;
	struct datagram_events *events;
};

struct datagram_sender {
	int fd;
	union socket_address destination;
	socklen_t destination_size;
};

static int open_socket(enum family family)
{
	return socket(socket_domain(family), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

/* It needs no scope: a socket with a link-local address is bound to its link. */
static bool bind_to(int fd, const struct addr *address, uint16_t port)
{
	union socket_address local;

	return bind(fd, &local.any, socket_address_make(&local, address, port, 0)) == 0;
}

static bool ask_for_headers(int fd, enum family family)
{
	if (family == FAMILY_IPV4)
		return socket_set_int(fd, IPPROTO_IP, IP_PKTINFO, 1) &&
		       socket_set_int(fd, IPPROTO_IP, IP_RECVTTL, 1);
	return socket_set_int(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1) &&
	       socket_set_int(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1) &&
	       socket_set_int(fd, IPPROTO_IPV6, IPV6_RECVHOPLIMIT, 1);
}

static void on_readable(struct watch *watch)
{
	struct datagram_events *events =
		CONTAINER_OF(watch, struct datagram_listener, watch)->events;

	events->readable(events);
}

static void listener_close(struct datagram_listener *listener)
{
	watch_stop(&listener->watch);
	if (listener->fd >= 0)
		close(listener->fd);
	memory_free(listener);
}

/* Without SO_REUSEADDR: of two sockets on one port, only one would get the packets. */
static struct datagram_listener *listener_open(struct datagram_platform *platform,
					       enum family family, uint16_t port,
					       struct datagram_events *events, struct error *error)
{
	struct loop *loop = CONTAINER_OF(platform, struct linux_udp, platform)->loop;
	struct datagram_listener *listener = memory_alloc(sizeof(*listener));
	struct addr any = addr_unspecified(family);

	if (!listener) {
		error_set(error, "out of memory");
		return NULL;
	}
	listener->events = events;
	listener->fd = open_socket(family);
	if (listener->fd >= 0 && ask_for_headers(listener->fd, family) && vrf_bind(listener->fd) &&
	    vrf_begin_claim(listener->fd) && bind_to(listener->fd, &any, port) &&
	    vrf_end_claim(listener->fd) &&
	    watch_readable(&listener->watch, loop, listener->fd, on_readable)) {
		socket_set_receive_buffer(listener->fd, RECEIVE_BUFFER_BYTES);
		return listener;
	}
	if (errno == EADDRINUSE)
		error_set(error, "another program holds UDP port %u (`ss -ulpn` names it)", port);
	else
		error_set(error, "cannot listen on UDP port %u: %s", port, strerror(errno));
	listener_close(listener);
	return NULL;
}

static bool receive(struct datagram_listener *listener, struct datagram *out)
{
	struct iovec room = {out->bytes, sizeof(out->bytes)};
	struct envelope envelope;
	ssize_t size = envelope_receive(listener->fd, room, &envelope);

	if (size < 0)
		return false;
	out->size = (size_t)size;
	out->ifindex = envelope.ifindex;
	out->ttl = envelope.ttl;
	out->source = envelope.source;
	return true;
}

static bool set_headers(int fd, enum family family)
{
	if (family == FAMILY_IPV4)
		return socket_set_int(fd, IPPROTO_IP, IP_TTL, DATAGRAM_TTL) &&
		       socket_set_int(fd, IPPROTO_IP, IP_TOS, IPTOS_CLASS_CS6);
	return socket_set_int(fd, IPPROTO_IPV6, IPV6_UNICAST_HOPS, DATAGRAM_TTL) &&
	       socket_set_int(fd, IPPROTO_IPV6, IPV6_TCLASS, IPTOS_CLASS_CS6);
}

static bool bind_source(struct linux_udp *self, int fd, const struct addr *source)
{
	for (int attempt = 0; attempt < SOURCE_PORT_ATTEMPTS; attempt++) {
		if (bind_to(fd, source,
			    SOURCE_PORT_FIRST + self->ports_tried++ % SOURCE_PORT_COUNT))
			return true;
		if (errno != EADDRINUSE)
			break;
	}
	return false;
}

static void sender_close(struct datagram_sender *sender)
{
	if (sender->fd >= 0)
		close(sender->fd);
	memory_free(sender);
}

/*
 * Bound to its link, an IPv4 socket takes a destination with no route there to be on-link, which
 * serves unnumbered links. It is not connected, so that an ICMP error cannot fail a later send.
 */
static struct datagram_sender *sender_open(struct datagram_platform *platform,
					   const struct datagram_path *path, struct error *error)
{
	struct datagram_sender *sender = memory_alloc(sizeof(*sender));

	if (!sender) {
		error_set(error, "out of memory");
		return NULL;
	}
	sender->destination_size =
		socket_address_make(&sender->destination, &path->destination, path->port, 0);
	sender->fd = open_socket(path->source.family);
	if (sender->fd >= 0 && set_headers(sender->fd, path->source.family) &&
	    socket_set_int(sender->fd, SOL_SOCKET, SO_RCVBUF, 0) && /* nothing reads it */
	    socket_set_int(sender->fd, SOL_SOCKET, SO_BINDTOIFINDEX, (int)path->ifindex) &&
	    bind_source(CONTAINER_OF(platform, struct linux_udp, platform), sender->fd,
			&path->source))
		return sender;
	error_set(error, "cannot send from %s: %s", ADDR_TEXT(&path->source), strerror(errno));
	sender_close(sender);
	return NULL;
}

static bool send_datagram(struct datagram_sender *sender, struct reader payload,
			  struct error *error)
{
	return sendto(sender->fd, payload.next, payload.left, 0, &sender->destination.any,
		      sender->destination_size) >= 0 ||
	       error_set(error, "cannot send: %s", strerror(errno));
}

void linux_udp_init(struct linux_udp *self, struct loop *loop)
{
	*self = (struct linux_udp){.loop = loop};
	self->platform = (struct datagram_platform){
		.listen = listener_open,
		.receive = receive,
		.listener_close = listener_close,
		.sender_open = sender_open,
		.send = send_datagram,
		.sender_close = sender_close,
		.link_open = link_socket_open,
		.link_receive = link_socket_receive,
		.link_send = link_socket_send,
		.link_close = link_socket_close,
	};
}

#include "linux/os/link_socket.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/memory.h"
#include "linux/os/socket.h"
#include "linux/os/udp.h"

#define RECEIVE_BUFFER_BYTES (1 << 20)

struct link_socket {
	int fd;
	uint32_t ifindex;
	struct watch watch;
	struct datagram_events *events;
};

static void on_readable(struct watch *watch)
{
	struct datagram_events *events = CONTAINER_OF(watch, struct link_socket, watch)->events;

	events->readable(events);
}

static bool set_headers(int fd, enum family family)
{
	if (family == FAMILY_IPV4)
		return socket_set_int(fd, IPPROTO_IP, IP_TTL, DATAGRAM_TTL) &&
		       socket_set_int(fd, IPPROTO_IP, IP_MULTICAST_TTL, DATAGRAM_TTL) &&
		       socket_set_int(fd, IPPROTO_IP, IP_MULTICAST_LOOP, 0);
	return socket_set_int(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1) &&
	       socket_set_int(fd, IPPROTO_IPV6, IPV6_UNICAST_HOPS, DATAGRAM_TTL) &&
	       socket_set_int(fd, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, DATAGRAM_TTL) &&
	       socket_set_int(fd, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0);
}

/* Other programs set one option or the other in order to share a port. */
static bool share_group(const struct link_socket *self, const struct addr *group)
{
	struct group_req request = {.gr_interface = self->ifindex};
	union socket_address address;
	socklen_t size = socket_address_make(&address, group, 0, 0);

	memcpy(&request.gr_group, &address, size);
	return socket_set_int(self->fd, SOL_SOCKET, SO_REUSEADDR, 1) &&
	       socket_set_int(self->fd, SOL_SOCKET, SO_REUSEPORT, 1) &&
	       setsockopt(self->fd, group->family == FAMILY_IPV4 ? IPPROTO_IP : IPPROTO_IPV6,
			  MCAST_JOIN_GROUP, &request, sizeof(request)) == 0;
}

/* A socket that is bound to a group is never the one that a unicast datagram is given to. */
static bool set_up(const struct link_socket *self, const struct endpoint *local)
{
	union socket_address address;
	socklen_t size = socket_address_make(&address, &local->address, local->port, self->ifindex);

	socket_set_receive_buffer(self->fd, RECEIVE_BUFFER_BYTES);
	return socket_set_int(self->fd, SOL_SOCKET, SO_BINDTOIFINDEX, (int)self->ifindex) &&
	       set_headers(self->fd, local->address.family) &&
	       (!addr_is_multicast(&local->address) || share_group(self, &local->address)) &&
	       bind(self->fd, &address.any, size) == 0;
}

struct link_socket *link_socket_open(struct datagram_platform *platform, uint32_t ifindex,
				     const struct endpoint *local, struct datagram_events *events,
				     struct error *error)
{
	struct loop *loop = CONTAINER_OF(platform, struct linux_udp, platform)->loop;
	struct link_socket *self = memory_alloc(sizeof(*self));

	if (!self) {
		error_set(error, "out of memory");
		return NULL;
	}
	self->ifindex = ifindex;
	self->events = events;
	self->fd = socket(socket_domain(local->address.family),
			  SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (self->fd >= 0 && set_up(self, local) &&
	    watch_readable(&self->watch, loop, self->fd, on_readable))
		return self;
	if (errno == EADDRINUSE)
		error_set(error,
			  "another program holds UDP port %u and does not share it (`ss -ulpn` "
			  "names it)",
			  local->port);
	else
		error_set(error, "cannot open a UDP socket: %s", strerror(errno));
	link_socket_close(self);
	return NULL;
}

bool link_socket_receive(struct link_socket *self, struct writer *payload, struct endpoint *from)
{
	union socket_address source = {.ipv6 = {0}};
	socklen_t source_size = sizeof(source);
	ssize_t size = recvfrom(self->fd, payload->bytes + payload->size, writer_room(payload), 0,
				&source.any, &source_size);

	if (size < 0)
		return false;
	payload->size += (size_t)size;
	from->address = socket_address_ip(&source);
	from->port = ntohs(from->address.family == FAMILY_IPV4 ? source.ipv4.sin_port
							       : source.ipv6.sin6_port);
	return true;
}

bool link_socket_send(struct link_socket *self, const struct endpoint *to, struct reader payload,
		      struct error *error)
{
	union socket_address address;
	socklen_t size = socket_address_make(&address, &to->address, to->port, self->ifindex);

	return sendto(self->fd, payload.next, payload.left, 0, &address.any, size) >= 0 ||
	       error_set(error, "cannot send to %s: %s", ADDR_TEXT(&to->address), strerror(errno));
}

void link_socket_close(struct link_socket *self)
{
	watch_stop(&self->watch);
	if (self->fd >= 0)
		close(self->fd);
	memory_free(self);
}

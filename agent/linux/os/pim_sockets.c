#include "linux/os/pim_sockets.h"

#include <errno.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <string.h>
#include <unistd.h>

#include <linux/filter.h>

#include "lib/base/memory.h"
#include "lib/wire/pim.h"
#include "linux/os/envelope.h"
#include "linux/os/socket.h"

#define PACKETS_PER_TURN 64
#define BUFFER_BYTES (4 << 20)
#define FIRST_BYTE_OF_REGISTER 0x21
#define NULL_REGISTER_BIT 0x40

enum lane {
	LANE_CONTROL,
	LANE_DATA,
	LANE_COUNT,
};

struct pim_socket {
	struct pim_sockets *owner;
	enum family family;
	int fd;
	struct watch watch;
};

struct pim_sockets {
	pim_sockets_listener *listener;
	void *context;
	struct pim_socket sockets[FAMILY_COUNT][LANE_COUNT];
	uint8_t buffer[UINT16_MAX];
};

static bool receive(struct pim_socket *from, struct unicast_packet *packet)
{
	struct iovec room = {from->owner->buffer, sizeof(from->owner->buffer)};
	struct envelope envelope;
	ssize_t size = envelope_receive(from->fd, room, &envelope);

	if (size < 0)
		return false;
	*packet = (struct unicast_packet){
		.ifindex = envelope.ifindex,
		.source = envelope.source,
		.destination = envelope.destination,
		.traffic_class = envelope.traffic_class,
		.message = reader_make(room.iov_base, (size_t)size),
	};
	if (from->family == FAMILY_IPV4) { /* only there is the IP header included */
		size_t header_size = (size_t)(reader_u8(&packet->message) & 0x0f) * 4;

		packet->traffic_class = reader_u8(&packet->message);
		reader_skip(&packet->message, header_size - 2);
	}
	return true;
}

static void on_readable(struct watch *watch)
{
	struct pim_socket *from = CONTAINER_OF(watch, struct pim_socket, watch);
	struct unicast_packet packet;

	for (int i = 0; i < PACKETS_PER_TURN && receive(from, &packet); i++) {
		if (!addr_is_multicast(&packet.destination))
			from->owner->listener(from->owner->context, &packet);
	}
}

/*
 * Multicast comes through the data plane, and would only fill the buffer here. No option keeps it
 * out: a raw IPv6 socket with no address of its own ignores IPV6_MULTICAST_ALL.
 */
static bool attach_filter(int fd, enum family family, enum lane lane)
{
	const struct sock_filter skip_header = BPF_STMT(BPF_LDX | BPF_B | BPF_MSH, 0);
	const struct sock_filter no_header = BPF_STMT(BPF_LDX | BPF_IMM, 0);
	bool ipv4 = family == FAMILY_IPV4;
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS,
			 IP_BYTE(ipv4 ? offsetof(struct ip, ip_dst)
				      : offsetof(struct ip6_hdr, ip6_dst))),
		BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, ipv4 ? 224 : 0xff, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, 0),
		ipv4 ? skip_header : no_header,
		BPF_STMT(BPF_LD | BPF_B | BPF_IND, 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, FIRST_BYTE_OF_REGISTER, 0, 3),
		BPF_STMT(BPF_LD | BPF_B | BPF_IND, PIM_HEADER_SIZE),
		BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, NULL_REGISTER_BIT, 1, 0),
		BPF_STMT(BPF_RET | BPF_K, lane == LANE_DATA ? UINT32_MAX : 0),
		BPF_STMT(BPF_RET | BPF_K, lane == LANE_CONTROL ? UINT32_MAX : 0),
	};
	struct sock_fprog program = {ARRAY_SIZE(code), code};

	return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) == 0;
}

static bool set_options(int fd, enum family family)
{
	if (family == FAMILY_IPV4)
		return socket_set_int(fd, IPPROTO_IP, IP_PKTINFO, 1) &&
		       socket_set_int(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
	return socket_set_int(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1) &&
	       socket_set_int(fd, IPPROTO_IPV6, IPV6_RECVTCLASS, 1);
}

static bool open_socket(struct pim_socket *self, struct loop *loop, enum lane lane)
{
	self->fd = socket(socket_domain(self->family), SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC,
			  IP_PROTOCOL_PIM);
	if (self->fd < 0)
		return errno == EAFNOSUPPORT;
	socket_set_receive_buffer(self->fd, BUFFER_BYTES);
	socket_set_send_buffer(self->fd, BUFFER_BYTES);
	return attach_filter(self->fd, self->family, lane) && set_options(self->fd, self->family) &&
	       watch_readable(&self->watch, loop, self->fd, on_readable);
}

struct pim_sockets *pim_sockets_open(struct loop *loop, pim_sockets_listener *listener,
				     void *context, struct error *error)
{
	struct pim_sockets *self = memory_alloc(sizeof(*self));
	bool opened = true;

	if (!self) {
		error_set(error, "out of memory");
		return NULL;
	}
	self->listener = listener;
	self->context = context;
	FOREACH_FAMILY(family) {
		for (enum lane lane = 0; lane < LANE_COUNT; lane++) {
			struct pim_socket *each = &self->sockets[family][lane];

			*each = (struct pim_socket){.owner = self, .family = family, .fd = -1};
			opened = opened && open_socket(each, loop, lane);
		}
	}
	if (opened)
		return self;
	error_set(error, "cannot open a raw PIM socket: %s; xpimd needs CAP_NET_RAW",
		  strerror(errno));
	pim_sockets_close(self);
	return NULL;
}

void pim_sockets_close(struct pim_sockets *sockets)
{
	if (!sockets)
		return;
	FOREACH_FAMILY(family) {
		for (enum lane lane = 0; lane < LANE_COUNT; lane++) {
			struct pim_socket *each = &sockets->sockets[family][lane];

			watch_stop(&each->watch);
			if (each->fd >= 0)
				close(each->fd);
		}
	}
	memory_free(sockets);
}

static enum lane lane_of(struct reader message)
{
	bool is_register = reader_u8(&message) == FIRST_BYTE_OF_REGISTER;

	reader_skip(&message, PIM_HEADER_SIZE - 1);
	return is_register && !(reader_u8(&message) & NULL_REGISTER_BIT) ? LANE_DATA : LANE_CONTROL;
}

bool pim_sockets_send(struct pim_sockets *sockets, const struct unicast_packet *packet)
{
	int fd = sockets->sockets[packet->destination.family][lane_of(packet->message)].fd;
	struct iovec payload = {(void *)packet->message.next, packet->message.left};
	const struct envelope envelope = {
		.ifindex = packet->ifindex,
		.source = packet->source,
		.destination = packet->destination,
		.ttl = packet->ifindex ? 1 : 0,
		.traffic_class = packet->traffic_class,
	};

	return envelope_send(fd, &envelope, &payload, 1);
}

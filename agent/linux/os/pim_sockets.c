#include "linux/os/pim_sockets.h"

#include <errno.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <string.h>
#include <unistd.h>

#include <linux/filter.h>
#include <linux/pkt_sched.h>

#include "lib/base/memory.h"
#include "lib/wire/pim.h"
#include "linux/os/envelope.h"
#include "linux/os/socket.h"
#include "linux/os/vrf.h"
#include "xpimd/maps.h"

#define PACKETS_PER_TURN 64
#define EARLY_PACKETS_MAX 65536 /* more than a buffer holds */
#define BUFFER_BYTES (4 << 20)
/* The kernel doubles it. A refresh of 100,000 IPv6 routes then fits, as it does in the ring. */
#define LINK_BUFFER_BYTES (8 << 20)
#define FIRST_BYTE_OF_HELLO 0x20
#define FIRST_BYTE_OF_REGISTER 0x21
#define NULL_REGISTER_BIT 0x40

enum lane {
	LANE_CONTROL,
	LANE_DATA,
	LANE_LINK,
	LANE_LINK_HELLO,
	LANE_COUNT,
};

struct pim_socket {
	struct pim_sockets *owner;
	enum family family;
	int fd;
	struct watch watch;
};

struct pim_sockets {
	struct pim_sockets_listener listener;
	struct pim_socket sockets[FAMILY_COUNT][LANE_COUNT];
	uint8_t buffer[UINT16_MAX];
	uint8_t packet[sizeof(struct ip6_hdr) + UINT16_MAX];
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

/* An IPv6 socket does not give the header, and the core wants one. */
static void deliver_link_local(struct pim_sockets *self, const struct unicast_packet *packet)
{
	const struct ip_header header = {packet->source, packet->destination, IP_PROTOCOL_PIM,
					 .ttl = 1};
	struct writer writer = writer_make(self->packet, sizeof(self->packet));

	ip_encode(&writer, &header, packet->message);
	self->listener.link_local(self->listener.context, packet->ifindex,
				  writer_since(&writer, 0));
}

static void on_readable(struct watch *watch)
{
	struct pim_socket *from = CONTAINER_OF(watch, struct pim_socket, watch);
	struct pim_sockets *self = from->owner;
	struct unicast_packet packet;

	for (int i = 0; i < PACKETS_PER_TURN && receive(from, &packet); i++) {
		if (!addr_is_multicast(&packet.destination))
			self->listener.unicast(self->listener.context, &packet);
		else
			deliver_link_local(self, &packet);
	}
}

static const struct sock_filter skip_header = BPF_STMT(BPF_LDX | BPF_B | BPF_MSH, 0);
static const struct sock_filter no_header = BPF_STMT(BPF_LDX | BPF_IMM, 0);

static bool attach_filter(int fd, struct sock_filter *code, unsigned short length)
{
	struct sock_fprog program = {length, code};

	return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) == 0;
}

/*
 * Only what the TC program has policed and marked: on an IPsec link that is ESP and AH, and on
 * others the first fragment, whose mark the whole message inherits. So no message comes both here
 * and through the ring, and none that got past the program unseen comes at all.
 */
static bool filter_link_local(int fd, enum family family, enum lane lane)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_MARK)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, MARK_PIM, 1, 0),
		BPF_STMT(BPF_RET | BPF_K, 0),
		family == FAMILY_IPV4 ? skip_header : no_header,
		BPF_STMT(BPF_LD | BPF_B | BPF_IND, 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, FIRST_BYTE_OF_HELLO, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, lane == LANE_LINK_HELLO ? UINT32_MAX : 0),
		BPF_STMT(BPF_RET | BPF_K, lane == LANE_LINK ? UINT32_MAX : 0),
	};

	return attach_filter(fd, code, ARRAY_SIZE(code));
}

/*
 * No option keeps multicast out: a raw IPv6 socket with no address of its own ignores
 * IPV6_MULTICAST_ALL.
 */
static bool filter_unicast(int fd, enum family family, enum lane lane)
{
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

	return attach_filter(fd, code, ARRAY_SIZE(code));
}

/* Transparent, since a goodbye comes from an address that the link has just lost. */
static bool set_link_options(int fd, enum family family)
{
	bool ipv4 = family == FAMILY_IPV4;
	int level = ipv4 ? IPPROTO_IP : IPPROTO_IPV6;

	socket_set_receive_buffer(fd, LINK_BUFFER_BYTES);
	socket_set_send_buffer(fd, LINK_BUFFER_BYTES);
	return socket_set_int(fd, level, ipv4 ? IP_MULTICAST_LOOP : IPV6_MULTICAST_LOOP, 0) &&
	       socket_set_int(fd, level, ipv4 ? IP_TRANSPARENT : IPV6_TRANSPARENT, 1) &&
	       socket_set_int(fd, SOL_SOCKET, SO_PRIORITY, TC_PRIO_CONTROL);
}

/* Until its filter was on, the socket took everything. */
static void discard_waiting(int fd)
{
	for (int i = 0; i < EARLY_PACKETS_MAX && recv(fd, NULL, 0, 0) >= 0; i++)
		continue;
}

static bool set_up_lane(int fd, enum family family, enum lane lane)
{
	if (lane == LANE_CONTROL || lane == LANE_DATA) {
		socket_set_receive_buffer(fd, BUFFER_BYTES);
		socket_set_send_buffer(fd, BUFFER_BYTES);
		return filter_unicast(fd, family, lane);
	}
	return set_link_options(fd, family) && filter_link_local(fd, family, lane);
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
	if (!vrf_bind(self->fd) || !set_up_lane(self->fd, self->family, lane) ||
	    !set_options(self->fd, self->family))
		return false;
	discard_waiting(self->fd);
	return watch_readable(&self->watch, loop, self->fd, on_readable);
}

struct pim_sockets *pim_sockets_open(struct loop *loop, const struct pim_sockets_listener *listener,
				     struct error *error)
{
	struct pim_sockets *self = memory_alloc(sizeof(*self));
	bool opened = true;

	if (!self) {
		error_set(error, "out of memory");
		return NULL;
	}
	self->listener = *listener;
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

static enum lane lane_of(const struct unicast_packet *packet)
{
	struct reader message = packet->message;
	uint8_t first_byte = reader_u8(&message);
	bool is_register = first_byte == FIRST_BYTE_OF_REGISTER;

	if (addr_is_multicast(&packet->destination))
		return first_byte == FIRST_BYTE_OF_HELLO ? LANE_LINK_HELLO : LANE_LINK;
	reader_skip(&message, PIM_HEADER_SIZE - 1);
	return is_register && !(reader_u8(&message) & NULL_REGISTER_BIT) ? LANE_DATA : LANE_CONTROL;
}

bool pim_sockets_send(struct pim_sockets *sockets, const struct unicast_packet *packet)
{
	int fd = sockets->sockets[packet->destination.family][lane_of(packet)].fd;
	struct iovec payload = {(void *)packet->message.next, packet->message.left};
	const struct envelope envelope = {
		.ifindex = packet->ifindex,
		.source = packet->source,
		.destination = packet->destination,
		.ttl = packet->ifindex ? 1 : 0,
		.traffic_class = packet->traffic_class,
	};

	return (packet->ifindex || vrf_may_send_to(&packet->destination)) &&
	       envelope_send(fd, &envelope, &payload, 1);
}

#include "linux/os/transmit.h"

#include <errno.h>
#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/pkt_sched.h>

#include "linux/os/socket.h"
#include "xpimd/maps.h"

/* A limit, not an allocation: a refresh of every route must fit while a slow link drains. */
#define SEND_BUFFER_BYTES (16 << 20)

static int open_socket(int priority, struct error *error)
{
	int fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0) {
		error_set(error,
			  "cannot open a packet socket: %s; xpimd needs CAP_NET_RAW and a kernel "
			  "with CONFIG_PACKET",
			  strerror(errno));
		return -1;
	}
	socket_set_send_buffer(fd, SEND_BUFFER_BYTES);
	setsockopt(fd, SOL_SOCKET, SO_PRIORITY, &priority, sizeof(priority));
	/* Without it, the egress program would take what we forward for an application's. */
	if (socket_set_int(fd, SOL_SOCKET, SO_MARK, MARK_AGENT))
		return fd;
	error_set(error, "cannot mark a packet socket: %s; xpimd needs CAP_NET_ADMIN",
		  strerror(errno));
	close(fd);
	return -1;
}

int transmit_open(struct error *error)
{
	return open_socket(TC_PRIO_CONTROL, error);
}

int transmit_open_for_data(struct error *error)
{
	return open_socket(TC_PRIO_BESTEFFORT, error);
}

/* RFC 1112 §6.4 and RFC 2464 §7. */
void transmit_group_mac(const struct addr *group, uint8_t *mac)
{
	const uint8_t *bytes = group->bytes;
	const uint8_t ipv4[ETH_ALEN] = {0x01, 0x00, 0x5e, bytes[1] & 0x7f, bytes[2], bytes[3]};
	const uint8_t ipv6[ETH_ALEN] = {0x33, 0x33, bytes[12], bytes[13], bytes[14], bytes[15]};

	memcpy(mac, group->family == FAMILY_IPV4 ? ipv4 : ipv6, ETH_ALEN);
}

bool transmit_packet(int fd, const struct link *link, const struct addr *group,
		     struct reader packet)
{
	/* The kernel wants room for the link's kind of address, and a tunnel's outgrows sll_addr.
	 */
	union {
		struct sockaddr_storage room;
		struct sockaddr_ll link;
		struct sockaddr any;
	} to = {0};

	to.link.sll_family = AF_PACKET;
	to.link.sll_protocol = htons(group->family == FAMILY_IPV4 ? ETH_P_IP : ETH_P_IPV6);
	to.link.sll_ifindex = (int)link->ifindex;
	if (link->ethernet) {
		to.link.sll_halen = ETH_ALEN;
		transmit_group_mac(group, to.link.sll_addr);
	}
	return sendto(fd, packet.next, packet.left, 0, &to.any, sizeof(to)) >= 0;
}

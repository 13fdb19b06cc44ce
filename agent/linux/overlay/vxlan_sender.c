#include <errno.h>
#include <netinet/ip.h>
#include <string.h>
#include <unistd.h>

#include <linux/if_ether.h>

#include "lib/base/writer.h"
#include "lib/wire/ip_layout.h"
#include "linux/os/envelope.h"
#include "linux/os/socket.h"
#include "linux/os/transmit.h"
#include "linux/overlay/vxlan.h"

#define VXLAN_HEADER_SIZE 8
#define VXLAN_VALID_VNI 0x08000000 /* RFC 7348 §5 */

/*
 * A limit, not an allocation. What waits for a dead node to answer ARP counts against it, up to
 * 208 KiB for each, and must leave room for the living.
 */
#define SEND_BUFFER_BYTES (512 << 20)

const uint8_t vxlan_inner_mac[6] = {0x02, 0, 0, 0, 0, 0x01};

static int open_socket(enum family family, int traffic_class)
{
	int fd = socket(socket_domain(family), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return -1;
	socket_set_send_buffer(fd, SEND_BUFFER_BYTES);
	socket_set_receive_buffer(fd, 0);
	if (family == FAMILY_IPV4) {
		socket_set_int(fd, IPPROTO_IP, IP_TOS, traffic_class);
		socket_set_int(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
	} else {
		socket_set_int(fd, IPPROTO_IPV6, IPV6_TCLASS, traffic_class);
		socket_set_int(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
	}
	return fd;
}

void vxlan_sender_open(struct vxlan_sender *sender, uint16_t port, uint32_t vni)
{
	sender->port = port;
	sender->vni = vni;
	FOREACH_FAMILY(family) {
		sender->fds[family][false] = open_socket(family, 0);
		sender->fds[family][true] = open_socket(family, IPTOS_CLASS_CS6);
	}
}

void vxlan_sender_close(struct vxlan_sender *sender)
{
	FOREACH_FAMILY(family) {
		for (size_t i = 0; i < ARRAY_SIZE(sender->fds[family]); i++) {
			if (sender->fds[family][i] >= 0)
				close(sender->fds[family][i]);
		}
	}
}

bool vxlan_send(const struct vxlan_sender *sender, const struct addr *local,
		const struct addr *remote, const struct addr *group, struct reader packet,
		bool control)
{
	uint8_t bytes[VXLAN_HEADER_SIZE + ETH_HLEN], group_mac[ETH_ALEN];
	struct writer headers = writer_make(bytes, sizeof(bytes));

	transmit_group_mac(group, group_mac);
	writer_u32(&headers, VXLAN_VALID_VNI);
	writer_u32(&headers, sender->vni << 8);
	writer_bytes(&headers, group_mac, ETH_ALEN);
	writer_bytes(&headers, vxlan_inner_mac, ETH_ALEN);
	writer_u16(&headers, group->family == FAMILY_IPV4 ? ETH_P_IP : ETH_P_IPV6);

	struct iovec parts[] = {{bytes, sizeof(bytes)}, {(void *)packet.next, packet.left}};
	const struct envelope envelope = {
		.source = *local, .destination = *remote, .port = sender->port};
	return envelope_send(sender->fds[remote->family][control], &envelope, parts,
			     ARRAY_SIZE(parts));
}

/* Connecting a UDP socket sends nothing. */
static bool ask_route(int fd, const struct addr *local, const struct addr *remote, uint16_t port,
		      struct vxlan_route *out)
{
	bool ipv4 = remote->family == FAMILY_IPV4;
	union socket_address address = {0};
	int mtu = 0;
	socklen_t address_size = sizeof(address), mtu_size = sizeof(mtu);

	if ((local && bind(fd, &address.any, socket_address_make(&address, local, 0, 0))) ||
	    connect(fd, &address.any, socket_address_make(&address, remote, port, 0)) ||
	    getsockname(fd, &address.any, &address_size) ||
	    getsockopt(fd, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_MTU : IPV6_MTU, &mtu,
		       &mtu_size))
		return false;
	mtu -= (ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE) + UDP_HEADER_SIZE + VXLAN_HEADER_SIZE +
	       ETH_HLEN;
	*out = (struct vxlan_route){socket_address_ip(&address), (uint32_t)MAX(mtu, 0)};
	return true;
}

bool vxlan_find_route(const struct addr *local, const struct addr *remote, uint16_t port,
		      struct vxlan_route *out)
{
	int fd = socket(socket_domain(remote->family), SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return false;

	bool found = ask_route(fd, local, remote, port, out);
	int number = errno;
	close(fd);
	errno = number;
	return found;
}

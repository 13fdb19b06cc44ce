#include "linux/os/envelope.h"

#include <string.h>

#include "linux/os/socket.h"

/* Room for the addresses, the TTL and the traffic class. */
union ancillary {
	struct cmsghdr alignment;
	char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo)) + 2 * CMSG_SPACE(sizeof(int))];
};

static void read_item(const struct cmsghdr *header, struct envelope *out)
{
	bool ipv4 = header->cmsg_level == IPPROTO_IP;
	union {
		int number;
		struct in_pktinfo ipv4;
		struct in6_pktinfo ipv6;
	} value = {.ipv6 = {.ipi6_ifindex = 0}};

	memcpy(&value, CMSG_DATA(header), MIN(sizeof(value), header->cmsg_len - CMSG_LEN(0)));
	if (header->cmsg_type == (ipv4 ? IP_TTL : IPV6_HOPLIMIT)) {
		out->ttl = (uint8_t)value.number;
	} else if (ipv4 && header->cmsg_type == IP_PKTINFO) {
		out->ifindex = (uint32_t)value.ipv4.ipi_ifindex;
		out->destination = addr_from_bytes(FAMILY_IPV4, &value.ipv4.ipi_addr);
	} else if (!ipv4 && header->cmsg_type == IPV6_PKTINFO) {
		out->ifindex = value.ipv6.ipi6_ifindex;
		out->destination = addr_from_bytes(FAMILY_IPV6, &value.ipv6.ipi6_addr);
	} else if (!ipv4 && header->cmsg_type == IPV6_TCLASS) {
		out->traffic_class = (uint8_t)value.number;
	}
}

ssize_t envelope_receive(int fd, struct iovec room, struct envelope *out)
{
	union socket_address source = {.ipv6 = {0}};
	union ancillary ancillary;
	struct msghdr message = {
		.msg_name = &source,
		.msg_namelen = sizeof(source),
		.msg_iov = &room,
		.msg_iovlen = 1,
		.msg_control = &ancillary,
		.msg_controllen = sizeof(ancillary),
	};
	ssize_t size = recvmsg(fd, &message, 0);

	if (size < 0)
		return size;
	*out = (struct envelope){.source = socket_address_ip(&source)};
	for (struct cmsghdr *header = CMSG_FIRSTHDR(&message); header;
	     header = CMSG_NXTHDR(&message, header))
		read_item(header, out);
	return size;
}

static void add_item(struct msghdr *message, int level, int type, const void *value, size_t size)
{
	struct cmsghdr *header = (void *)((char *)message->msg_control + message->msg_controllen);

	*header = (struct cmsghdr){
		.cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
	memcpy(CMSG_DATA(header), value, size);
	message->msg_controllen += CMSG_SPACE(size);
}

static void describe(struct msghdr *message, const struct envelope *envelope)
{
	struct in_pktinfo ipv4 = {.ipi_ifindex = (int)envelope->ifindex};
	struct in6_pktinfo ipv6 = {.ipi6_ifindex = envelope->ifindex};
	bool is_ipv4 = envelope->destination.family == FAMILY_IPV4;
	int level = is_ipv4 ? IPPROTO_IP : IPPROTO_IPV6;
	int traffic_class = envelope->traffic_class, ttl = envelope->ttl;

	memcpy(&ipv4.ipi_spec_dst, envelope->source.bytes, sizeof(ipv4.ipi_spec_dst));
	memcpy(&ipv6.ipi6_addr, envelope->source.bytes, sizeof(ipv6.ipi6_addr));
	if (is_ipv4)
		add_item(message, level, IP_PKTINFO, &ipv4, sizeof(ipv4));
	else
		add_item(message, level, IPV6_PKTINFO, &ipv6, sizeof(ipv6));
	if (traffic_class)
		add_item(message, level, is_ipv4 ? IP_TOS : IPV6_TCLASS, &traffic_class,
			 sizeof(int));
	if (ttl)
		add_item(message, level, is_ipv4 ? IP_TTL : IPV6_HOPLIMIT, &ttl, sizeof(int));
}

bool envelope_send(int fd, const struct envelope *envelope, struct iovec *parts, size_t count)
{
	union ancillary ancillary = {.bytes = {0}};
	union socket_address to;
	struct msghdr message = {
		.msg_name = &to,
		.msg_namelen = socket_address_make(&to, &envelope->destination, envelope->port,
						   envelope->ifindex),
		.msg_iov = parts,
		.msg_iovlen = count,
		.msg_control = &ancillary,
	};

	describe(&message, envelope);
	return sendmsg(fd, &message, 0) >= 0;
}

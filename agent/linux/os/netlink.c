#include "linux/os/netlink.h"

#include <errno.h>
#include <string.h>

struct mnl_socket *netlink_socket_open(int bus)
{
	struct mnl_socket *socket = mnl_socket_open2(bus, SOCK_CLOEXEC | SOCK_NONBLOCK);

	if (socket && mnl_socket_bind(socket, 0, MNL_SOCKET_AUTOPID) < 0) {
		mnl_socket_close(socket);
		return NULL;
	}
	return socket;
}

bool netlink_open(struct netlink *netlink, struct error *error)
{
	netlink->sequence = 0;
	netlink->socket = netlink_socket_open(NETLINK_ROUTE);
	return netlink->socket ||
	       error_set(error, "cannot open a netlink socket: %s", strerror(errno));
}

void netlink_close(struct netlink *netlink)
{
	if (netlink->socket)
		mnl_socket_close(netlink->socket);
	netlink->socket = NULL;
}

void *netlink_request_init(union netlink_request *request, uint16_t type, uint16_t flags,
			   size_t header_size)
{
	memset(request, 0, sizeof(*request));
	mnl_nlmsg_put_header(request);
	request->header.nlmsg_type = type;
	request->header.nlmsg_flags = NLM_F_REQUEST | flags;
	return mnl_nlmsg_put_extra_header(&request->header, header_size);
}

const struct nlmsghdr *netlink_ask(struct netlink *netlink, union netlink_request *request)
{
	const struct nlmsghdr *answer = (const void *)netlink->answer;
	ssize_t size;

	request->header.nlmsg_seq = ++netlink->sequence;
	if (mnl_socket_sendto(netlink->socket, request, request->header.nlmsg_len) < 0)
		return NULL;
	do {
		size = mnl_socket_recvfrom(netlink->socket, netlink->answer,
					   sizeof(netlink->answer));
		if (size < 0)
			return NULL;
	} while (!mnl_nlmsg_ok(answer, (int)size) || answer->nlmsg_seq != netlink->sequence);

	if (answer->nlmsg_type != NLMSG_ERROR)
		return answer;

	const struct nlmsgerr *verdict = mnl_nlmsg_get_payload(answer);
	errno = -verdict->error;
	return verdict->error ? NULL : answer;
}

/* NLMSG_DONE and NLMSG_ERROR both begin with an error number. */
bool netlink_dump_succeeded(const struct nlmsghdr *last)
{
	const int *status = mnl_nlmsg_get_payload(last);

	if (mnl_nlmsg_get_payload_len(last) < sizeof(*status) || *status >= 0)
		return true;
	errno = -*status;
	return false;
}

bool netlink_list(struct netlink *netlink, struct mnl_socket *socket,
		  union netlink_request *request, netlink_visitor *visit, void *context)
{
	request->header.nlmsg_seq = ++netlink->sequence;
	if (mnl_socket_sendto(socket, request, request->header.nlmsg_len) < 0)
		return false;
	for (;;) {
		int size =
			(int)mnl_socket_recvfrom(socket, netlink->answer, sizeof(netlink->answer));

		if (size <= 0)
			return false;
		for (const struct nlmsghdr *message = (const void *)netlink->answer;
		     mnl_nlmsg_ok(message, size); message = mnl_nlmsg_next(message, &size)) {
			if (message->nlmsg_seq != netlink->sequence)
				continue;
			if (message->nlmsg_type < NLMSG_MIN_TYPE)
				return netlink_dump_succeeded(message);
			visit(context, message);
		}
	}
}

void netlink_index(const void *start, size_t size, const struct nlattr **table, uint16_t max)
{
	const char *end = (const char *)start + size;

	for (size_t type = 0; type <= max; type++)
		table[type] = NULL;
	for (const struct nlattr *attribute = start;
	     mnl_attr_ok(attribute, (int)(end - (const char *)attribute));
	     attribute = mnl_attr_next(attribute)) {
		uint16_t type = mnl_attr_get_type(attribute);

		if (type <= max)
			table[type] = attribute;
	}
}

const void *netlink_parse(const struct nlmsghdr *message, size_t header_size,
			  const struct nlattr **table, uint16_t max)
{
	const char *payload = mnl_nlmsg_get_payload(message);
	size_t size = mnl_nlmsg_get_payload_len(message);
	size_t offset = MNL_ALIGN(header_size);

	if (size < offset)
		return NULL;
	netlink_index(payload + offset, size - offset, table, max);
	return payload;
}

uint32_t netlink_u32(const struct nlattr *attribute)
{
	if (!attribute || mnl_attr_get_payload_len(attribute) != sizeof(uint32_t))
		return 0;
	return mnl_attr_get_u32(attribute);
}

bool netlink_addr(const struct nlattr *attribute, enum family family, struct addr *out)
{
	if (!attribute || mnl_attr_get_payload_len(attribute) != family_size(family)) {
		*out = addr_unspecified(family);
		return false;
	}
	*out = addr_from_bytes(family, mnl_attr_get_payload(attribute));
	return true;
}

const char *netlink_string(const struct nlattr *attribute)
{
	if (!attribute || mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING) < 0)
		return "";
	return mnl_attr_get_str(attribute);
}

/* Questions to the kernel over rtnetlink, and checked access to what its messages hold. */
#pragma once

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

#include "lib/base/addr.h"
#include "lib/base/error.h"

/*
 * The kernel fills at most 32 KiB a datagram, unless one message alone is larger. A link's has up
 * to 64 KiB of alternative names beside its other attributes.
 */
#define NETLINK_BUFFER_SIZE (80 << 10)

/* Room for a fixed header and a few small attributes. */
union netlink_request {
	struct nlmsghdr header;
	char bytes[256];
};

/* A socket for questions with one answer each, which the kernel gives before the send returns. */
struct netlink {
	struct mnl_socket *socket;
	uint32_t sequence;
	_Alignas(struct nlmsghdr) char answer[NETLINK_BUFFER_SIZE];
};

/* Bound and non-blocking. A bus is a NETLINK_ family. NULL, with errno set, on failure. */
struct mnl_socket *netlink_socket_open(int bus);

bool netlink_open(struct netlink *netlink, struct error *error);
void netlink_close(struct netlink *netlink);

/* Returns the request's fixed header, zeroed. Attributes are added with libmnl. */
void *netlink_request_init(union netlink_request *request, uint16_t type, uint16_t flags,
			   size_t header_size);
/* The answer or acknowledgement, valid until the next question. NULL, with errno set, if refused.
 */
const struct nlmsghdr *netlink_ask(struct netlink *netlink, union netlink_request *request);

typedef void netlink_visitor(void *context, const struct nlmsghdr *row);
/* Sends a request for a dump through `socket`, and visits its rows. False if it was cut short. */
bool netlink_list(struct netlink *netlink, struct mnl_socket *socket,
		  union netlink_request *request, netlink_visitor *visit, void *context);
/* Takes the message that ends a dump. Sets errno if it reports a failure. */
bool netlink_dump_succeeded(const struct nlmsghdr *last);

/* Files a run of attributes by type in table[0] to table[max]. Those absent are NULL. */
void netlink_index(const void *start, size_t size, const struct nlattr **table, uint16_t max);
/* The same for a message. Returns its fixed header, or NULL if it is too short for one. */
const void *netlink_parse(const struct nlmsghdr *message, size_t header_size,
			  const struct nlattr **table, uint16_t max);

/* These take an attribute that is NULL or of the wrong size as absent: 0, false or "". */
uint32_t netlink_u32(const struct nlattr *attribute);
bool netlink_addr(const struct nlattr *attribute, enum family family, struct addr *out);
const char *netlink_string(const struct nlattr *attribute);

/*
 * Dumps the links' statistics, not the links. A row then has a few bytes whatever its link is
 * called, so the kernel never ends the dump early for lack of room.
 */
#include "linux/os/ifindexes.h"

#include <errno.h>
#include <stdlib.h>

#include "lib/base/memory.h"
#include "linux/os/netlink.h"
#include "proto/core/link.h"

#define ATTEMPTS 5
#define DATAGRAM_BYTES 8192 /* the kernel fills no more than this, or than its reader has taken */

struct listing {
	uint32_t *ifindexes;
	size_t count;
	size_t capacity;
	bool interrupted; /* a link came or went meanwhile, so others may have been skipped */
	bool ended;
};

static bool append(struct listing *listing, uint32_t ifindex)
{
	if (listing->count == listing->capacity) {
		size_t capacity = 2 * listing->capacity + 16;
		uint32_t *grown = memory_resize(listing->ifindexes, capacity, sizeof(*grown));

		if (!grown) {
			errno = ENOMEM;
			return false;
		}
		listing->ifindexes = grown;
		listing->capacity = capacity;
	}
	listing->ifindexes[listing->count++] = ifindex;
	return true;
}

static bool take_message(struct listing *listing, const struct nlmsghdr *message)
{
	const struct nlattr *unused;

	listing->interrupted |= (message->nlmsg_flags & NLM_F_DUMP_INTR) != 0;
	if (message->nlmsg_type != RTM_NEWSTATS) {
		listing->ended = true;
		return netlink_dump_succeeded(message);
	}

	const struct if_stats_msg *row = netlink_parse(message, sizeof(*row), &unused, 0);
	return !row || append(listing, row->ifindex);
}

/* The kernel writes the next part of a dump while one is read, so this never has to wait. */
static bool dump(struct mnl_socket *socket, struct listing *listing)
{
	_Alignas(struct nlmsghdr) char buffer[DATAGRAM_BYTES];
	union netlink_request request;
	struct if_stats_msg *header =
		netlink_request_init(&request, RTM_GETSTATS, NLM_F_DUMP, sizeof(*header));

	/* It must ask for some group of statistics, and this one is empty but for MPLS. */
	header->filter_mask = IFLA_STATS_FILTER_BIT(IFLA_STATS_AF_SPEC);
	if (mnl_socket_sendto(socket, &request, request.header.nlmsg_len) < 0)
		return false;
	listing->count = 0;
	listing->interrupted = listing->ended = false;
	while (!listing->ended) {
		int size = (int)mnl_socket_recvfrom(socket, buffer, sizeof(buffer));

		if (size < 0)
			return false;
		for (const struct nlmsghdr *message = (const void *)buffer;
		     mnl_nlmsg_ok(message, size); message = mnl_nlmsg_next(message, &size)) {
			if (!take_message(listing, message))
				return false;
		}
	}
	return true;
}

/* A host that never holds still gets the last attempt's list, as the best that there is. */
static bool dump_until_whole(struct mnl_socket *socket, struct listing *listing)
{
	for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
		if (!dump(socket, listing))
			return false;
		if (!listing->interrupted)
			break;
	}
	return true;
}

uint32_t *ifindexes_list(size_t *count)
{
	struct mnl_socket *socket = netlink_socket_open(NETLINK_ROUTE);
	struct listing listing = {0};

	*count = 0;
	if (!socket)
		return NULL;

	bool listed = dump_until_whole(socket, &listing);
	int failure = listed ? ENODEV : errno; /* every namespace has at least lo */

	mnl_socket_close(socket);
	if (!listed || !listing.count) {
		memory_free(listing.ifindexes);
		errno = failure;
		return NULL;
	}
	qsort(listing.ifindexes, listing.count, sizeof(*listing.ifindexes), ifindex_compare);
	*count = listing.count;
	return listing.ifindexes;
}

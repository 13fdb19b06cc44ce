#include "linux/dataplane/xdp_features.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/genetlink.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/dataplane/device.h"
#include "linux/dataplane/state.h"

/* From linux/netdev.h, which is newer than the oldest headers that we build with. */
#define NETDEV_GET 1
#define NETDEV_IFINDEX 1
#define NETDEV_XDP_FEATURES 3

#define REFRESH_PERIOD_MS SECONDS(1)
#define NOTICES_PER_POLL 64
#define BUFFER_SIZE 8192

union buffer {
	struct nlmsghdr header;
	char bytes[BUFFER_SIZE];
};

static struct nlmsghdr *start_request(union buffer *buffer, uint16_t family, uint8_t command,
				      uint16_t flags)
{
	struct nlmsghdr *header = mnl_nlmsg_put_header(memset(buffer, 0, sizeof(*buffer)));
	struct genlmsghdr *generic = mnl_nlmsg_put_extra_header(header, sizeof(*generic));

	header->nlmsg_type = family;
	header->nlmsg_flags = NLM_F_REQUEST | flags;
	generic->cmd = command;
	generic->version = 1;
	return header;
}

/* The kernel has its answer ready by the time that we read, so this never waits. */
static bool exchange(struct mnl_socket *socket, union buffer *buffer, mnl_cb_t handler,
		     void *context)
{
	int result = MNL_CB_OK;

	if (mnl_socket_sendto(socket, buffer, buffer->header.nlmsg_len) < 0)
		return false;
	while (result == MNL_CB_OK) {
		ssize_t size = mnl_socket_recvfrom(socket, buffer, sizeof(*buffer));

		if (size < 0)
			return false;
		result = mnl_cb_run(buffer, (size_t)size, 0, 0, handler, context);
	}
	return result == MNL_CB_STOP;
}

static void read_group(const struct nlattr *group, struct xdp_features *features)
{
	const struct nlattr *field;
	const char *name = "";
	uint32_t id = 0;

	mnl_attr_for_each_nested(field, group) {
		if (mnl_attr_get_type(field) == CTRL_ATTR_MCAST_GRP_NAME)
			name = mnl_attr_get_str(field);
		else if (mnl_attr_get_type(field) == CTRL_ATTR_MCAST_GRP_ID)
			id = mnl_attr_get_u32(field);
	}
	if (strcmp(name, "mgmt") == 0)
		features->notice_group = id;
}

static int on_family(const struct nlmsghdr *message, void *context)
{
	struct xdp_features *features = context;
	const struct nlattr *attribute;
	const struct nlattr *group;

	mnl_attr_for_each(attribute, message, sizeof(struct genlmsghdr)) {
		if (mnl_attr_get_type(attribute) == CTRL_ATTR_FAMILY_ID)
			features->family = mnl_attr_get_u16(attribute);
		if (mnl_attr_get_type(attribute) != CTRL_ATTR_MCAST_GROUPS)
			continue;
		mnl_attr_for_each_nested(group, attribute)
			read_group(group, features);
	}
	return MNL_CB_OK;
}

static unsigned read_abilities(const struct nlmsghdr *message, uint32_t *ifindex)
{
	const struct nlattr *attribute;
	uint64_t bits = 0;

	mnl_attr_for_each(attribute, message, sizeof(struct genlmsghdr)) {
		if (mnl_attr_get_type(attribute) == NETDEV_IFINDEX)
			*ifindex = mnl_attr_get_u32(attribute);
		else if (mnl_attr_get_type(attribute) == NETDEV_XDP_FEATURES)
			bits = mnl_attr_get_u64(attribute);
	}
	return bits &
	       (XDP_CAN_RUN | XDP_CAN_REDIRECT | XDP_CAN_TRANSMIT | XDP_CAN_RECEIVE_FRAGMENTS);
}

static int on_device(const struct nlmsghdr *message, void *context)
{
	uint32_t ifindex = 0;
	unsigned abilities = read_abilities(message, &ifindex);

	xdp_choice_set_abilities(context, ifindex, abilities);
	return MNL_CB_OK;
}

static int on_answer(const struct nlmsghdr *message, void *context)
{
	uint32_t ifindex;

	*(unsigned *)context = read_abilities(message, &ifindex);
	return MNL_CB_OK;
}

static bool subscribe(struct xdp_features *features)
{
	union buffer buffer;

	features->requests = netlink_socket_open(NETLINK_GENERIC);
	features->notices = netlink_socket_open(NETLINK_GENERIC);
	mnl_attr_put_strz(start_request(&buffer, GENL_ID_CTRL, CTRL_CMD_GETFAMILY, NLM_F_ACK),
			  CTRL_ATTR_FAMILY_NAME, "netdev");
	return features->requests && features->notices &&
	       exchange(features->requests, &buffer, on_family, features) &&
	       !mnl_socket_setsockopt(features->notices, NETLINK_ADD_MEMBERSHIP,
				      &features->notice_group, sizeof(features->notice_group));
}

struct listed {
	uint16_t family;
	bool seen;
	unsigned abilities;
};

static bool prepare(struct routed_link *routed, void *sheet)
{
	((struct listed *)sheet)->family = routed->dataplane->features.family;
	return ifindex_is_device(routed->ifindex);
}

static int on_listed(const struct nlmsghdr *message, void *sheets)
{
	uint32_t ifindex = 0;
	unsigned abilities = read_abilities(message, &ifindex);
	struct listed *listed = link_sheets_find(sheets, ifindex);

	if (listed) {
		listed->seen = true;
		listed->abilities = abilities;
	}
	return MNL_CB_OK;
}

/* The thread's own socket is of another bus, so only its buffer serves. */
static bool list(struct netlink *netlink, struct link_sheets *sheets)
{
	const struct listed *first = link_sheets_first(sheets);
	struct mnl_socket *socket = netlink_socket_open(NETLINK_GENERIC);
	union buffer *buffer = (void *)netlink->answer;

	_Static_assert(sizeof(*buffer) <= sizeof(netlink->answer), "the buffer fits");
	if (!socket)
		return false;
	start_request(buffer, first->family, NETDEV_GET, NLM_F_DUMP);
	exchange(socket, buffer, on_listed, sheets);
	mnl_socket_close(socket);
	return true; /* each row stands by itself */
}

/* A notice may have overtaken the list, so a difference is asked about again. */
static void take(struct routed_link *routed, const void *sheet)
{
	const struct listed *listed = sheet;
	unsigned abilities = routed->xdp.abilities;

	if (!listed->seen || listed->abilities == abilities)
		return;
	xdp_features_get(routed->dataplane, routed->ifindex, &abilities);
	xdp_choice_set_abilities(routed->dataplane, routed->ifindex, abilities);
}

static const struct link_check refresh = {
	.sheet_size = sizeof(struct listed),
	.prepare = prepare,
	.list = list,
	.take = take,
	.round_ms = REFRESH_PERIOD_MS,
};

void xdp_features_open(struct dataplane *dataplane)
{
	if (subscribe(&dataplane->features)) {
		link_round_start(&dataplane->features.refreshes, dataplane, &refresh);
		return;
	}
	log_debug("the kernel does not tell which interfaces can transmit XDP frames");
	xdp_features_close(&dataplane->features);
}

void xdp_features_close(struct xdp_features *features)
{
	link_round_stop(&features->refreshes);
	if (features->requests)
		mnl_socket_close(features->requests);
	if (features->notices)
		mnl_socket_close(features->notices);
	features->requests = features->notices = NULL;
}

int xdp_features_fd(const struct xdp_features *features)
{
	return features->notices ? mnl_socket_get_fd(features->notices) : -1;
}

void xdp_features_get(struct dataplane *dataplane, uint32_t ifindex, unsigned *abilities)
{
	struct xdp_features *features = &dataplane->features;
	union buffer buffer;

	if (!features->requests)
		return;
	mnl_attr_put_u32(start_request(&buffer, features->family, NETDEV_GET, NLM_F_ACK),
			 NETDEV_IFINDEX, ifindex);
	if (exchange(features->requests, &buffer, on_answer, abilities))
		return;
	/* What is left of a broken answer must not be taken for the next one. */
	while (mnl_socket_recvfrom(features->requests, &buffer, sizeof(buffer)) > 0)
		continue;
}

void xdp_features_poll(struct dataplane *dataplane)
{
	struct xdp_features *features = &dataplane->features;
	union buffer buffer;

	for (int i = 0; features->notices && i < NOTICES_PER_POLL; i++) {
		ssize_t size = mnl_socket_recvfrom(features->notices, &buffer, sizeof(buffer));

		if (size < 0) {
			if (errno == ENOBUFS)
				link_round_hurry(&features->refreshes);
			return;
		}
		mnl_cb_run(&buffer, (size_t)size, 0, 0, on_device, dataplane);
	}
}

#include "linux/dataplane/xdp_features.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/genetlink.h>
#include <string.h>

#include "lib/base/log.h"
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

static struct mnl_socket *open_socket(void)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC | SOCK_NONBLOCK);

	if (socket && mnl_socket_bind(socket, 0, MNL_SOCKET_AUTOPID)) {
		mnl_socket_close(socket);
		return NULL;
	}
	return socket;
}

static bool subscribe(struct xdp_features *features)
{
	union buffer buffer;

	features->requests = open_socket();
	features->notices = open_socket();
	mnl_attr_put_strz(start_request(&buffer, GENL_ID_CTRL, CTRL_CMD_GETFAMILY, NLM_F_ACK),
			  CTRL_ATTR_FAMILY_NAME, "netdev");
	return features->requests && features->notices &&
	       exchange(features->requests, &buffer, on_family, features) &&
	       !mnl_socket_setsockopt(features->notices, NETLINK_ADD_MEMBERSHIP,
				      &features->notice_group, sizeof(features->notice_group));
}

/* An ifindex of 0 asks about all. */
static void query(struct xdp_features *features, uint32_t ifindex, mnl_cb_t handler, void *context)
{
	union buffer buffer;

	if (!features->requests)
		return;
	struct nlmsghdr *request = start_request(&buffer, features->family, NETDEV_GET,
						 ifindex ? NLM_F_ACK : NLM_F_DUMP);
	if (ifindex)
		mnl_attr_put_u32(request, NETDEV_IFINDEX, ifindex);
	if (exchange(features->requests, &buffer, handler, context))
		return;
	/* What is left of a broken answer must not be taken for the next one. */
	while (mnl_socket_recvfrom(features->requests, &buffer, sizeof(buffer)) > 0)
		continue;
}

static void refresh(struct rtnl_waiter *waiter)
{
	struct dataplane *dataplane = CONTAINER_OF(waiter, struct dataplane, features.rtnl);

	query(&dataplane->features, 0, on_device, dataplane);
	xdp_features_watch(dataplane);
}

static void on_refresh(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, features.refresh_timer);

	rtnl_await(dataplane->gate, &dataplane->features.rtnl, refresh);
}

void xdp_features_open(struct dataplane *dataplane)
{
	timer_init(&dataplane->features.refresh_timer, on_refresh);
	if (subscribe(&dataplane->features))
		return;
	log_debug("the kernel does not tell which interfaces can transmit XDP frames");
	xdp_features_close(&dataplane->features);
}

void xdp_features_close(struct xdp_features *features)
{
	timer_stop(&features->refresh_timer);
	rtnl_cancel(&features->rtnl);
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

void xdp_features_watch(struct dataplane *dataplane)
{
	if (dataplane->features.requests && dataplane->links.xdp_count)
		timer_lower(dataplane->clock, &dataplane->features.refresh_timer,
			    REFRESH_PERIOD_MS);
}

void xdp_features_get(struct dataplane *dataplane, uint32_t ifindex, unsigned *abilities)
{
	query(&dataplane->features, ifindex, on_answer, abilities);
}

void xdp_features_poll(struct dataplane *dataplane)
{
	struct xdp_features *features = &dataplane->features;
	union buffer buffer;

	for (int i = 0; features->notices && i < NOTICES_PER_POLL; i++) {
		ssize_t size = mnl_socket_recvfrom(features->notices, &buffer, sizeof(buffer));

		if (size < 0) {
			if (errno == ENOBUFS)
				timer_lower(dataplane->clock, &features->refresh_timer, 0);
			return;
		}
		mnl_cb_run(&buffer, (size_t)size, 0, 0, on_device, dataplane);
	}
}

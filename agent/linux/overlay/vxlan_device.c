#include <errno.h>
#include <net/if.h>
#include <string.h>

#include <linux/if_link.h>

#include "lib/base/memory.h"
#include "linux/dataplane/underlay.h"
#include "linux/os/device.h"
#include "linux/os/ifindexes.h"
#include "linux/os/socket.h"
#include "linux/overlay/vxlan.h"

/* Marks a device as ours from the moment that it exists: "xpimd" in ASCII. */
static const uint8_t device_mac[6] = {0x02, 0x78, 0x70, 0x69, 0x6d, 0x64};

bool vxlan_device_is_ours(const struct link *link)
{
	return strcmp(link->kind, "vxlan") == 0 &&
	       memcmp(link->mac, device_mac, sizeof(device_mac)) == 0;
}

static void index_nested(const struct nlattr *nest, const struct nlattr **table, uint16_t max)
{
	netlink_index(nest ? mnl_attr_get_payload(nest) : "",
		      nest ? mnl_attr_get_payload_len(nest) : 0, table, max);
}

/* The UDP port of a device of ours, and 0 for any other. */
static uint16_t port_if_ours(struct netlink *netlink, uint32_t ifindex)
{
	const struct nlattr *link[IFLA_LINKINFO + 1], *info[IFLA_INFO_DATA + 1];
	const struct nlattr *vxlan[IFLA_VXLAN_PORT + 1];
	union netlink_request request;

	device_request(&request, RTM_GETLINK, 0, ifindex);
	const struct nlmsghdr *answer = netlink_ask(netlink, &request);
	if (!answer || !netlink_parse(answer, sizeof(struct ifinfomsg), link, IFLA_LINKINFO))
		return 0;
	index_nested(link[IFLA_LINKINFO], info, IFLA_INFO_DATA);
	if (strcmp(netlink_string(info[IFLA_INFO_KIND]), "vxlan") != 0 || !link[IFLA_ADDRESS] ||
	    mnl_attr_get_payload_len(link[IFLA_ADDRESS]) != sizeof(device_mac) ||
	    memcmp(mnl_attr_get_payload(link[IFLA_ADDRESS]), device_mac, sizeof(device_mac)) != 0)
		return 0;
	index_nested(info[IFLA_INFO_DATA], vxlan, IFLA_VXLAN_PORT);
	return vxlan[IFLA_VXLAN_PORT] ? ntohs(mnl_attr_get_u16(vxlan[IFLA_VXLAN_PORT])) : 0;
}

static bool create_device(struct netlink *netlink, const char *name, uint16_t port)
{
	union netlink_request request;
	struct nlmsghdr *message = &request.header;

	device_request_silent(&request, name, device_mac);
	struct nlattr *info = mnl_attr_nest_start(message, IFLA_LINKINFO);
	mnl_attr_put_strz(message, IFLA_INFO_KIND, "vxlan");
	struct nlattr *data = mnl_attr_nest_start(message, IFLA_INFO_DATA);
	mnl_attr_put_u8(message, IFLA_VXLAN_COLLECT_METADATA, 1);
	mnl_attr_put_u8(message, IFLA_VXLAN_LEARNING, 0);
	mnl_attr_put_u16(message, IFLA_VXLAN_PORT, htons(port));
	mnl_attr_nest_end(message, data);
	mnl_attr_nest_end(message, info);
	return netlink_ask(netlink, &request);
}

static const char *remedy_for(int number)
{
	if (number == EOPNOTSUPP)
		return "; the kernel needs the module vxlan";
	if (number == EEXIST || number == EADDRINUSE)
		return "; something else has that port, so change overlay.udp-port on every node";
	return "";
}

uint32_t vxlan_device_provide(struct netlink *netlink, const char *name, uint16_t port, bool *made,
			      struct error *error)
{
	uint32_t ifindex = if_nametoindex(name);
	uint16_t its_port = ifindex ? port_if_ours(netlink, ifindex) : 0;

	*made = its_port != port;
	if (its_port == port)
		return ifindex;
	if (ifindex && !its_port) {
		error_set(error, "%s exists and is not xpimd's; change overlay.device", name);
		return 0;
	}
	vxlan_devices_remove(netlink);
	if (!create_device(netlink, name, port) || !(ifindex = if_nametoindex(name))) {
		error_set(error, "cannot make the VXLAN device %s on UDP port %u: %s%s", name, port,
			  strerror(errno), remedy_for(errno));
		return 0;
	}
	device_forgo_link_local(netlink, ifindex);
	return ifindex;
}

bool vxlan_device_raise(struct netlink *netlink, uint32_t ifindex, uint16_t port,
			struct error *error)
{
	return device_raise(netlink, ifindex) ||
	       error_set(error, "cannot open the overlay's UDP port %u: %s%s", port,
			 strerror(errno), remedy_for(errno));
}

uint32_t vxlan_find_underlay(struct netlink *netlink, const struct addr *local,
			     const struct addr *remote)
{
	const struct nlattr *route[RTA_OIF + 1];
	union netlink_request request;
	struct rtmsg *header = netlink_request_init(&request, RTM_GETROUTE, 0, sizeof(*header));
	size_t size = family_size(remote->family);

	header->rtm_family = socket_domain(remote->family);
	header->rtm_dst_len = header->rtm_src_len = family_bits(remote->family);
	mnl_attr_put(&request.header, RTA_DST, size, remote->bytes);
	mnl_attr_put(&request.header, RTA_SRC, size, local->bytes);

	const struct nlmsghdr *answer = netlink_ask(netlink, &request);
	return answer && netlink_parse(answer, sizeof(*header), route, RTA_OIF)
		       ? netlink_u32(route[RTA_OIF])
		       : 0;
}

void vxlan_devices_remove(struct netlink *netlink)
{
	size_t count;
	uint32_t *ifindexes = ifindexes_list(&count);
	bool found = false;

	for (size_t i = 0; i < count; i++) {
		if (!port_if_ours(netlink, ifindexes[i]))
			continue;
		device_remove(netlink, ifindexes[i]);
		found = true;
	}
	for (size_t i = 0; found && i < count; i++)
		underlay_remove_stale(ifindexes[i]);
	memory_free(ifindexes);
}

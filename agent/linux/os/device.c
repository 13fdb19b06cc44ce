#include "linux/os/device.h"

#include <errno.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <string.h>

#include <linux/if.h>
#include <linux/if_link.h>

#include "linux/os/socket.h"

struct ifinfomsg *device_request(union netlink_request *request, uint16_t type, uint16_t flags,
				 uint32_t ifindex)
{
	struct ifinfomsg *header = netlink_request_init(request, type, flags, sizeof(*header));

	header->ifi_index = (int)ifindex;
	return header;
}

void device_request_silent(union netlink_request *request, const char *name, const uint8_t mac[6])
{
	struct ifinfomsg *header =
		device_request(request, RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL | NLM_F_ACK, 0);

	header->ifi_flags = IFF_NOARP;
	header->ifi_change = IFF_NOARP | IFF_MULTICAST;
	mnl_attr_put_strz(&request->header, IFLA_IFNAME, name);
	mnl_attr_put(&request->header, IFLA_ADDRESS, 6, mac);
}

void device_forgo_link_local(struct netlink *netlink, uint32_t ifindex)
{
	union netlink_request request;

	device_request(&request, RTM_SETLINK, NLM_F_ACK, ifindex);
	struct nlattr *families = mnl_attr_nest_start(&request.header, IFLA_AF_SPEC);
	struct nlattr *ipv6 = mnl_attr_nest_start(&request.header, AF_INET6);
	mnl_attr_put_u8(&request.header, IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE);
	mnl_attr_nest_end(&request.header, ipv6);
	mnl_attr_nest_end(&request.header, families);
	netlink_ask(netlink, &request);
}

bool device_raise(struct netlink *netlink, uint32_t ifindex)
{
	union netlink_request request;
	struct ifinfomsg *header = device_request(&request, RTM_SETLINK, NLM_F_ACK, ifindex);

	header->ifi_flags = header->ifi_change = IFF_UP;
	return netlink_ask(netlink, &request);
}

bool device_add_address(struct netlink *netlink, uint32_t ifindex, const struct prefix *address)
{
	enum family family = address->addr.family;
	union netlink_request request;
	struct ifaddrmsg *header = netlink_request_init(
		&request, RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL | NLM_F_ACK, sizeof(*header));

	*header = (struct ifaddrmsg){.ifa_family = socket_domain(family),
				     .ifa_prefixlen = address->length,
				     .ifa_flags = family == FAMILY_IPV6 ? IFA_F_NODAD : 0,
				     .ifa_index = ifindex};
	mnl_attr_put(&request.header, IFA_LOCAL, family_size(family), address->addr.bytes);
	return netlink_ask(netlink, &request);
}

bool device_set_mtu(struct netlink *netlink, uint32_t ifindex, uint32_t mtu)
{
	union netlink_request request;

	device_request(&request, RTM_SETLINK, NLM_F_ACK, ifindex);
	mnl_attr_put_u32(&request.header, IFLA_MTU, mtu);
	return netlink_ask(netlink, &request);
}

bool device_set_alias(struct netlink *netlink, uint32_t ifindex, const char *alias)
{
	union netlink_request request;

	device_request(&request, RTM_SETLINK, NLM_F_ACK, ifindex);
	errno = ENAMETOOLONG;
	return mnl_attr_put_strz_check(&request.header, sizeof(request), IFLA_IFALIAS, alias) &&
	       netlink_ask(netlink, &request);
}

void device_remove(struct netlink *netlink, uint32_t ifindex)
{
	union netlink_request request;

	device_request(&request, RTM_DELLINK, NLM_F_ACK, ifindex);
	netlink_ask(netlink, &request);
}

/* Files the link's attributes in table[0] to table[max]. NULL if the kernel does not answer. */
static const struct ifinfomsg *describe(struct netlink *netlink, uint32_t ifindex,
					const struct nlattr **table, uint16_t max)
{
	union netlink_request request;

	device_request(&request, RTM_GETLINK, 0, ifindex);
	const struct nlmsghdr *answer = netlink_ask(netlink, &request);
	return answer ? netlink_parse(answer, sizeof(struct ifinfomsg), table, max) : NULL;
}

bool device_is_running(struct netlink *netlink, uint32_t ifindex)
{
	const struct nlattr *attributes[1];
	const struct ifinfomsg *header = describe(netlink, ifindex, attributes, 0);

	return header && header->ifi_flags & IFF_UP && header->ifi_flags & IFF_LOWER_UP;
}

bool device_is_operational(struct netlink *netlink, uint32_t ifindex)
{
	const struct nlattr *attributes[IFLA_OPERSTATE + 1];

	return describe(netlink, ifindex, attributes, IFLA_OPERSTATE) &&
	       attributes[IFLA_OPERSTATE] &&
	       mnl_attr_get_u8(attributes[IFLA_OPERSTATE]) == IF_OPER_UP;
}

bool device_is_ethernet(struct netlink *netlink, uint32_t ifindex)
{
	const struct nlattr *attributes[1];
	const struct ifinfomsg *header = describe(netlink, ifindex, attributes, 0);

	return header && header->ifi_type == ARPHRD_ETHER;
}

bool device_has_alias(struct netlink *netlink, uint32_t ifindex, const char *alias)
{
	const struct nlattr *attributes[IFLA_IFALIAS + 1];

	return describe(netlink, ifindex, attributes, IFLA_IFALIAS) &&
	       strcmp(netlink_string(attributes[IFLA_IFALIAS]), alias) == 0;
}

uint32_t device_mtu(struct netlink *netlink, uint32_t ifindex)
{
	const struct nlattr *attributes[IFLA_MTU + 1];

	return describe(netlink, ifindex, attributes, IFLA_MTU) ? netlink_u32(attributes[IFLA_MTU])
								: 0;
}

bool device_xdp_id(struct netlink *netlink, uint32_t ifindex, uint32_t *out)
{
	const struct nlattr *attributes[IFLA_XDP + 1], *xdp[IFLA_XDP_DRV_PROG_ID + 1] = {0};

	if (!describe(netlink, ifindex, attributes, IFLA_XDP))
		return false;
	if (attributes[IFLA_XDP])
		netlink_index(mnl_attr_get_payload(attributes[IFLA_XDP]),
			      mnl_attr_get_payload_len(attributes[IFLA_XDP]), xdp,
			      IFLA_XDP_DRV_PROG_ID);
	*out = netlink_u32(xdp[IFLA_XDP_DRV_PROG_ID]);
	return true;
}

bool device_count_dropped(struct netlink *netlink, uint32_t ifindex, uint64_t *out)
{
	const size_t offset = offsetof(struct rtnl_link_stats64, tx_dropped);
	union netlink_request request;
	struct if_stats_msg *header =
		netlink_request_init(&request, RTM_GETSTATS, 0, sizeof(*header));
	const struct nlattr *table[IFLA_STATS_LINK_64 + 1];

	header->ifindex = ifindex;
	header->filter_mask = IFLA_STATS_FILTER_BIT(IFLA_STATS_LINK_64);
	const struct nlmsghdr *answer = netlink_ask(netlink, &request);
	if (!answer || !netlink_parse(answer, sizeof(*header), table, IFLA_STATS_LINK_64))
		return false;

	const struct nlattr *stats = table[IFLA_STATS_LINK_64];
	if (!stats || mnl_attr_get_payload_len(stats) < offset + sizeof(*out))
		return false;
	memcpy(out, (const char *)mnl_attr_get_payload(stats) + offset, sizeof(*out));
	return true;
}

#include "linux/os/rtnl.h"

#include <stdio.h>
#include <string.h>

#include <linux/if.h>
#include <linux/if_arp.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/netconf.h>
#include <linux/nexthop.h>

#include "linux/os/route_distance.h"
#include "linux/os/socket.h"

/* IFF_RUNNING follows the carrier late, but until it does the kernel discards what is sent. */
#define LINK_UP_FLAGS (IFF_UP | IFF_RUNNING | IFF_LOWER_UP)
#define HOP_UNUSABLE_FLAGS (RTNH_F_DEAD | RTNH_F_LINKDOWN)

static const struct nlattr *nested(const struct nlattr *nest, uint16_t type)
{
	const struct nlattr *table[AF_INET6 + 1];

	if (!nest || type >= ARRAY_SIZE(table))
		return NULL;
	netlink_index(mnl_attr_get_payload(nest), mnl_attr_get_payload_len(nest), table, type);
	return table[type];
}

static void decode_kinds(const struct nlattr *const *attributes, struct rtnl_link *out)
{
	const struct nlattr *info = attributes[IFLA_LINKINFO];
	uint32_t master = netlink_u32(attributes[IFLA_MASTER]);
	struct link *link = &out->link;

	snprintf(link->kind, sizeof(link->kind), "%s",
		 netlink_string(nested(info, IFLA_INFO_KIND)));
	if (strcmp(link->kind, "vrf") == 0) {
		out->vrf = link->ifindex;
		out->vrf_table = netlink_u32(nested(nested(info, IFLA_INFO_DATA), IFLA_VRF_TABLE));
	} else if (strcmp(netlink_string(nested(info, IFLA_INFO_SLAVE_KIND)), "vrf") == 0) {
		out->vrf = master;
	}
	link->enslaved = master && !out->vrf;
}

/* A tunnel gives its remote end as its broadcast address. */
static bool has_one_remote(const struct nlattr *broadcast, enum family family)
{
	struct addr remote;

	netlink_addr(broadcast, family, &remote);
	return !addr_is_unspecified(&remote) && !addr_is_multicast(&remote);
}

/*
 * The programs expect an Ethernet header or none. They give every copy one, which the kernel takes
 * off again only for the types that its dev_is_mac_header_xmit lists.
 */
static const char *why_unsupported(uint16_t type, const char *kind, const struct nlattr *broadcast)
{
	if (strcmp(kind, "xfrm") == 0 || strcmp(kind, "vti") == 0 || strcmp(kind, "vti6") == 0)
		return "IPsec devices are not supported; run point-to-point GRE across it";
	switch (type) {
	case ARPHRD_IPGRE:
	case ARPHRD_IP6GRE:
		if (has_one_remote(broadcast, type == ARPHRD_IPGRE ? FAMILY_IPV4 : FAMILY_IPV6))
			return NULL;
		return "multipoint GRE is not supported; give the tunnel one remote address";
	case ARPHRD_ETHER:
	case ARPHRD_LOOPBACK:
	case ARPHRD_NONE:
	case ARPHRD_PIMREG:
	case ARPHRD_PPP:
	case ARPHRD_RAWIP:
	case ARPHRD_SIT:
	case ARPHRD_TUNNEL:
	case ARPHRD_TUNNEL6:
	case ARPHRD_VOID:
		return NULL;
	case ARPHRD_INFINIBAND:
		return "InfiniBand is not supported; run VXLAN or GRE across it";
	default:
		return "its link type is not supported; it must carry Ethernet or bare IP";
	}
}

/* Of an array of a link's sysctls. */
static bool is_set(const struct nlattr *settings, size_t index)
{
	return settings && mnl_attr_get_payload_len(settings) / sizeof(uint32_t) > index &&
	       ((const uint32_t *)mnl_attr_get_payload(settings))[index];
}

static bool ignores_linkdown(const struct nlattr *families)
{
	return is_set(nested(nested(families, AF_INET), IFLA_INET_CONF),
		      IPV4_DEVCONF_IGNORE_ROUTES_WITH_LINKDOWN - 1) ||
	       is_set(nested(nested(families, AF_INET6), IFLA_INET6_CONF),
		      DEVCONF_IGNORE_ROUTES_WITH_LINKDOWN);
}

bool rtnl_decode_link(const struct nlmsghdr *message, struct rtnl_link *out)
{
	const struct nlattr *attributes[IFLA_MAX + 1];
	const struct ifinfomsg *header =
		netlink_parse(message, sizeof(*header), attributes, IFLA_MAX);

	/* Bridges announce their ports as AF_BRIDGE links; wireless events come with no MTU. */
	if (!header || header->ifi_family != AF_UNSPEC || !attributes[IFLA_MTU])
		return false;

	const struct nlattr *mac = attributes[IFLA_ADDRESS];
	struct link *link = &out->link;

	*out = (struct rtnl_link){
		.link = {.ifindex = (uint32_t)header->ifi_index,
			 .mtu = netlink_u32(attributes[IFLA_MTU]),
			 .up = (header->ifi_flags & LINK_UP_FLAGS) == LINK_UP_FLAGS,
			 .loopback = header->ifi_flags & IFF_LOOPBACK,
			 .point_to_point = header->ifi_flags & IFF_POINTOPOINT},
		.flags = header->ifi_flags,
		.ignores_linkdown = ignores_linkdown(attributes[IFLA_AF_SPEC]),
	};
	snprintf(link->name, sizeof(link->name), "%s", netlink_string(attributes[IFLA_IFNAME]));
	decode_kinds(attributes, out);
	link->unsupported =
		why_unsupported(header->ifi_type, link->kind, attributes[IFLA_BROADCAST]);
	if ((header->ifi_type == ARPHRD_ETHER || header->ifi_type == ARPHRD_LOOPBACK) && mac &&
	    mnl_attr_get_payload_len(mac) == sizeof(link->mac)) {
		link->ethernet = true;
		memcpy(link->mac, mnl_attr_get_payload(mac), sizeof(link->mac));
	}

	uint32_t lower = attributes[IFLA_LINK_NETNSID] ? 0 : netlink_u32(attributes[IFLA_LINK]);
	if (strcmp(link->kind, "macvlan") == 0 || strcmp(link->kind, "ipvlan") == 0)
		link->parent = lower;
	if (strcmp(link->kind, "vlan") == 0)
		out->trunk = lower;
	return true;
}

bool rtnl_decode_address(const struct nlmsghdr *message, struct rtnl_address *out)
{
	const struct nlattr *attributes[IFA_MAX + 1];
	const struct ifaddrmsg *header =
		netlink_parse(message, sizeof(*header), attributes, IFA_MAX);
	enum family family;
	struct addr address;

	if (!header || !socket_family(header->ifa_family, &family) ||
	    header->ifa_prefixlen > family_bits(family))
		return false;

	*out = (struct rtnl_address){
		.ifindex = header->ifa_index,
		.secondary = header->ifa_flags & IFA_F_SECONDARY,
		.usable = !(header->ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED)),
	};
	/* IFA_ADDRESS is our own address unless IFA_LOCAL names another: then it is the peer's. */
	netlink_addr(attributes[IFA_ADDRESS], family, &address);
	if (!netlink_addr(attributes[IFA_LOCAL], family, &out->local))
		out->local = address;
	out->subnet = prefix_make(&address, header->ifa_prefixlen);
	return !addr_is_unspecified(&out->local);
}

/* RTA_VIA holds a gateway of another family than the route's. */
static struct addr decode_gateway(const struct nlattr *const *attributes, enum family family)
{
	const struct nlattr *attribute = attributes[RTA_VIA];
	struct addr gateway;

	if (attribute && mnl_attr_get_payload_len(attribute) > sizeof(struct rtvia)) {
		const struct rtvia *via = mnl_attr_get_payload(attribute);
		enum family via_family;

		if (socket_family(via->rtvia_family, &via_family) &&
		    mnl_attr_get_payload_len(attribute) == sizeof(*via) + family_size(via_family))
			return addr_from_bytes(via_family, via->rtvia_addr);
	}
	netlink_addr(attributes[RTA_GATEWAY], family, &gateway);
	return gateway;
}

static void add_hop(struct unicast_route *route, struct next_hop hop, uint32_t flags)
{
	if (hop.ifindex && !(flags & HOP_UNUSABLE_FLAGS) &&
	    route->hop_count < ARRAY_SIZE(route->hops))
		route->hops[route->hop_count++] = hop;
}

/* The hop after that one, or with NULL the first. */
static const struct rtnexthop *next_hop_of(const struct nlattr *multipath,
					   const struct rtnexthop *hop)
{
	const char *start = mnl_attr_get_payload(multipath);
	int offset = hop ? (int)((const char *)hop - start) + (int)RTNH_ALIGN(hop->rtnh_len) : 0;
	int left = mnl_attr_get_payload_len(multipath) - offset;

	if (left < (int)sizeof(*hop))
		return NULL;
	hop = (const void *)(start + offset);
	return RTNH_OK(hop, left) ? hop : NULL;
}

static void decode_multipath(const struct nlattr *multipath, enum family family,
			     struct unicast_route *out)
{
	for (const struct rtnexthop *hop = NULL; (hop = next_hop_of(multipath, hop));) {
		const struct nlattr *attributes[RTA_MAX + 1];

		netlink_index(RTNH_DATA(hop), hop->rtnh_len - sizeof(*hop), attributes, RTA_MAX);
		add_hop(out,
			(struct next_hop){(uint32_t)hop->rtnh_ifindex,
					  decode_gateway(attributes, family)},
			hop->rtnh_flags);
	}
}

bool rtnl_decode_route(const struct nlmsghdr *message, struct rtnl_route *out)
{
	const struct nlattr *attributes[RTA_MAX + 1];
	const struct rtmsg *header = netlink_parse(message, sizeof(*header), attributes, RTA_MAX);
	enum family family;
	struct addr destination;

	/* A cloned route is a cached exception, such as a path MTU. */
	if (!header || !socket_family(header->rtm_family, &family) ||
	    header->rtm_dst_len > family_bits(family) || header->rtm_flags & RTM_F_CLONED)
		return false;

	netlink_addr(attributes[RTA_DST], family, &destination);
	*out = (struct rtnl_route){
		.destination = prefix_make(&destination, header->rtm_dst_len),
		.type = header->rtm_type,
		.tos = header->rtm_tos,
		.protocol = header->rtm_protocol,
		.table = netlink_u32(attributes[RTA_TABLE]),
		.nexthop_id = netlink_u32(attributes[RTA_NH_ID]),
		.usable.prefix_length = header->rtm_dst_len,
		.usable.distance = route_distance(header->rtm_protocol),
		.usable.metric = netlink_u32(attributes[RTA_PRIORITY]),
	};
	netlink_addr(attributes[RTA_PREFSRC], family, &out->preferred_source);
	if (attributes[RTA_MULTIPATH]) {
		decode_multipath(attributes[RTA_MULTIPATH], family, &out->usable);
	} else if (attributes[RTA_OIF]) {
		out->only_hop.ifindex = netlink_u32(attributes[RTA_OIF]);
		out->only_hop.gateway = decode_gateway(attributes, family);
		add_hop(&out->usable, out->only_hop, header->rtm_flags);
	}
	return true;
}

void rtnl_visit_route_links(const struct nlmsghdr *message, rtnl_link_visitor *visit, void *context)
{
	const struct nlattr *attributes[RTA_MULTIPATH + 1];

	if (!netlink_parse(message, sizeof(struct rtmsg), attributes, RTA_MULTIPATH))
		return;
	if (attributes[RTA_OIF])
		visit(context, netlink_u32(attributes[RTA_OIF]));
	for (const struct rtnexthop *hop = NULL;
	     attributes[RTA_MULTIPATH] && (hop = next_hop_of(attributes[RTA_MULTIPATH], hop));)
		visit(context, (uint32_t)hop->rtnh_ifindex);
}

bool rtnl_decode_netconf(const struct nlmsghdr *message, struct rtnl_netconf *out)
{
	const struct nlattr *attributes[NETCONFA_MAX + 1];

	if (!netlink_parse(message, sizeof(struct netconfmsg), attributes, NETCONFA_MAX) ||
	    !attributes[NETCONFA_IFINDEX])
		return false;
	*out = (struct rtnl_netconf){
		.ifindex = (int32_t)netlink_u32(attributes[NETCONFA_IFINDEX]),
		.ignores_linkdown = netlink_u32(attributes[NETCONFA_IGNORE_ROUTES_WITH_LINKDOWN]),
	};
	return true;
}

bool rtnl_decode_nexthop(const struct nlmsghdr *message, enum family family,
			 struct rtnl_nexthop *out)
{
	const struct nlattr *attributes[NHA_MAX + 1];
	const struct nhmsg *header = netlink_parse(message, sizeof(*header), attributes, NHA_MAX);
	enum family gateway_family = family;

	if (!header)
		return false;
	*out = (struct rtnl_nexthop){.hop.ifindex = netlink_u32(attributes[NHA_OIF])};
	out->usable = out->hop.ifindex && !(header->nh_flags & HOP_UNUSABLE_FLAGS);
	if (attributes[NHA_GATEWAY] && !socket_family(header->nh_family, &gateway_family))
		return false;
	netlink_addr(attributes[NHA_GATEWAY], gateway_family, &out->hop.gateway);

	if (attributes[NHA_GROUP]) {
		const struct nexthop_grp *members = mnl_attr_get_payload(attributes[NHA_GROUP]);
		size_t count = mnl_attr_get_payload_len(attributes[NHA_GROUP]) / sizeof(*members);

		out->member_count = MIN(count, ARRAY_SIZE(out->members));
		for (size_t i = 0; i < out->member_count; i++)
			out->members[i] = members[i].id;
	}
	return true;
}

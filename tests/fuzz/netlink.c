/* A netlink message, from the end of its netlink header on, through each decoder. */
#include <netinet/in.h>

#include <linux/gen_stats.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/nexthop.h>
#include <linux/xfrm.h>
#include <stdlib.h>
#include <string.h>

#include "fuzz/support/harness.h"
#include "linux/dataplane/egress.h"
#include "linux/os/nft_egress.h"
#include "linux/os/qdisc.h"
#include "linux/os/rtnl.h"
#include "linux/os/xfrm_table.h"

static void check_hops(const struct unicast_route *route)
{
	require(route->hop_count <= UNICAST_MAX_NEXT_HOPS);
	for (size_t i = 0; i < route->hop_count; i++)
		require(route->hops[i].ifindex && route->hops[i].gateway.family < FAMILY_COUNT);
}

static void check_prefix(const struct prefix *prefix)
{
	struct prefix again;

	require(prefix_parse(PREFIX_TEXT(prefix), &again) && prefix_compare(prefix, &again) == 0);
	require(prefix_contains(prefix, &prefix->addr));
}

/* One message is never both the policies and an SA, so it cannot make a link ready. */
static void check_xfrm(struct nlmsghdr *message, uint16_t type)
{
	const struct prefix addresses[] = {{{FAMILY_IPV4, {192, 0, 2, 1}}, 24},
					   {{FAMILY_IPV6, {0xfe, 0x80, [15] = 1}}, 64}};
	const struct link link = {.ifindex = 2, .addresses = addresses, .address_count = 2};
	struct xfrm_table table = {0};

	message->nlmsg_type = type;
	require(xfrm_table_add(&table, message));
	require(!table.sa_count || xfrm_news_matters(message));
	FOREACH_FAMILY(family)
		require(xfrm_table_state(&table, &link, &addresses[family].addr) != IPSEC_READY);
	xfrm_table_clear(&table);
}

static void check_egress(struct nlmsghdr *message)
{
	static const uint16_t types[] = {RTM_NEWLINK, RTM_DELLINK, RTM_NEWQDISC, RTM_NEWTFILTER};
	struct nft_egress rules = {.count = NFT_EGRESS_DEVICES_MAX - 2};
	uint32_t ifindex;

	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		message->nlmsg_type = types[i];
		egress_decode_notice(message, &ifindex);
	}
	nft_egress_decode(message, &rules);
	require(rules.count <= NFT_EGRESS_DEVICES_MAX);
	for (size_t i = 0; i < rules.count; i++)
		require(nft_egress_covers(&rules, rules.devices[i].name));
}

static void count_link(void *count, uint32_t ifindex)
{
	(void)ifindex;
	++*(size_t *)count;
}

void fuzz_one(struct reader input)
{
	/* The kernel pads every message. */
	size_t size = NLMSG_HDRLEN + NLMSG_ALIGN(input.left);
	struct nlmsghdr *message = calloc(1, size);
	struct rtnl_link link;
	struct rtnl_address address;
	struct rtnl_route route;
	struct rtnl_nexthop nexthop;
	struct rtnl_netconf netconf;
	struct qdisc qdisc;
	size_t links = 0;

	message->nlmsg_len = size;
	reader_copy(&input, NLMSG_DATA(message), input.left);
	if (rtnl_decode_link(message, &link))
		require(strlen(link.link.name) < LINK_NAME_SIZE &&
			strlen(link.link.kind) < LINK_NAME_SIZE &&
			!(link.vrf && link.link.enslaved));
	if (rtnl_decode_address(message, &address)) {
		require(address.local.family == address.subnet.addr.family);
		check_prefix(&address.subnet);
	}
	if (rtnl_decode_route(message, &route)) {
		check_prefix(&route.destination);
		check_hops(&route.usable);
		rtnl_visit_route_links(message, count_link, &links);
		require(links >= route.usable.hop_count);
	}
	rtnl_decode_netconf(message, &netconf);
	if (rtnl_decode_nexthop(message, FAMILY_IPV4, &nexthop))
		require(nexthop.member_count <= UNICAST_MAX_NEXT_HOPS);
	message->nlmsg_type = RTM_NEWQDISC;
	if (qdisc_decode(message, &qdisc))
		require(strlen(qdisc.kind) > 0 && strlen(qdisc.kind) < QDISC_KIND_SIZE);
	check_egress(message);
	check_xfrm(message, XFRM_MSG_NEWPOLICY);
	check_xfrm(message, XFRM_MSG_NEWSA);
	message->nlmsg_type = XFRM_MSG_DELSA;
	xfrm_news_matters(message);
	free(message);
}

static struct nlmsghdr *begin(const void *header, size_t size)
{
	static _Alignas(struct nlmsghdr) char bytes[1024];
	struct nlmsghdr *message = mnl_nlmsg_put_header(memset(bytes, 0, sizeof(bytes)));

	memcpy(mnl_nlmsg_put_extra_header(message, size), header, size);
	return message;
}

static void seed(const struct nlmsghdr *message)
{
	fuzz_seed(reader_make(mnl_nlmsg_get_payload(message), mnl_nlmsg_get_payload_len(message)));
}

static void seed_link(void)
{
	struct nlmsghdr *message =
		begin(&(struct ifinfomsg){.ifi_type = 1}, sizeof(struct ifinfomsg));

	mnl_attr_put_strz(message, IFLA_IFNAME, "eth0");
	mnl_attr_put_u32(message, IFLA_MTU, 1500);
	mnl_attr_put_u32(message, IFLA_MASTER, 7);
	mnl_attr_put(message, IFLA_ADDRESS, 6, "ABCDEF");

	struct nlattr *nest = mnl_attr_nest_start(message, IFLA_LINKINFO);
	mnl_attr_put_strz(message, IFLA_INFO_KIND, "veth");
	mnl_attr_put_strz(message, IFLA_INFO_SLAVE_KIND, "vrf");
	mnl_attr_nest_end(message, nest);
	seed(message);
}

static void seed_qdisc(void)
{
	struct nlmsghdr *message = begin(&(struct tcmsg){.tcm_ifindex = 2}, sizeof(struct tcmsg));
	const struct gnet_stats_queue queue = {.drops = 7};

	mnl_attr_put_strz(message, TCA_KIND, "tbf");

	struct nlattr *nest = mnl_attr_nest_start(message, TCA_STATS2);
	mnl_attr_put(message, TCA_STATS_QUEUE, sizeof(queue), &queue);
	mnl_attr_nest_end(message, nest);
	seed(message);
}

static void seed_chain(void)
{
	struct nlmsghdr *message =
		begin(&(struct nfgenmsg){NFPROTO_NETDEV}, sizeof(struct nfgenmsg));
	struct nlattr *hook = mnl_attr_nest_start(message, NFTA_CHAIN_HOOK);

	mnl_attr_put_u32(message, NFTA_HOOK_HOOKNUM, htonl(NF_NETDEV_EGRESS));

	struct nlattr *devices = mnl_attr_nest_start(message, NFTA_HOOK_DEVS);
	for (int i = 0; i < 3; i++)
		mnl_attr_put_strz(message, NFTA_DEVICE_NAME + i % 2, "eth0");
	mnl_attr_nest_end(message, devices);
	mnl_attr_nest_end(message, hook);
	seed(message);
}

static void seed_family(uint8_t family, size_t size)
{
	static const uint8_t via[2 + 16] = {AF_INET6, 0, 0xfe, 0x80};
	const struct nexthop_grp members[] = {{.id = 1}, {.id = 2}};
	const uint8_t *address = via + 2;
	struct nlmsghdr *message = begin(&(struct ifaddrmsg){family, 24}, sizeof(struct ifaddrmsg));

	mnl_attr_put(message, IFA_ADDRESS, size, address);
	mnl_attr_put(message, IFA_LOCAL, size, address);
	seed(message);

	message = begin(&(struct nhmsg){family}, sizeof(struct nhmsg));
	mnl_attr_put_u32(message, NHA_OIF, 2);
	mnl_attr_put(message, NHA_GATEWAY, size, address);
	mnl_attr_put(message, NHA_GROUP, sizeof(members), members);
	seed(message);

	message = begin(&(struct rtmsg){family, 24}, sizeof(struct rtmsg));
	mnl_attr_put(message, RTA_DST, size, address);
	mnl_attr_put_u32(message, RTA_OIF, 2);
	mnl_attr_put(message, RTA_VIA, sizeof(via), via);
	seed(message);

	struct nlattr *nest = mnl_attr_nest_start(message, RTA_MULTIPATH);
	for (int ifindex = 1; ifindex <= UNICAST_MAX_NEXT_HOPS + 1; ifindex++) {
		struct rtnexthop *hop = mnl_nlmsg_put_extra_header(message, sizeof(*hop));

		mnl_attr_put(message, RTA_GATEWAY, size, address);
		*hop = (struct rtnexthop){RTNH_LENGTH(RTA_SPACE(size)), .rtnh_ifindex = ifindex};
	}
	mnl_attr_nest_end(message, nest);
	seed(message);
}

static void seed_xfrm(void)
{
	const struct xfrm_userpolicy_info policy = {.sel.family = AF_INET, .dir = XFRM_POLICY_OUT};
	const struct xfrm_user_tmpl template = {.id.proto = IPPROTO_ESP};
	const struct xfrm_usersa_info sa = {.id.daddr.a4 = htonl(0xe000000d), .family = AF_INET};
	const struct xfrm_algo algorithm = {.alg_name = "hmac(sha256)"};
	struct nlmsghdr *message = begin(&policy, sizeof(policy));

	mnl_attr_put(message, XFRMA_TMPL, sizeof(template), &template);
	seed(message);
	message = begin(&sa, sizeof(sa));
	mnl_attr_put(message, XFRMA_ALG_AUTH, sizeof(algorithm), &algorithm);
	seed(message);
}

void fuzz_seeds(void)
{
	seed_xfrm();
	seed_link();
	seed_qdisc();
	seed_chain();
	seed_family(AF_INET, 4);
	seed_family(AF_INET6, 16);
}

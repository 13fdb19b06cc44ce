#include "linux/dataplane/egress.h"

#include <net/if.h>
#include <stdio.h>
#include <string.h>

#include <linux/pkt_sched.h>

#include "linux/dataplane/clsact.h"
#include "linux/dataplane/tcx.h"
#include "linux/os/device.h"
#include "linux/os/offloads.h"

#define EGRESS_PARENT TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_EGRESS)

static bool read_link(struct netlink *netlink, uint32_t ifindex, struct egress *out)
{
	const struct nlattr *attributes[IFLA_LINK_NETNSID + 1];
	union netlink_request request;

	device_request(&request, RTM_GETLINK, 0, ifindex);
	mnl_attr_put_u32(&request.header, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);

	const struct nlmsghdr *answer = netlink_ask(netlink, &request);
	if (!answer ||
	    !netlink_parse(answer, sizeof(struct ifinfomsg), attributes, IFLA_LINK_NETNSID))
		return false;

	const char *kind = netlink_string(attributes[IFLA_QDISC]);
	snprintf(out->qdisc, sizeof(out->qdisc), "%s", strcmp(kind, "noqueue") != 0 ? kind : "");
	if (attributes[IFLA_LINK] && !attributes[IFLA_LINK_NETNSID])
		if_indextoname(netlink_u32(attributes[IFLA_LINK]), out->parent);
	return true;
}

/* A list has a line with no handle for each priority, before that priority's filters. */
static bool is_foreign_filter(const struct tcmsg *filter)
{
	return filter->tcm_handle && filter->tcm_handle != CLSACT_HANDLE &&
	       filter->tcm_handle != CLSACT_SPARE_HANDLE;
}

static void note_filter(void *context, const struct nlmsghdr *message)
{
	struct egress *out = context;

	out->filtered |= mnl_nlmsg_get_payload_len(message) >= sizeof(struct tcmsg) &&
			 is_foreign_filter(mnl_nlmsg_get_payload(message));
}

static bool read_filters(struct netlink *netlink, uint32_t ifindex, struct egress *out)
{
	union netlink_request request;
	struct tcmsg *header =
		netlink_request_init(&request, RTM_GETTFILTER, NLM_F_DUMP, sizeof(*header));

	header->tcm_ifindex = (int)ifindex;
	header->tcm_parent = EGRESS_PARENT;
	return netlink_list(netlink, netlink->socket, &request, note_filter, out);
}

bool egress_read_programs(uint32_t ifindex, uint32_t own_id, struct egress *out)
{
	struct tc_rank rank;

	if (!tcx_rank(own_id, (struct tc_place){ifindex, HOOK_PIN_EGRESS}, &rank))
		return false;
	out->has_program = rank.has_company;
	return true;
}

bool egress_read(struct netlink *netlink, uint32_t ifindex, uint32_t own_id, struct egress *out)
{
	unsigned offloads;

	*out = (struct egress){0};
	egress_read_programs(ifindex, own_id, out); /* before Linux 6.6 there are none */
	if (!read_link(netlink, ifindex, out) || !read_filters(netlink, ifindex, out) ||
	    !offloads_get(mnl_socket_get_fd(netlink->socket), ifindex, &offloads))
		return false;
	out->finishes_checksums = !(offloads & OFFLOAD_CHECKSUMS);
	return true;
}

static enum egress_news decode_link(const struct nlmsghdr *message, uint32_t *ifindex)
{
	const struct ifinfomsg *link = mnl_nlmsg_get_payload(message);

	if (mnl_nlmsg_get_payload_len(message) < sizeof(*link) || link->ifi_family != AF_UNSPEC)
		return EGRESS_UNCHANGED;
	*ifindex = (uint32_t)link->ifi_index;
	return message->nlmsg_type == RTM_DELLINK || !(link->ifi_flags & IFF_UP)
		       ? EGRESS_LINK_LOST
		       : EGRESS_MAY_DIFFER;
}

static enum egress_news decode_tc(const struct nlmsghdr *message, uint32_t *ifindex)
{
	const struct tcmsg *tc = mnl_nlmsg_get_payload(message);
	bool filter =
		message->nlmsg_type == RTM_NEWTFILTER || message->nlmsg_type == RTM_DELTFILTER;

	if (mnl_nlmsg_get_payload_len(message) < sizeof(*tc))
		return EGRESS_UNCHANGED;
	/* The notice of a shared block does not say which links have it. */
	if ((uint32_t)tc->tcm_ifindex == TCM_IFINDEX_MAGIC_BLOCK)
		return EGRESS_MAY_DIFFER;
	*ifindex = (uint32_t)tc->tcm_ifindex;
	if (filter && tc->tcm_parent != EGRESS_PARENT)
		return EGRESS_UNCHANGED;
	if (message->nlmsg_type == RTM_NEWTFILTER)
		return is_foreign_filter(tc) ? EGRESS_OBSTRUCTED : EGRESS_UNCHANGED;
	return message->nlmsg_type == RTM_NEWQDISC && tc->tcm_parent == TC_H_ROOT
		       ? EGRESS_OBSTRUCTED
		       : EGRESS_MAY_DIFFER;
}

enum egress_news egress_decode_notice(const struct nlmsghdr *message, uint32_t *ifindex)
{
	*ifindex = 0;
	switch (message->nlmsg_type) {
	case RTM_NEWLINK:
	case RTM_DELLINK:
		return decode_link(message, ifindex);
	case RTM_NEWQDISC:
	case RTM_DELQDISC:
	case RTM_NEWTFILTER:
	case RTM_DELTFILTER:
	case RTM_DELCHAIN:
		return decode_tc(message, ifindex);
	default:
		return EGRESS_UNCHANGED;
	}
}

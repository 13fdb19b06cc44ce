#include "linux/os/qdisc.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include <linux/gen_stats.h>
#include <linux/pkt_sched.h>

#define NOTICES_PER_POLL 64

static uint32_t decode_drops(const struct nlattr *statistics)
{
	const struct nlattr *table[TCA_STATS_QUEUE + 1];
	struct gnet_stats_queue queue = {0};

	if (!statistics)
		return 0;
	netlink_index(mnl_attr_get_payload(statistics), mnl_attr_get_payload_len(statistics), table,
		      TCA_STATS_QUEUE);
	if (table[TCA_STATS_QUEUE] &&
	    mnl_attr_get_payload_len(table[TCA_STATS_QUEUE]) >= sizeof(queue))
		memcpy(&queue, mnl_attr_get_payload(table[TCA_STATS_QUEUE]), sizeof(queue));
	return queue.drops;
}

bool qdisc_decode(const struct nlmsghdr *message, struct qdisc *out)
{
	const struct nlattr *table[TCA_STATS2 + 1];
	const struct tcmsg *header =
		message->nlmsg_type == RTM_NEWQDISC
			? netlink_parse(message, sizeof(*header), table, TCA_STATS2)
			: NULL;

	if (!header || header->tcm_parent == TC_H_INGRESS)
		return false;
	*out = (struct qdisc){.ifindex = (uint32_t)header->tcm_ifindex,
			      .handle = header->tcm_handle,
			      .root = header->tcm_parent == TC_H_ROOT,
			      .drops = decode_drops(table[TCA_STATS2])};
	snprintf(out->kind, sizeof(out->kind), "%s", netlink_string(table[TCA_KIND]));
	return out->kind[0];
}

enum progress {
	MORE_TO_COME,
	COMPLETE,
	BROKEN
};

/* Reads one datagram. A sequence number of 0 takes any. */
static enum progress receive(struct netlink *netlink, uint32_t sequence, qdisc_visitor *visit,
			     void *context)
{
	int size =
		(int)mnl_socket_recvfrom(netlink->socket, netlink->answer, sizeof(netlink->answer));
	struct qdisc qdisc;

	if (size < 0)
		return BROKEN;
	for (const struct nlmsghdr *message = (const void *)netlink->answer;
	     mnl_nlmsg_ok(message, size); message = mnl_nlmsg_next(message, &size)) {
		if (sequence && message->nlmsg_seq != sequence)
			continue;
		if (message->nlmsg_type == NLMSG_DONE || message->nlmsg_type == NLMSG_ERROR)
			return netlink_dump_succeeded(message) ? COMPLETE : BROKEN;
		if (qdisc_decode(message, &qdisc))
			visit(context, &qdisc);
	}
	return MORE_TO_COME;
}

bool qdiscs_list(struct netlink *netlink, qdisc_visitor *visit, void *context)
{
	union netlink_request request;
	enum progress progress = MORE_TO_COME;

	netlink_request_init(&request, RTM_GETQDISC, NLM_F_DUMP, sizeof(struct tcmsg));
	request.header.nlmsg_seq = ++netlink->sequence;
	if (mnl_socket_sendto(netlink->socket, &request, request.header.nlmsg_len) < 0)
		return false;
	while (progress == MORE_TO_COME)
		progress = receive(netlink, netlink->sequence, visit, context);
	return progress == COMPLETE;
}

bool qdiscs_subscribe(struct netlink *notices, struct error *error)
{
	int group = RTNLGRP_TC;

	return netlink_open(notices, error) &&
	       (!mnl_socket_setsockopt(notices->socket, NETLINK_ADD_MEMBERSHIP, &group,
				       sizeof(group)) ||
		error_set(error, "cannot listen for qdiscs: %s", strerror(errno)));
}

void qdiscs_poll(struct netlink *notices, qdisc_visitor *visit, void *context)
{
	for (int i = 0; i < NOTICES_PER_POLL; i++) {
		if (receive(notices, 0, visit, context) == BROKEN)
			return;
	}
}

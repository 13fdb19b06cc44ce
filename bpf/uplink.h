/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * On a proxy's uplink the local stack and the agent are two hosts on one address, and a switch with
 * fast leave would take the stack's leave for both. So that goes no further than the agent, which
 * then reports what is still wanted (agent/proto/proxy/stack.c).
 */
#pragma once

#include "lease.h"
#include "packet.h"

#define IGMP_V2_LEAVE 0x17
#define IGMP_V3_REPORT 0x22
#define MLD_V1_DONE 132
#define MLD_V2_REPORT 143
#define RECORD_TO_INCLUDE 3
#define RECORD_BLOCK 6
#define LEAVE_RECORDS_MAX 183 /* as many as 1,500 bytes hold */

struct report_header {
	__u8 type;
	__u8 unused[5];
	__be16 record_count;
};

/* What comes before a record's group. */
struct record_start {
	__u8 type;
	__u8 auxiliary_words;
	__be16 source_count;
};

/* A group's first word tells its scope. */
__noinline int uplink_group_is_routable(struct __sk_buff *skb, __u32 offset, __u32 ip_version)
{
	struct packet named = {.ip_version = ip_version};

	return !bpf_skb_load_bytes(skb, offset, named.destination, sizeof(__be32)) &&
	       !group_is_link_local(&named);
}

/* The record's size if all that it does is leave a group or sources of one; else 0. */
__noinline int uplink_leave_size(struct __sk_buff *skb, __u32 offset, __u32 ip_version)
{
	struct record_start record;

	if (bpf_skb_load_bytes(skb, offset, &record, sizeof(record)))
		return 0;
	if (record.type != RECORD_BLOCK &&
	    (record.type != RECORD_TO_INCLUDE || record.source_count))
		return 0;

	int address_size = ip_version == 4 ? 4 : 16;
	return 4 + (1 + bpf_ntohs(record.source_count)) * address_size + 4 * record.auxiliary_words;
}

/*
 * A report that also asks for something goes out, so that no join depends on the agent. A leave of
 * a link-local group is lost if it shares a report with one that is held; a querier times it out.
 */
__noinline int uplink_holds_back(struct __sk_buff *skb, __u32 ip_offset,
				 const struct packet *packet)
{
	struct report_header header;
	int routable = 0;

	if (!packet || packet->fragment || lease_terms().lapsed)
		return false;

	bool ipv4 = packet->ip_version == 4;
	__u32 offset = ip_offset + packet->header_length;
	if (bpf_skb_load_bytes(skb, offset, &header, sizeof(header)))
		return false;
	if (header.type == (ipv4 ? IGMP_V2_LEAVE : MLD_V1_DONE))
		return uplink_group_is_routable(skb, offset + (ipv4 ? 4 : 8), packet->ip_version);
	if (header.type != (ipv4 ? IGMP_V3_REPORT : MLD_V2_REPORT))
		return false;

	offset += sizeof(header);
	for (int i = 1; i <= LEAVE_RECORDS_MAX; i++) {
		int size = uplink_leave_size(skb, offset, packet->ip_version);

		if (!size)
			return false;
		routable |= uplink_group_is_routable(skb, offset + sizeof(struct record_start),
						     packet->ip_version);
		if (i == bpf_ntohs(header.record_count))
			return routable;
		offset += size;
	}
	return false;
}

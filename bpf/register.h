/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Copies datagrams to the agent, which sends them to their RP in Registers. */
#pragma once

#include "copy.h"
#include "events.h"

/* A flow that has been this quiet may use what the others must leave of the rate and the ring. */
#define REGISTER_QUIET_NS NS_PER_SECOND
#define REGISTER_BUSY_RING_QUOTA (COPY_RING_SIZE / 4 * 3)

static __always_inline bool group_is_in(enum group_range_class class, const struct packet *packet)
{
	struct group_range_key key = {
		GROUP_RANGE_KEY_FIXED_BITS + 128, class, packet->ip_version, {}};

	__builtin_memcpy(key.address, packet->destination, sizeof(key.address));
	return bpf_map_lookup_elem(&group_ranges, &key);
}

/* RFC 3956 §4. Agrees with the agent's consider_embedded. */
static __always_inline bool group_names_rp(const struct packet *packet)
{
	__u32 fields = bpf_ntohl(packet->destination[0]);
	__u32 length = fields & 0xff;

	if (!(fields & 0x0f00) || !length || length > 64)
		return false;
	__u32 top = bpf_ntohl(packet->destination[1]) >> 16;
	if (length < 16)
		top &= 0xffff0000 >> length;
	return top && top >> 8 != 0xff && top >> 6 != 0xfe80 >> 6;
}

static __noinline bool group_has_rp(const struct packet *packet)
{
	return (group_is_in(RANGE_WITH_RP, packet) ||
		(group_is_in(RANGE_EMBEDDING_RP, packet) && group_names_rp(packet))) &&
	       !group_is_in(RANGE_SSM, packet);
}

/* False, with the reason counted, if the copy must not be made. Flows may share a bucket. */
static __always_inline bool register_admit(struct interface *in, const struct packet *packet,
					   __u32 datagrams)
{
	__u32 zero = 0;
	__u32 slot = flow_hash(0, packet) % REGISTER_FLOW_SLOTS;
	__u64 *flow = bpf_map_lookup_elem(&register_flows, &slot);
	struct register_policer *policer = bpf_map_lookup_elem(&register_policer, &zero);
	if (!flow || !policer)
		return false;

	__u64 now_ns = bpf_ktime_get_ns();
	bool quiet = *flow + REGISTER_QUIET_NS < now_ns;
	struct rate rate = policer->rate;
	if (quiet)
		rate.burst_ns += rate.burst_ns + rate.interval_ns * TRAIN_DATAGRAMS_MAX;
	if (!bucket_has_token(flow, policer->flow_rate, now_ns) ||
	    !bucket_has_token(&policer->bucket, rate, now_ns)) {
		count_data(in, register_rate_limited, datagrams);
		return false;
	}
	if (!quiet && bpf_ringbuf_query(&copy_ring, BPF_RB_AVAIL_DATA) > REGISTER_BUSY_RING_QUOTA) {
		count_data(in, register_ring_full, datagrams);
		return false;
	}
	bucket_charge(flow, policer->flow_rate, now_ns, datagrams);
	bucket_charge(&policer->bucket, rate, now_ns, datagrams);
	return true;
}

static __noinline void register_copy(struct __sk_buff *skb, __u32 ip_offset, struct interface *in,
				     const struct packet *packet, __u32 datagrams)
{
	if (!register_admit(in, packet, datagrams))
		return;

	struct copy_record header = {skb->ifindex, packet->length,
				     datagrams > 1 ? skb->gso_size : 0, COPY_TO_REGISTER,
				     packet->ttl};
	if (copy_to_ring(&copy_ring, skb, ip_offset, &header))
		count_data(in, register_copied, datagrams);
	else
		count_data(in, register_ring_full, datagrams);
}

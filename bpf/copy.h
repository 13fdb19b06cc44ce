/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Copies whole datagrams to the agent. */
#pragma once

#include "packet.h"
#include "rate.h"
#include "verifier.h"

#define SMALL_PACKET_MAX 384
#define ETHERNET_PACKET_MAX 1536
#define JUMBO_PACKET_MAX 9216

/* For each output. The rest of the ring is kept for Registers. */
#define SLOW_PATH_RATE RATE(20000, 2000)
#define TOO_BIG_RATE RATE(10, 10)
#define SLOW_PATH_RING_QUOTA (COPY_RING_SIZE / 2)

/* A ring can only reserve a constant size, and a train outgrows any per-CPU scratch space. */
static __always_inline bool copy_within(void *ring, struct __sk_buff *skb, __u32 ip_offset,
					const struct copy_record *header, const __u32 room)
{
	__u64 length = header->length;
	struct copy_record *record = bpf_ringbuf_reserve(ring, sizeof(*record) + room, 0);

	if (!record)
		return false;
	*record = *header;
	if (!length_is_within(&length, sizeof(struct iphdr), room) ||
	    bpf_skb_load_bytes(skb, ip_offset, record->packet, length)) {
		bpf_ringbuf_discard(record, 0);
		return false;
	}
	bpf_ringbuf_submit(record, 0);
	return true;
}

static __always_inline bool copy_to_ring(void *ring, struct __sk_buff *skb, __u32 ip_offset,
					 const struct copy_record *header)
{
	if (header->length <= SMALL_PACKET_MAX)
		return copy_within(ring, skb, ip_offset, header, SMALL_PACKET_MAX);
	if (header->length <= ETHERNET_PACKET_MAX)
		return copy_within(ring, skb, ip_offset, header, ETHERNET_PACKET_MAX);
	if (header->length <= JUMBO_PACKET_MAX)
		return copy_within(ring, skb, ip_offset, header, JUMBO_PACKET_MAX);
	return copy_within(ring, skb, ip_offset, header, COPY_PACKET_MAX);
}

/* Leaves to the agent what a program cannot do for an output. False if the policer refuses. */
__noinline int slow_path_copy(struct __sk_buff *skb, __u32 ip_offset,
			      const struct copy_record *header, __u32 datagrams)
{
	struct interface *out = header ? interface_find(header->ifindex) : NULL;

	if (!out)
		return false;

	bool too_big = header->purpose == COPY_TOO_BIG;
	__u64 *bucket = too_big ? &out->too_big_bucket : &out->slow_path_bucket;
	struct rate rate = too_big ? TOO_BIG_RATE : SLOW_PATH_RATE;
	__u64 now_ns = bpf_ktime_get_ns();
	if (!bucket_has_token(bucket, rate, now_ns) ||
	    bpf_ringbuf_query(&copy_ring, BPF_RB_AVAIL_DATA) > SLOW_PATH_RING_QUOTA)
		return false;
	bucket_charge(bucket, rate, now_ns, too_big ? 1 : datagrams);
	return copy_to_ring(&copy_ring, skb, ip_offset, header);
}

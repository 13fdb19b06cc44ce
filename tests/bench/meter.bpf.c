// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The benchmark's two ends: a stand-in for a NIC in front of the router, and sinks behind it. */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#define IFINDEX_LIMIT 2048
#define OUTER4_SIZE 50
#define OUTER6_SIZE 70
#define INNER_PROTOCOL (ETH_HLEN + 9) /* of IPv4. A Hello may be as long as the data. */

const volatile __u32 feed_ifindex;

__u32 frame_bytes;
__u32 note_times;

/* Everything runs on one CPU, so plain increments are exact. */
__u64 copies[IFINDEX_LIMIT];
__u64 first_ns;
__u64 last_ns;

static __always_inline void count_copies(__u32 ifindex, __u32 count)
{
	if (ifindex < IFINDEX_LIMIT)
		copies[ifindex] += count;
	if (note_times) {
		last_ns = bpf_ktime_get_ns();
		if (!first_ns)
			first_ns = last_ns;
	}
}

/* Strips the sender's socket buffer, so that the router gets a bare frame as from a NIC's ring. */
SEC("xdp")
int feed(struct xdp_md *context __attribute__((unused)))
{
	return (int)bpf_redirect(feed_ifindex, 0);
}

SEC("xdp")
int sink_xdp(struct xdp_md *context)
{
	if (context->data_end - context->data == frame_bytes)
		count_copies(context->ingress_ifindex, 1);
	return XDP_DROP;
}

SEC("tc")
int sink_tc(struct __sk_buff *skb)
{
	if (skb->len == frame_bytes)
		count_copies(skb->ifindex, 1);
	else if (skb->gso_size)
		count_copies(skb->ifindex, (skb->len - frame_bytes) / skb->gso_size + 1);
	return TC_ACT_SHOT;
}

/* All outputs are VLANs of one trunk. A copy counts at the sink whose number is its tag. */
SEC("tc")
int sink_trunk(struct __sk_buff *skb)
{
	if (skb->len == frame_bytes && skb->vlan_present)
		count_copies(skb->vlan_tci, 1);
	return TC_ACT_SHOT;
}

/* Likewise for the last byte of a VXLAN packet's destination, in either family. */
SEC("tc")
int sink_underlay(struct __sk_buff *skb)
{
	const __u8 *frame = (void *)(long)skb->data;

	if ((void *)(frame + OUTER6_SIZE + INNER_PROTOCOL + 1) > (void *)(long)skb->data_end)
		return TC_ACT_SHOT;
	if (skb->len == OUTER4_SIZE + frame_bytes &&
	    frame[OUTER4_SIZE + INNER_PROTOCOL] == IPPROTO_UDP)
		count_copies(frame[ETH_HLEN + 19], 1);
	else if (skb->len == OUTER6_SIZE + frame_bytes &&
		 frame[OUTER6_SIZE + INNER_PROTOCOL] == IPPROTO_UDP)
		count_copies(frame[ETH_HLEN + 39], 1);
	return TC_ACT_SHOT;
}

char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The overlay. Each peer is an interface to the rest of the programs, though all share one VXLAN
 * device, which takes the outer header from a packet's metadata and leaves it there on arrival.
 */
#pragma once

#include "copy.h"

#define STRANGER_REPORT_RATE RATE(1, 1)
#define DSCP_MASK 0xfc

MAP(overlay_peers, HASH, struct overlay_address, __u32, SIZED_BY_AGENT, BPF_F_NO_PREALLOC);
MAP(overlay_paths, HASH, __u32, struct overlay_path, SIZED_BY_AGENT, BPF_F_NO_PREALLOC);
MAP(overlay_verdicts, PERCPU_ARRAY, __u32, struct data_verdicts, 1, 0);
MAP(overlay_bucket, ARRAY, __u32, __u64, 1, 0);

/* Without an overlay the verifier removes all of this. */
const volatile bool has_overlay;

static __always_inline bool interface_is_peer(const struct interface *interface)
{
	return has_overlay && interface->ifindex & PEER_IFINDEX_BIT;
}

/* The kernel adds the ECN bits. */
static __always_inline __u8 inner_dscp(struct __sk_buff *skb, const struct packet *packet)
{
	__be16 word = 0;

	bpf_skb_load_bytes(skb, ETH_HLEN, &word, sizeof(word));
	return bpf_ntohs(word) >> (packet->ip_version == 6 ? 4 : 0) & DSCP_MASK;
}

static __always_inline long set_outer_header(struct __sk_buff *skb, const struct packet *packet,
					     const struct overlay_path *path)
{
	struct bpf_tunnel_key key = {.tunnel_id = path->vni,
				     .tunnel_tos = inner_dscp(skb, packet),
				     .tunnel_ttl = OVERLAY_TTL};

	if (path->remote.ip_version == 4) {
		key.remote_ipv4 = bpf_ntohl(path->remote.words[0]);
		key.local_ipv4 = bpf_ntohl(path->local[0]);
		return bpf_skb_set_tunnel_key(skb, &key, sizeof(key), 0);
	}
	__builtin_memcpy(key.remote_ipv6, path->remote.words, sizeof(key.remote_ipv6));
	__builtin_memcpy(key.local_ipv6, path->local, sizeof(key.local_ipv6));
	return bpf_skb_set_tunnel_key(skb, &key, sizeof(key), BPF_F_TUNINFO_IPV6);
}

/*
 * Always sends a clone, which belongs to no socket. The packet itself, waiting for a dead node to
 * answer ARP, would fill its sender's buffer and stop the stream for everyone.
 */
__noinline int overlay_send(struct __sk_buff *skb, __u32 ifindex, const struct packet *packet,
			    __u32 datagrams, __u32 longest)
{
	const struct overlay_path *path = bpf_map_lookup_elem(&overlay_paths, &ifindex);
	const struct interface *out = interface_find(ifindex);

	if (!out || !packet)
		return 0;
	if (path && longest > path->direct_mtu) {
		struct copy_record header = {ifindex, packet->length,
					     datagrams > 1 ? skb->gso_size : 0, COPY_TO_OVERLAY,
					     packet->ttl};

		if (slow_path_copy(skb, ETH_HLEN, &header, datagrams))
			count_data(out, output_fragmented, datagrams);
		else
			count_data(out, slow_path_limited, datagrams);
	} else if (path && !set_outer_header(skb, packet, path) &&
		   !bpf_clone_redirect(skb, path->device, 0)) {
		count_data(out, sent_tc, datagrams);
	} else {
		count_data(out, output_failed, datagrams);
	}
	return 0;
}

/* It may be a node that the agent has not heard of yet. */
static __always_inline void report_stranger(void)
{
	struct copy_record record = {.purpose = COPY_OF_STRANGER};
	__u32 zero = 0;
	__u64 *bucket = bpf_map_lookup_elem(&overlay_bucket, &zero);

	if (bucket && bucket_take(bucket, STRANGER_REPORT_RATE, bpf_ktime_get_ns()))
		bpf_ringbuf_output(&copy_ring, &record, sizeof(record), 0);
}

/* The peer that a packet came from, or NULL with the reason counted. */
static __noinline struct interface *overlay_sender(struct __sk_buff *skb)
{
	struct overlay_address from = {};
	struct bpf_tunnel_key key = {};
	__u32 zero = 0;

	if (!bpf_skb_get_tunnel_key(skb, &key, sizeof(key), 0)) {
		from = (struct overlay_address){4, {bpf_htonl(key.remote_ipv4)}};
	} else if (!bpf_skb_get_tunnel_key(skb, &key, sizeof(key), BPF_F_TUNINFO_IPV6)) {
		from.ip_version = 6;
		__builtin_memcpy(from.words, key.remote_ipv6, sizeof(from.words));
	}

	const __u32 *ifindex = bpf_map_lookup_elem(&overlay_peers, &from);
	const struct overlay_path *path =
		ifindex ? bpf_map_lookup_elem(&overlay_paths, ifindex) : NULL;
	struct interface *peer = path ? interface_find(*ifindex) : NULL;
	if (peer && key.tunnel_id == path->vni)
		return peer;
	if (peer) {
		count_data(peer, tunnel_wrong_vni, 1);
		return NULL;
	}

	struct data_verdicts *verdicts = bpf_map_lookup_elem(&overlay_verdicts, &zero);
	if (verdicts)
		verdicts->tunnel_stranger++;
	report_stranger();
	return NULL;
}

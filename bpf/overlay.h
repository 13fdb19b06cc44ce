/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The overlay. Each peer is an interface to the rest of the programs, though all share one VXLAN
 * device, which takes the outer header from a packet's metadata and leaves it there on arrival.
 */
#pragma once

#include "copy.h"
#include "lease.h"
#include "overlay_direct.h"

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
static __always_inline long set_outer_header(struct __sk_buff *skb, __u8 inner_tos,
					     const struct overlay_path *path)
{
	struct bpf_tunnel_key key = {.tunnel_id = path->vni,
				     .tunnel_tos = inner_tos & DSCP_MASK,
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
static __always_inline void send_through_device(struct __sk_buff *skb, struct overlay_batch *batch,
						const struct interface *out,
						const struct overlay_path *path, __u32 datagrams)
{
	if (path && !set_outer_header(skb, batch->tos, path) &&
	    !bpf_clone_redirect(skb, path->device, 0))
		count_data(out, sent_tc, datagrams);
	else
		count_data(out, output_failed, datagrams);
	batch->lesson.peer = 0;
}

/* The copy may be put off, so overlay_finish must follow. */
__noinline int overlay_send(struct __sk_buff *skb, __u32 ifindex, const struct packet *packet,
			    __u32 datagrams, __u32 longest)
{
	const struct overlay_path *path = bpf_map_lookup_elem(&overlay_paths, &ifindex);
	const struct interface *out = interface_find(ifindex);
	struct overlay_batch *batch = overlay_batch_here();

	if (!out || !packet || !batch)
		return 0;
	if (path && longest > path->direct_mtu) {
		struct copy_record header = {ifindex, packet->length,
					     datagrams > 1 ? skb->gso_size : 0, COPY_TO_OVERLAY,
					     packet->ttl};

		if (slow_path_copy(skb, ETH_HLEN, &header, datagrams))
			count_data(out, output_fragmented, datagrams);
		else
			count_data(out, slow_path_limited, datagrams);
		return 0;
	}
	if (!batch->begun)
		overlay_batch_begin(skb, packet);
	if (!path || !out->is_auto || skb->gso_size || lease_terms().absent ||
	    !overlay_put_off(batch, out, path))
		send_through_device(skb, batch, out, path, datagrams);
	return 0;
}

/* Not static, so that it is verified once, and knowing nothing of the loop's turn. */
__noinline int overlay_send_next(struct __sk_buff *skb)
{
	struct overlay_batch *batch = overlay_batch_here();
	struct overlay_template *template = batch ? template_at(batch->first) : NULL;

	if (!template)
		return 0;
	batch->first = template->next;

	__u32 ifindex = template->peer;
	const struct interface *out = interface_find(ifindex);
	struct data_verdicts *verdicts = out ? data_verdicts_of(out) : NULL;
	if (!verdicts)
		return 0;
	if (!batch->encapsulated) {
		send_through_device(skb, batch, out, bpf_map_lookup_elem(&overlay_paths, &ifindex),
				    1);
	} else if (overlay_send_direct(skb, batch, template)) {
		verdicts->sent_tc++;
		verdicts->sent_direct++;
	} else {
		verdicts->output_failed++;
	}
	return 0;
}

static long send_put_off(__u32 turn, struct __sk_buff *const *skb)
{
	(void)turn;
	overlay_send_next(*skb);
	return 0;
}

static __always_inline bool overlay_has_put_off(void)
{
	const struct overlay_batch *batch = has_overlay ? overlay_batch_here() : NULL;

	return batch && batch->put_off;
}

/* Sends the copies that were put off. If there were any, the packet is of no further use. */
__noinline int overlay_finish(struct __sk_buff *skb)
{
	struct overlay_batch *batch = overlay_batch_here();

	if (!batch)
		return 0;
	if (batch->put_off) {
		batch->encapsulated = overlay_encapsulate(skb, batch);
		bpf_loop(batch->put_off, send_put_off, &skb, 0);
	}
	batch->begun = false;
	batch->put_off = 0;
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

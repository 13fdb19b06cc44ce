/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The router's local stack, which is one more host on each link. Copies pass between it and the
 * router through the link's ingress, with a mark that says which way they are going.
 */
#pragma once

#include "copy.h"

static __always_inline bool loop_back(struct __sk_buff *skb, __u32 ifindex, __u32 mark)
{
	__u32 original = skb->mark;

	skb->mark = mark;
	long result = bpf_clone_redirect(skb, ifindex, BPF_F_INGRESS);
	skb->mark = original;
	return result == 0;
}

static __always_inline const struct local_member *local_member_find(__u32 ifindex,
								    const struct packet *packet)
{
	struct local_member_key key = {ifindex, packet->ip_version, {}};

	__builtin_memcpy(key.group, packet->destination, sizeof(key.group));
	return bpf_map_lookup_elem(&local_members, &key);
}

/* Gives the stack a datagram that leaves on `out`, if it has joined there. */
__noinline int stack_overhear(struct __sk_buff *skb, __u32 ip_offset, const struct interface *out,
			      const struct packet *packet, __u32 datagrams)
{
	const struct local_member *member =
		out && packet ? local_member_find(out->ifindex, packet) : NULL;

	if (!member)
		return 0;
	/* IPv4 refuses these as martians on ingress, but not from a socket of the agent's. */
	if (packet->ip_version == 4 && (packet->from_stack || member->strict_rp_filter)) {
		struct copy_record header = {out->ifindex, packet->length,
					     datagrams > 1 ? skb->gso_size : 0, COPY_TO_STACK, 0};

		if (!slow_path_copy(skb, ip_offset, &header, datagrams)) {
			count_data(out, slow_path_limited, datagrams);
			return 0;
		}
	} else if (!loop_back(skb, out->ifindex, MARK_TO_STACK)) {
		count_data(out, output_failed, datagrams);
		return 0;
	}
	count_data(out, to_host, datagrams);
	return 0;
}

/* The same for one that arrived on `in`, and is about to be taken away. */
__noinline int stack_keep(struct __sk_buff *skb, const struct interface *in,
			  const struct packet *packet, __u32 datagrams)
{
	if (!in || !packet || packet->from_stack || !local_member_find(in->ifindex, packet))
		return 0;
	if (loop_back(skb, in->ifindex, MARK_TO_STACK))
		count_data(in, to_host, datagrams);
	else
		count_data(in, output_failed, datagrams);
	return 0;
}

/* A query from one of its own addresses is a martian to the stack, and one from 0.0.0.0 is not. */
static __always_inline void stack_disown_query(struct __sk_buff *skb, __u32 ip_offset,
					       const struct packet *packet)
{
	__be32 none = 0;

	bpf_l3_csum_replace(skb, ip_offset + offsetof(struct iphdr, check), packet->source[0], none,
			    sizeof(none));
	bpf_skb_store_bytes(skb, ip_offset + offsetof(struct iphdr, saddr), &none, sizeof(none), 0);
}

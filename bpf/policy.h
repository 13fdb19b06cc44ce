/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * An interface's boundaries, allow-send and ttl-override. The rules are only read for a datagram
 * that has no (S,G) entry to vouch for it, or whose entry is screened, or that has a TTL of 1.
 */
#pragma once

#include "route.h"
#include "sender.h"
#include "verifier.h"

struct policy_search {
	const struct policy *policy;
	const struct packet *packet;
	/* The loop writes these. */
	__u32 action;
	__u32 ttl;
	__u32 exempt;
};

static long policy_try_rule(__u64 index, struct policy_search *search)
{
	/* The verifier of Linux 6.1 knows nothing of a loop's index. */
	const struct policy_rule *rule = &search->policy->rules[index % POLICY_RULES_MAX];
	const __u64 *addresses = (const __u64 *)search->packet;
	const __u64 *value = (const __u64 *)&rule->value;
	const __u64 *mask = (const __u64 *)&rule->mask;
	__u64 difference = 0;

	for (int i = 0; i < 4; i++)
		difference |= (addresses[i] ^ value[i]) & mask[i];
	if (difference || (rule->ip_version && rule->ip_version != search->packet->ip_version))
		return 0;
	if (rule->action == POLICY_EXEMPT || (rule->action == POLICY_BOUNDARY && search->exempt)) {
		search->exempt = true;
		return 0;
	}
	if (rule->action != POLICY_RAISE_TTL) {
		search->action = rule->action;
		return 1;
	}
	search->ttl = rule->ttl;
	return 0;
}

static __always_inline bool raise_ttl(struct __sk_buff *skb, __u32 ip_offset,
				      const struct packet *packet, __u8 ttl)
{
	if (packet->ip_version == 4)
		return !bpf_l3_csum_replace(skb, ip_offset + offsetof(struct iphdr, check),
					    bpf_htons(packet->ttl << 8), bpf_htons(ttl << 8), 2) &&
		       !bpf_skb_store_bytes(skb, ip_offset + offsetof(struct iphdr, ttl), &ttl, 1,
					    0);

	/* The hardware's sum over the packet is kept up in whole 16-bit words. */
	__u32 offset = ip_offset + offsetof(struct ipv6hdr, nexthdr);
	__u8 word[2] = {0, ttl};
	return !bpf_skb_load_bytes(skb, offset, word, 1) &&
	       !bpf_skb_store_bytes(skb, offset, word, sizeof(word), BPF_F_RECOMPUTE_CSUM);
}

/* Whether a link's boundaries keep a datagram from leaving there. */
__noinline int policy_bounds(__u32 ifindex, const struct packet *packet)
{
	struct policy_search search = {bpf_map_lookup_elem(&policies, &ifindex), packet,
				       POLICY_ALLOW + unknown_zero, unknown_zero, unknown_zero};

	if (!packet || !search.policy)
		return false;
	bpf_loop(search.policy->count, policy_try_rule, &search, 0);
	return search.action == POLICY_BOUNDARY;
}

/*
 * Counts a refusal. The low byte of the result is the action, and the next the packet's TTL. That
 * is raised only on the first hop, so that it still runs out in a loop.
 */
__noinline int policy_apply(struct __sk_buff *skb, __u32 ip_offset, const struct packet *packet,
			    __u32 datagrams, __u32 ifindex)
{
	const struct interface *in = interface_find(ifindex);
	struct policy_search search = {bpf_map_lookup_elem(&policies, &ifindex), packet,
				       POLICY_ALLOW + unknown_zero, unknown_zero, unknown_zero};

	if (!packet)
		return POLICY_DENY;
	if (!in || !search.policy)
		return packet->ttl << 8 | POLICY_ALLOW;
	bpf_loop(search.policy->count, policy_try_rule, &search, 0);
	if (search.action == POLICY_BOUNDARY) {
		count_data(in, boundary_data, datagrams);
	} else if (search.action == POLICY_DENY) {
		count_data(in, send_denied, datagrams);
	} else if (packet->ttl && packet->ttl < search.ttl && source_is_on_link(ifindex, packet)) {
		if (sender_is_router(skb, ip_offset, ifindex, packet)) {
			count_data(in, ttl_from_router, datagrams);
		} else if (raise_ttl(skb, ip_offset, packet, search.ttl)) {
			count_data(in, ttl_raised, datagrams);
			return (int)search.ttl << 8 | POLICY_ALLOW;
		}
	}
	return packet->ttl << 8 | (int)search.action;
}

/*
 * Put ahead of the BPF programs, this gives them one fault for each check of `xpimd --self-test`.
 * test_self_test.py says what the report must make of them.
 */
#pragma once

#include "../../bpf/packet.h"

/* TC serves only its last output in IPv4, and all the others twice in IPv6. */
#define bpf_clone_redirect(skb, ifindex, flags)                                             \
	((skb)->protocol == bpf_htons(ETH_P_IP) ? 0                                         \
						: bpf_clone_redirect(skb, ifindex, flags) | \
							  bpf_clone_redirect(skb, ifindex, flags))

/* The TTL of IPv4 stays as it is. */
#define ipv4_decrement_ttl(ip) ((void)(ip))

/* The hub broadcasts nothing. */
#define bpf_redirect_map(map, key, flags) \
	(__builtin_strcmp(__func__, "xpimd_share") ? bpf_redirect_map(map, key, flags) : XDP_PASS)

/* XDP counts IPv6 as forwarded, and leaves it to TC after all. */
#define ipv6_write_group_mac(ethernet, ip)                     \
	do {                                                   \
		if (!__builtin_strcmp(__func__, "leave_ipv6")) \
			return XDP_PASS;                       \
		ipv6_write_group_mac(ethernet, ip);            \
	} while (0)

/* Only the first rule of a policy is read. */
#define bpf_loop(turns, callback, context, flags)                                                 \
	bpf_loop(__builtin_strcmp(#callback, "policy_try_rule") ? (turns) : 1, callback, context, \
		 flags)

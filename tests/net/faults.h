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

/* XDP leaves IPv6 to TC after all, and the hub broadcasts nothing: its program has no `version` of
 * its own.
 */
#pragma clang diagnostic ignored "-Wshadow"
static const int version = 6;
#define bpf_redirect_map(map, key, flags) \
	(version == 6 ? XDP_PASS : bpf_redirect_map(map, key, flags))

/* Only the first rule of a policy is read. */
#define bpf_loop(turns, callback, context, flags)                                                 \
	bpf_loop(__builtin_strcmp(#callback, "policy_try_rule") ? (turns) : 1, callback, context, \
		 flags)

/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * While the agent is absent nobody can hold an Assert, and a router that takes a link over would
 * double its streams. So the programs give way by themselves, in two steps:
 *
 * 1. A known neighbour's Assert is a claim to a flow on that link. Its metric does not matter: we
 *    cannot answer, so that router takes itself for the winner.
 * 2. The output yields a source for as long as the claimant's MAC address sends that source onto
 *    the link. A claim alone cuts nothing, and neither does anybody else's data.
 *
 * A route that yields is marked as contested, which keeps it off XDP.
 */
#pragma once

#include "lease.h"
#include "overlay.h"
#include "pim.h"
#include "route.h"
#include "sender.h"
#include "verifier.h"

#define PIM_ASSERT_FIRST_BYTE 0x25
#define ASSERT_RPT_BIT 0x80000000U
#define ASSERT_INFINITE 0xffffffffU
/* The longest Assert has 50 bytes, and some routers pad theirs. */
#define ASSERT_SIZE_MAX 64

/* How far the claimant's copy of a datagram may be ahead of ours, or behind it. */
#define CLAIMANT_SKEW_NS 250000000

MAP(claims, HASH, struct claim_key, __u8, YIELDS_MAX, BPF_F_NO_PREALLOC);
MAP(yields, HASH, struct yield_key, struct yield, YIELDS_MAX, BPF_F_NO_PREALLOC);

/* RFC 7761 §4.9.6. */
#define ASSERT_LAYOUT(address_size)                             \
	struct __attribute__((packed)) {                        \
		__u8 first_byte, reserved;                      \
		__be16 checksum;                                \
		__u8 group_family, group_encoding, group_flags; \
		__u8 mask_length, group[address_size];          \
		__u8 source_family, source_encoding;            \
		__u8 source[address_size];                      \
		__be32 preference, metric;                      \
	}

union assert_message {
	ASSERT_LAYOUT(4) ipv4;
	ASSERT_LAYOUT(16) ipv6;
	__u32 words[ASSERT_SIZE_MAX / 4];
};

enum assert_kind {
	ASSERT_MALFORMED,
	ASSERT_CLAIM,
	ASSERT_CANCEL,
};

static __always_inline enum assert_kind assert_kind_of(__be32 preference, __be32 metric,
						       struct route6_key *flow)
{
	if (preference == ASSERT_INFINITE && metric == ASSERT_INFINITE)
		return ASSERT_CANCEL;
	/* The shared tree's Assert may name the source that set it off. */
	if (preference & bpf_htonl(ASSERT_RPT_BIT))
		__builtin_memset(flow->source, 0, sizeof(flow->source));
	return ASSERT_CLAIM;
}

/* Fills in the flow that a message of either layout is about. */
#define assert_decode(message, length, family, flow)                                          \
	({                                                                                    \
		__builtin_memcpy((flow)->group, (message).group, sizeof((message).group));    \
		__builtin_memcpy((flow)->source, (message).source, sizeof((message).source)); \
		(length) >= sizeof(message) && (message).group_family == (family) &&          \
				(message).source_family == (family) &&                        \
				!(message).group_encoding && !(message).source_encoding &&    \
				(message).mask_length == 8 * sizeof((message).group)          \
			? assert_kind_of((message).preference, (message).metric, flow)        \
			: ASSERT_MALFORMED;                                                   \
	})

static __always_inline enum assert_kind assert_read(struct __sk_buff *skb, __u32 ip_offset,
						    const struct packet *packet,
						    struct route6_key *flow)
{
	union assert_message message = {.words = {}};
	__u64 length = packet->length - packet->header_length, sum = 0;

	if (packet->fragment || !is_for_all_pim_routers(packet) ||
	    !length_is_within(&length, sizeof(message.ipv4), sizeof(message)) ||
	    bpf_skb_load_bytes(skb, ip_offset + packet->header_length, &message, length) ||
	    message.ipv4.first_byte != PIM_ASSERT_FIRST_BYTE)
		return ASSERT_MALFORMED;
	for (int i = 0; i < ASSERT_SIZE_MAX / 4; i++)
		sum += message.words[i];
	if (packet->ip_version == 4)
		return checksum_is_zero(sum) ? assert_decode(message.ipv4, length, 1, flow)
					     : ASSERT_MALFORMED;

	sum += (__u64)bpf_htonl(length) + bpf_htonl(IPPROTO_PIM);
	for (int i = 0; i < 4; i++)
		sum += (__u64)packet->source[i] + packet->destination[i];
	return checksum_is_zero(sum) ? assert_decode(message.ipv6, length, 2, flow)
				     : ASSERT_MALFORMED;
}

static __always_inline struct yield_key yield_key_of(const struct interface *link,
						     const struct packet *packet)
{
	struct yield_key key = {.ifindex = link->ifindex, .ip_version = packet->ip_version};

	__builtin_memcpy(&key.flow, packet, sizeof(key.flow));
	return key;
}

/* A link with no MAC addresses has one other end, and so has the link to an overlay peer. */
static __always_inline void read_sender(struct __sk_buff *skb, __u32 ip_offset,
					const struct interface *link, struct claim_key *claim)
{
	if (ip_offset && !interface_is_peer(link))
		bpf_skb_load_bytes(skb, offsetof(struct ethhdr, h_source), claim->mac, ETH_ALEN);
}

/* A neighbour may share it, as on an ipvlan. Our copies from a hairpin would pass for its own. */
static __always_inline bool is_own_mac(const struct interface *link, const struct claim_key *claim)
{
	__u8 differing = 0, any = 0;

	for (int i = 0; i < ETH_ALEN; i++) {
		differing |= claim->mac[i] ^ link->mac[i];
		any |= claim->mac[i];
	}
	return any && !differing;
}

static __always_inline void note_claim(struct interface *link, const struct claim_key *claim)
{
	__u32 zero = 0;
	struct lease *terms = bpf_map_lookup_elem(&lease, &zero);
	__u8 unused = 0;

	if (!terms)
		return;
	terms->claimed = true;
	__builtin_memcpy(link->last_claimant, claim->mac, sizeof(claim->mac));
	if (bpf_map_update_elem(&claims, claim, &unused, BPF_ANY) && terms->absent)
		count_control(link, yield_limit);
}

/*
 * For link-local PIM that the link admits. The agent may have died a moment ago, and many routers
 * assert only once, so every Assert is noted. An agent that is alive soon removes it.
 */
__noinline int yield_hear_pim(struct __sk_buff *skb, __u32 ip_offset, struct interface *link,
			      const struct packet *packet)
{
	if (!link || !packet || link->ipsec)
		return 0;

	struct claim_key claim = {
		.on = {.ifindex = link->ifindex, .ip_version = packet->ip_version}};
	enum assert_kind kind = assert_read(skb, ip_offset, packet, &claim.on.flow);

	if (kind == ASSERT_MALFORMED || !is_from_neighbor(link->ifindex, packet))
		return 0;
	read_sender(skb, ip_offset, link, &claim);
	if (is_own_mac(link, &claim))
		return 0;
	if (kind == ASSERT_CLAIM)
		note_claim(link, &claim);
	else if (!bpf_map_delete_elem(&claims, &claim))
		bpf_map_delete_elem(&yields, &claim.on);
	return 0;
}

/* If the agent changes the route meanwhile, its change stands. */
static __always_inline void mark_contested(struct route_entry *route, struct route_path path,
					   bool contested)
{
	union path_word before = {.path = path}, after = before;

	after.path.contested = contested;
	if (after.word != before.word)
		__sync_val_compare_and_swap((__u64 *)&route->path, before.word, after.word);
}

static __always_inline bool is_claimed(struct __sk_buff *skb, __u32 ip_offset,
				       const struct interface *link, const struct yield_key *key)
{
	struct claim_key claim = {.on = *key};

	read_sender(skb, ip_offset, link, &claim);
	if (mac_is_shared(claim.mac))
		__builtin_memcpy(claim.mac, link->last_claimant, sizeof(claim.mac));
	if (bpf_map_lookup_elem(&claims, &claim))
		return true;
	__builtin_memset(claim.on.flow.source, 0, sizeof(claim.on.flow.source));
	return bpf_map_lookup_elem(&claims, &claim);
}

/* For a datagram that arrives with no agent. */
__noinline int yield_hear_data(struct __sk_buff *skb, __u32 ip_offset, struct interface *link,
			       const struct packet *packet)
{
	if (!link || !packet || packet->from_stack)
		return 0;

	/* Linux 6.1 takes no map key from the memory of a global function's argument. */
	struct packet on_stack = *packet;
	struct route_entry *route = route_find(&on_stack);
	if (!route && !(route = wildcard_find(packet)))
		return 0;

	struct route_path path = route_read_path(route);
	struct yield_key key = yield_key_of(link, packet);
	if (path.in == link->ifindex || path.output_set == OUTPUT_SET_EMPTY ||
	    !is_claimed(skb, ip_offset, link, &key))
		return 0;

	struct yield fresh = {.heard_ns = bpf_ktime_get_ns()};
	struct yield *yield = bpf_map_lookup_elem(&yields, &key);
	if (yield) {
		yield->heard_ns = fresh.heard_ns;
	} else if (bpf_map_update_elem(&yields, &key, &fresh, BPF_ANY)) {
		count_control(link, yield_limit);
		return 0;
	}
	mark_contested(route, path, true);
	return 0;
}

/* Whether a route's outputs may be yielding. The first datagram with an agent takes the mark off.
 */
static __always_inline bool yield_applies(struct route_entry *route, struct route_path path)
{
	if (!path.contested)
		return false;
	if (lease_terms().absent)
		return true;
	mark_contested(route, path, false);
	return false;
}

/*
 * True, and counted, if the output leaves this datagram to a claimant. A pause in the stream is not
 * the claimant's silence, so that silence counts from the first datagram that it has not matched.
 */
__noinline int yield_withholds(const struct interface *out, const struct packet *packet,
			       __u32 datagrams)
{
	if (!out || !packet)
		return false;

	struct yield_key key = yield_key_of(out, packet);
	struct yield *yield = bpf_map_lookup_elem(&yields, &key);
	if (!yield)
		return false;

	__u64 now_ns = bpf_ktime_get_ns(), heard_ns = yield->heard_ns;
	if (now_ns > heard_ns + CLAIMANT_SKEW_NS) {
		if (yield->missed_ns <= heard_ns)
			yield->missed_ns = now_ns;
		else if (now_ns > yield->missed_ns + CLAIMANT_SKEW_NS)
			return false;
	}
	count_data(out, yielded, datagrams);
	return true;
}

/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Static routes for any source and for ranges. One serves a datagram that has no (S,G) entry, and
 * keeps nothing for its flow. A trie gives the longest source prefix for one length of the group's
 * prefix, and the lengths in use are tried from the longest down.
 */
#pragma once

#include "route.h"

MAP(ranges, LPM_TRIE, struct range_key, struct route_entry, 2 * RANGES_MAX, BPF_F_NO_PREALLOC);

volatile struct range_lengths range_lengths;

static __always_inline __be32 prefix_word(__be32 word, int bits)
{
	if (bits <= 0)
		return 0;
	return bits >= 32 ? word : word & bpf_htonl(~0U << (32 - bits));
}

static __noinline struct route_entry *range_of_length(__u32 ifindex, const struct packet *packet,
						      __u32 length)
{
	struct range_key key = {
		RANGE_KEY_FIXED_BITS + 128, ifindex, packet->ip_version, length, {}, {}};

	for (int i = 0; i < 4; i++) {
		key.group[i] = prefix_word(packet->destination[i], (int)length - 32 * i);
		key.source[i] = packet->source[i];
	}
	return bpf_map_lookup_elem(&ranges, &key);
}

/*
 * Tries the next length below `above`. Returns it if a range has the datagram and its negative if
 * not, or 0 at the end. Not static, so that it is verified once and not for each turn of the loop.
 */
__noinline int range_try_below(__u32 ifindex, const struct packet *packet, __u64 above)
{
	barrier_var(above);
	if (!packet || above > RANGE_LENGTH_START)
		return 0;

	int length =
		packet->ip_version == 4 ? range_lengths.ipv4[above] : range_lengths.ipv6[above];
	return length && range_of_length(ifindex, packet, length) ? length : -length;
}

/* The length of the winning range's group prefix, or 0. */
__noinline int range_search(__u32 ifindex, const struct packet *packet)
{
	int result = -RANGE_LENGTH_START;

	for (int i = 0; i < RANGE_LENGTH_START && result < 0; i++)
		result = range_try_below(ifindex, packet, -result);
	return result;
}

static __always_inline bool ranges_exist(void)
{
	return range_lengths.ipv4[RANGE_LENGTH_START] || range_lengths.ipv6[RANGE_LENGTH_START];
}

static __always_inline struct route_entry *range_find(__u32 ifindex, const struct packet *packet)
{
	int length = ranges_exist() ? range_search(ifindex, packet) : 0;

	return length > 0 ? range_of_length(ifindex, packet, length) : NULL;
}

/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * In a large hash table a look-up misses the processor's cache three times, which is most of what
 * XDP spends on a packet. So with many routes the agent lists those that XDP can carry in an array
 * as well, where one cache line has the key, the path and the counts. The hash table has the last
 * word on any datagram that a shortcut does not forward.
 */
#pragma once

#include "maps.h"

/* The number of slots, a power of two, less one. */
const volatile __u32 shortcut_mask;

/* NULL while the routes are few. */
static __always_inline void *shortcut_table(void *tables)
{
	__u32 zero = 0;

	return bpf_map_lookup_elem(tables, &zero);
}

/* `key` is a struct route4_key or a struct route6_key, perhaps within a packet. */
static __always_inline struct shortcut *shortcut_find(const void *key, const int version)
{
	const int words = version == 4 ? SHORTCUT_KEY4_WORDS : SHORTCUT_KEY6_WORDS;
	void *table = version == 4 ? shortcut_table(&shortcuts4) : shortcut_table(&shortcuts6);

	if (!table)
		return NULL;

	__u32 index = shortcut_hash(key, words) & shortcut_mask;
	for (int probe = 0; probe < 2; probe++, index ^= 1) {
		__u32 slot_number = index;
		__u64 *slot = bpf_map_lookup_elem(table, &slot_number), difference = 0;

		if (!slot)
			break;
		for (int i = 0; i < words; i++)
			difference |= slot[i] ^ ((const __u64 *)key)[i];
		if (!difference)
			return (void *)(slot + words);
	}
	return NULL;
}

/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The maps. The TC object makes them and the XDP object shares them. */
#pragma once

#include <stdbool.h>

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "xpimd/maps.h"

#define SIZED_BY_AGENT 1

#define MAP(name, kind, key_type, value_type, entries, flags) \
	struct {                                              \
		__uint(type, BPF_MAP_TYPE_##kind);            \
		__type(key, key_type);                        \
		__type(value, value_type);                    \
		__uint(max_entries, entries);                 \
		__uint(map_flags, flags);                     \
	} name SEC(".maps")

#define RING(name, size)                            \
	struct {                                    \
		__uint(type, BPF_MAP_TYPE_RINGBUF); \
		__uint(max_entries, size);          \
	} name SEC(".maps")

MAP(interfaces, ARRAY, __u32, struct interface, SIZED_BY_AGENT, BPF_F_MMAPABLE);
MAP(interface_slots, HASH, __u32, __u32, SIZED_BY_AGENT, 0);
MAP(data_verdicts, PERCPU_ARRAY, __u32, struct data_verdicts, SIZED_BY_AGENT, 0);
MAP(neighbors, HASH, struct neighbor_key, struct neighbor_policer, 32768, BPF_F_NO_PREALLOC);
MAP(onlink, LPM_TRIE, struct onlink_key, struct onlink_reasons, 1 << 20, BPF_F_NO_PREALLOC);

MAP(policies, HASH, __u32, struct policy, SIZED_BY_AGENT, BPF_F_NO_PREALLOC);
MAP(local_members, HASH, struct local_member_key, struct local_member, 1 << 14, BPF_F_NO_PREALLOC);

MAP(routes4, HASH, struct route4_key, struct route_entry, SIZED_BY_AGENT, BPF_F_NO_PREALLOC);
MAP(routes6, HASH, struct route6_key, struct route_entry, SIZED_BY_AGENT, BPF_F_NO_PREALLOC);
MAP(busy_routes, PERCPU_HASH, __u32, struct route_counters, 8192, BPF_F_NO_PREALLOC);

/* Each holds one array, or none. */
#define SHORTCUTS(name, slot_type)                                     \
	struct {                                                       \
		__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);              \
		__type(key, __u32);                                    \
		__uint(max_entries, 1);                                \
		__array(                                               \
			values, struct {                               \
				__uint(type, BPF_MAP_TYPE_ARRAY);      \
				__uint(key_size, sizeof(__u32));       \
				__uint(value_size, sizeof(slot_type)); \
				__uint(max_entries, 1);                \
				__uint(map_flags, SHORTCUT_MAP_FLAGS); \
			});                                            \
	} name SEC(".maps")

SHORTCUTS(shortcuts4, struct shortcut_slot4);
SHORTCUTS(shortcuts6, struct shortcut_slot6);

MAP(outputs, HASH, struct output_key, struct output_chunk, SIZED_BY_AGENT, BPF_F_NO_PREALLOC);
MAP(set_summaries, ARRAY, __u32, struct set_summary, SET_SUMMARIES, BPF_F_MMAPABLE);

struct devmap {
	__uint(type, BPF_MAP_TYPE_DEVMAP);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct bpf_devmap_val));
	__uint(max_entries, 1);
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__type(key, __u32);
	__uint(max_entries, DEVMAP_SLOTS);
	__array(values, struct devmap);
} devmaps SEC(".maps");

RING(pim_ring, PIM_RING_SIZE);
RING(member_ring, MEMBER_RING_SIZE);
RING(event_ring, EVENT_RING_SIZE);
MAP(control_scratch, PERCPU_ARRAY, __u32, union control_record, 1, 0);
MAP(recent_events, ARRAY, __u32, struct recent_event, RECENT_EVENT_SLOTS, 0);
MAP(event_buckets, ARRAY, __u32, __u64, 2, 0);

RING(copy_ring, COPY_RING_SIZE);
MAP(group_ranges, LPM_TRIE, struct group_range_key, __u8, 1 << 16, BPF_F_NO_PREALLOC);
MAP(register_policer, ARRAY, __u32, struct register_policer, 1, 0);
MAP(register_flows, ARRAY, __u32, __u64, REGISTER_FLOW_SLOTS, 0);

/* The size of `interfaces`, a power of two, less one. */
const volatile __u32 interface_mask;

/* An interface takes the slot that its ifindex's low bits name, unless another had it first. */
static __always_inline struct interface *interface_find(__u32 ifindex)
{
	__u32 slot = ifindex & interface_mask;
	struct interface *interface = bpf_map_lookup_elem(&interfaces, &slot);

	if (interface && interface->ifindex == ifindex)
		return interface;
	__u32 *other_slot = bpf_map_lookup_elem(&interface_slots, &ifindex);
	if (!other_slot)
		return NULL;
	slot = *other_slot;
	return bpf_map_lookup_elem(&interfaces, &slot);
}

static __always_inline struct data_verdicts *data_verdicts_of(const struct interface *interface)
{
	__u32 slot = interface->slot;

	return bpf_map_lookup_elem(&data_verdicts, &slot);
}

#define count_data(interface, verdict, datagrams)                              \
	do {                                                                   \
		struct data_verdicts *verdicts_ = data_verdicts_of(interface); \
		if (verdicts_)                                                 \
			verdicts_->verdict += (datagrams);                     \
	} while (0)

#define count_control(interface, verdict) __sync_fetch_and_add(&(interface)->verdicts.verdict, 1)

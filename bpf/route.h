/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Finding a route, and counting on it. */
#pragma once

#include <linux/errno.h>

#include "maps.h"
#include "packet.h"

static __always_inline struct route_entry *route_find(const struct packet *packet)
{
	if (packet->ip_version == 6)
		return bpf_map_lookup_elem(&routes6, packet->source);
	__be32 key[2] = {packet->source[0], packet->destination[0]};
	return bpf_map_lookup_elem(&routes4, key);
}

static __always_inline struct route_entry *wildcard_find(const struct packet *packet)
{
	struct packet any_source = *packet;

	__builtin_memset(any_source.source, 0, sizeof(any_source.source));
	return route_find(&any_source);
}

static __always_inline bool source_is_on_link(__u32 ifindex, const struct packet *packet)
{
	struct onlink_key key = {ONLINK_KEY_FIXED_BITS + 128, ifindex, packet->ip_version, {}};

	__builtin_memcpy(key.address, packet->source, sizeof(key.address));
	return packet->from_stack || bpf_map_lookup_elem(&onlink, &key);
}

union path_word {
	struct route_path path;
	__u64 word;
};

static __always_inline struct route_path route_read_path(const struct route_entry *route)
{
	union path_word copy = {.word = *(const volatile __u64 *)&route->path};

	return copy.path;
}

static __always_inline void route_write_path(struct route_entry *route, struct route_path path)
{
	union path_word copy = {.path = path};

	*(volatile __u64 *)&route->path = copy.word;
}

/* Where a CPU that does not own the route's counters can count alone, or NULL. */
static __noinline struct route_counters *route_claim_counters(struct route_entry *route, __u32 cpu)
{
	__u32 id = route->id;

	if (route->counted_by == COUNTED_BY_NOBODY &&
	    __sync_val_compare_and_swap(&route->counted_by, COUNTED_BY_NOBODY, cpu) ==
		    COUNTED_BY_NOBODY)
		return &route->counters;
	if (route->counted_by == COUNTED_ATOMICALLY)
		return NULL;
	if (route->counted_by != COUNTED_PER_CPU) {
		struct route_counters zeros = {};
		int result = (int)bpf_map_update_elem(&busy_routes, &id, &zeros, BPF_NOEXIST);

		if (result == 0 || result == -EEXIST)
			route->counted_by = COUNTED_PER_CPU;
		else if (result == -E2BIG)
			route->counted_by = COUNTED_ATOMICALLY;
	}
	return bpf_map_lookup_elem(&busy_routes, &id);
}

static __always_inline bool route_is_counted_by(const struct route_entry *route, __u32 cpu)
{
	return (__u16)route->counted_by == cpu;
}

/* NULL if this CPU has none to itself. */
static __always_inline struct route_counters *route_own_counters(struct route_entry *route)
{
	__u32 cpu = bpf_get_smp_processor_id();

	return route_is_counted_by(route, cpu) ? &route->counters
					       : route_claim_counters(route, cpu);
}

/* If another CPU has the flow too, its next datagram undoes this. */
#define TAKE_BACK_PERIOD 256

static __always_inline void route_take_back(struct route_entry *route,
					    const struct route_counters *own, __u32 cpu)
{
	if (route->counted_by != COUNTED_PER_CPU)
		return;
	route->counters.cadence = own->cadence;
	route->counted_by = cpu | COUNTED_BUSY_TOO;
}

#define count_route(route, counter, datagrams, byte_count)                           \
	do {                                                                         \
		__u32 cpu_ = bpf_get_smp_processor_id();                             \
		struct route_counters *own_ = NULL;                                  \
		if (__builtin_expect(route_is_counted_by(route, cpu_), true)) {      \
			(route)->counters.counter += (datagrams);                    \
			(route)->counters.bytes += (byte_count);                     \
		} else if ((own_ = route_claim_counters(route, cpu_))) {             \
			own_->counter += (datagrams);                                \
			own_->bytes += (byte_count);                                 \
			if (own_->counter % TAKE_BACK_PERIOD < (datagrams))          \
				route_take_back(route, own_, cpu_);                  \
		} else {                                                             \
			__sync_fetch_and_add(&(route)->counters.counter, datagrams); \
			__sync_fetch_and_add(&(route)->counters.bytes, byte_count);  \
		}                                                                    \
	} while (0)

/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reports of flows that have no route, arrive on the wrong interface, or were asked about. */
#pragma once

#include "packet.h"
#include "rate.h"

#define EVENT_REPEAT_MS 500
/* For each kind of event, so that a storm of new flows cannot hold up an Assert. */
#define INTERFACE_EVENT_RATE RATE(10000, 4000)
#define OVERALL_EVENT_RATE RATE(20000, 5000)

static __always_inline __u64 hash_mix(__u64 hash, __u64 word)
{
	hash = (hash ^ word) * 0x9e3779b97f4a7c15;
	return hash ^ hash >> 32;
}

static __always_inline __u64 flow_hash(__u64 hash, const struct packet *packet)
{
	for (int i = 0; i < 4; i++)
		hash = hash_mix(hash, (__u64)packet->source[i] << 32 | packet->destination[i]);
	return hash;
}

/*
 * `state` stands for the route that the packet met: after a change to it, the flow is due at once.
 * Flows that share a slot of `recent_events` are reported more often, never less.
 */
static __noinline void event_report(struct interface *interface, const struct packet *packet,
				    enum event_kind kind, __u64 state)
{
	struct flow_event event = {.ifindex = interface->ifindex, .ip_version = packet->ip_version};
	__u64 hash = flow_hash(hash_mix(hash_mix(0, state), event.ifindex), packet);

	__builtin_memcpy(&event.flow, packet, sizeof(event.flow));

	__u32 slot = hash % RECENT_EVENT_SLOTS;
	__u32 bucket_index = kind;
	struct recent_event *recent = bpf_map_lookup_elem(&recent_events, &slot);
	__u64 *overall = bpf_map_lookup_elem(&event_buckets, &bucket_index);
	if (!recent || !overall)
		return;

	__u64 now_ns = bpf_ktime_get_ns();
	struct recent_event current = {hash >> 32, now_ns / 1000000};
	if (recent->fingerprint == current.fingerprint &&
	    current.time_ms - recent->time_ms < EVENT_REPEAT_MS)
		return;

	if (!bucket_take(&interface->event_buckets[kind & 1], INTERFACE_EVENT_RATE, now_ns) ||
	    !bucket_take(overall, OVERALL_EVENT_RATE, now_ns)) {
		count_control(interface, event_rate_limited);
	} else if (bpf_ringbuf_output(&event_ring, &event, sizeof(event), 0)) {
		count_control(interface, event_ring_full);
	} else {
		count_control(interface, event_sent);
		*recent = current;
	}
}

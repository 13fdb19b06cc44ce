/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Copies the first datagrams of a stream to the agent, which sends them to the outputs that the
 * route's entry does not have yet. A gate lets the agent then change the entry at a moment when it
 * has read every copy, so that no datagram overtakes one that the agent still has to send.
 */
#pragma once

#include "copy.h"
#include "events.h"
#include "replicate.h"
#include "route.h"

#define ONSET_FLOW_RATE RATE(100, 1024)
#define ONSET_INTERFACE_RATE RATE(20000, 16384)
/* The copies share PIM's ring, the only large one, with a smaller quota than any PIM message. */
#define ONSET_RING_QUOTA (4 * MIB)

MAP(onset_flows, ARRAY, __u32, __u64, ONSET_FLOW_SLOTS, 0);
MAP(gates, HASH, __u32, struct gate, GATES_MAX, BPF_F_NO_PREALLOC);

/* The fields of a gate's state. The count of passages makes each state differ from the last. */
#define GATE_SWAPPING 1ULL
#define GATE_ONE_INSIDE 2ULL
#define GATE_ALL_INSIDE 0xfffeULL
#define GATE_ONE_PASSED 0x10000ULL

/* False, and counted, if no copy was made. Flows may share a bucket. */
__noinline int onset_copy(struct __sk_buff *skb, __u32 ip_offset, __u32 ifindex,
			  const struct packet *packet)
{
	struct interface *in = interface_find(ifindex);

	if (!in || !packet || packet->ttl <= 1)
		return false;

	__u32 slot = flow_hash(ifindex, packet) % ONSET_FLOW_SLOTS;
	__u64 *flow = bpf_map_lookup_elem(&onset_flows, &slot);
	__u32 datagrams = train_of(skb, ip_offset, packet).datagrams;
	struct copy_record header = {ifindex, packet->length, datagrams > 1 ? skb->gso_size : 0,
				     COPY_OF_ONSET, packet->ttl};
	__u64 now_ns = bpf_ktime_get_ns();
	if (!flow || !bucket_has_token(flow, ONSET_FLOW_RATE, now_ns) ||
	    !bucket_take(&in->onset_bucket, ONSET_INTERFACE_RATE, now_ns) ||
	    bpf_ringbuf_query(&pim_ring, BPF_RB_AVAIL_DATA) >= ONSET_RING_QUOTA ||
	    !copy_to_ring(&pim_ring, skb, ip_offset, &header)) {
		count_data(in, onset_limited, datagrams);
		return false;
	}
	bucket_charge(flow, ONSET_FLOW_RATE, now_ns, datagrams);
	count_data(in, onset_copied, datagrams);
	return true;
}

/*
 * For a route whose path was read as gated. Reads the path again, which then holds for this
 * datagram, and returns whether the agent has a copy. A copy that was due and failed is reported.
 */
static __always_inline bool gate_pass(struct __sk_buff *skb, __u32 ip_offset, __u32 ifindex,
				      const struct packet *packet, const struct route_entry *route,
				      struct route_path *path)
{
	__u32 id = route->id;
	struct gate *gate = bpf_map_lookup_elem(&gates, &id);
	bool swapping = gate && __sync_fetch_and_add(&gate->state, GATE_ONE_INSIDE) & GATE_SWAPPING;

	*path = swapping ? gate->next : route_read_path(route);

	bool due = path->gated && (ifindex == path->in || (gate && ifindex == gate->second_in));
	bool copied = due && onset_copy(skb, ip_offset, ifindex, packet);
	if (due)
		path->report = !copied;
	if (gate && copied)
		gate->unread_until = bpf_ringbuf_query(&pim_ring, BPF_RB_PROD_POS);
	if (gate)
		__sync_fetch_and_add(&gate->state, GATE_ONE_PASSED - GATE_ONE_INSIDE);
	return copied;
}

/* False, with nothing changed, if the agent has not read all that came through the gate. */
static __always_inline bool gate_swap(struct route_entry *route, struct route_path path)
{
	__u32 id = route->id;
	struct gate *gate = bpf_map_lookup_elem(&gates, &id);

	if (!gate) {
		route_write_path(route, path);
		return true;
	}

	__u64 state = __sync_fetch_and_add(&gate->state, 0);
	gate->next = path;
	if (state & GATE_ALL_INSIDE ||
	    bpf_ringbuf_query(&pim_ring, BPF_RB_CONS_POS) < gate->unread_until ||
	    __sync_val_compare_and_swap(&gate->state, state, state | GATE_SWAPPING) != state)
		return false;
	route_write_path(route, path);
	__sync_fetch_and_add(&gate->state, -GATE_SWAPPING);
	return true;
}

/* The agent runs this once a route's path is gated. Copies from before count as unread too. */
SEC("syscall")
int xpimd_gate(const struct gate_request *argument)
{
	struct gate_request request = *argument;
	struct gate *known = bpf_map_lookup_elem(&gates, &request.route_id);
	struct gate gate = {.unread_until = bpf_ringbuf_query(&pim_ring, BPF_RB_PROD_POS),
			    .second_in = request.second_in};

	if (!known)
		return (int)-bpf_map_update_elem(&gates, &request.route_id, &gate, BPF_NOEXIST);
	known->second_in = request.second_in;
	return 0;
}

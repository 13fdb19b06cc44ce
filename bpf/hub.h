/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Shared clones, the input's half. bpf_clone_redirect copies a packet for each output, whereas a
 * generic XDP broadcast makes clones that share their bytes. So TC queues the packet for the hub, a
 * veth pair of our own, where hub_programs.h broadcasts it. Meanwhile a ticket takes the place of
 * its MAC addresses.
 *
 * That queue is the CPU's backlog, and a datagram that TC sent by itself would overtake those in
 * it. So while a flow has a ticket waiting, its next datagram gets one too, whatever its path.
 */
#pragma once

#include <linux/pkt_cls.h>

#include "lease.h"
#include "packet.h"

/* No group's MAC address starts so. The low bit keeps the frame a multicast one to the kernel. */
#define TICKET_MARK 0xff

struct ticket {
	__u8 mark;
	__u8 broadcast : 1; /* else TC serves the set, at the hub */
	__u8 seen_by_xdp : 1;
	__u8 has_waited : 1;
	__u8 local : 1;
	__u8 contested : 1;
	__u8 from_stack : 1;
	__u8 ranged : 1;
	__u16 output_set;
	__u16 generation; /* the set's: a queue can outlast the wait before its number is reused */
	__u16 in_slot;
	__u32 number; /* counts on each CPU, and is never 0 */
};

/* A ticket for all of a route's outputs. Such a flow stays undivided until the queue has drained.
 */
#define UNDIVIDED 0xffff
#define HUB_FLOW_BITS 10

/* One CPU's. */
struct hub_queue {
	__u32 issued;
	__u32 served;
	__u32 last_waiting; /* the last ticket that was sent to the back of the queue */
	struct ticket open; /* its broadcast has begun and not ended; else its number is 0 */
	struct ticket last; /* of the last broadcast */
	__u32 uncounted;    /* broadcasts to its set that the outputs' counters lack */
	/* The last ticket of each flow. Flows that share an entry wait more often, never less. */
	struct hub_flow {
		__u32 number;
		__u32 output_set;
	} flows[1 << HUB_FLOW_BITS];
};

MAP(hub_queues, PERCPU_ARRAY, __u32, struct hub_queue, 1, 0);

volatile struct hub_state hub;

static __always_inline struct hub_queue *hub_queue_here(void)
{
	__u32 zero = 0;

	return bpf_map_lookup_elem(&hub_queues, &zero);
}

static __always_inline bool hub_has_yet_to_serve(const struct hub_queue *queue, __u32 number)
{
	return number - queue->served - 1 < queue->issued - queue->served;
}

static __always_inline struct hub_flow *hub_flow_of(struct hub_queue *queue,
						    const struct packet *packet)
{
	__u32 source = packet->source[0] ^ packet->source[3];
	__u32 group = packet->destination[0] ^ packet->destination[3];
	__u64 hash = ((__u64)source << 32 | group) * 0x9e3779b97f4a7c15;

	return &queue->flows[hash >> (64 - HUB_FLOW_BITS)];
}

static __always_inline struct set_summary *summary_of(__u32 output_set)
{
	return bpf_map_lookup_elem(&set_summaries, &output_set);
}

/* Whether the hub can broadcast the packet. On the way there, the kernel clears its priority. */
static __always_inline bool hub_takes(const struct __sk_buff *skb, const struct interface *in,
				      const struct set_summary *shared, __u32 size)
{
	return hub.sharing && shared->shared_devmap != DEVMAP_NONE && size <= shared->shared_mtu &&
	       !skb->gso_size && !skb->priority && in->is_auto && !in->skips_hub;
}

/*
 * Decides which of a set's outputs get a packet through the hub, and fills in the ticket for them.
 * Returns the set of the others. If that is the whole set, the ticket has no number.
 */
__noinline int hub_divide(struct __sk_buff *skb, const struct interface *in,
			  const struct packet *packet, __u32 size, struct ticket *ticket)
{
	if (!in || !packet || !ticket)
		return OUTPUT_SET_EMPTY;

	__u32 whole = ticket->output_set;
	struct hub_queue *queue = hub_queue_here();
	const struct set_summary *summary = summary_of(whole);
	/* With no agent, nobody would notice that an output has been given a shaper. */
	if (!queue || !summary || !hub.tc_end || lease_terms().absent)
		return (int)whole;

	union set_parts parts = {.word = *(const volatile __u32 *)&summary->parts};
	const struct set_summary *shared = summary_of(parts.shared);
	struct hub_flow *flow = hub_flow_of(queue, packet);
	bool waiting = hub_has_yet_to_serve(queue, flow->number);
	if (!shared)
		return (int)whole;
	if (waiting && (!parts.shared || flow->output_set != parts.shared)) {
		ticket->broadcast = false;
		ticket->generation = summary->generation;
		flow->output_set = UNDIVIDED;
		parts.rest = OUTPUT_SET_EMPTY;
	} else {
		if (!parts.shared || !hub_takes(skb, in, shared, size))
			ticket->broadcast = false;
		if (!ticket->broadcast && !waiting)
			return (int)whole;
		ticket->generation = shared->generation;
		flow->output_set = ticket->output_set = parts.shared;
	}
	if (!++queue->issued)
		queue->issued++;
	flow->number = ticket->number = queue->issued;
	return parts.rest;
}

/* Of the Ethernet header that the set's copies will have. */
static __always_inline __u32 shared_header_sum(const struct ethhdr *ethernet,
					       const struct set_summary *shared)
{
	const __u16 *source = (const __u16 *)shared->shared_mac;

	return ETHERNET_WORD(__u16, ethernet, h_dest, 0) +
	       ETHERNET_WORD(__u16, ethernet, h_dest, 2) +
	       ETHERNET_WORD(__u16, ethernet, h_dest, 4) + source[0] + source[1] + source[2] +
	       ETHERNET_WORD(__u16, ethernet, h_proto, 0);
}

static __always_inline void ticket_write(struct ethhdr *ethernet, const struct ticket *ticket)
{
	for (int i = 0; i < 3; i++)
		ETHERNET_WORD(__u32, ethernet, h_dest, 4 * i) = ((const __u32 *)ticket)[i];
}

static __always_inline struct ticket ticket_read(const struct ethhdr *ethernet)
{
	struct ticket ticket;

	for (int i = 0; i < 3; i++)
		((__u32 *)&ticket)[i] = ETHERNET_WORD(__u32, ethernet, h_dest, 4 * i);
	return ticket;
}

/* The words of skb->cb, which a packet and its clones keep on their way through the backlog. */
#define CB_TICKET_NUMBER 0
#define CB_PRIORITY 1

/*
 * For a packet whose TTL is lowered and whose header has its group's address. Gives a TC verdict.
 * With `keep` it queues a clone, and the packet stays, but for its MAC addresses.
 */
__noinline int hub_enqueue(struct __sk_buff *skb, const struct ticket *ticket, int keep)
{
	struct ethhdr *ethernet = PACKET_POINTER(skb->data);
	const struct set_summary *shared = ticket ? summary_of(ticket->output_set) : NULL;

	if (!shared || (void *)(ethernet + 1) > PACKET_POINTER(skb->data_end))
		return TC_ACT_SHOT;

	__u32 header_sum = shared_header_sum(ethernet, shared);
	ticket_write(ethernet, ticket);
	skb->cb[CB_TICKET_NUMBER] = ticket->number;
	skb->cb[CB_PRIORITY] = skb->priority;
	if (ticket->broadcast) {
		/* A veth takes the header out of a card's sum, and a broadcast never put it in. */
		bpf_csum_update(skb, header_sum);
		/* Nor does it clear a time of arrival, which fq would take for one of departure. */
		bpf_skb_set_tstamp(skb, bpf_ktime_get_ns(), BPF_SKB_TSTAMP_DELIVERY_MONO);
	}

	/* Generic XDP would gather a train into one buffer, so those go to the end without it. */
	__u32 end = ticket->broadcast ? hub.xdp_end : hub.tc_end;
	if (!keep)
		return (int)bpf_redirect(end, BPF_F_INGRESS);
	bpf_clone_redirect(skb, end, BPF_F_INGRESS);
	if (ticket->broadcast)
		bpf_csum_update(skb, ~header_sum);
	return TC_ACT_STOLEN;
}

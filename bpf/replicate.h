/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Replication in TC. */
#pragma once

#include <linux/pkt_cls.h>
#include <linux/udp.h>

#include "hub.h"
#include "local_stack.h"
#include "masquerade.h"
#include "overlay.h"
#include "policy.h"
#include "verifier.h"
#include "yield.h"

/* One packet may be a train of datagrams (GSO), which is cut up on the way out. */
struct train {
	__u32 datagrams;
	__u32 longest; /* with whatever trails it in the frame */
	__u32 bytes;
};

/* What is to be done with a packet. */
struct order {
	__u32 output_set;
	__u32 ip_offset;
	struct train train;
	__u32 had_it;   /* a link that is no output for this packet, or 0 */
	bool ranged;    /* the set is a range's, and may hold links that bound this group */
	bool local;     /* the router's local stack may want copies */
	bool prepared;  /* its TTL is lowered: it comes from the relay or the hub */
	bool relayed;   /* XDP has served the outputs that it can */
	bool strayed;   /* its input is not the route's, and may be among the outputs */
	bool contested; /* an output may be yielding */
	bool delegated; /* set on the way: the agent serves an output */
};

struct replication {
	struct __sk_buff *skb;
	const struct packet *packet;
	const struct interface *in;
	struct order *order;

	/* The loop over the outputs writes the rest. verifier.h says how such fields must start. */
	__u8 damaged; /* memory ran short halfway through a rewrite */
	const struct output_chunk *chunk;
	/* The output that the packet is addressed for, and not yet sent to. */
	const struct interface *pending;
};

static __always_inline struct train train_of(const struct __sk_buff *skb, __u32 ip_offset,
					     const struct packet *packet)
{
	__u32 headers = packet->header_length + sizeof(struct udphdr);
	__u32 segment = skb->gso_size;

	if (!segment || packet->length <= headers + segment)
		return (struct train){1, skb->len - ip_offset, packet->length};
	__u32 datagrams = (packet->length - headers + segment - 1) / segment;
	return (struct train){datagrams, headers + segment,
			      packet->length + (datagrams - 1) * headers};
}

/* Every copy gets an Ethernet header. The kernel takes it off again for a link that has none. */
static __always_inline bool rewrite(struct __sk_buff *skb, const struct packet *packet,
				    __u32 ip_offset)
{
	if (!ip_offset && bpf_skb_change_head(skb, ETH_HLEN, 0))
		return false;

	struct ethhdr *ethernet = PACKET_POINTER(skb->data);
	struct iphdr *ip4 = (void *)(ethernet + 1);
	struct ipv6hdr *ip6 = (void *)(ethernet + 1);
	const void *end = PACKET_POINTER(skb->data_end);
	if ((void *)(ip4 + 1) > end)
		return false;
	ethernet->h_proto = skb->protocol;
	if (packet->ip_version == 4) {
		ipv4_write_group_mac(ethernet, ip4);
		ipv4_decrement_ttl(ip4);
	} else {
		if ((void *)(ip6 + 1) > end)
			return false;
		ipv6_write_group_mac(ethernet, ip6);
		ip6->hop_limit--;
		bpf_csum_update(skb, ~(__u32)bpf_htons(1)); /* the hardware's sum over the packet */
	}
	return true;
}

static __always_inline bool prepare(const struct replication *job)
{
	const struct order *order = job->order;

	if (order->prepared)
		return true;
	if (order->local)
		stack_keep(job->skb, job->in, job->packet, order->train.datagrams);
	return rewrite(job->skb, job->packet, order->ip_offset);
}

static __always_inline bool address_for(struct __sk_buff *skb, const struct interface *out)
{
	struct ethhdr *ethernet = PACKET_POINTER(skb->data);

	if ((void *)(ethernet + 1) > PACKET_POINTER(skb->data_end))
		return false;
	write_source_mac(ethernet, out->mac);
	return true;
}

static __always_inline void clone_to(struct __sk_buff *skb, const struct interface *out,
				     __u32 datagrams)
{
	if (bpf_clone_redirect(skb, out->ifindex, 0) == 0)
		count_data(out, sent_tc, datagrams);
	else
		count_data(out, output_failed, datagrams);
}

/* False if the packet is of no more use. */
static __always_inline bool send_clone(const struct replication *job, const struct interface *out)
{
	__u32 datagrams = job->order->train.datagrams;

	if (out->host_only)
		return true;
	if (interface_is_peer(out)) {
		overlay_send(job->skb, out->ifindex, job->packet, datagrams,
			     job->order->train.longest);
	} else if (!out->masquerades) {
		clone_to(job->skb, out, datagrams);
	} else {
		if (masquerade_begin(job->skb, out, job->packet, datagrams))
			clone_to(job->skb, out, datagrams);
		return masquerade_end(job->skb, job->packet);
	}
	return true;
}

/* True if the agent will fragment it. */
__noinline int exceed_mtu(struct __sk_buff *skb, __u32 ip_offset, const struct interface *out,
			  const struct packet *packet, __u32 datagrams)
{
	struct data_verdicts *verdicts = out ? data_verdicts_of(out) : NULL;

	if (!verdicts || !packet)
		return false;

	struct copy_record header = {
		out->ifindex, packet->length, datagrams > 1 ? skb->gso_size : 0,
		packet->may_fragment ? COPY_TO_FRAGMENT : COPY_TOO_BIG, packet->ttl};
	bool copied = (packet->may_fragment || packet->ip_version == 6) &&
		      slow_path_copy(skb, ip_offset, &header, datagrams);
	if (!packet->may_fragment) {
		verdicts->output_mtu += datagrams;
		verdicts->too_big_reported += copied;
	} else if (copied) {
		verdicts->output_fragmented += datagrams;
	} else {
		verdicts->slow_path_limited += datagrams;
	}
	return packet->may_fragment && copied;
}

/* For a frame that is too long. True if only its trailer was, which is now gone. */
static __noinline bool make_fit(struct replication *job, const struct interface *out)
{
	__u32 ip_offset = job->pending ? ETH_HLEN : job->order->ip_offset;
	__u32 length = job->packet->length;

	if (length > out->mtu) {
		job->order->delegated |= exceed_mtu(job->skb, ip_offset, out, job->packet,
						    job->order->train.datagrams);
		return false;
	}
	if (bpf_skb_change_tail(job->skb, ip_offset + length, 0)) {
		count_data(out, output_failed, 1);
		return false;
	}
	job->order->train.longest = length;
	return true;
}

/* NULL if the agent has retired the set since the loop began. */
static __always_inline const __u32 *ifindex_at(struct replication *job, __u32 index)
{
	__u64 position = index % OUTPUTS_PER_CHUNK;

	if (index && !position) {
		struct output_key key = {job->order->output_set, index / OUTPUTS_PER_CHUNK};
		const struct output_chunk *next = bpf_map_lookup_elem(&outputs, &key);

		if (!next)
			return NULL;
		job->chunk = next;
	}
	/* The verifier does not know the range of a remainder. */
	barrier_var(position);
	return position < OUTPUTS_PER_CHUNK ? &job->chunk->ifindexes[position] : NULL;
}

/* NULL, with the reason counted, if that output cannot take the packet. */
static __always_inline const struct interface *output_for(struct replication *job, __u32 ifindex)
{
	const struct interface *out = interface_find(ifindex);

	if (!out) {
		count_data(job->in, output_gone, job->order->train.datagrams);
		return NULL;
	}
	if (out == job->in || ifindex == job->order->had_it ||
	    (job->order->relayed && out->takes_xdp))
		return NULL;
	if (job->order->ranged && out->has_policy && policy_bounds(ifindex, job->packet))
		return NULL;
	if (out->masquerades && !masquerade_address(out, job->packet)) {
		count_data(out, masquerade_no_address, job->order->train.datagrams);
		return NULL;
	}
	if (job->order->contested && yield_withholds(out, job->packet, job->order->train.datagrams))
		return NULL;
	return job->order->train.longest <= out->mtu || make_fit(job, out) ? out : NULL;
}

/* An output is only sent to once the next is known, so that the last needs no clone. */
static long visit_output(__u32 index, struct replication *job)
{
	const __u32 *ifindex = ifindex_at(job, index);

	if (!ifindex)
		return 1;

	const struct interface *out = output_for(job, *ifindex);
	if (!out)
		return 0;

	bool ready = job->pending ? send_clone(job, job->pending) : prepare(job);
	if (!ready || !address_for(job->skb, out)) {
		count_data(out, output_failed, job->order->train.datagrams);
		job->pending = NULL;
		job->damaged = true;
		return 1;
	}
	if (job->order->local)
		stack_overhear(job->skb, ETH_HLEN, out, job->packet, job->order->train.datagrams);
	job->pending = out;
	return 0;
}

static __always_inline bool may_need_hub(const struct interface *in, const struct order *order,
					 const struct set_summary *summary)
{
	const struct hub_queue *queue = hub_queue_here();

	return !order->prepared && !order->had_it && summary && queue &&
	       ((summary->parts.word && in->is_auto) || queue->issued != queue->served);
}

/* The set that is left to TC. If the hub is to serve other outputs, `ticket` has a number. */
static __always_inline __u32 divide(const struct replication *job, struct ticket *ticket)
{
	*ticket = (struct ticket){.mark = TICKET_MARK,
				  .broadcast = !job->order->local && !job->order->contested &&
					       !job->order->strayed,
				  .ranged = job->order->ranged,
				  .local = job->order->local,
				  .contested = job->order->contested,
				  .from_stack = job->packet->from_stack,
				  .output_set = job->order->output_set,
				  .in_slot = job->in->slot};
	return hub_divide(job->skb, job->in, job->packet, job->order->train.longest, ticket);
}

/* For a packet that no last output takes for itself. */
static __always_inline int finish(struct replication *job, const struct ticket *ticket)
{
	int action = TC_ACT_STOLEN;

	if (!job->pending && !job->damaged && !ticket->number)
		return TC_ACT_UNSPEC;
	if (job->damaged || !(job->pending ? send_clone(job, job->pending) : prepare(job)))
		action = TC_ACT_SHOT;
	if (ticket->number && action != TC_ACT_SHOT)
		action = hub_enqueue(job->skb, ticket, overlay_has_put_off());
	if (has_overlay)
		overlay_finish(job->skb);
	return action;
}

__noinline int replicate_to_set(struct __sk_buff *skb, const struct packet *packet,
				const struct interface *in, struct order *order)
{
	if (!packet || !in || !order)
		return TC_ACT_SHOT;

	struct replication *job = &(struct replication){skb, packet, in, .order = order};
	const struct set_summary *summary = summary_of(order->output_set);
	struct ticket ticket = {};
	struct output_key key = {
		may_need_hub(in, order, summary) ? divide(job, &ticket) : order->output_set, 0};

	if (ticket.number) {
		order->output_set = key.output_set;
		summary = summary_of(key.output_set);
	}

	const struct output_chunk *first =
		summary ? &summary->first : bpf_map_lookup_elem(&outputs, &key);
	if (!first)
		return TC_ACT_UNSPEC;
	job->chunk = first;
	job->pending = unknown_null_interface();
	job->damaged = unknown_zero;
	bpf_loop(first->total, visit_output, job, 0);
	if (job->pending && !ticket.number && !interface_is_peer(job->pending) &&
	    !job->pending->host_only) {
		if (job->pending->masquerades &&
		    !masquerade_begin(skb, job->pending, packet, order->train.datagrams))
			return TC_ACT_SHOT;
		count_data(job->pending, sent_tc, order->train.datagrams);
		return (int)bpf_redirect(job->pending->ifindex, 0);
	}
	return finish(job, &ticket);
}

/* The commonest route has one output, which needs nothing of the above. NULL for any other. */
static __always_inline const struct interface *plain_lone_output(const struct interface *in,
								 const struct order *order)
{
	const struct set_summary *summary = summary_of(order->output_set);

	if (!summary || summary->first.total != 1 || order->local || order->contested ||
	    order->prepared || order->had_it || may_need_hub(in, order, summary))
		return NULL;

	const struct interface *out = interface_find(summary->first.ifindexes[0]);
	return out && out != in && order->train.longest <= out->mtu && !out->host_only &&
			       !out->masquerades && !interface_is_peer(out)
		       ? out
		       : NULL;
}

/*
 * TC_ACT_REDIRECT if the packet was forwarded, TC_ACT_UNSPEC if no output could take it. The hub or
 * the last output gets the packet itself. If all have had clones instead, TC_ACT_STOLEN.
 */
static __always_inline int replicate(struct __sk_buff *skb, const struct packet *packet,
				     const struct interface *in, struct order *order)
{
	const struct interface *out = plain_lone_output(in, order);

	if (!out)
		return replicate_to_set(skb, packet, in, order);
	if (!rewrite(skb, packet, order->ip_offset) || !address_for(skb, out)) {
		count_data(out, output_failed, order->train.datagrams);
		return TC_ACT_SHOT;
	}
	count_data(out, sent_tc, order->train.datagrams);
	return (int)bpf_redirect(out->ifindex, 0);
}

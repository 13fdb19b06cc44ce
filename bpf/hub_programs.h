/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Shared clones, the hub's half. Generic XDP on one end of the pair broadcasts a packet to its
 * ticket's set. TC, on both ends, serves the tickets that XDP does not.
 *
 * The kernel ends a broadcast at an output that is down or too small, and tells no program. So the
 * last output runs one that notes a broadcast's end, and the first clone goes to the hub's other
 * end as a spare. If the spare finds its broadcast unfinished, it serves the outputs that were
 * missed, and the set goes back to TC until the agent has had a look.
 */
#pragma once

#include "replicate.h"

/* NULL if the set has gone since the ticket was issued. */
static __always_inline struct set_summary *ticket_set(const struct ticket *ticket)
{
	struct set_summary *set = summary_of(ticket->output_set);

	return set && set->generation == ticket->generation ? set : NULL;
}

/* The spare of an unfinished broadcast is further back in the queue, and must not be overtaken. */
static __always_inline bool ticket_must_wait(const struct hub_queue *queue,
					     const struct ticket *ticket)
{
	return !ticket->has_waited &&
	       (queue->open.number || hub_has_yet_to_serve(queue, queue->last_waiting));
}

static __always_inline bool restore_group_mac(struct ethhdr *ethernet, const void *end)
{
	const struct iphdr *ip4 = (void *)(ethernet + 1);
	const struct ipv6hdr *ip6 = (void *)(ethernet + 1);

	if ((void *)(ip4 + 1) > end)
		return false;
	if (ETHERNET_WORD(__be16, ethernet, h_proto, 0) == bpf_htons(ETH_P_IP))
		ipv4_write_group_mac(ethernet, ip4);
	else if ((void *)(ip6 + 1) <= end)
		ipv6_write_group_mac(ethernet, ip6);
	else
		return false;
	return true;
}

/* The broadcast. */

static __always_inline void count_shared_copy(__u32 ifindex, __s64 copies)
{
	const struct interface *out = interface_find(ifindex);
	struct data_verdicts *verdicts = out ? data_verdicts_of(out) : NULL;

	if (verdicts) {
		verdicts->sent_tc += copies;
		verdicts->sent_shared += copies;
	}
}

/* Not static, so that it is verified once. */
__noinline int count_shared_chunk(const struct output_chunk *chunk, __u32 copies)
{
	for (int i = 0; chunk && i < OUTPUTS_PER_CHUNK && chunk->ifindexes[i]; i++)
		count_shared_copy(chunk->ifindexes[i], copies);
	return 0;
}

struct tally {
	__u32 output_set;
	__u32 copies;
};

static long count_later_chunk(__u32 index, const struct tally *tally)
{
	struct output_key key = {tally->output_set, index + 1};

	count_shared_chunk(bpf_map_lookup_elem(&outputs, &key), tally->copies);
	return 0;
}

__noinline int count_broadcasts(void)
{
	struct hub_queue *queue = hub_queue_here();

	if (!queue || !queue->uncounted)
		return 0;

	const struct set_summary *set = ticket_set(&queue->last);
	struct tally tally = {queue->last.output_set, queue->uncounted};
	queue->uncounted = 0;
	if (!set)
		return 0;
	count_shared_chunk(&set->first, tally.copies);
	if (set->first.total > OUTPUTS_PER_CHUNK)
		bpf_loop((set->first.total - 1) / OUTPUTS_PER_CHUNK, count_later_chunk, &tally, 0);
	return 0;
}

#define UNCOUNTED_MAX 64

/* A burst to one set is counted at its end, with one walk over the outputs. */
static __always_inline void note_broadcast(struct hub_queue *queue, struct ticket ticket)
{
	if (ticket.output_set != queue->last.output_set ||
	    ticket.generation != queue->last.generation)
		count_broadcasts();
	queue->served = ticket.number;
	queue->open = queue->last = ticket;
	if (++queue->uncounted >= UNCOUNTED_MAX || ticket.number == queue->issued)
		count_broadcasts();
}

/* It takes no fragments, so the kernel hands it one buffer. A broadcast cannot clone any other. */
SEC("xdp")
int xpimd_share(struct xdp_md *context)
{
	struct ethhdr *ethernet = PACKET_POINTER(context->data);
	const void *end = PACKET_POINTER(context->data_end);
	struct hub_queue *queue = hub_queue_here();

	if (!queue || (void *)(ethernet + 1) > end || ethernet->h_dest[0] != TICKET_MARK)
		return XDP_DROP;

	struct ticket ticket = ticket_read(ethernet);
	const struct set_summary *set = ticket_set(&ticket);
	__u32 slot = set ? set->shared_devmap : DEVMAP_NONE;
	void *devmap = bpf_map_lookup_elem(&devmaps, &slot);
	/* One that has waited may have the bad output too, and none would wait for its spare. */
	if (!set || !devmap || ticket_must_wait(queue, &ticket) ||
	    (ticket.has_waited && hub.withdrawn) || !restore_group_mac(ethernet, end)) {
		ticket.seen_by_xdp = true;
		ticket_write(ethernet, &ticket);
		return XDP_PASS;
	}
	write_source_mac(ethernet, set->shared_mac);
	note_broadcast(queue, ticket);
	return (int)bpf_redirect_map(devmap, 0, BPF_F_BROADCAST);
}

/* Runs on the last copy of such a broadcast. */
SEC("xdp/devmap")
int xpimd_share_end(struct xdp_md *context)
{
	struct hub_queue *queue = hub_queue_here();

	(void)context;
	if (queue)
		queue->open.number = 0;
	return XDP_PASS;
}

/* An unfinished broadcast. */

struct mending {
	struct __sk_buff *skb;
	__u32 output_set;
	__u32 total;
};

/* The kernel lets a broadcast exceed an output's MTU by a VLAN tag. */
#define BROADCAST_SLACK (ETH_HLEN + 4)

/* From the last output backward: those behind the one that fails are sure to have been missed. */
static long mend_output(__u32 turn, const struct mending *mending)
{
	__u32 index = mending->total - 1 - turn, mtu = 0;
	struct output_key key = {mending->output_set, index / OUTPUTS_PER_CHUNK};
	const struct output_chunk *chunk = bpf_map_lookup_elem(&outputs, &key);
	__u64 position = index % OUTPUTS_PER_CHUNK;

	barrier_var(position);
	if (!chunk || position >= OUTPUTS_PER_CHUNK)
		return 1;

	__u32 ifindex = chunk->ifindexes[position];
	bpf_check_mtu(mending->skb, ifindex, &mtu, 0, 0);
	if (mending->skb->len <= mtu + BROADCAST_SLACK &&
	    bpf_clone_redirect(mending->skb, ifindex, 0) == 0)
		return 0;

	const struct interface *out = interface_find(ifindex);
	count_shared_copy(ifindex, -1);
	if (out)
		count_data(out, output_failed, 1);
	return 1;
}

/* The set of the unfinished broadcast, which is shared no longer; or NULL. */
static __always_inline const struct set_summary *withdraw_open_set(const struct hub_queue *queue)
{
	struct set_summary *set = queue->open.number ? ticket_set(&queue->open) : NULL;

	if (set) {
		set->shared_devmap = DEVMAP_NONE;
		hub.withdrawn = true;
	}
	return set;
}

static __always_inline int mend(struct __sk_buff *skb, struct hub_queue *queue)
{
	const struct set_summary *set = withdraw_open_set(queue);

	queue->open.number = 0;
	if (set) {
		struct mending mending = {skb, queue->open.output_set, set->first.total};

		bpf_loop(mending.total, mend_output, &mending, 0);
	}
	return TC_ACT_STOLEN;
}

/* Tickets in TC. */

static __always_inline int send_to_back(struct __sk_buff *skb, struct ethhdr *ethernet,
					struct hub_queue *queue, struct ticket ticket)
{
	withdraw_open_set(queue);
	queue->last_waiting = ticket.number;
	ticket.has_waited = true;
	ticket.seen_by_xdp = false;
	ticket_write(ethernet, &ticket);
	return (int)bpf_redirect(skb->ifindex, BPF_F_INGRESS);
}

/*
 * Takes the ticket off, and gives the packet's input. NULL if it is not to be served now, or not at
 * all; then `action` is the verdict.
 */
static __always_inline const struct interface *hub_receive(struct __sk_buff *skb,
							   struct ticket *ticket, int *action)
{
	struct ethhdr *ethernet = PACKET_POINTER(skb->data);
	struct hub_queue *queue = hub_queue_here();

	*action = TC_ACT_SHOT;
	if (!queue || (void *)(ethernet + 1) > PACKET_POINTER(skb->data_end))
		return NULL;
	count_broadcasts();
	if (ethernet->h_dest[0] != TICKET_MARK) {
		*action = mend(skb, queue);
		return NULL;
	}
	*ticket = ticket_read(ethernet);
	if (ticket_must_wait(queue, ticket)) {
		*action = send_to_back(skb, ethernet, queue, *ticket);
		return NULL;
	}
	queue->served = ticket->number;
	queue->open.number = 0; /* if it was not, its spare found the backlog full */

	__u32 slot = ticket->in_slot;
	struct interface *in = bpf_map_lookup_elem(&interfaces, &slot);
	const struct set_summary *set = ticket_set(ticket);
	if (!in || !restore_group_mac(ethernet, PACKET_POINTER(skb->data_end)))
		return NULL;
	if (!set) {
		count_data(in, output_gone, 1);
		return NULL;
	}
	if (ticket->broadcast) {
		bpf_csum_update(skb, ~shared_header_sum(ethernet, set));
		/* Generic XDP skips what a TC program before the input has redirected. */
		if (!ticket->seen_by_xdp)
			in->skips_hub = true;
	}
	skb->priority = skb->cb[CB_PRIORITY];
	return in;
}

/* A spare whose broadcast has finished needs no program that can write. */
static __always_inline bool hub_has_work(const struct __sk_buff *skb)
{
	const __u8 *first_byte = PACKET_POINTER(skb->data);
	const struct hub_queue *queue = hub_queue_here();

	if (!queue || (void *)(first_byte + 1) > PACKET_POINTER(skb->data_end))
		return false;
	return *first_byte == TICKET_MARK ||
	       (queue->open.number && queue->open.number == skb->cb[CB_TICKET_NUMBER]);
}

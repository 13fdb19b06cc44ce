/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Tunnel packets that skip the VXLAN device, which looks up a route for every copy. Nothing here
 * knows of routes, neighbours, netfilter or IPsec. A flow's datagram goes to a peer through the
 * kernel, a program on the underlay notes the header that it leaves with, and for a moment TC
 * repeats that header. What the kernel drops, encrypts or fragments teaches nothing, and so stays
 * with the kernel.
 *
 * The header can be added to a packet but once. So such copies are put off until the packet's other
 * outputs have been served.
 */
#pragma once

#include <linux/udp.h>

#include "packet.h"

/* Any change to the underlay takes effect within this time, plus one tick of the kernel's clock. */
#define TEMPLATE_LIFE_NS 20000000

struct outer_tail {
	struct udphdr udp;
	__be32 vxlan[2];
};

union outer_header {
	struct {
		struct iphdr ip;
		struct outer_tail tail;
	} ipv4;
	struct {
		struct ipv6hdr ip;
		struct outer_tail tail;
	} ipv6;
};

#define OUTER_SIZE(family) (ETH_HLEN + sizeof(((union outer_header *)0)->family))

/* How the kernel sent one flow to one peer. */
struct overlay_template {
	__u64 expires_ns;
	__u32 peer;
	__u32 flow;
	__u8 tos;      /* the inner one */
	__u8 size;     /* OUTER_SIZE */
	__u16 next;    /* among those that are put off */
	__u32 longest; /* of the frames that have been seen to fit */
	__u32 device;
	__u32 mark;
	__u32 priority;
	struct ethhdr ethernet;
	union outer_header header ALIGNED(4);
};

/* The packet that this CPU is replicating. */
struct overlay_batch {
	bool begun;
	bool summed; /* else an outer UDP checksum cannot be derived from the headers */
	bool encapsulated;
	__u8 tos;
	__u8 size; /* of the templates that are put off */
	__u16 put_off;
	__u16 first;
	__u16 id;
	__u32 flow;
	__u64 now_ns;
	__u64 inner_sum;
	__u32 inner_size;
	struct ethhdr ethernet ALIGNED(4);

	/* While the kernel sends a copy: the template to fill in, and what the copy must look like.
	 */
	struct {
		__u32 peer; /* else 0 */
		__u32 index;
		__u32 vni;
		struct overlay_address remote;
	} lesson;
};

MAP(overlay_templates, PERCPU_ARRAY, __u32, struct overlay_template, SIZED_BY_AGENT, 0);
MAP(overlay_batches, PERCPU_ARRAY, __u32, struct overlay_batch, 1, 0);

static __always_inline struct overlay_batch *overlay_batch_here(void)
{
	__u32 zero = 0;

	return bpf_map_lookup_elem(&overlay_batches, &zero);
}

static __always_inline struct overlay_template *template_at(__u32 index)
{
	return bpf_map_lookup_elem(&overlay_templates, &index);
}

static __always_inline __u64 sum_words(const void *start, const int count)
{
	__u64 sum = 0;

	for (int i = 0; i < count; i++)
		sum += ((const __u32 *)start)[i];
	return sum;
}

static __always_inline __u16 checksum_of(__u64 sum)
{
	sum = (sum >> 32) + (__u32)sum;
	for (int i = 0; i < 3; i++)
		sum = (sum >> 16) + (__u16)sum;
	return ~sum;
}

/*
 * A UDP datagram with a right checksum sums to the complement of its pseudo-header, even if a card
 * has yet to finish it, and an IPv4 header to nothing. So no payload is read.
 */
static __always_inline bool derive_inner_sum(struct __sk_buff *skb, const struct packet *packet,
					     struct overlay_batch *batch, const __u32 *ip_start)
{
	bool ipv4 = packet->ip_version == 4;
	struct udphdr udp = {};

	if (packet->protocol != IPPROTO_UDP || packet->fragment ||
	    (!ipv4 && packet->header_length != sizeof(struct ipv6hdr)) ||
	    skb->len != ETH_HLEN + packet->length ||
	    bpf_skb_load_bytes(skb, ETH_HLEN + packet->header_length, &udp, sizeof(udp)) ||
	    !udp.check || bpf_ntohs(udp.len) != packet->length - packet->header_length)
		return false;
	batch->inner_sum = sum_words(&batch->ethernet, 3) + batch->ethernet.h_proto +
			   (__u16)~udp.len + (__u16)~bpf_htons(IPPROTO_UDP);
	/* IPv6's addresses are in both its header and the pseudo-header. */
	batch->inner_sum +=
		ipv4 ? (__u64)~packet->source[0] + ~packet->destination[0] : sum_words(ip_start, 2);
	return true;
}

__noinline int overlay_batch_begin(struct __sk_buff *skb, const struct packet *packet)
{
	struct overlay_batch *batch = overlay_batch_here();
	__u32 ip_start[2] = {};

	if (!batch || !packet)
		return 0;
	bpf_skb_load_bytes(skb, 0, &batch->ethernet, ETH_HLEN);
	bpf_skb_load_bytes(skb, ETH_HLEN, ip_start, sizeof(ip_start));
	batch->begun = true;
	batch->tos = bpf_ntohl(ip_start[0]) >> (packet->ip_version == 6 ? 20 : 16);
	/* The outer source port comes from this hash. Each clone would otherwise compute it anew.
	 */
	batch->flow = bpf_get_hash_recalc(skb);
	batch->now_ns = bpf_ktime_get_coarse_ns();
	batch->inner_size = skb->len;
	batch->summed = derive_inner_sum(skb, packet, batch, ip_start);
	return 0;
}

/*
 * True if the copy for that peer has been put off. Otherwise the caller sends it through the
 * kernel, and then ends the lesson.
 */
static __always_inline bool overlay_put_off(struct overlay_batch *batch,
					    const struct interface *peer,
					    const struct overlay_path *path)
{
	__u32 index = (batch->flow + peer->slot) % OVERLAY_TEMPLATES;
	struct overlay_template *template = template_at(index);

	/* IPv6 forbids a UDP checksum of zero. */
	if (!template || (!batch->summed && path->remote.ip_version == 6))
		return false;
	if (template->expires_ns > batch->now_ns) {
		if (template->peer != peer->ifindex || template->flow != batch->flow ||
		    template->tos != batch->tos ||
		    (batch->put_off && template->size != batch->size))
			return false;
		if (batch->inner_size <= template->longest) {
			template->next = batch->first;
			batch->first = index;
			batch->size = template->size;
			batch->put_off++;
			return true;
		}
	}
	batch->lesson.peer = peer->ifindex;
	batch->lesson.index = index;
	batch->lesson.vni = path->vni;
	batch->lesson.remote = path->remote;
	return false;
}

/* On the underlay. */

static __always_inline bool is_plain_tunnel_packet(const struct overlay_batch *batch,
						   const union outer_header *header)
{
	const __be32 *remote = batch->lesson.remote.words;
	const struct iphdr *ip4 = &header->ipv4.ip;
	const struct ipv6hdr *ip6 = &header->ipv6.ip;
	__be32 vni = bpf_htonl(batch->lesson.vni << 8), difference = 0;

	if (batch->lesson.remote.ip_version == 4)
		return ip4->version == 4 && ip4->ihl == sizeof(*ip4) / 4 &&
		       ip4->protocol == IPPROTO_UDP && !ipv4_is_fragment(ip4) &&
		       ip4->daddr == remote[0] && header->ipv4.tail.vxlan[1] == vni;
	for (int i = 0; i < 4; i++)
		difference |= ip6->daddr.s6_addr32[i] ^ remote[i];
	return ip6->version == 6 && ip6->nexthdr == IPPROTO_UDP && !difference &&
	       header->ipv6.tail.vxlan[1] == vni;
}

static __always_inline void overlay_learn(struct __sk_buff *skb)
{
	struct overlay_batch *batch = overlay_batch_here();

	if (!batch || !batch->lesson.peer)
		return;

	struct overlay_template *template = template_at(batch->lesson.index);
	__u32 size = batch->lesson.remote.ip_version == 4 ? OUTER_SIZE(ipv4) : OUTER_SIZE(ipv6);
	union outer_header header;
	if (!template || skb->len != size + batch->inner_size || skb->vlan_present ||
	    bpf_skb_load_bytes(skb, ETH_HLEN, &header, sizeof(header)) ||
	    !is_plain_tunnel_packet(batch, &header) ||
	    bpf_skb_load_bytes(skb, 0, &template->ethernet, ETH_HLEN))
		return;
	template->header = header;
	template->expires_ns = batch->now_ns + TEMPLATE_LIFE_NS;
	template->peer = batch->lesson.peer;
	template->flow = batch->flow;
	template->tos = batch->tos;
	template->size = size;
	template->longest = batch->inner_size;
	template->device = skb->ifindex;
	template->mark = skb->mark;
	template->priority = skb->priority;
}

/* The copies that were put off. */

/* Makes room for the outer headers, and tells a card where the inner ones are. */
static __always_inline bool overlay_encapsulate(struct __sk_buff *skb, struct overlay_batch *batch)
{
	__u64 flags = BPF_F_ADJ_ROOM_ENCAP_L4_UDP | BPF_F_ADJ_ROOM_ENCAP_L2(ETH_HLEN) |
		      BPF_F_ADJ_ROOM_ENCAP_L2_ETH |
		      (batch->size == OUTER_SIZE(ipv4) ? BPF_F_ADJ_ROOM_ENCAP_L3_IPV4
						       : BPF_F_ADJ_ROOM_ENCAP_L3_IPV6);

	batch->id = bpf_get_prandom_u32();
	if (bpf_skb_adjust_room(skb, batch->size, BPF_ADJ_ROOM_MAC, flags)) {
		bpf_skb_store_bytes(skb, 0, &batch->ethernet, ETH_HLEN, 0); /* over any ticket */
		return false;
	}
	bpf_skb_store_bytes(skb, batch->size, &batch->ethernet, ETH_HLEN, BPF_F_RECOMPUTE_CSUM);
	return true;
}

static __always_inline void finish_tail(struct outer_tail *tail, const struct overlay_batch *batch,
					__u64 address_sum)
{
	tail->udp.len = bpf_htons(sizeof(*tail) + batch->inner_size);
	tail->udp.check = 0;
	if (!batch->summed)
		return;

	__u16 checksum = checksum_of(address_sum + bpf_htons(IPPROTO_UDP) + tail->udp.len +
				     sum_words(tail, sizeof(*tail) / 4) + batch->inner_sum);
	tail->udp.check = checksum ? checksum : 0xffff;
}

static __always_inline long write_outer_header(struct __sk_buff *skb,
					       const struct overlay_batch *batch,
					       union outer_header *header)
{
	struct iphdr *ip4 = &header->ipv4.ip;
	struct ipv6hdr *ip6 = &header->ipv6.ip;

	if (batch->size != OUTER_SIZE(ipv4)) {
		finish_tail(&header->ipv6.tail, batch, sum_words(&ip6->saddr, 8));
		ip6->payload_len = header->ipv6.tail.udp.len;
		return bpf_skb_store_bytes(skb, ETH_HLEN, header, sizeof(header->ipv6),
					   BPF_F_RECOMPUTE_CSUM);
	}
	finish_tail(&header->ipv4.tail, batch, sum_words(&ip4->saddr, 2));
	ip4->tot_len = bpf_htons(sizeof(header->ipv4) + batch->inner_size);
	ip4->id = batch->id;
	ip4->check = 0;
	ip4->check = checksum_of(ipv4_header_sum(ip4));
	return bpf_skb_store_bytes(skb, ETH_HLEN, header, sizeof(header->ipv4),
				   BPF_F_RECOMPUTE_CSUM);
}

/* After a failure the kernel is asked again: it may know another way by now. */
static __always_inline bool overlay_send_direct(struct __sk_buff *skb,
						const struct overlay_batch *batch,
						struct overlay_template *template)
{
	skb->mark = template->mark;
	skb->priority = template->priority;
	if (!write_outer_header(skb, batch, &template->header) &&
	    !bpf_skb_store_bytes(skb, 0, &template->ethernet, ETH_HLEN, 0) &&
	    !bpf_clone_redirect(skb, template->device, 0))
		return true;
	template->expires_ns = 0;
	return false;
}

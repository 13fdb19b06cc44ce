/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* TC's parser, which takes any IP packet in any shape of buffer. */
#pragma once

#include "control.h"

/* NULL if the packet is too short. The pointer lasts until the next helper that changes packets. */
static __always_inline const void *header_at(struct __sk_buff *skb, __u32 offset, __u32 size)
{
	if (PACKET_POINTER(skb->data) + offset + size > PACKET_POINTER(skb->data_end))
		bpf_skb_pull_data(skb, offset + size);

	const void *header = PACKET_POINTER(skb->data) + offset;
	return header + size > PACKET_POINTER(skb->data_end) ? NULL : header;
}

static __noinline __u64 ipv4_options_sum(struct __sk_buff *skb, __u32 ip_offset, __u32 length)
{
	__u64 sum = 0;

	for (__u32 at = sizeof(struct iphdr); at < length && at < 60; at += 4) {
		__u32 word = 0;

		bpf_skb_load_bytes(skb, ip_offset + at, &word, sizeof(word));
		sum += word;
	}
	return sum;
}

enum parse_result {
	PARSE_NOT_OURS,
	PARSE_BAD_HEADER,
	PARSE_BAD_CHECKSUM,
	PARSE_OK,
};

/* IGMP and MLD may be sent to our own address too (RFC 9776 §4.1.12, RFC 9777 §5.1.15). */
static __always_inline bool ipv4_may_be_ours(const struct iphdr *ip)
{
	return ipv4_is_multicast(ip->daddr) || ip->protocol == IPPROTO_IGMP;
}

static __always_inline bool ipv6_may_be_ours(const struct ipv6hdr *ip)
{
	return ipv6_is_multicast(ip->daddr.s6_addr32[0]) || ip->nexthdr == IPPROTO_HOPOPTS;
}

/* True as well if the header cannot be seen without pulling it. */
static __always_inline bool may_be_ours(const struct __sk_buff *skb, __u32 ip_offset)
{
	const struct iphdr *ip4 = PACKET_POINTER(skb->data) + ip_offset;
	const struct ipv6hdr *ip6 = (const void *)ip4;
	const void *end = PACKET_POINTER(skb->data_end);

	if (skb->protocol == bpf_htons(ETH_P_IP))
		return (void *)(ip4 + 1) > end || ipv4_may_be_ours(ip4);
	if (skb->protocol == bpf_htons(ETH_P_IPV6))
		return (void *)(ip6 + 1) > end || ipv6_may_be_ours(ip6);
	return false;
}

static __always_inline enum parse_result parse_ipv4(struct __sk_buff *skb, __u32 ip_offset,
						    struct packet *packet)
{
	const struct iphdr *ip = header_at(skb, ip_offset, sizeof(*ip));

	if (!ip || !ipv4_may_be_ours(ip))
		return PARSE_NOT_OURS;
	packet_from_ipv4(packet, ip);
	if (ip->version != 4 || packet->header_length < sizeof(*ip) ||
	    packet->length < packet->header_length || packet->length > skb->len - ip_offset)
		return PARSE_BAD_HEADER;

	__u64 sum = ipv4_header_sum(ip);
	if (packet->header_length > sizeof(*ip))
		sum += ipv4_options_sum(skb, ip_offset, packet->header_length);
	return checksum_is_zero(sum) ? PARSE_OK : PARSE_BAD_CHECKSUM;
}

static __always_inline enum parse_result parse_ipv6(struct __sk_buff *skb, __u32 ip_offset,
						    struct packet *packet)
{
	const struct ipv6hdr *ip = header_at(skb, ip_offset, sizeof(*ip));

	if (!ip || !ipv6_may_be_ours(ip))
		return PARSE_NOT_OURS;
	packet_from_ipv6(packet, ip);
	if (ip->version != 6 || packet->length > skb->len - ip_offset)
		return PARSE_BAD_HEADER;
	if (packet->protocol != IPPROTO_UDP)
		skip_extension_headers(skb, ip_offset, packet);
	return PARSE_OK;
}

static __always_inline enum parse_result parse(struct __sk_buff *skb, __u32 ip_offset,
					       struct packet *packet)
{
	if (skb->protocol == bpf_htons(ETH_P_IP))
		return parse_ipv4(skb, ip_offset, packet);
	if (skb->protocol == bpf_htons(ETH_P_IPV6))
		return parse_ipv6(skb, ip_offset, packet);
	return PARSE_NOT_OURS;
}

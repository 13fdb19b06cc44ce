/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Parsing, and the checks that need no map. Also the few fields that forwarding rewrites. */
#pragma once

#include <stdbool.h>

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "xpimd/maps.h"

#define IPV4_DONT_FRAGMENT 0x4000
#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_FRAGMENT_OFFSET 0x1fff

/* The context holds packet pointers as integers, which the verifier knows for what they are. */
#define PACKET_POINTER(field) ((void *)(long)(field))

struct packet {
	__be32 source[4] ALIGNED(8); /* with the next field, a struct route6_key */
	__be32 destination[4];
	__u32 length;        /* as the IP header has it, that header included */
	__u32 header_length; /* up to the header that `protocol` names */
	__u8 ip_version;
	__u8 protocol;
	__u8 ttl;
	__u8 raised_from; /* the TTL that it came with, if ttl-override has changed that; else 0 */
	bool fragment;
	bool later_fragment; /* it has no transport header */
	bool may_fragment;
	bool from_stack; /* an application on the router sent it */
};

static __always_inline bool ipv4_is_fragment(const struct iphdr *ip)
{
	return ip->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET);
}

static __always_inline void packet_from_ipv4(struct packet *packet, const struct iphdr *ip)
{
	*packet = (struct packet){
		.source = {ip->saddr},
		.destination = {ip->daddr},
		.length = bpf_ntohs(ip->tot_len),
		.header_length = ip->ihl * 4,
		.ip_version = 4,
		.protocol = ip->protocol,
		.ttl = ip->ttl,
		.fragment = ipv4_is_fragment(ip),
		.later_fragment = ip->frag_off & bpf_htons(IPV4_FRAGMENT_OFFSET),
		.may_fragment = !(ip->frag_off & bpf_htons(IPV4_DONT_FRAGMENT)),
	};
}

static __always_inline void packet_from_ipv6(struct packet *packet, const struct ipv6hdr *ip)
{
	*packet = (struct packet){
		.length = sizeof(*ip) + bpf_ntohs(ip->payload_len),
		.header_length = sizeof(*ip),
		.ip_version = 6,
		.protocol = ip->nexthdr,
		.ttl = ip->hop_limit,
	};
	__builtin_memcpy(packet->source, &ip->saddr, sizeof(ip->saddr));
	__builtin_memcpy(packet->destination, &ip->daddr, sizeof(ip->daddr));
}

static __always_inline bool ipv4_is_multicast(__be32 address)
{
	return (address & bpf_htonl(0xf0000000)) == bpf_htonl(0xe0000000);
}

static __always_inline bool ipv6_is_multicast(__be32 first_word)
{
	return (first_word & bpf_htonl(0xff000000)) == bpf_htonl(0xff000000);
}

static __always_inline bool packet_is_multicast(const struct packet *packet)
{
	if (packet->ip_version == 4)
		return ipv4_is_multicast(packet->destination[0]);
	return ipv6_is_multicast(packet->destination[0]);
}

/* Of a multicast packet: 224.0.0.0/24, or the IPv6 scopes 0 to 2. */
static __always_inline bool group_is_link_local(const struct packet *packet)
{
	__u32 word = bpf_ntohl(packet->destination[0]);

	return packet->ip_version == 4 ? word >> 8 == 0xe00000 : (word >> 16 & 0xf) <= 2;
}

/* Agrees with the agent's addr_is_routable_source. */
static __always_inline bool source_is_routable(const struct packet *packet)
{
	const __be32 *source = packet->source;
	__u32 word = bpf_ntohl(source[0]);

	if (packet->ip_version == 4)
		return word && word != 0xffffffff && word >> 24 != 127 && word >> 16 != 0xa9fe &&
		       !ipv4_is_multicast(source[0]);
	if (!word)
		return source[1] || source[2] || bpf_ntohl(source[3]) > 1;
	return word >> 22 != 0xfe80 >> 6 && !ipv6_is_multicast(source[0]);
}

/* Where in the transport header a checksum lies that covers the IP addresses; 0 if none does. */
static __always_inline __u32 pseudo_checksum_offset(const struct packet *packet)
{
	if (packet->later_fragment)
		return 0;
	if (packet->protocol == IPPROTO_UDP || packet->protocol == IPPROTO_UDPLITE)
		return 6;
	return packet->ip_version == 6 && packet->protocol == IPPROTO_ICMPV6 ? 2 : 0;
}

/*
 * Whether a sum of 16-bit or 32-bit words is zero in one's complement, that is, a multiple of
 * 0xffff. Multiplying by that number's inverse maps its multiples, and only them, below the bound.
 */
static __always_inline bool checksum_is_zero(__u64 sum)
{
	return sum * 0xfffefffefffeffffULL <= ~0ULL / 0xffff;
}

/* Without its options. */
static __always_inline __u64 ipv4_header_sum(const struct iphdr *ip)
{
	const __u32 *words = (const __u32 *)ip;

	return (__u64)words[0] + words[1] + words[2] + words[3] + words[4];
}

/* The checksum follows RFC 1624, with the same result as the kernel's own forwarding. */
static __always_inline void ipv4_decrement_ttl(struct iphdr *ip)
{
	__u32 sum = ip->check + bpf_htons(0x0100);

	ip->check = sum + (sum >= 0xffff);
	ip->ttl--;
}

/* struct ethhdr is packed, so the compiler would move its fields a byte at a time. */
#define ETHERNET_WORD(type, ethernet, field, offset) \
	(*(type *)((void *)(ethernet) + offsetof(struct ethhdr, field) + (offset)))

/* RFC 1112 §6.4. */
static __always_inline void ipv4_write_group_mac(struct ethhdr *ethernet, const struct iphdr *ip)
{
	ETHERNET_WORD(__be16, ethernet, h_dest, 0) = bpf_htons(0x0100);
	ETHERNET_WORD(__be32, ethernet, h_dest, 2) =
		bpf_htonl(0x5e000000) | (ip->daddr & bpf_htonl(0x7fffff));
}

/* RFC 2464 §7. */
static __always_inline void ipv6_write_group_mac(struct ethhdr *ethernet, const struct ipv6hdr *ip)
{
	ETHERNET_WORD(__be16, ethernet, h_dest, 0) = bpf_htons(0x3333);
	ETHERNET_WORD(__be32, ethernet, h_dest, 2) = ip->daddr.s6_addr32[3];
}

static __always_inline void write_source_mac(struct ethhdr *ethernet, const __u8 mac[ETH_ALEN])
{
	ETHERNET_WORD(__u32, ethernet, h_source, 0) = *(const __u32 *)mac;
	ETHERNET_WORD(__u16, ethernet, h_source, 4) = *(const __u16 *)(mac + 4);
}

/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Gives a copy the address of the link that it leaves on. The packet has that source only while it
 * is being sent there, so whatever else reads it sees the real one.
 */
#pragma once

#include "maps.h"
#include "packet.h"

MAP(masquerades, HASH, __u32, struct masquerade, SIZED_BY_AGENT, BPF_F_NO_PREALLOC);

/* NULL if the link has no address of the packet's family. */
static __always_inline const __be32 *masquerade_address(const struct interface *out,
							const struct packet *packet)
{
	__u32 ifindex = out->ifindex;
	const struct masquerade *addresses = bpf_map_lookup_elem(&masquerades, &ifindex);

	if (!addresses)
		return NULL;

	const __be32 *address = packet->ip_version == 4 ? addresses->ipv4 : addresses->ipv6;
	return address[0] | address[1] | address[2] | address[3] ? address : NULL;
}

/*
 * The helper knows whether the checksum is finished or left to hardware, as a train's is. Only a
 * first fragment has one, and a UDP checksum of 0 means none.
 */
static __always_inline bool follow_source(struct __sk_buff *skb, const struct packet *packet,
					  __u32 difference)
{
	__u32 offset = pseudo_checksum_offset(packet);
	__u64 flags = BPF_F_PSEUDO_HDR;

	if (!offset || packet->header_length + offset + sizeof(__sum16) > packet->length)
		return true;
	if (packet->protocol != IPPROTO_ICMPV6)
		flags |= BPF_F_MARK_MANGLED_0;
	return !bpf_l4_csum_replace(skb, ETH_HLEN + packet->header_length + offset, 0, difference,
				    flags);
}

/* For a packet with an Ethernet header. False if memory ran short, maybe halfway. */
static __always_inline bool replace_source(struct __sk_buff *skb, const struct packet *packet,
					   const __be32 *source)
{
	const __u32 at4 = ETH_HLEN + offsetof(struct iphdr, saddr);
	const __u32 at6 = ETH_HLEN + offsetof(struct ipv6hdr, saddr);
	bool ipv4 = packet->ip_version == 4;
	__be32 old[4] = {};

	if (ipv4 ? bpf_skb_load_bytes(skb, at4, old, 4) : bpf_skb_load_bytes(skb, at6, old, 16))
		return false;

	__u32 difference = bpf_csum_diff(old, sizeof(old), (__be32 *)source, sizeof(old), 0);
	if (!follow_source(skb, packet, difference))
		return false;
	/* The hardware's sum over the packet: in IPv4, the header's checksum cancels the change. */
	if (!ipv4)
		return !bpf_skb_store_bytes(skb, at6, source, 16, BPF_F_RECOMPUTE_CSUM);
	return !bpf_l3_csum_replace(skb, ETH_HLEN + offsetof(struct iphdr, check), 0, difference,
				    0) &&
	       !bpf_skb_store_bytes(skb, at4, source, 4, 0);
}

/* False, and counted, if the packet must not be sent there. */
__noinline int masquerade_begin(struct __sk_buff *skb, const struct interface *out,
				const struct packet *packet, __u32 datagrams)
{
	if (!out || !packet)
		return false;

	const __be32 *address = masquerade_address(out, packet);
	if (!address || !replace_source(skb, packet, address)) {
		count_data(out, output_failed, datagrams);
		return false;
	}
	count_data(out, masqueraded, datagrams);
	return true;
}

/* Puts the real source back. False if that failed, and the packet is of no more use. */
__noinline int masquerade_end(struct __sk_buff *skb, const struct packet *packet)
{
	return packet && replace_source(skb, packet, packet->source);
}

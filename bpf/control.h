/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Hands PIM, IGMP and MLD packets from TC to the agent, through a ring or through the stack. */
#pragma once

#include <linux/icmpv6.h>

#include "pim.h"
#include "verifier.h"

/* Linux 6.1's headers lack this one. */
#define IPV6_FRAGMENT_OFFSET 0xfff8
#define EXTENSION_HEADERS_MAX 6
#define IGMP_QUERY 0x11
#define ICMPV6_ROUTER_SOLICITATION 152 /* for multicast routers (RFC 4286) */

/* With ESP and a few addresses. */
#define PROTECTED_HELLO_SIZE_MAX 256

#define MEMBER_RING_QUOTA MIB
/* 64 KB a second and 32 KB at once, which the agent reads in a small part of its time. */
#define RESERVE_UNIT_BYTES 64
#define RESERVE_RATE RATE(1000, 500)

/* Moves the packet's protocol and header length past the IPv6 extension headers. */
__noinline int skip_extension_headers(struct __sk_buff *skb, __u32 ip_offset, struct packet *packet)
{
	if (!packet)
		return 0;
	for (int i = 0; i < EXTENSION_HEADERS_MAX && !packet->later_fragment; i++) {
		__u8 kind = packet->protocol;
		struct {
			__u8 next;
			__u8 length;
			__be16 fragment_offset;
		} header;

		if (kind != IPPROTO_HOPOPTS && kind != IPPROTO_DSTOPTS && kind != IPPROTO_ROUTING &&
		    kind != IPPROTO_FRAGMENT)
			break;
		/* The stack cuts off what the frame holds behind the packet. */
		if (packet->header_length + 8 > packet->length ||
		    bpf_skb_load_bytes(skb, ip_offset + packet->header_length, &header,
				       sizeof(header)))
			break;
		packet->protocol = header.next;
		packet->header_length += 8;
		if (kind == IPPROTO_FRAGMENT) {
			packet->fragment = true;
			packet->later_fragment =
				header.fragment_offset & bpf_htons(IPV6_FRAGMENT_OFFSET);
		} else {
			packet->header_length += header.length * 8;
		}
	}
	return 0;
}

/* 0 if there is none. */
static __always_inline __u8 first_payload_byte(struct __sk_buff *skb, __u32 ip_offset,
					       const struct packet *packet)
{
	__u8 byte = 0;

	if (!packet->later_fragment && packet->header_length < packet->length)
		bpf_skb_load_bytes(skb, ip_offset + packet->header_length, &byte, 1);
	return byte;
}

static __always_inline bool packet_is_membership(struct __sk_buff *skb, __u32 ip_offset,
						 const struct packet *packet)
{
	if (packet->ip_version == 4)
		return packet->protocol == IPPROTO_IGMP;
	if (packet->protocol != IPPROTO_ICMPV6)
		return false;
	__u8 type = first_payload_byte(skb, ip_offset, packet);
	return type == ICMPV6_MGM_QUERY || type == ICMPV6_MGM_REPORT ||
	       type == ICMPV6_MGM_REDUCTION || type == ICMPV6_MLD2_REPORT ||
	       type == ICMPV6_ROUTER_SOLICITATION;
}

/*
 * The interfaces share a ring, and one that sends more than the agent can read would keep it full.
 * So what lies beyond a quota is handed out at a low rate, to each interface by itself.
 */
static __always_inline bool ring_admits(void *ring, __u64 quota, __u64 *reserve, __u32 length)
{
	if (bpf_ringbuf_query(ring, BPF_RB_AVAIL_DATA) < quota)
		return true;
	__u64 now_ns = bpf_ktime_get_ns();
	if (!bucket_has_token(reserve, RESERVE_RATE, now_ns))
		return false;
	bucket_charge(reserve, RESERVE_RATE, now_ns, 1 + length / RESERVE_UNIT_BYTES);
	return true;
}

/* A ring can only reserve a constant size, so the record is put together elsewhere first. */
static __always_inline bool control_copy(void *ring, struct __sk_buff *skb, __u32 ip_offset,
					 __u32 ifindex, __u64 length, bool from_stack)
{
	__u32 zero = 0;
	struct copy_record *record = bpf_map_lookup_elem(&control_scratch, &zero);

	if (!record || !length_is_within(&length, sizeof(struct iphdr), CONTROL_PACKET_MAX) ||
	    bpf_skb_load_bytes(skb, ip_offset, record->packet, length))
		return false;
	*record = (struct copy_record){
		ifindex, length, .purpose = from_stack ? COPY_OF_OWN_REPORT : COPY_OF_CONTROL};
	return !bpf_ringbuf_output(ring, record, sizeof(*record) + length, 0);
}

static __noinline void deliver_membership(struct __sk_buff *skb, __u32 ip_offset,
					  struct interface *interface, const struct packet *packet)
{
	if (packet->length > CONTROL_PACKET_MAX)
		count_control(interface, control_too_long);
	else if (ring_admits(&member_ring, MEMBER_RING_QUOTA, &interface->member_reserve,
			     packet->length) &&
		 control_copy(&member_ring, skb, ip_offset, interface->ifindex, packet->length,
			      packet->from_stack))
		count_control(interface, member_accepted);
	else
		count_control(interface, member_ring_full);
}

/* The agent's sockets take no link-local PIM without the mark. A whole has its first fragment's. */
static __always_inline void leave_to_stack(struct __sk_buff *skb, const struct packet *packet)
{
	if (!packet->later_fragment)
		skb->mark = MARK_PIM;
}

/* False if the packet must be dropped. */
static __noinline bool deliver_pim(struct __sk_buff *skb, __u32 ip_offset,
				   struct interface *interface, const struct packet *packet)
{
	__u8 first_byte = first_payload_byte(skb, ip_offset, packet);
	struct pim_class class;

	if (!pim_screen(interface, packet, first_byte, &class))
		return false;
	bucket_take(class.bucket, class.rate, bpf_ktime_get_ns());
	pim_count_type(interface, packet, first_byte);

	if (packet->fragment) {
		leave_to_stack(skb, packet);
		count_control(interface, pim_to_reassemble);
		return true;
	}
	if (packet->length > CONTROL_PACKET_MAX)
		count_control(interface, control_too_long);
	else if (ring_admits(&pim_ring, class.ring_quota, class.reserve, packet->length) &&
		 control_copy(&pim_ring, skb, ip_offset, interface->ifindex, packet->length, false))
		count_control(interface, pim_accepted);
	else
		count_control(interface, pim_ring_full);
	return true;
}

/*
 * False if the packet must be dropped. The policer comes before the kernel's cryptography, and
 * cannot see the type. So a packet counts as a Join/Prune, and a short one that finds that share
 * used up as a Hello.
 */
__noinline int admit_protected_pim(struct __sk_buff *skb, struct interface *interface,
				   const struct packet *packet)
{
	if (!interface || !packet)
		return false;
	if (!interface->allowed_pim_types) {
		count_control(interface, pim_not_allowed);
		return false;
	}

	__u64 now_ns = bpf_ktime_get_ns();
	struct pim_class class = pim_classify(interface, packet, PIM_JOIN_PRUNE);
	if (!bucket_has_token(class.bucket, class.rate, now_ns) &&
	    packet->length <= PROTECTED_HELLO_SIZE_MAX)
		class = pim_classify(interface, packet, PIM_HELLO);
	if (!bucket_take(class.bucket, class.rate, now_ns)) {
		count_control(interface, pim_rate_limited);
		return false;
	}
	leave_to_stack(skb, packet);
	count_control(interface, pim_protected);
	return true;
}

/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Which link-local PIM packets may reach the agent. */
#pragma once

#include "packet.h"
#include "rate.h"

#define PIM_HEADER_SIZE 4
#define PIM_VERSION 2
#define PIM_HELLO 0
#define PIM_JOIN_PRUNE 3
#define PIM_BOOTSTRAP 4
#define PIM_PFM 12

#define NEIGHBOR_HELLO_RATE RATE(100, 200)

/*
 * How full each class may make the ring. A refresh of 100,000 IPv6 routes takes 4.5 MiB, and even
 * a stranger's must fit: a new neighbour's Joins can arrive before the agent has read its Hello.
 */
#define STRANGER_RING_QUOTA (5 * MIB)
#define FLOODED_RING_QUOTA (6 * MIB)
#define NEIGHBOR_RING_QUOTA (7 * MIB)
#define STRANGER_HELLO_RING_QUOTA (7 * MIB + MIB / 4)
#define NEIGHBOR_HELLO_RING_QUOTA (7 * MIB + MIB / 2)

struct pim_class {
	__u64 *bucket;
	struct rate rate;
	__u64 ring_quota;
	__u64 *reserve;
};

static __always_inline bool packet_is_link_local_pim(const struct packet *packet)
{
	return packet->protocol == IPPROTO_PIM && group_is_link_local(packet);
}

static __always_inline bool is_for_all_pim_routers(const struct packet *packet)
{
	const __be32 *group = packet->destination;

	if (packet->ip_version == 4)
		return group[0] == bpf_htonl(0xe000000d);
	return group[0] == bpf_htonl(0xff020000) && !group[1] && !group[2] &&
	       group[3] == bpf_htonl(0xd);
}

static __always_inline bool packet_is_protected_pim(const struct packet *packet)
{
	return (packet->protocol == IPPROTO_ESP || packet->protocol == IPPROTO_AH) &&
	       is_for_all_pim_routers(packet);
}

static __always_inline struct pim_class pim_class_of(struct interface *interface,
						     enum pim_class_id id, __u64 ring_quota)
{
	return (struct pim_class){&interface->pim_buckets[id], interface->pim_rate, ring_quota,
				  &interface->pim_reserves[id]};
}

/* A neighbour relays Bootstrap and PFM messages from afar, and must not lose its Joins to them. */
static __always_inline struct pim_class pim_classify(struct interface *interface,
						     const struct packet *packet, __u8 type)
{
	struct neighbor_key key = {interface->ifindex, packet->ip_version, {}};

	__builtin_memcpy(key.address, packet->source, sizeof(key.address));
	struct neighbor_policer *neighbor = bpf_map_lookup_elem(&neighbors, &key);

	if (!neighbor && type == PIM_HELLO)
		return pim_class_of(interface, PIM_CLASS_STRANGER_HELLO, STRANGER_HELLO_RING_QUOTA);
	if (!neighbor)
		return pim_class_of(interface, PIM_CLASS_STRANGER, STRANGER_RING_QUOTA);
	if (type == PIM_HELLO)
		return (struct pim_class){&neighbor->hello_bucket, NEIGHBOR_HELLO_RATE,
					  NEIGHBOR_HELLO_RING_QUOTA,
					  &interface->pim_reserves[PIM_CLASS_NEIGHBOR_HELLO]};
	if (type == PIM_BOOTSTRAP)
		return pim_class_of(interface, PIM_CLASS_BOOTSTRAP, FLOODED_RING_QUOTA);
	if (type == PIM_PFM)
		return pim_class_of(interface, PIM_CLASS_PFM, FLOODED_RING_QUOTA);
	return pim_class_of(interface, PIM_CLASS_NEIGHBOR, NEIGHBOR_RING_QUOTA);
}

static __always_inline void pim_count_type(struct interface *interface, const struct packet *packet,
					   __u8 first_byte)
{
	if (!packet->later_fragment)
		__sync_fetch_and_add(&interface->pim_types[first_byte & 0xf], 1);
}

/* What comes over the overlay never reaches the stack. */
static __always_inline bool takes_fragments(const struct interface *interface)
{
	return interface->allowed_pim_types && !(interface->ifindex & PEER_IFINDEX_BIT);
}

/*
 * False, having counted the packet and the reason, if it must be dropped. A packet that passes
 * leaves no trace, so that TC can screen again what XDP let through.
 *
 * A message in fragments is admitted or refused by its first. The others have no type. Each is
 * policed as PFM, the likeliest one, so that they do not use up a neighbour's share for Joins.
 */
static __always_inline bool pim_screen(struct interface *interface, const struct packet *packet,
				       __u8 first_byte, struct pim_class *class)
{
	__u8 type = packet->later_fragment ? PIM_PFM : first_byte & 0xf;

	if (interface->ipsec) {
		count_control(interface, pim_unprotected);
		return false;
	}
	if (packet->fragment && !takes_fragments(interface)) {
		count_control(interface, pim_fragment);
		return false;
	}
	if (!packet->later_fragment && (packet->length < packet->header_length + PIM_HEADER_SIZE ||
					first_byte >> 4 != PIM_VERSION)) {
		count_control(interface, pim_invalid);
		return false;
	}
	if (packet->later_fragment || interface->allowed_pim_types >> type & 1) {
		*class = pim_classify(interface, packet, type);
		if (bucket_has_token(class->bucket, class->rate, bpf_ktime_get_ns()))
			return true;
		count_control(interface, pim_rate_limited);
	} else {
		count_control(interface, pim_not_allowed);
	}
	pim_count_type(interface, packet, first_byte);
	return false;
}

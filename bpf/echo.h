/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The RPF check is what keeps multicast from looping, and `sources`, `masquerade` and static ranges
 * each get around it; `ttl-override` also keeps a loop from running out. So where one of them
 * applies, a datagram is remembered for a moment by its content. If it comes again from another
 * sender, it is an echo: it is not forwarded twice, nor onto a link where it has been.
 *
 * A sighting may be overwritten before its echo comes. The TTL ends that loop, since any other echo
 * from that router stops the raising of its TTLs.
 */
#pragma once

#include "sender.h"
#include "verifier.h"

#define SIGHTING_SLOTS 2048
/* Longer than the agent keeps a stream's first datagrams back. */
#define ECHO_WINDOW_MS 500
#define ECHO_PAYLOAD_BYTES 64

struct sighting {
	__u32 fingerprint;
	__u32 time_ms;
	__u32 sender;
	__u32 ifindex : 31;
	__u32 taken : 1;
	__u32 source : 24; /* a hash */
	__u32 ttl : 8;     /* on arrival */
};

MAP(sightings, ARRAY, __u32, struct sighting, SIGHTING_SLOTS, 0);

/* While there is one, a datagram may come back with another source. */
volatile __u32 masquerading_links;

/* Of what no router changes. */
static __always_inline __u64 content_hash(struct __sk_buff *skb, __u32 ip_offset,
					  const struct packet *packet)
{
	union {
		__u64 words[ECHO_PAYLOAD_BYTES / 8];
		__u16 halves[ECHO_PAYLOAD_BYTES / 2];
	} payload = {};
	__u32 size = packet->length - packet->header_length;
	__u64 last = (size < sizeof(payload) ? size : sizeof(payload)) - 1;
	__u64 hash = packet->length;
	__be32 label = 0; /* the identification and fragment offset, or the flow label */

	bpf_skb_load_bytes(skb, ip_offset + (packet->ip_version == 4 ? 4 : 0), &label,
			   sizeof(label));
	if (packet->ip_version == 6)
		label &= bpf_htonl(0xfffff);
	/* Linux 6.1 does not learn from a comparison that a length is not 0. */
	barrier_var(last);
	if (size)
		bpf_skb_load_bytes(skb, ip_offset + packet->header_length, &payload,
				   last % sizeof(payload) + 1);
	/* Masks, since clang would turn a choice of two stores into arithmetic on a pointer. */
	payload.halves[1] &= pseudo_checksum_offset(packet) == 2 ? 0 : 0xffff;
	payload.halves[3] &= pseudo_checksum_offset(packet) == 6 ? 0 : 0xffff;

	hash = hash_mix(hash, (__u64)label << 32);
	for (int i = 0; i < ECHO_PAYLOAD_BYTES / 8; i++)
		hash = hash_mix(hash, payload.words[i]);

	__u32 source_mask = masquerading_links ? 0 : ~0U;
	for (int i = 0; i < 4; i++)
		hash = hash_mix(hash, (__u64)(packet->source[i] & source_mask) << 32 |
					      packet->destination[i]);
	return hash;
}

/*
 * Two hosts may well send the very same query. A gateway's copy of it shows in the TTL: that is not
 * the one first seen, or it is what a `ttl-override` like ours would have left.
 */
static __always_inline bool may_be_copy(const struct sighting *last, const struct sighting *this,
					const struct packet *packet)
{
	return last->source == this->source || last->ttl != this->ttl ||
	       (packet->raised_from && packet->raised_from == packet->ttl - 1);
}

#define ECHO_FORWARDED_BEFORE (-1)

/*
 * `taken` says that the datagram is about to be forwarded. Returns the value above if it must not
 * be, and otherwise a link that has had it, or 0.
 */
__noinline int echo_check(struct __sk_buff *skb, __u32 ip_offset, __u32 ifindex,
			  const struct packet *packet, int taken)
{
	if (!packet)
		return 0;

	__u64 hash = content_hash(skb, ip_offset, packet);
	__u32 slot = hash % SIGHTING_SLOTS;
	struct sighting *last = bpf_map_lookup_elem(&sightings, &slot);
	struct sighting this = {.fingerprint = hash >> 32,
				.time_ms = time_ms(),
				.sender = sender_of(skb, ip_offset, ifindex, packet),
				.ifindex = ifindex & PEER_IFINDEX_BIT ? 0 : ifindex,
				.taken = taken != 0,
				.source = flow_hash(0, packet),
				.ttl = packet->raised_from ? packet->raised_from : packet->ttl};
	int earlier_link = 0;

	if (!last)
		return 0;
	if (last->fingerprint == this.fingerprint && last->sender != this.sender &&
	    this.time_ms - last->time_ms < ECHO_WINDOW_MS && may_be_copy(last, &this, packet)) {
		if (!taken)
			return 0;
		sender_note_echo(this.sender);
		if (last->taken)
			return ECHO_FORWARDED_BEFORE;
		earlier_link = last->ifindex;
	}
	*last = this;
	return earlier_link;
}

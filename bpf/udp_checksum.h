/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Whether XDP may forward a UDP datagram as it is. A sender behind a veth may have left the
 * checksum for hardware to finish, and an XDP frame loses the note that says so. Such a checksum
 * holds just the sum of the pseudo-header.
 */
#pragma once

#include <linux/udp.h>

#include "route.h"
#include "shortcut.h"

#define VXLAN_PORT 4789
#define LINUX_VXLAN_PORT 8472
#define GENEVE_PORT 6081

#define SUM_PIECE_SIZE 128
#define SUM_PIECES_MAX 128

/* Asked of fragments too: the verifier cannot tell that gro_can_merge reads no further in them. */
static __always_inline bool udp_header_fits(const void *payload, const void *end)
{
	return payload + sizeof(struct udphdr) <= end;
}

/*
 * The sum of the first piece of `size` bytes, or -1. Not static, so that it is verified once, and
 * not for every turn and branch of its caller's loop.
 */
__noinline int sum_piece(struct xdp_md *context, __u32 offset, __u32 size)
{
	__be32 piece[SUM_PIECE_SIZE / sizeof(__be32)] = {};
	__u64 last = (size < sizeof(piece) ? size : sizeof(piece)) - 1;

	/* Linux 6.1 does not learn from a comparison that a length is not 0. */
	barrier_var(last);
	if (bpf_xdp_load_bytes(context, offset, piece, last % sizeof(piece) + 1))
		return -1;

	__u32 sum = bpf_csum_diff(NULL, 0, piece, sizeof(piece), 0);
	return (int)((sum >> 16) + (sum & 0xffff));
}

/* With the header's checksum taken for the pseudo-header's sum. */
static __always_inline bool udp_sum_is_right(struct xdp_md *context, __u32 offset,
					     const struct udphdr *udp)
{
	__u32 size = bpf_ntohs(udp->len);
	__u64 sum = udp->check;

	for (__u32 at = 0; at < size && at < SUM_PIECES_MAX * SUM_PIECE_SIZE;
	     at += SUM_PIECE_SIZE) {
		int piece = sum_piece(context, offset + at, size - at);

		if (piece < 0)
			return false;
		sum += piece;
	}
	return size <= SUM_PIECES_MAX * SUM_PIECE_SIZE && checksum_is_zero(sum);
}

/*
 * One finished checksum in 65,535 looks unfinished. On TC its datagram would fall behind the rest
 * of its burst, so on a route that XDP has carried the whole datagram is summed to tell. An
 * offloaded flow pays for that only on such a route.
 */
__noinline int checksum_matches_by_chance(struct xdp_md *context, int version)
{
	const void *ip = PACKET_POINTER(context->data) + ETH_HLEN;
	const void *end = PACKET_POINTER(context->data_end);
	struct packet packet;
	struct udphdr udp;

	if (version == 4 && ip + sizeof(struct iphdr) <= end)
		packet_from_ipv4(&packet, ip);
	else if (version == 6 && ip + sizeof(struct ipv6hdr) <= end)
		packet_from_ipv6(&packet, ip);
	else
		return false;

	__u32 offset = ETH_HLEN + packet.header_length;
	struct route_entry *route = route_find(&packet);
	if (!route && !(route = wildcard_find(&packet)))
		return false;

	const struct route_counters *own = route_own_counters(route);
	const __be32 key4[2] ALIGNED(8) = {packet.source[0], packet.destination[0]};
	const struct shortcut *shortcut =
		version == 4 ? shortcut_find(key4, 4) : shortcut_find(packet.source, 6);
	if (!route->counters.xdp_packets && !(own && own->xdp_packets) &&
	    !(shortcut && shortcut->packets))
		return false;
	return !bpf_xdp_load_bytes(context, offset, &udp, sizeof(udp)) &&
	       (!udp.check || udp_sum_is_right(context, offset, &udp));
}

/* What a tunnel carries cannot be checked. */
static __always_inline bool checksum_is_final(struct xdp_md *context, const struct udphdr *udp,
					      const void *end, const __be32 *addresses,
					      const int version)
{
	if (!udp_header_fits(udp, end))
		return false;
	if (udp->dest == bpf_htons(VXLAN_PORT) || udp->dest == bpf_htons(LINUX_VXLAN_PORT) ||
	    udp->dest == bpf_htons(GENEVE_PORT))
		return false;

	__u64 sum = bpf_htons(IPPROTO_UDP) + udp->len + (0xffff - udp->check);
	for (int i = 0; i < (version == 4 ? 2 : 8); i++)
		sum += addresses[i];
	return __builtin_expect(!checksum_is_zero(sum), true) ||
	       checksum_matches_by_chance(context, version);
}

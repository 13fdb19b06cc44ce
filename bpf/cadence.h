/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Whether XDP should stand aside for a flow, so that GRO makes trains of it and TC replicates
 * those. That pays if most datagrams closely follow another of their route: a lone or interleaved
 * one makes a train of one, which costs TC twice what it costs XDP. So does one that GRO refuses.
 *
 * The choice changes rarely, and in a pause, so that no datagram overtakes another. Only a flow
 * that never pauses moves to TC within a burst.
 */
#pragma once

#include <linux/udp.h>

#include "route.h"

/* A close datagram earns 1. So a flow needs bursts of over 8 to move to TC, and of 4 to stay. */
#define SCORE_TO_MOVE 1024
#define SCORE_TO_MOVE_WITHOUT_PAUSE 8192
#define GAP_COST_ON_XDP 7
#define GAP_COST_ON_TC 3
#define PAUSE_US 200
/* For each output: a few times what XDP spends on a copy, on a fast machine and on a slow one. */
#define CLOSE_US 2
#define CLOSE_IN_ONE_POLL_US 8

/* For a datagram that is whole, and has `size` bytes from its UDP header to the frame's end. */
static __always_inline bool gro_takes_udp(const struct udphdr *udp, __u32 size)
{
	return udp->check && size > sizeof(*udp) && bpf_ntohs(udp->len) == size;
}

/* What XDP forwards is either a fragment, or UDP right behind the fixed header. */
static __always_inline bool gro_can_merge(const void *ip, __u32 size, const int version)
{
	const struct iphdr *ip4 = ip;
	const struct ipv6hdr *ip6 = ip;

	if (version == 4)
		return !ipv4_is_fragment(ip4) &&
		       gro_takes_udp((void *)(ip4 + 1), size - sizeof(*ip4));
	return ip6->nexthdr == IPPROTO_UDP && gro_takes_udp((void *)(ip6 + 1), size - sizeof(*ip6));
}

/*
 * On XDP, a gap includes the work on the previous datagram's copies, which a slow machine stretches
 * until a burst looks like a steady flow. But the kernel holds copies back until it has 16 or its
 * poll of the input ends. So while an output's count stands still, the poll goes on, and GRO would
 * have merged what came in it.
 */
static __always_inline bool still_in_one_poll(union cadence *cadence, const struct set_summary *set)
{
	const struct interface *output = interface_find(set->xdp_output);
	const struct data_verdicts *verdicts = output ? data_verdicts_of(output) : NULL;
	__u16 before = cadence->copies_sent;

	if (!verdicts)
		return false;
	cadence->copies_sent = verdicts->sent_xdp;
	return cadence->copies_sent == before;
}

static __noinline bool trains_would_win(struct route_entry *route, const struct set_summary *set,
					bool mergeable)
{
	__u32 fan_out = set->first.total;
	struct route_counters *own = fan_out < TRAIN_OUTPUTS_MIN ? NULL : route_own_counters(route);

	if (!own)
		return false;

	union cadence cadence = own->cadence;
	__u32 now_us = bpf_ktime_get_ns() >> 10;
	__u32 gap_us = now_us - cadence.last_us;
	__u32 gap_cost = cadence.on_tc ? GAP_COST_ON_TC : GAP_COST_ON_XDP;
	bool in_one_poll = !cadence.on_tc && still_in_one_poll(&cadence, set);

	if (mergeable && gap_us <= fan_out * (in_one_poll ? CLOSE_IN_ONE_POLL_US : CLOSE_US))
		cadence.score++;
	else if (cadence.score > gap_cost)
		cadence.score -= gap_cost;
	else
		cadence.score = cadence.on_tc = 0;

	bool free_to_move = cadence.on_tc || gap_us >= PAUSE_US;
	if (cadence.score >= (free_to_move ? SCORE_TO_MOVE : SCORE_TO_MOVE_WITHOUT_PAUSE)) {
		cadence.score = SCORE_TO_MOVE;
		cadence.on_tc = true;
	}
	cadence.last_us = now_us;
	own->cadence = cadence;
	return cadence.on_tc;
}

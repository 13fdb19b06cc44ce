/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the BPF programs count on each interface. The names are part of xpimctl's interface. */
#pragma once

/* clang-format off */
/* These can fire at line rate, so each CPU has its own. */
#define DATA_VERDICTS(X) \
	X(FORWARDED_XDP, forwarded_xdp, "datagrams that arrived here and were forwarded by XDP") \
	X(FORWARDED_TC, forwarded_tc, "datagrams that arrived here and were forwarded by TC") \
	X(SENT_XDP, sent_xdp, "copies that XDP sent out here") \
	X(SENT_TC, sent_tc, "copies that TC sent out here") \
	X(SENT_SHARED, sent_shared, "of sent_tc, the copies that were shared clones") \
	X(SENT_DIRECT, sent_direct, "of sent_tc, the copies for this peer that skipped the VXLAN device") \
	X(IN_TRAINS, in_trains, "of forwarded_tc, the datagrams that were replicated as part of a train") \
	X(LAPSED, lapsed, "datagrams not forwarded because no agent had run for restart-grace") \
	X(YIELDED, yielded, "copies not sent out here because no agent ran, and a neighbor had asserted and was forwarding them") \
	X(NO_ROUTE, no_route, "datagrams with no route") \
	X(WRONG_INTERFACE, wrong_interface, "datagrams whose route expects them on another interface") \
	X(NO_OUTPUTS, no_outputs, "datagrams whose route has no output that could take them") \
	X(TTL_EXPIRED, ttl_expired, "datagrams with a TTL or hop limit below 2") \
	X(LINK_LOCAL_GROUP, link_local_group, "datagrams to a group that never leaves its link") \
	X(UNROUTABLE_SOURCE, unroutable_source, "datagrams from a link-local, unspecified, loopback or multicast address") \
	X(SEND_DENIED, send_denied, "datagrams refused by the interface's allow-send") \
	X(BOUNDARY_DATA, boundary_data, "datagrams that arrived for a group within the interface's boundaries") \
	X(TTL_RAISED, ttl_raised, "datagrams whose TTL was raised by ttl-override") \
	X(TTL_FROM_ROUTER, ttl_from_router, "datagrams whose TTL ttl-override left alone, because a router had sent them") \
	X(LOOPED, looped, "datagrams that had been forwarded already, and came again from another router") \
	X(MASQUERADED, masqueraded, "of sent_tc, the copies that were given this interface's address") \
	X(MASQUERADE_NO_ADDRESS, masquerade_no_address, "copies not sent out here because masquerade has no address of their family") \
	X(FROM_HOST, from_host, "datagrams that the router's own applications sent here") \
	X(TO_HOST, to_host, "copies of forwarded datagrams for the router's own members here") \
	X(BAD_IP_HEADER, bad_ip_header, "multicast packets whose IP version or lengths are wrong") \
	X(BAD_IP_CHECKSUM, bad_ip_checksum, "multicast packets with a wrong IPv4 header checksum") \
	X(REGISTER_COPIED, register_copied, "datagrams handed to the agent to be registered") \
	X(REGISTER_RATE_LIMITED, register_rate_limited, "datagrams not registered because of limits.register-rate or register-flow-rate") \
	X(REGISTER_RING_FULL, register_ring_full, "datagrams not registered because the agent was behind") \
	X(ONSET_COPIED, onset_copied, "first datagrams of streams, handed to the agent for the outputs that come later") \
	X(ONSET_LIMITED, onset_limited, "first datagrams of streams, not handed to the agent because of its policer or a full ring") \
	X(TUNNEL_STRANGER, tunnel_stranger, "tunnel packets dropped because their sender is no peer") \
	X(TUNNEL_WRONG_VNI, tunnel_wrong_vni, "tunnel packets from this peer dropped for another VNI") \
	X(TUNNEL_REFUSED, tunnel_refused, "tunnel packets from this peer that held neither multicast data nor PIM") \
	X(OUTPUT_MTU, output_mtu, "copies not sent out here because they exceed the MTU") \
	X(OUTPUT_FRAGMENTED, output_fragmented, "copies handed to the agent to be sent out here in fragments") \
	X(TOO_BIG_REPORTED, too_big_reported, "copies for here that were handed to the agent for a Packet Too Big") \
	X(SLOW_PATH_LIMITED, slow_path_limited, "copies for here that the agent had to handle, lost to its policer or a full ring") \
	X(OUTPUT_FAILED, output_failed, "copies not sent out here because a queue was full or memory short") \
	X(OUTPUT_GONE, output_gone, "copies of datagrams from here for an interface that is no longer routed")

#define CONTROL_VERDICTS(X) \
	X(PIM_ACCEPTED, pim_accepted, "PIM packets handed to the agent") \
	X(PIM_INVALID, pim_invalid, "PIM packets dropped as too short or not version 2") \
	X(PIM_FRAGMENT, pim_fragment, "fragments of link-local PIM packets, dropped where nothing reassembles them") \
	X(PIM_TO_REASSEMBLE, pim_to_reassemble, "fragments of link-local PIM packets, left to the kernel to reassemble") \
	X(PIM_PROTECTED, pim_protected, "ESP and AH packets for PIM, left to the kernel to check") \
	X(PIM_UNPROTECTED, pim_unprotected, "PIM packets dropped because the interface takes them only through IPsec") \
	X(PIM_LEAK_STOPPED, pim_leak_stopped, "PIM packets that would have left an IPsec interface in the clear") \
	X(PIM_NOT_ALLOWED, pim_not_allowed, "PIM packets dropped because the interface does not take their type") \
	X(PIM_RATE_LIMITED, pim_rate_limited, "PIM packets dropped by the policer") \
	X(PIM_RING_FULL, pim_ring_full, "PIM packets lost because the agent was behind") \
	X(MEMBER_ACCEPTED, member_accepted, "IGMP and MLD packets handed to the agent") \
	X(MEMBER_RING_FULL, member_ring_full, "IGMP and MLD packets lost because the agent was behind") \
	X(CONTROL_TOO_LONG, control_too_long, "PIM, IGMP and MLD packets too long to hand to the agent") \
	X(YIELD_LIMIT, yield_limit, "Asserts and datagrams that found no room to make this output yield while no agent ran") \
	X(HOOK_LOST, hook_lost, "times that one of our programs was found removed from the interface") \
	X(HOOK_DISPLACED, hook_displaced, "times that another TC program was found ahead of ours on the interface") \
	X(LINK_DROPPED, link_dropped, "packets of any kind that a qdisc or the driver dropped here while copies were being sent") \
	X(RELAY_DROPPED, relay_dropped, "datagrams that missed their route's TC outputs because the relay's ring was full") \
	X(EVENT_SENT, event_sent, "new flows and wrong interfaces reported to the agent") \
	X(EVENT_RATE_LIMITED, event_rate_limited, "reports put off because too many flows were due") \
	X(EVENT_RING_FULL, event_ring_full, "reports put off because the agent was behind")

#define VERDICTS(X) DATA_VERDICTS(X) CONTROL_VERDICTS(X)

/* All values of the type field, in order (RFC 9436 §3). */
#define PIM_TYPE_NAMES(X) \
	X(hello) X(register) X(register_stop) X(join_prune) X(bootstrap) X(assert) X(graft) \
	X(graft_ack) X(candidate_rp) X(state_refresh) X(df_election) X(ecmp_redirect) X(pfm) \
	X(extended_13) X(extended_14) X(extended_15)
/* clang-format on */

#define PIM_TYPE_VALUES 16

enum verdict {
#define X(id, name, help) VERDICT_##id,
	VERDICTS(X)
#undef X
	VERDICT_COUNT
};

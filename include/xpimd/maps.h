/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The keys and values of the BPF maps. Addresses are in network byte order; where a field has room
 * for IPv6, an IPv4 address takes its first four bytes and the rest are zero.
 */
#pragma once

#include <linux/types.h>

#include "xpimd/verdicts.h"

/*
 * Raise it with any change to a key or a value. Another build finds fields by their names
 * (agent/linux/dataplane/predecessor.c), so a field whose meaning changes needs a new one.
 */
#define LAYOUT_VERSION 2

/* The names on the right are released: they are those of the pins, and what bpftool shows. */
#define copy_ring register_ring
#define overlay_bucket tunnel_bucket
#define overlay_paths tunnel_paths
#define overlay_peers tunnel_peers
#define overlay_verdicts tunnel_verdicts
#define xpimd_overlay xpimd_tunnel

#define ALIGNED(bytes) __attribute__((aligned(bytes)))
#define CACHE_LINE 64

/* Interfaces. */

/* A policer's rate. Its state is one time: when its bucket will be full again. */
struct rate {
	__u64 interval_ns;
	__u64 burst_ns;
};

/* Each is policed by itself, so that a flood in one starves no other. */
enum pim_class_id {
	PIM_CLASS_STRANGER_HELLO,
	PIM_CLASS_STRANGER,
	PIM_CLASS_NEIGHBOR_HELLO,
	PIM_CLASS_NEIGHBOR,
	PIM_CLASS_BOOTSTRAP,
	PIM_CLASS_PFM,
	PIM_CLASS_COUNT,
};

/* The programs count only past the first cache line. The agent writes through a mapping. */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding) */
struct interface {
	__u32 ifindex; /* 0 in a free slot */
	__u32 slot;
	__u32 mtu;
	__u8 mac[6];
	__u16 allowed_pim_types; /* a bit for each */
	struct rate pim_rate;
	__u16 has_policy;   /* an entry in `policies` */
	__u16 host_only;    /* nothing is taken from the link, or sent on it */
	__u16 takes_xdp;    /* as an output. The relay serves those that do not. */
	__u16 forms_trains; /* GRO merges the datagrams that XDP passes on */
	__u16 ipsec;        /* link-local PIM comes and goes only under ESP or AH */
	__u8 is_auto; /* `dataplane` allows shared clones from here, and direct sending to a peer */
	__u8 skips_hub;      /* set by the programs: the hub cannot broadcast what arrives here */
	__u8 is_uplink;      /* of the proxy, which sends the local stack's leaves in its place */
	__u8 masquerades;    /* an entry in `masquerades` */
	__u8 watches_echoes; /* see bpf/echo.h */

	__u64 pim_buckets[PIM_CLASS_COUNT] ALIGNED(CACHE_LINE);
	__u64 pim_reserves[PIM_CLASS_COUNT]; /* buckets for a ring that is crowded */
	__u64 member_reserve;
	__u64 event_buckets[2]; /* by enum event_kind */
	__u64 slow_path_bucket;
	__u64 too_big_bucket;
	__u64 onset_bucket;
	__u8 last_claimant[8]; /* see bpf/yield.h */
	__u64 pim_types[PIM_TYPE_VALUES];
#define X(id, name, help) __u64 name;
	struct {
		CONTROL_VERDICTS(X)
	} verdicts;
};

struct data_verdicts {
	DATA_VERDICTS(X)
#undef X
};

struct neighbor_key {
	__u32 ifindex;
	__u32 ip_version;
	__u8 address[16];
};

struct neighbor_policer {
	__u64 hello_bucket;
};

/* A sender that is known as a router: see bpf/sender.h. */
#define ROUTER_SLOTS 1024
/* After a restart, for its next Hello. That is the default holdtime, and the longest wait. */
#define ROUTER_ADOPTED_MS 105000

struct known_router {
	__u32 sender;
	__u32 until_ms; /* it counts until then, by the monotonic clock, unless that is 0 */
	struct neighbor_key as_neighbor; /* and while this is a PIM neighbour */
};

struct onlink_key {
	__u32 prefix_length; /* counts from ifindex on */
	__u32 ifindex;
	__u32 ip_version;
	__u8 address[16];
};
#define ONLINK_KEY_FIXED_BITS 64

/* Only the agent reads this. */
struct onlink_reasons {
	__u8 length; /* a look-up gives the longest match, which may be a shorter prefix */
	__u8 reasons;
};

/* The sources of what leaves a link. Zeros if it has no address of that family. */
struct masquerade {
	__be32 ipv4[4];
	__be32 ipv6[4];
};

/* Routes. A source of zeros makes a key (*,G). */

struct route4_key {
	__u8 source[4];
	__u8 group[4];
} ALIGNED(8);

struct route6_key {
	__u8 source[16];
	__u8 group[16];
} ALIGNED(8);

#define OUTPUT_SET_EMPTY 0

/* Read and written as one word, so that no packet sees half of a change. */
struct route_path {
	__u32 in;
	__u32 output_set : 25;
	__u32 contested : 1;   /* set by the programs: an output may be yielding */
	__u32 gated : 1;       /* the agent wants copies: see bpf/onset.h */
	__u32 wildcard : 1;    /* (*,G), whose key is also that of a datagram from 0.0.0.0 or :: */
	__u32 screened : 1;    /* TC must read the input's policy, and look for echoes */
	__u32 local : 1;       /* the router's local stack has joined the group somewhere */
	__u32 encapsulate : 1; /* the agent wants a copy, for a Register */
	__u32 report : 1;      /* the agent wants to hear that the flow is alive */
} ALIGNED(8);

/* With fewer outputs, making a train costs about what it saves. */
#define TRAIN_OUTPUTS_MIN 4

/* How closely a flow's datagrams follow each other: see bpf/cadence.h. */
union cadence {
	struct {
		__u32 last_us; /* in units of 1,024 ns */
		__u16 score;
		__u16 on_tc : 1;
		__u16 copies_sent : 15; /* the low bits of a count, as of the last datagram */
	};
	__u64 word;
};

struct route_counters {
	__u64 xdp_packets;
	__u64 tc_packets;
	__u64 bytes;
	__u64 not_forwarded; /* though they arrived on the right interface */
	__u64 wrong_interface;
	union cadence cadence; /* no counter, but it too needs a CPU to itself */
};

/*
 * Most flows only ever meet one CPU, which counts in the route itself: no second look-up and no
 * atomic operation. Once another CPU sees the flow, all of them count in `busy_routes` instead.
 * The flow may only have moved, so a CPU that has counted a few hundred there takes the route back.
 */
#define COUNTED_BUSY_TOO 0x10000 /* beside a CPU's number: `busy_routes` holds earlier counts */
#define COUNTED_BY_NOBODY 0xffffffff
#define COUNTED_PER_CPU 0xfffffffe
#define COUNTED_ATOMICALLY 0xfffffffd /* `busy_routes` was full */

struct route_entry {
	struct route_path path;
	__u32 id;         /* its key in `busy_routes` */
	__u32 counted_by; /* a CPU's number, or one of the above */
	struct route_counters counters;
};

/* The argument of the program that changes a route's path and leaves its counters alone. */
struct route_change {
	struct route4_key key4;
	struct route6_key key6;
	struct route_path path;
	__u32 ip_version;
	__u32 when_read; /* only if the agent has read all that came through the route's gate */
};

/* Static routes for ranges: see bpf/range.h. */

#define RANGES_MAX 65536

struct range_key {
	__u32 prefix_length; /* counts from ifindex on, and ends within the source */
	__u32 ifindex;
	__u16 ip_version;
	__u16 group_length;
	__be32 group[4];
	__be32 source[4];
};
#define RANGE_KEY_FIXED_BITS 192

/* One more than the longest prefix of a group. */
#define RANGE_LENGTH_START 129

/* For each length, the next shorter one that a range of groups has; 0 if there is none. */
struct range_lengths {
	__u8 ipv4[RANGE_LENGTH_START + 1];
	__u8 ipv6[RANGE_LENGTH_START + 1];
};

/* Shortcuts to the routes that XDP can carry: see bpf/shortcut.h. */

union shortcut_path {
	struct {
		__u32 in; /* 0 while only the route's entry counts */
		union {
			__u32 output_set;
			__u32 freed_in; /* the agent's epoch, in a free slot */
		};
	};
	__u64 word;
};

struct shortcut {
	union shortcut_path path;
	__u64 packets;
	__u64 bytes;
};

struct shortcut_slot4 {
	struct route4_key key;
	struct shortcut shortcut;
};

struct shortcut_slot6 {
	struct route6_key key;
	struct shortcut shortcut;
} ALIGNED(CACHE_LINE);

#define SHORTCUT_KEY4_WORDS 1
#define SHORTCUT_KEY6_WORDS 4
#define SHORTCUT_MAP_FLAGS (BPF_F_MMAPABLE | BPF_F_INNER_MAP)

/* A route has the slot of that number, or its neighbour. Routes that collide only lose speed. */
static inline __u32 shortcut_hash(const void *key, int words)
{
	__u64 hash = 0;

	for (int i = 0; i < words; i++) {
		hash ^= ((const __u64 *)key)[i];
		hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15;
		hash ^= hash >> 29;
	}
	return hash * 0xbf58476d1ce4e5b9 >> 32;
}

/* Gates: see bpf/onset.h. */

#define GATES_MAX 8192
#define ONSET_FLOW_SLOTS 4096

struct gate {
	__u64 state;
	__u64 unread_until;     /* the ring's position behind the last copy */
	struct route_path next; /* holds in place of the route's path during a swap */
	__u32 second_in;        /* datagrams that arrive there are copied too */
};

struct gate_request {
	__u32 route_id;
	__u32 second_in;
};

/* Output sets. A set never changes: a route with new outputs moves to another one. */

#define OUTPUTS_PER_CHUNK 15

struct output_key {
	__u32 output_set;
	__u32 chunk;
};

struct output_chunk {
	__u32 total; /* in the whole set */
	__u32 ifindexes[OUTPUTS_PER_CHUNK];
};

/* Sets with higher numbers have no summary, and stay on TC. */
#define SET_SUMMARIES 8192
#define DEVMAP_SLOTS 8192
#define DEVMAP_NONE 0

/* A set as two others, which have summaries. Read and written as one word. */
union set_parts {
	struct {
		__u16 shared; /* the outputs that get shared clones: none, some, or the set itself
			       */
		__u16 rest;
	};
	__u32 word;
};

/* What most datagrams need to know of a set, where no hash must be computed to find it. */
struct set_summary {
	__u16 devmap;     /* a slot of `devmaps`, or DEVMAP_NONE while TC must carry the set */
	__u16 mtu;        /* the smallest among the outputs that take XDP frames */
	__u32 xdp_output; /* the ifindex of any one of those outputs */

	union set_parts parts;
	/* Of a set whose outputs can all share: see bpf/hub.h. */
	__u16 shared_devmap;
	__u16 shared_mtu;
	__u8 shared_mac[6];
	__u16 generation; /* changes before the number is used again */

	struct output_chunk first;
} ALIGNED(8);

struct hub_state {
	__u32 xdp_end; /* both are 0 while there is no hub */
	__u32 tc_end;
	__u32 sharing;
	__u32 withdrawn; /* set by the programs: they have taken a devmap from its set */
};

/* Shared clones toward veths start their source address so. It belongs to no interface. */
#define SHARED_MAC_PREFIX        \
	{                        \
		0x02, 0x78, 0x73 \
	}

/* Policy. An interface's rules are one value, so that they change at once. */

#define POLICY_RULES_MAX 128

enum policy_action {
	POLICY_ALLOW,
	POLICY_DENY,
	POLICY_BOUNDARY,
	POLICY_RAISE_TTL, /* after this and the next, the search goes on */
	POLICY_EXEMPT,    /* from the boundaries that follow */
};

struct policy_rule {
	struct route6_key value;
	struct route6_key mask;
	__u8 ip_version; /* 0 for both */
	__u8 action;
	__u8 ttl;
};

struct policy {
	__u32 count;
	struct policy_rule rules[POLICY_RULES_MAX];
};

/* The router's local stack. */

struct local_member_key {
	__u32 ifindex;
	__u32 ip_version;
	__u8 group[16];
};

struct local_member {
	__u32 strict_rp_filter;
};

/*
 * Values of skb->mark. The first two are on the agent's sockets. Bits 0xff80 stay clear: kube-proxy
 * masquerades or drops by two of them, and CNIs use others.
 */
#define MARK_AGENT 0x78700000
#define MARK_STACK_ONLY 0x78700001 /* must not leave the host */
#define MARK_FROM_STACK 0x78700002 /* a copy of what an application sent, to be routed */
#define MARK_TO_STACK 0x78700003   /* a copy for the stack, not to be routed */
#define MARK_OWN_QUERY 0x78700004  /* likewise, of the agent's IGMP query */
#define MARK_PIM 0x78700010        /* has passed the policer; the agent takes it from the stack */

/* Registers, and the other datagrams that the agent handles. */

enum group_range_class {
	RANGE_WITH_RP,
	RANGE_EMBEDDING_RP,
	RANGE_SSM,
};

struct group_range_key {
	__u32 prefix_length; /* counts from class on */
	__u32 class;
	__u32 ip_version;
	__u8 address[16];
};
#define GROUP_RANGE_KEY_FIXED_BITS 64

#define REGISTER_FLOW_SLOTS 16384
#define COPY_PACKET_MAX (65535 + 40)
#define TRAIN_DATAGRAMS_MAX 128

struct register_policer {
	struct rate rate;
	struct rate flow_rate;
	__u64 bucket;
};

enum copy_purpose {
	COPY_TO_REGISTER,
	COPY_TO_FRAGMENT,
	COPY_TOO_BIG,
	COPY_TO_STACK,
	COPY_TO_OVERLAY,
	COPY_OF_STRANGER, /* has no packet */
	COPY_OF_ONSET,
	COPY_OF_CONTROL,    /* PIM, IGMP or MLD that has arrived */
	COPY_OF_OWN_REPORT, /* IGMP or MLD that the local stack is sending */
};

/* A record may be longer than its packet. */
struct copy_record {
	__u32 ifindex; /* the output for the slow path and the overlay, else the input */
	__u32 length;
	__u32 segment_size; /* of the payloads in a train, or 0 */
	__u16 purpose;
	__u16 ttl; /* on arrival: the packet's own may have been lowered since */
	__u8 packet[];
};

/* The overlay. */

/* Marks the ifindex of a link to a peer. The kernel's own are positive as an int. */
#define PEER_IFINDEX_BIT 0x80000000U
#define OVERLAY_PEERS_MAX 16384
#define OVERLAY_TEMPLATES 2048 /* on each CPU */
#define OVERLAY_TTL 64

struct overlay_address {
	__u32 ip_version;
	__be32 words[4];
};

struct overlay_path {
	struct overlay_address remote;
	__be32 local[4];
	__u32 device;
	__u32 vni;
	__u32 direct_mtu; /* the agent sends what is longer */
};

/* How long forwarding goes on without a word from the agent. */
struct lease {
	__u64 term_ns;
	__u32 lapsed;
	__u32 absent;        /* no word for LEASE_ABSENCE_MS */
	__u32 has_shortcuts; /* here because XDP reads this anyway */
	__u32 unused;
	__u64 claimed; /* an Assert has been noted since the last word */
};

#define LEASE_ABSENCE_MS 500

/* Outputs that give way to another router while the agent is absent: see bpf/yield.h. */

#define YIELDS_MAX 8192

struct yield_key {
	struct route6_key flow;
	__u32 ifindex;
	__u32 ip_version;
};

struct claim_key {
	struct yield_key on;
	__u8 mac[8]; /* of the router that asserted, and two zeros */
};

struct yield {
	__u64 heard_ns;  /* the claimant's last datagram */
	__u64 missed_ns; /* if later: the first of ours that it has not matched */
};

/* Rings. */

#define MIB (1024 * 1024UL)
#define PIM_RING_SIZE (8 * MIB)
#define MEMBER_RING_SIZE (2 * MIB)
#define COPY_RING_SIZE (2 * MIB)
#define EVENT_RING_SIZE (MIB / 2)

#define CONTROL_PACKET_MAX 16384

union control_record {
	struct copy_record copy;
	__u8 room[sizeof(struct copy_record) + CONTROL_PACKET_MAX];
};

enum event_kind {
	EVENT_FLOW,
	EVENT_WRONG_INTERFACE,
};

struct flow_event {
	__u32 ifindex;
	__u32 ip_version;
	struct route6_key flow;
};

#define RECENT_EVENT_SLOTS 16384

struct recent_event {
	__u32 fingerprint;
	__u32 time_ms;
};

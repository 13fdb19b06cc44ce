/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The TC ingress programs, which can decide about any packet; the TC egress programs, which hear
 * the router's local stack; and some small ones that share their maps. What is not forwarded or
 * dropped as unwanted PIM goes on to the next program, untouched.
 *
 * A function that is not static is verified once, not at every call, which keeps loading short. In
 * return it must give an int, and take any pointer for one that may be NULL.
 */
#include <linux/if_packet.h>

#include "control.h"
#include "echo.h"
#include "events.h"
#include "hub_programs.h"
#include "lease.h"
#include "onset.h"
#include "parse.h"
#include "policy.h"
#include "range.h"
#include "register.h"
#include "replicate.h"
#include "route.h"
#include "uplink.h"
#include "yield.h"

#define NEXT_PROGRAM TC_ACT_UNSPEC
#define VLAN_ID_MASK 0xfff

static __always_inline __u64 route_state(const struct route_entry *route, struct route_path path)
{
	union path_word copy = {.path = path};

	return hash_mix(hash_mix(0, route->id), copy.word);
}

static __always_inline int forward(struct __sk_buff *skb, const struct packet *packet,
				   const struct interface *in, struct order *order,
				   struct route_entry *route)
{
	__u32 datagrams = order->train.datagrams;
	int action = NEXT_PROGRAM;

	if (packet->ttl <= 1) {
		count_data(in, ttl_expired, datagrams);
	} else {
		if (order->output_set != OUTPUT_SET_EMPTY)
			action = replicate(skb, packet, in, order);
		if (action == TC_ACT_REDIRECT || action == TC_ACT_STOLEN || order->delegated) {
			count_data(in, forwarded_tc, datagrams);
			if (datagrams > 1)
				count_data(in, in_trains, datagrams);
			count_route(route, tc_packets, datagrams, order->train.bytes);
			return action;
		}
		count_data(in, no_outputs, datagrams);
	}
	count_route(route, not_forwarded, datagrams, 0);
	return action;
}

static __always_inline void count_wrong_interface(struct route_entry *route, struct interface *in,
						  __u32 datagrams)
{
	count_data(in, wrong_interface, datagrams);
	count_route(route, wrong_interface, datagrams, 0);
}

/* An entry that takes the datagram, or NULL with the reason counted. */
static __always_inline struct route_entry *check_rpf(struct route_entry *route,
						     struct route_path path, struct interface *in,
						     const struct packet *packet, __u32 datagrams)
{
	/* Whatever the TTL: two routers that forward onto one LAN must find out. */
	if (path.in != in->ifindex) {
		count_wrong_interface(route, in, datagrams);
		event_report(in, packet, EVENT_WRONG_INTERFACE, route_state(route, path));
		return NULL;
	}
	if (path.report)
		event_report(in, packet, EVENT_FLOW, route_state(route, path));
	return route;
}

/* A source with no entry of its own. If it is on-link, (*,G) serves it until it has one. */
static __noinline struct route_entry *check_new_flow(struct interface *in,
						     const struct packet *packet,
						     struct route_path *path, __u32 datagrams)
{
	struct route_entry *route = wildcard_find(packet);
	bool attached = route && source_is_on_link(in->ifindex, packet);

	if (route)
		*path = route_read_path(route);
	if (route && !attached && path->in)
		return check_rpf(route, *path, in, packet, datagrams);
	if (packet->ttl <= 1) {
		count_data(in, ttl_expired, datagrams);
		return NULL;
	}
	event_report(in, packet, EVENT_FLOW, 0);
	if (!attached)
		count_data(in, no_route, datagrams);
	return attached ? route : NULL;
}

/* False if the interface's policy refuses the datagram. `route` is its (S,G) entry, if any. */
static __noinline bool passes_policy(struct __sk_buff *skb, __u32 ip_offset, struct interface *in,
				     struct packet *packet, const struct route_entry *route)
{
	struct route_path path = route ? route_read_path(route) : (struct route_path){};
	int result = policy_apply(skb, ip_offset, packet,
				  train_of(skb, ip_offset, packet).datagrams, in->ifindex);
	packet->raised_from = packet->ttl == (__u8)(result >> 8) ? 0 : packet->ttl;
	packet->ttl = result >> 8;
	if ((result & 0xff) != POLICY_DENY)
		return (result & 0xff) == POLICY_ALLOW;
	/* What another router forwards onto the link must still start an Assert. */
	if (!route && (route = wildcard_find(packet)))
		path = route_read_path(route);
	if (route && path.in != in->ifindex && !source_is_on_link(in->ifindex, packet))
		event_report(in, packet, EVENT_WRONG_INTERFACE, route_state(route, path));
	return false;
}

/* Whether a datagram that has no (S,G) entry and no range goes on, now or through the agent. */
static __noinline bool new_flow_is_taken(const struct interface *in, const struct packet *packet)
{
	const struct route_entry *shared = wildcard_find(packet);

	return (shared && shared->path.in == in->ifindex) || source_is_on_link(in->ifindex, packet);
}

/* False if the datagram has been forwarded already. `route` is its (S,G) entry or range, if any. */
static __always_inline bool is_no_echo(struct __sk_buff *skb, const struct interface *in,
				       const struct packet *packet, const struct route_entry *route,
				       struct order *order)
{
	struct route_path path = route ? route_read_path(route) : (struct route_path){};
	bool taken = route ? path.in == in->ifindex && (path.output_set != OUTPUT_SET_EMPTY ||
							path.gated || path.encapsulate)
			   : new_flow_is_taken(in, packet);
	int result =
		echo_check(skb, order->ip_offset, in->ifindex, packet, taken && packet->ttl > 1);

	if (result == ECHO_FORWARDED_BEFORE) {
		count_data(in, looped, order->train.datagrams);
		return false;
	}
	order->had_it = result;
	return true;
}

/* The entry that takes the datagram, as `path` has it, or NULL with the reason counted. */
static __always_inline struct route_entry *
take_by_own_entry(struct __sk_buff *skb, struct interface *in, const struct packet *packet,
		  struct route_entry *route, struct route_path *path, const struct order *order)
{
	if (path->gated) {
		if (gate_pass(skb, order->ip_offset, in->ifindex, packet, route, path) &&
		    path->in != in->ifindex) {
			count_wrong_interface(route, in, order->train.datagrams);
			return NULL;
		}
	} else if (path->report && path->in == in->ifindex &&
		   source_is_on_link(in->ifindex, packet)) {
		onset_copy(skb, order->ip_offset, in->ifindex, packet);
	}
	route = check_rpf(route, *path, in, packet, order->train.datagrams);
	if (route && path->encapsulate && packet->ttl > 1)
		register_copy(skb, order->ip_offset, in, packet, order->train.datagrams);
	return route;
}

/* Likewise. The agent sends a range's first datagrams to the outputs that others add to it. */
static __always_inline struct route_entry *
take_new_flow(struct __sk_buff *skb, struct interface *in, const struct packet *packet,
	      struct route_entry *range, struct route_path *path, const struct order *order)
{
	bool attached = packet->ttl > 1 && source_is_on_link(in->ifindex, packet);

	if (attached || range)
		onset_copy(skb, order->ip_offset, in->ifindex, packet);
	if (attached && group_has_rp(packet))
		register_copy(skb, order->ip_offset, in, packet, order->train.datagrams);
	if (!range)
		return check_new_flow(in, packet, path, order->train.datagrams);
	if (packet->ttl > 1)
		event_report(in, packet, EVENT_FLOW, 0);
	*path = route_read_path(range);
	return range;
}

static __always_inline int route_datagram(struct __sk_buff *skb, __u32 ip_offset,
					  struct interface *in, struct packet *packet,
					  struct train train)
{
	struct route_entry *route = route_find(packet), *range = NULL;
	struct route_path path = route ? route_read_path(route) : (struct route_path){};
	struct order order = {.train = train, .ip_offset = ip_offset};

	/* An (S,G) entry that is not screened vouches for what arrives on its input. */
	if (path.in != in->ifindex || path.screened || packet->ttl <= 1) {
		if (in->has_policy && !passes_policy(skb, ip_offset, in, packet, route))
			return NEXT_PROGRAM;
		if (!route)
			range = range_find(in->ifindex, packet);
		if ((in->watches_echoes || masquerading_links || ranges_exist()) &&
		    !is_no_echo(skb, in, packet, range ? range : route, &order))
			return NEXT_PROGRAM;
		order.ranged = range;
	}
	route = route ? take_by_own_entry(skb, in, packet, route, &path, &order)
		      : take_new_flow(skb, in, packet, range, &path, &order);
	if (!route)
		return NEXT_PROGRAM;
	order.output_set = path.output_set;
	order.local = path.local;
	order.strayed = path.in != in->ifindex;
	order.contested = yield_applies(route, path);
	return forward(skb, packet, in, &order, route);
}

/* False once the lease has lapsed. Until then, an absent agent's outputs listen for a successor. */
static __always_inline bool may_forward(struct __sk_buff *skb, __u32 ip_offset,
					struct interface *in, const struct packet *packet)
{
	struct lease terms = lease_terms();

	if (terms.absent && !terms.lapsed)
		yield_hear_data(skb, ip_offset, in, packet);
	return !terms.lapsed;
}

static __always_inline int handle(struct __sk_buff *skb, __u32 ip_offset, struct interface *in,
				  struct packet *packet)
{
	if (packet_is_membership(skb, ip_offset, packet)) {
		deliver_membership(skb, ip_offset, in, packet);
		return NEXT_PROGRAM;
	}
	if (!packet_is_multicast(packet))
		return NEXT_PROGRAM;
	if (packet_is_link_local_pim(packet)) {
		if (!deliver_pim(skb, ip_offset, in, packet))
			return TC_ACT_SHOT;
		sender_note_pim(skb, ip_offset, in->ifindex, packet);
		yield_hear_pim(skb, ip_offset, in, packet);
		return NEXT_PROGRAM;
	}
	if (in->ipsec && packet_is_protected_pim(packet)) {
		if (!admit_protected_pim(skb, in, packet))
			return TC_ACT_SHOT;
		sender_note_pim(skb, ip_offset, in->ifindex, packet);
		return NEXT_PROGRAM;
	}

	struct train train = train_of(skb, ip_offset, packet);
	if (group_is_link_local(packet))
		count_data(in, link_local_group, train.datagrams);
	else if (!source_is_routable(packet))
		count_data(in, unroutable_source, train.datagrams);
	else if (!may_forward(skb, ip_offset, in, packet))
		count_data(in, lapsed, train.datagrams);
	else
		return route_datagram(skb, ip_offset, in, packet, train);
	return NEXT_PROGRAM;
}

static __always_inline int ingress(struct __sk_buff *skb, __u32 ip_offset)
{
	struct packet packet;
	enum parse_result result = parse(skb, ip_offset, &packet);

	/* A looped frame is the echo of one that we sent. */
	if (result == PARSE_NOT_OURS || skb->pkt_type == PACKET_OTHERHOST ||
	    skb->pkt_type == PACKET_LOOPBACK)
		return NEXT_PROGRAM;
	/* A tagged one is its VLAN device's. A mere priority goes, as it would in the stack. */
	if (skb->vlan_present && (skb->vlan_tci & VLAN_ID_MASK || bpf_skb_vlan_pop(skb)))
		return NEXT_PROGRAM;

	__u32 mark = skb->mark;
	if (mark >= MARK_FROM_STACK && mark <= MARK_OWN_QUERY) {
		skb->mark = 0;
		if (mark == MARK_OWN_QUERY)
			stack_disown_query(skb, ip_offset, &packet);
		if (mark != MARK_FROM_STACK)
			return NEXT_PROGRAM;
		packet.from_stack = true;
	}

	struct interface *in = interface_find(skb->ifindex);
	if (in && in->host_only && !packet.from_stack)
		return NEXT_PROGRAM;

	int action = NEXT_PROGRAM;
	if (in && result == PARSE_OK)
		action = handle(skb, ip_offset, in, &packet);
	else if (in && result == PARSE_BAD_HEADER)
		count_data(in, bad_ip_header, 1);
	else if (in)
		count_data(in, bad_ip_checksum, 1);
	/* tcx does not know this verdict, and would pass the rewritten packet on. */
	if (action == TC_ACT_STOLEN)
		return TC_ACT_SHOT;
	/* The stack has served its own members on this link already. */
	return packet.from_stack && action == NEXT_PROGRAM ? TC_ACT_SHOT : action;
}

/* The local stack hears the agent's queries, and the agent hears the stack's reports. */
static __always_inline int overhear_membership(struct __sk_buff *skb, __u32 ip_offset,
					       struct interface *out, const struct packet *packet)
{
	bool ipv4 = packet->ip_version == 4;
	bool query = first_payload_byte(skb, ip_offset, packet) ==
		     (ipv4 ? IGMP_QUERY : ICMPV6_MGM_QUERY);
	__u32 mark = ipv4 ? MARK_OWN_QUERY : MARK_TO_STACK;

	if (!packet->from_stack && out->host_only) {
		skb->mark = mark;
		return (int)bpf_redirect(skb->ifindex, BPF_F_INGRESS);
	}
	if (query && !packet->from_stack)
		loop_back(skb, skb->ifindex, mark);
	else if (!query && packet->from_stack)
		deliver_membership(skb, ip_offset, out, packet);
	if (out->is_uplink && packet->from_stack && uplink_holds_back(skb, ip_offset, packet))
		return TC_ACT_SHOT;
	return NEXT_PROGRAM;
}

static __always_inline int egress(struct __sk_buff *skb, __u32 ip_offset)
{
	struct packet packet;

	/* Whatever is forwarded, by us or by the kernel, came in somewhere. */
	if (skb->ingress_ifindex || skb->vlan_present)
		return NEXT_PROGRAM;
	if (skb->mark == MARK_STACK_ONLY) /* its last member has just left */
		return TC_ACT_SHOT;
	if (parse(skb, ip_offset, &packet) != PARSE_OK || !packet_is_multicast(&packet))
		return NEXT_PROGRAM;

	struct interface *out = interface_find(skb->ifindex);
	if (!out)
		return NEXT_PROGRAM;
	packet.from_stack = skb->mark != MARK_AGENT;
	if (packet_is_membership(skb, ip_offset, &packet))
		return overhear_membership(skb, ip_offset, out, &packet);
	/* The kernel sends in the clear from the moment that its policy is gone. */
	if (out->ipsec && packet_is_link_local_pim(&packet)) {
		count_control(out, pim_leak_stopped);
		return TC_ACT_SHOT;
	}
	if (group_is_link_local(&packet) || !source_is_routable(&packet))
		return NEXT_PROGRAM;

	__u32 datagrams = train_of(skb, ip_offset, &packet).datagrams;
	if (!packet.from_stack)
		stack_overhear(skb, ip_offset, out, &packet, datagrams);
	else if (loop_back(skb, skb->ifindex, MARK_FROM_STACK))
		count_data(out, from_host, datagrams);
	else
		count_data(out, output_failed, datagrams);
	return out->host_only && !packet.from_stack ? TC_ACT_SHOT : NEXT_PROGRAM;
}

SEC("tc")
int xpimd_route(struct __sk_buff *skb)
{
	return ingress(skb, ETH_HLEN);
}

/* Each program whose name ends in _ip is for links with no link-layer header. */
SEC("tc")
int xpimd_route_ip(struct __sk_buff *skb)
{
	return ingress(skb, 0);
}

/* What has been through the hub's queue, and was not broadcast. */
SEC("tc")
int xpimd_hub_serve(struct __sk_buff *skb)
{
	struct packet packet;
	struct ticket ticket;
	int action;

	if (parse(skb, ETH_HLEN, &packet) != PARSE_OK)
		return TC_ACT_SHOT;

	const struct interface *in = hub_receive(skb, &ticket, &action);
	if (!in)
		return action;

	struct order order = {
		.output_set = ticket.output_set,
		.ip_offset = ETH_HLEN,
		.train = train_of(skb, ETH_HLEN, &packet),
		.ranged = ticket.ranged,
		.local = ticket.local,
		.prepared = true,
		.contested = ticket.contested,
	};
	packet.from_stack = ticket.from_stack;
	packet.ttl++; /* as it arrived */
	return replicate_to_set(skb, &packet, in, &order) == TC_ACT_REDIRECT ? TC_ACT_REDIRECT
									     : TC_ACT_SHOT;
}

struct {
	__uint(type, BPF_MAP_TYPE_PROG_ARRAY);
	__type(key, __u32);
	__uint(max_entries, 3);
	__array(values, int(struct __sk_buff *));
} jumps SEC(".maps") = {.values = {xpimd_route, xpimd_route_ip, xpimd_hub_serve}};

/*
 * These three are what is attached. The kernel copies every cloned packet before it runs a program
 * that can write to packets, so unicast and the hub's spares must not get as far as those above.
 */
SEC("tc")
int xpimd_tc(struct __sk_buff *skb)
{
	if (may_be_ours(skb, ETH_HLEN))
		bpf_tail_call_static(skb, &jumps, 0);
	return NEXT_PROGRAM;
}

SEC("tc")
int xpimd_tc_ip(struct __sk_buff *skb)
{
	if (may_be_ours(skb, 0))
		bpf_tail_call_static(skb, &jumps, 1);
	return NEXT_PROGRAM;
}

SEC("tc")
int xpimd_hub(struct __sk_buff *skb)
{
	if (hub_has_work(skb))
		bpf_tail_call_static(skb, &jumps, 2);
	return TC_ACT_STOLEN;
}

/* On the relay, which gets one copy of an XDP broadcast for all the outputs that cannot. */
SEC("tc")
int xpimd_relay(struct __sk_buff *skb)
{
	struct packet packet;

	if (parse(skb, ETH_HLEN, &packet) != PARSE_OK || !packet_is_multicast(&packet))
		return TC_ACT_SHOT;

	const struct route_entry *route = route_find(&packet);
	if (!route && !(route = wildcard_find(&packet)))
		return TC_ACT_SHOT;

	struct route_path path = route_read_path(route);
	const struct interface *in = interface_find(path.in);
	struct order order = {
		.train = train_of(skb, ETH_HLEN, &packet),
		.output_set = path.output_set,
		.ip_offset = ETH_HLEN,
		.prepared = true,
		.relayed = true,
	};
	packet.ttl++; /* as it arrived */
	return replicate_to_set(skb, &packet, in, &order) == TC_ACT_REDIRECT ? TC_ACT_REDIRECT
									     : TC_ACT_SHOT;
}

/* On the overlay's device. Nothing goes on from here to the stack. */
SEC("tc")
int xpimd_overlay(struct __sk_buff *skb)
{
	struct interface *peer = overlay_sender(skb);
	struct packet packet;

	if (!peer)
		return TC_ACT_SHOT;
	if (parse(skb, ETH_HLEN, &packet) != PARSE_OK || skb->vlan_present ||
	    !packet_is_multicast(&packet) || packet_is_membership(skb, ETH_HLEN, &packet)) {
		count_data(peer, tunnel_refused, 1);
		return TC_ACT_SHOT;
	}

	int action = handle(skb, ETH_HLEN, peer, &packet);
	return action == NEXT_PROGRAM ? TC_ACT_STOLEN : action;
}

/* On the egress of the links that lead to the overlay's peers. */
SEC("tc")
int xpimd_underlay(struct __sk_buff *skb)
{
	overlay_learn(skb);
	return NEXT_PROGRAM;
}

SEC("tc")
int xpimd_out(struct __sk_buff *skb)
{
	return egress(skb, ETH_HLEN);
}

SEC("tc")
int xpimd_out_ip(struct __sk_buff *skb)
{
	return egress(skb, 0);
}

/* Runs on each copy of an XDP broadcast. */
SEC("xdp/devmap")
int xpimd_egress(struct xdp_md *context)
{
	struct ethhdr *ethernet = PACKET_POINTER(context->data);
	const struct interface *out = interface_find(context->egress_ifindex);

	if (!out || (void *)(ethernet + 1) > PACKET_POINTER(context->data_end))
		return XDP_DROP;
	write_source_mac(ethernet, out->mac);
	count_data(out, sent_xdp, 1);
	return XDP_PASS;
}

/*
 * The agent runs this to change a route. Replacing the entry would lose counts, and hand the old
 * one's memory to the next route while packets still read it.
 */
SEC("syscall")
int xpimd_reroute(const struct route_change *argument)
{
	struct route_change change = *argument;
	struct route_entry *route = NULL;

	if (change.ip_version == 4)
		route = bpf_map_lookup_elem(&routes4, &change.key4);
	else
		route = bpf_map_lookup_elem(&routes6, &change.key6);
	if (!route)
		return ENOENT;
	if (change.when_read)
		return gate_swap(route, change.path) ? 0 : EAGAIN;
	route_write_path(route, change.path);
	return 0;
}

#define CLOCK_MONOTONIC 1

static int on_lease_timer(void *map, const __u32 *id, void *timer)
{
	__u32 zero = 0;
	struct lease *terms = bpf_map_lookup_elem(&lease, &zero);

	(void)map, (void)timer;
	if (terms && *id == LEASE_TIMER_ABSENCE)
		terms->absent = true;
	else if (terms)
		terms->lapsed = true;
	return 0;
}

static __always_inline int start_lease_timer(__u32 id, __u64 delay_ns)
{
	struct lease_timer *slot = bpf_map_lookup_elem(&lease_timer, &id);

	if (!slot)
		return -ENOENT;
	bpf_timer_init(&slot->timer, &lease_timer, CLOCK_MONOTONIC); /* busy after the first time */
	bpf_timer_set_callback(&slot->timer, on_lease_timer);
	return (int)bpf_timer_start(&slot->timer, delay_ns, 0);
}

/* The agent runs this to start the lease's term anew. The timers last while their map is pinned. */
SEC("tc")
int xpimd_renew(struct __sk_buff *skb)
{
	int result = start_lease_timer(LEASE_TIMER_TERM, lease_terms().term_ns);

	(void)skb;
	return result ? result
		      : start_lease_timer(LEASE_TIMER_ABSENCE, LEASE_ABSENCE_MS * 1000000ULL);
}

/* A successor finds the counts in the shortcuts by this object's BTF, so that must describe them.
 */
struct shortcut_slot4 described_slot4;
struct shortcut_slot6 described_slot6;

char program_license[] SEC("license") = "Dual BSD/GPL";

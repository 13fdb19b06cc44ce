/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The XDP ingress program. It forwards the datagrams that it is sure about and drops unwanted PIM.
 * Everything else it passes on, untouched and uncounted, for TC to decide.
 */
#include "cadence.h"
#include "lease.h"
#include "pim.h"
#include "route.h"
#include "udp_checksum.h"

static __always_inline int screen_pim(struct xdp_md *context, const struct packet *packet,
				      const __u8 *message)
{
	struct interface *interface = interface_find(context->ingress_ifindex);
	struct pim_class class;

	if (!interface || (void *)(message + 1) > PACKET_POINTER(context->data_end))
		return XDP_PASS;
	return pim_screen(interface, packet, *message, &class) ? XDP_PASS : XDP_DROP;
}

/* An on-link source with no entry is news for the agent, which only TC can give it. */
static __noinline struct route_entry *find_shared_tree(const struct packet *packet, __u32 ifindex)
{
	if (group_is_link_local(packet) || !source_is_routable(packet))
		return NULL;

	struct route_entry *route = wildcard_find(packet);
	return route && !source_is_on_link(ifindex, packet) ? route : NULL;
}

/* For a datagram whose source has been checked. */
static __always_inline struct route_path read_shared_path(const struct route_entry *route)
{
	struct route_path path = route_read_path(route);

	path.wildcard = false;
	return path;
}

/* In one comparison: that is its input, and no flag asks for what only TC does. */
static __always_inline bool path_is_plain(struct route_path path, __u32 ifindex)
{
	union path_word actual = {.path = path}, plain = {.path.in = ifindex};

	actual.path.output_set = 0;
	return actual.word == plain.word;
}

/* What a broadcast needs. */
struct exit {
	const struct set_summary *set;
	void *devmap;
	const struct interface *in;
};

static __always_inline bool find_exit(struct exit *exit, __u32 set, __u32 ifindex, __u32 size)
{
	/* A broadcast would skip an output whose MTU is too small without a word. */
	exit->set = bpf_map_lookup_elem(&set_summaries, &set);
	if (!exit->set || size > exit->set->mtu)
		return false;

	__u32 slot = exit->set->devmap;
	exit->devmap = bpf_map_lookup_elem(&devmaps, &slot);
	exit->in = interface_find(ifindex);
	return exit->devmap && exit->in;
}

static __always_inline int broadcast(const struct exit *exit)
{
	count_data(exit->in, forwarded_xdp, 1);
	return (int)bpf_redirect_map(exit->devmap, 0, BPF_F_BROADCAST);
}

/* These two leave the headers to the caller. */
static __always_inline int forward(struct route_entry *route, struct route_path path, __u32 ifindex,
				   const void *ip, const int version, __u32 length, __u32 size)
{
	struct exit exit;

	if (!path_is_plain(path, ifindex) || !find_exit(&exit, path.output_set, ifindex, size) ||
	    (exit.in->forms_trains &&
	     trains_would_win(route, exit.set, gro_can_merge(ip, size, version))))
		return XDP_PASS;
	count_route(route, xdp_packets, 1, length);
	return broadcast(&exit);
}

/* Only the entry knows a flow's cadence. */
static __always_inline bool forward_by_shortcut(const void *addresses, __u32 ifindex,
						const int version, __u32 length, __u32 size)
{
	struct shortcut *shortcut = shortcut_find(addresses, version);
	struct exit exit;

	if (!shortcut)
		return false;

	union shortcut_path path = {.word = *(const volatile __u64 *)&shortcut->path};
	if (path.in != ifindex || !find_exit(&exit, path.output_set, ifindex, size) ||
	    (exit.in->forms_trains && exit.set->first.total >= TRAIN_OUTPUTS_MIN))
		return false;
	__sync_fetch_and_add(&shortcut->packets, 1);
	__sync_fetch_and_add(&shortcut->bytes, length);
	return broadcast(&exit) == XDP_REDIRECT;
}

/* Out of line, so that they cost a small table no registers. */
static __noinline bool shortcut_takes_ipv4(const void *addresses, __u32 ifindex, __u32 length,
					   __u32 size)
{
	return forward_by_shortcut(addresses, ifindex, 4, length, size);
}

static __noinline bool shortcut_takes_ipv6(const void *addresses, __u32 ifindex, __u32 length,
					   __u32 size)
{
	return forward_by_shortcut(addresses, ifindex, 6, length, size);
}

/* While no agent runs, only the entry knows whether an output yields. */
static __always_inline bool shortcuts_apply(const struct lease *terms)
{
	return __builtin_expect(terms->has_shortcuts, false) && !terms->absent;
}

static __always_inline int leave_ipv4(struct ethhdr *ethernet, struct iphdr *ip)
{
	ipv4_write_group_mac(ethernet, ip);
	ipv4_decrement_ttl(ip);
	return XDP_REDIRECT;
}

static __always_inline int leave_ipv6(struct ethhdr *ethernet, struct ipv6hdr *ip)
{
	ipv6_write_group_mac(ethernet, ip);
	ip->hop_limit--;
	return XDP_REDIRECT;
}

/*
 * The agent screens any (S,G) entry with a link-local group or an unroutable source, so a datagram
 * that has an entry needs neither check. A struct packet is only made for the rarer cases.
 */
static __always_inline int handle_ipv4(struct xdp_md *context, struct ethhdr *ethernet, void *end)
{
	struct iphdr *ip = (void *)(ethernet + 1);
	struct packet packet;

	if ((void *)(ip + 1) > end || !ipv4_is_multicast(ip->daddr) || ip->version != 4 ||
	    ip->ihl != sizeof(*ip) / 4 || !checksum_is_zero(ipv4_header_sum(ip)))
		return XDP_PASS;

	__u32 length = bpf_ntohs(ip->tot_len), size = end - (void *)ip;
	if (length > size || length < sizeof(*ip))
		return XDP_PASS;
	if (ip->protocol != IPPROTO_UDP || ipv4_is_fragment(ip)) {
		packet_from_ipv4(&packet, ip);
		if (packet_is_link_local_pim(&packet))
			return screen_pim(context, &packet, (void *)(ip + 1));
		if (!packet.fragment || packet.protocol == IPPROTO_IGMP ||
		    !udp_header_fits(ip + 1, end))
			return XDP_PASS;
	} else if (!checksum_is_final(context, (void *)(ip + 1), end, &ip->saddr, 4)) {
		return XDP_PASS;
	}

	const struct lease *terms = lease_find();
	if (ip->ttl <= 1 || !terms || terms->lapsed)
		return XDP_PASS;
	if (shortcuts_apply(terms) &&
	    shortcut_takes_ipv4(&ip->saddr, context->ingress_ifindex, length, size))
		return leave_ipv4(ethernet, ip);

	struct route_entry *route = bpf_map_lookup_elem(&routes4, &ip->saddr);
	struct route_path path;
	if (route) {
		path = route_read_path(route);
	} else {
		packet_from_ipv4(&packet, ip);
		route = find_shared_tree(&packet, context->ingress_ifindex);
		if (!route)
			return XDP_PASS;
		path = read_shared_path(route);
	}

	int action = forward(route, path, context->ingress_ifindex, ip, 4, length, size);
	return action == XDP_REDIRECT ? leave_ipv4(ethernet, ip) : action;
}

static __always_inline int handle_ipv6(struct xdp_md *context, struct ethhdr *ethernet, void *end)
{
	struct ipv6hdr *ip = (void *)(ethernet + 1);
	const __u8 *payload = (void *)(ip + 1);
	struct packet packet;

	if ((void *)(payload + 1) > end || !ipv6_is_multicast(ip->daddr.s6_addr32[0]) ||
	    ip->version != 6)
		return XDP_PASS;

	__u32 length = sizeof(*ip) + bpf_ntohs(ip->payload_len), size = end - (void *)ip;
	if (length > size)
		return XDP_PASS;
	if (ip->nexthdr == IPPROTO_UDP) {
		if (!checksum_is_final(context, (void *)payload, end, (const __be32 *)&ip->saddr,
				       6))
			return XDP_PASS;
	} else if (ip->nexthdr != IPPROTO_FRAGMENT) {
		packet_from_ipv6(&packet, ip);
		return packet_is_link_local_pim(&packet) ? screen_pim(context, &packet, payload)
							 : XDP_PASS;
	} else if (*payload != IPPROTO_UDP || !udp_header_fits(payload, end)) {
		return XDP_PASS;
	}

	const struct lease *terms = lease_find();
	if (ip->hop_limit <= 1 || !terms || terms->lapsed)
		return XDP_PASS;
	if (shortcuts_apply(terms) &&
	    shortcut_takes_ipv6(&ip->saddr, context->ingress_ifindex, length, size))
		return leave_ipv6(ethernet, ip);

	struct route_entry *route = bpf_map_lookup_elem(&routes6, &ip->saddr);
	struct route_path path;
	if (route) {
		path = route_read_path(route);
	} else {
		packet_from_ipv6(&packet, ip);
		route = find_shared_tree(&packet, context->ingress_ifindex);
		if (!route)
			return XDP_PASS;
		path = read_shared_path(route);
	}

	int action = forward(route, path, context->ingress_ifindex, ip, 6, length, size);
	return action == XDP_REDIRECT ? leave_ipv6(ethernet, ip) : action;
}

/*
 * Drivers take only an xdp.frags program on a link with a jumbo MTU. A broadcast cannot clone a
 * frame in several buffers, so those are TC's, and the devmaps' egress program never meets one.
 */
SEC("xdp.frags")
int xpimd_xdp(struct xdp_md *context)
{
	struct ethhdr *ethernet = PACKET_POINTER(context->data);
	void *end = PACKET_POINTER(context->data_end);

	if ((void *)(ethernet + 1) > end || !(ethernet->h_dest[0] & 1) ||
	    bpf_xdp_get_buff_len(context) != (__u64)(end - (void *)ethernet))
		return XDP_PASS;
	if (ETHERNET_WORD(__be16, ethernet, h_proto, 0) == bpf_htons(ETH_P_IP))
		return handle_ipv4(context, ethernet, end);
	if (ETHERNET_WORD(__be16, ethernet, h_proto, 0) == bpf_htons(ETH_P_IPV6))
		return handle_ipv6(context, ethernet, end);
	return XDP_PASS;
}

char program_license[] SEC("license") = "Dual BSD/GPL";

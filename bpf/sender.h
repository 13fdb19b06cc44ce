/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Who put a datagram on the link. Its source address does not tell, so a router is known by the MAC
 * address of its PIM messages, or of an echo (echo.h). A link with no MAC addresses has one other
 * end.
 */
#pragma once

#include "events.h"
#include "maps.h"

#define ROUTER_WAYS 4
/* A loop renews this with each turn. A host that was taken for a router by a race soon recovers. */
#define ECHOING_ROUTER_MS 2000

MAP(known_routers, ARRAY, __u32, struct known_router, ROUTER_SLOTS, 0);

static __always_inline __u32 time_ms(void)
{
	return bpf_ktime_get_ns() / 1000000;
}

/* A hash of the link, the family and the MAC address. */
static __always_inline __u32 sender_of(struct __sk_buff *skb, __u32 ip_offset, __u32 ifindex,
				       const struct packet *packet)
{
	__u64 mac = 0;

	if (ip_offset && !(ifindex & PEER_IFINDEX_BIT))
		bpf_skb_load_bytes(skb, offsetof(struct ethhdr, h_source), &mac, ETH_ALEN);
	return hash_mix(hash_mix(0, (__u64)ifindex << 8 | packet->ip_version), mac);
}

static __always_inline struct known_router *router_slot(__u32 sender, int way)
{
	__u32 slot = (sender + way) % ROUTER_SLOTS;

	return bpf_map_lookup_elem(&known_routers, &slot);
}

static __always_inline bool router_is_current(const struct known_router *router)
{
	return (router->until_ms && router->until_ms - time_ms() <= ROUTER_ADOPTED_MS) ||
	       bpf_map_lookup_elem(&neighbors, &router->as_neighbor);
}

static __always_inline struct known_router *router_find(__u32 sender)
{
	for (int way = 0; way < ROUTER_WAYS; way++) {
		struct known_router *router = router_slot(sender, way);

		if (router && router->sender == sender)
			return router;
	}
	return NULL;
}

static __always_inline bool link_needs_routers(__u32 ifindex)
{
	const struct interface *link = interface_find(ifindex);

	return link && link->watches_echoes;
}

/*
 * A stranger never pushes a neighbour out. But those of a link that has no use for them are noted
 * only in case of a reload, and give way to one that is `needed`.
 */
__noinline int router_slot_is_free(__u32 sender, int way, int needed)
{
	const struct known_router *router = router_slot(sender, way);

	return router &&
	       (!router_is_current(router) || (needed && router->as_neighbor.ifindex &&
					       !link_needs_routers(router->as_neighbor.ifindex)));
}

static __always_inline struct known_router *router_find_or_add(__u32 sender, bool needed)
{
	struct known_router *router = router_find(sender);

	for (int way = 0; !router && way < ROUTER_WAYS; way++) {
		if (router_slot_is_free(sender, way, needed) && (router = router_slot(sender, way)))
			*router = (struct known_router){.sender = sender};
	}
	return router;
}

/* For link-local PIM that the link admits. The agent may be about to make it a neighbour. */
__noinline int sender_note_pim(struct __sk_buff *skb, __u32 ip_offset, __u32 ifindex,
			       const struct packet *packet)
{
	if (!packet)
		return 0;

	struct known_router *router = router_find_or_add(sender_of(skb, ip_offset, ifindex, packet),
							 link_needs_routers(ifindex));
	if (router && !bpf_map_lookup_elem(&neighbors, &router->as_neighbor)) {
		router->as_neighbor = (struct neighbor_key){ifindex, packet->ip_version, {}};
		__builtin_memcpy(router->as_neighbor.address, packet->source,
				 sizeof(packet->source));
	}
	return 0;
}

__noinline int sender_note_echo(__u32 sender)
{
	struct known_router *router = router_find_or_add(sender, true);

	if (router)
		router->until_ms = time_ms() + ECHOING_ROUTER_MS;
	return 0;
}

static __always_inline bool is_from_neighbor(__u32 ifindex, const struct packet *packet)
{
	struct neighbor_key key = {ifindex, packet->ip_version, {}};

	__builtin_memcpy(key.address, packet->source, sizeof(key.address));
	return bpf_map_lookup_elem(&neighbors, &key);
}

/* Shared clones do not say whose they are, but only a router sends them. */
static __always_inline bool mac_is_shared(const __u8 *mac)
{
	const __u8 shared[] = SHARED_MAC_PREFIX;

	return mac[0] == shared[0] && mac[1] == shared[1] && mac[2] == shared[2];
}

__noinline int sender_is_router(struct __sk_buff *skb, __u32 ip_offset, __u32 ifindex,
				const struct packet *packet)
{
	__u8 mac[ETH_ALEN] = {};

	if (!packet || packet->from_stack)
		return false;
	if (ip_offset)
		bpf_skb_load_bytes(skb, offsetof(struct ethhdr, h_source), mac, sizeof(mac));

	const struct known_router *router = router_find(sender_of(skb, ip_offset, ifindex, packet));
	return (router && router_is_current(router)) || mac_is_shared(mac) ||
	       is_from_neighbor(ifindex, packet);
}

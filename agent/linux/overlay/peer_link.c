#include "linux/overlay/peer_link.h"

#include <stdio.h>
#include <string.h>

#include "lib/wire/fragment.h"
#include "linux/overlay/vxlan.h"
#include "xpimd/maps.h"

/* FNV-1a. Agents of different versions must agree on it. */
static uint64_t hash_of(const struct addr *address)
{
	uint64_t hash = 0xcbf29ce484222325;

	for (size_t i = 0; i < family_size(address->family); i++)
		hash = (hash ^ address->bytes[i]) * 0x100000001b3;
	return hash ^ hash >> 32;
}

/* Never UINT32_MAX, past which a walk over the interfaces could not step. */
uint32_t peer_link_ifindex(const struct addr *remote, uint32_t attempt)
{
	return PEER_IFINDEX_BIT | (((uint32_t)hash_of(remote) + attempt) & 0x3fffffff);
}

/* In a /64, with the IPv4 address or a hash of the IPv6 one at its end. */
static struct addr derive_ipv6(const uint8_t network[8], const struct addr *local)
{
	uint64_t host = local->family == FAMILY_IPV4 ? addr_to_u32(local) : hash_of(local);
	struct addr derived = addr_unspecified(FAMILY_IPV6);

	memcpy(derived.bytes, network, 8);
	for (size_t i = 0; i < 8; i++)
		derived.bytes[15 - i] = (uint8_t)(host >> 8 * i);
	return derived;
}

/* It names the node to PIM and PFM, and is never routed to. */
static struct addr derive_other_family(const struct addr *local)
{
	static const uint8_t unique_local[8] = {0xfd, 0x78, 0x70, 0x69, 0x6d, 0x64};

	if (local->family == FAMILY_IPV4)
		return derive_ipv6(unique_local, local);
	return addr_from_u32(0xf0000000 | (hash_of(local) & 0x07ffffff)); /* 240.0.0.0/5 */
}

struct link peer_link_make(uint32_t ifindex, const struct addr *local, const struct addr *remote,
			   uint32_t mtu, struct prefix addresses[PEER_LINK_ADDRESSES])
{
	static const uint8_t link_local[8] = {0xfe, 0x80};
	struct addr other = derive_other_family(local);
	struct link link = {
		.ifindex = ifindex,
		.kind = "overlay",
		.mtu = MAX(mtu, IPV6_MINIMUM_MTU),
		.up = !addr_is_unspecified(local),
		.point_to_point = true,
		.traits = LINK_TRAITS_OVERLAY,
		.remote = *remote,
		.addresses = addresses,
		.address_count = addr_is_unspecified(local) ? 0 : PEER_LINK_ADDRESSES,
	};

	snprintf(link.name, sizeof(link.name), "%.*s", LINK_NAME_SIZE - 1, ADDR_TEXT(remote));
	memcpy(link.mac, vxlan_inner_mac, sizeof(link.mac));
	addresses[0] = (struct prefix){*local, family_bits(local->family)};
	addresses[1] = (struct prefix){other, family_bits(other.family)};
	addresses[2] = (struct prefix){derive_ipv6(link_local, local), 64};
	return link;
}

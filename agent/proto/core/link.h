/* A network interface as the operating system describes it. */
#pragma once

#include "lib/base/addr.h"

#define LINK_NAME_SIZE 48 /* a peer's link is named by its address */

/* How a link differs from an ordinary one, which has none of these. */
struct link_traits {
	/* What came in on such a link leaves on no other of its kind: data, PFM and Bootstraps. */
	bool split_horizon;
	/*
	 * It is one of the links to every other node of a mesh, and `remote` is its far end. No
	 * unicast route leads over it: the way to a source is the node that announces the source.
	 */
	bool full_mesh;
	bool routers_only; /* it has no hosts, and so no use for a DR */
	bool any_size;     /* it carries a datagram beyond its MTU, in fragments outside */
};

/* The one kind of link that has traits so far. */
#define LINK_TRAITS_OVERLAY    \
	((struct link_traits){ \
		.split_horizon = true, .full_mesh = true, .routers_only = true, .any_size = true})

struct link {
	uint32_t ifindex;
	char name[LINK_NAME_SIZE];
	char kind[LINK_NAME_SIZE]; /* "veth", "bridge"; empty for hardware */
	uint32_t mtu;
	bool up; /* administratively, and with a carrier */
	bool loopback;
	bool point_to_point;
	bool enslaved;      /* a port of a bridge or bond: its master routes for it */
	bool carries_vlans; /* it has VLAN devices on top */
	uint32_t parent;    /* the link whose wire a macvlan or ipvlan shares, if we have it */
	bool ethernet;
	uint8_t mac[6];
	const char *unsupported; /* why its kind or its VRF keeps it from being routed, or NULL */
	struct link_traits traits;
	struct addr remote; /* the far end of a link of a full mesh; else unspecified */

	/*
	 * The usable addresses (none tentative) with their prefix lengths, primaries first. A link
	 * in a VRF has none: outside the VRF they are unreachable, or another router's.
	 */
	const struct prefix *addresses;
	size_t address_count;
};

/* For qsort and bsearch. */
static inline int ifindex_compare(const void *a, const void *b)
{
	return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

/* The first of that family that is not link-local, or NULL. */
static inline const struct addr *link_routable_address(const struct link *link, enum family family)
{
	for (size_t i = 0; i < link->address_count; i++) {
		const struct addr *address = &link->addresses[i].addr;

		if (address->family == family && addr_is_routable_source(address))
			return address;
	}
	return NULL;
}

/* Whether the address is in the subnet of one of the link's own. */
static inline bool link_subnets_contain(const struct link *link, const struct addr *address)
{
	for (size_t i = 0; i < link->address_count; i++) {
		if (prefix_contains(&link->addresses[i], address))
			return true;
	}
	return false;
}

static inline bool link_has_family(const struct link *link, enum family family)
{
	for (size_t i = 0; i < link->address_count; i++) {
		if (link->addresses[i].addr.family == family)
			return true;
	}
	return false;
}

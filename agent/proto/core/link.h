/* A network interface as the operating system describes it. */
#pragma once

#include "lib/base/addr.h"

#define LINK_NAME_SIZE 48 /* a peer's link is named by its address */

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
	bool ethernet;
	uint8_t mac[6];
	const char *unsupported; /* why its kind or its VRF keeps it from being routed, or NULL */
	/* The far end, if this is no device but the link to an overlay peer. Else unspecified. */
	struct addr remote;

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

static inline bool link_has_family(const struct link *link, enum family family)
{
	for (size_t i = 0; i < link->address_count; i++) {
		if (link->addresses[i].addr.family == family)
			return true;
	}
	return false;
}

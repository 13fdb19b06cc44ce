/* Addresses of either family as plain values, so that IPv4 and IPv6 share one code path. */
#pragma once

#include "lib/base/util.h"

/* Numbered from zero to index arrays. */
enum family {
	FAMILY_IPV4,
	FAMILY_IPV6,
};
#define FAMILY_COUNT 2
#define FOREACH_FAMILY(name) for (enum family name = FAMILY_IPV4; (name) < FAMILY_COUNT; (name)++)

/* Network byte order. The twelve bytes that IPv4 leaves over are always zero. */
struct addr {
	uint8_t family;
	uint8_t bytes[16];
};

#define IPV6_SCOPE_LENGTH 16 /* of a prefix such as ff05::/16, which ends with the scope */

struct prefix {
	struct addr addr;
	uint8_t length;
};

/* A route's name. An unspecified source makes it (*,G). */
struct sg {
	struct addr source;
	struct addr group;
};

/* Text returned by value. The macros' results live until the end of the calling statement. */
struct addr_text {
	char text[96];
};
#define ADDR_TEXT(address) (addr_format(address).text)
#define PREFIX_TEXT(prefix) (prefix_format(prefix).text)
#define SG_TEXT(sg) (sg_format(sg).text)

static inline size_t family_size(enum family family)
{
	return family == FAMILY_IPV4 ? 4 : 16;
}

static inline uint8_t family_bits(enum family family)
{
	return family == FAMILY_IPV4 ? 32 : 128;
}

/* "ipv4" or "ipv6". */
const char *family_name(enum family family);

struct addr addr_from_bytes(enum family family, const void *bytes);
struct addr addr_unspecified(enum family family);
struct addr addr_from_u32(uint32_t host_order);
uint32_t addr_to_u32(const struct addr *ipv4);
bool addr_parse(const char *text, struct addr *out);
struct addr_text addr_format(const struct addr *addr);

/* IPv4 before IPv6, then numerically. */
int addr_compare(const struct addr *a, const struct addr *b);
bool addr_equal(const struct addr *a, const struct addr *b);

bool addr_is_unspecified(const struct addr *addr);
bool addr_is_multicast(const struct addr *addr);
/* 169.254.0.0/16 or fe80::/10. */
bool addr_is_link_local(const struct addr *addr);
/* Could name one host on a wire: not unspecified, loopback, multicast or broadcast. */
bool addr_is_unicast(const struct addr *addr);
/* Unicast and not link-local: its datagrams may leave their link. */
bool addr_is_routable_source(const struct addr *addr);
/* Multicast, outside 224.0.0.0/24 and the IPv6 scopes 0 to 2. */
bool addr_is_routable_group(const struct addr *addr);
/* 232.0.0.0/8 or ff3x::/32 (RFC 4607 §1). */
bool addr_is_standard_ssm(const struct addr *group);

/* Clears the bits beyond length. */
struct prefix prefix_make(const struct addr *addr, uint8_t length);
/* "ADDRESS/LENGTH", or a bare address for a host. Bits beyond the length are kept. */
bool prefix_parse(const char *text, struct prefix *out);
struct addr_text prefix_format(const struct prefix *prefix);
/* By address, then length: a prefix comes before those within it. */
int prefix_compare(const struct prefix *a, const struct prefix *b);
/* 224.0.0.0/4 or ff00::/8. */
struct prefix prefix_all_groups(enum family family);
static inline bool prefix_is_one_address(const struct prefix *prefix)
{
	return prefix->length == family_bits(prefix->addr.family);
}

/* Of a multicast prefix: whether none of its groups may leave its link. */
bool prefix_is_link_local_groups(const struct prefix *groups);
bool prefix_contains(const struct prefix *prefix, const struct addr *addr);

/* By group, then source: a group's routes are adjacent, and (*,G) leads them. */
int sg_compare(const struct sg *a, const struct sg *b);
struct sg sg_wildcard(const struct addr *group);
bool sg_is_wildcard(const struct sg *sg);
struct addr_text sg_format(const struct sg *sg);

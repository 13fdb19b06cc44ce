#include "lib/base/addr.h"

#include <arpa/inet.h>
#include <endian.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *family_name(enum family family)
{
	return family == FAMILY_IPV4 ? "ipv4" : "ipv6";
}

struct addr addr_from_bytes(enum family family, const void *bytes)
{
	struct addr addr = {.family = family};

	memcpy(addr.bytes, bytes, family_size(family));
	return addr;
}

struct addr addr_unspecified(enum family family)
{
	return (struct addr){.family = family};
}

struct addr addr_from_u32(uint32_t host_order)
{
	uint32_t network_order = htobe32(host_order);

	return addr_from_bytes(FAMILY_IPV4, &network_order);
}

static uint64_t word_at(const struct addr *addr, size_t offset)
{
	uint64_t word;

	memcpy(&word, addr->bytes + offset, sizeof(word));
	return be64toh(word);
}

uint32_t addr_to_u32(const struct addr *ipv4)
{
	return (uint32_t)(word_at(ipv4, 0) >> 32);
}

bool addr_parse(const char *text, struct addr *out)
{
	bool ipv6 = strchr(text, ':');

	*out = addr_unspecified(ipv6 ? FAMILY_IPV6 : FAMILY_IPV4);
	return inet_pton(ipv6 ? AF_INET6 : AF_INET, text, out->bytes) == 1;
}

struct addr_text addr_format(const struct addr *addr)
{
	struct addr_text out;

	inet_ntop(addr->family == FAMILY_IPV4 ? AF_INET : AF_INET6, addr->bytes, out.text,
		  sizeof(out.text));
	return out;
}

int addr_compare(const struct addr *a, const struct addr *b)
{
	if (a->family != b->family)
		return COMPARE(a->family, b->family);
	if (word_at(a, 0) != word_at(b, 0))
		return COMPARE(word_at(a, 0), word_at(b, 0));
	return COMPARE(word_at(a, 8), word_at(b, 8));
}

bool addr_equal(const struct addr *a, const struct addr *b)
{
	return addr_compare(a, b) == 0;
}

bool addr_is_unspecified(const struct addr *addr)
{
	return word_at(addr, 0) == 0 && word_at(addr, 8) == 0;
}

bool addr_is_multicast(const struct addr *addr)
{
	if (addr->family == FAMILY_IPV4)
		return (addr->bytes[0] & 0xf0) == 0xe0;
	return addr->bytes[0] == 0xff;
}

bool addr_is_link_local(const struct addr *addr)
{
	if (addr->family == FAMILY_IPV4)
		return addr->bytes[0] == 169 && addr->bytes[1] == 254;
	return addr->bytes[0] == 0xfe && (addr->bytes[1] & 0xc0) == 0x80;
}

bool addr_is_unicast(const struct addr *addr)
{
	if (addr_is_unspecified(addr) || addr_is_multicast(addr))
		return false;
	if (addr->family == FAMILY_IPV4)
		return addr->bytes[0] != 127 && addr_to_u32(addr) != UINT32_MAX;
	return word_at(addr, 0) != 0 || word_at(addr, 8) != 1;
}

bool addr_is_routable_source(const struct addr *addr)
{
	return addr_is_unicast(addr) && !addr_is_link_local(addr);
}

bool addr_is_routable_group(const struct addr *addr)
{
	if (!addr_is_multicast(addr))
		return false;
	if (addr->family == FAMILY_IPV4)
		return addr_to_u32(addr) >> 8 != 0xe00000;
	return (addr->bytes[1] & 0x0f) > 2;
}

bool addr_is_standard_ssm(const struct addr *group)
{
	if (group->family == FAMILY_IPV4)
		return group->bytes[0] == 232;
	return (word_at(group, 0) >> 32 & 0xfff0ffff) == 0xff300000;
}

struct prefix prefix_make(const struct addr *addr, uint8_t length)
{
	struct prefix prefix = {addr_unspecified(addr->family), length};
	size_t whole = length / 8;

	memcpy(prefix.addr.bytes, addr->bytes, whole);
	if (length % 8)
		prefix.addr.bytes[whole] = addr->bytes[whole] & (uint8_t)(0xff00 >> length % 8);
	return prefix;
}

bool prefix_parse(const char *text, struct prefix *out)
{
	char address[INET6_ADDRSTRLEN] = "";
	size_t address_size = strcspn(text, "/");

	if (address_size >= sizeof(address))
		return false;
	memcpy(address, text, address_size);
	if (!addr_parse(address, &out->addr))
		return false;
	out->length = family_bits(out->addr.family);
	if (!text[address_size])
		return true;

	const char *digits = text + address_size + 1;
	if (!*digits || digits[strspn(digits, "0123456789")])
		return false;
	unsigned long length = strtoul(digits, NULL, 10);
	if (length > out->length)
		return false;
	out->length = (uint8_t)length;
	return true;
}

struct addr_text prefix_format(const struct prefix *prefix)
{
	struct addr_text out;

	snprintf(out.text, sizeof(out.text), "%.45s/%u", ADDR_TEXT(&prefix->addr), prefix->length);
	return out;
}

int prefix_compare(const struct prefix *a, const struct prefix *b)
{
	int order = addr_compare(&a->addr, &b->addr);

	return order ? order : COMPARE(a->length, b->length);
}

struct prefix prefix_all_groups(enum family family)
{
	static const struct prefix ranges[FAMILY_COUNT] = {{{FAMILY_IPV4, {224}}, 4},
							   {{FAMILY_IPV6, {0xff}}, 8}};

	return ranges[family];
}

bool prefix_is_link_local_groups(const struct prefix *groups)
{
	struct addr last = groups->addr;

	for (unsigned bit = groups->length; bit < family_bits(last.family); bit++)
		last.bytes[bit / 8] |= 0x80 >> bit % 8;
	return !addr_is_routable_group(&groups->addr) && !addr_is_routable_group(&last);
}

bool prefix_contains(const struct prefix *prefix, const struct addr *addr)
{
	struct prefix ours = prefix_make(&prefix->addr, prefix->length);
	struct prefix theirs = prefix_make(addr, prefix->length);

	return addr_equal(&ours.addr, &theirs.addr);
}

int sg_compare(const struct sg *a, const struct sg *b)
{
	int order = addr_compare(&a->group, &b->group);

	return order ? order : addr_compare(&a->source, &b->source);
}

struct sg sg_wildcard(const struct addr *group)
{
	return (struct sg){addr_unspecified(group->family), *group};
}

bool sg_is_wildcard(const struct sg *sg)
{
	return addr_is_unspecified(&sg->source);
}

struct addr_text sg_format(const struct sg *sg)
{
	struct addr_text out;

	snprintf(out.text, sizeof(out.text), "(%.45s,%.45s)",
		 sg_is_wildcard(sg) ? "*" : ADDR_TEXT(&sg->source), ADDR_TEXT(&sg->group));
	return out;
}

#include "lib/wire/pim.h"

#define PIM_VERSION 2
#define CHECKSUM_OFFSET 2

#define AFI_IPV4 1
#define AFI_IPV6 2
#define ENCODING_NATIVE 0
#define ENCODING_WITH_ATTRIBUTES 1

#define ATTRIBUTE_LAST 0x40
#define ATTRIBUTE_TYPE 0x3f

#define GROUP_BIDIRECTIONAL 0x80
#define GROUP_ADMIN_SCOPE 0x01
#define SOURCE_SPARSE 0x04
#define SOURCE_WILDCARD 0x02
#define SOURCE_RPT 0x01

struct addr pim_all_routers(enum family family)
{
	static const struct addr groups[FAMILY_COUNT] = {
		{FAMILY_IPV4, {224, 0, 0, 13}},
		{FAMILY_IPV6, {0xff, 0x02, [15] = 0x0d}},
	};

	return groups[family];
}

/* §4.9.3: a Register's checksum leaves its datagram out. */
static struct reader checksummed_part(struct reader message)
{
	struct reader peek = message;

	if ((reader_u8(&peek) & 0x0f) != PIM_TYPE_REGISTER)
		return message;
	return reader_take(&message, MIN(message.left, PIM_REGISTER_HEADER_SIZE));
}

enum wire_error pim_decode(const struct ip_header *header, struct reader bytes,
			   struct pim_message *message)
{
	struct reader body = bytes;
	uint8_t first = reader_u8(&body);

	message->type = first & 0x0f;
	message->flags = reader_u8(&body);
	reader_skip(&body, 2); /* checksum */
	message->body = body;
	if (body.failed)
		return WIRE_TRUNCATED;
	if (first >> 4 != PIM_VERSION)
		return WIRE_BAD_VERSION;
	if (message->type == PIM_TYPE_REGISTER && !ip_checksum(header, checksummed_part(bytes)))
		return WIRE_OK;
	return ip_checksum(header, bytes) ? WIRE_BAD_CHECKSUM : WIRE_OK;
}

void pim_begin(struct writer *writer, enum pim_type type, uint8_t flags)
{
	writer_u8(writer, PIM_VERSION << 4 | type);
	writer_u8(writer, flags);
	writer_u16(writer, 0);
}

void pim_finish(struct writer *writer, const struct ip_header *header)
{
	writer_patch_u16(writer, CHECKSUM_OFFSET, 0);
	writer_patch_u16(writer, CHECKSUM_OFFSET,
			 ip_checksum(header, checksummed_part(writer_since(writer, 0))));
}

static enum wire_error decode_family(struct reader *reader, enum family *family, uint8_t expected)
{
	uint8_t afi = reader_u8(reader);
	uint8_t encoding = reader_u8(reader);

	*family = afi == AFI_IPV4 ? FAMILY_IPV4 : FAMILY_IPV6;
	if (reader->failed)
		return WIRE_TRUNCATED;
	if ((afi != AFI_IPV4 && afi != AFI_IPV6) || encoding != expected)
		return WIRE_BAD_ADDRESS;
	return WIRE_OK;
}

enum wire_error pim_decode_unicast(struct reader *reader, struct addr *address)
{
	enum family family;
	enum wire_error error = decode_family(reader, &family, ENCODING_NATIVE);

	if (error)
		return error;
	*address = reader_addr(reader, family);
	return reader->failed ? WIRE_TRUNCATED : WIRE_OK;
}

/* Groups and sources have one layout, and differ in what the flags mean. */
static enum wire_error decode_masked(struct reader *reader, uint8_t encoding, uint8_t *flags,
				     struct prefix *prefix)
{
	enum family family;
	enum wire_error error = decode_family(reader, &family, encoding);

	if (error)
		return error;
	*flags = reader_u8(reader);
	prefix->length = reader_u8(reader);
	prefix->addr = reader_addr(reader, family);
	if (reader->failed)
		return WIRE_TRUNCATED;
	return prefix->length > family_bits(family) ? WIRE_BAD_ADDRESS : WIRE_OK;
}

enum wire_error pim_decode_group(struct reader *reader, struct pim_group *group)
{
	uint8_t flags = 0;
	enum wire_error error = decode_masked(reader, ENCODING_NATIVE, &flags, &group->range);

	group->bidirectional = flags & GROUP_BIDIRECTIONAL;
	group->admin_scope = flags & GROUP_ADMIN_SCOPE;
	return error;
}

/* RFC 5384 §3.4.1. */
static uint64_t decode_attribute_types(struct reader *reader)
{
	uint64_t types = 0;

	for (uint8_t first = 0; !(first & ATTRIBUTE_LAST) && !reader->failed;) {
		first = reader_u8(reader);
		reader_skip(reader, reader_u8(reader));
		types |= UINT64_C(1) << (first & ATTRIBUTE_TYPE);
	}
	return types;
}

enum wire_error pim_decode_source(struct reader *reader, struct pim_source *source)
{
	struct reader ahead = *reader;
	bool has_attributes = (reader_u16(&ahead) & 0xff) == ENCODING_WITH_ATTRIBUTES;
	uint8_t flags;
	struct prefix prefix;
	enum wire_error error =
		decode_masked(reader, has_attributes ? ENCODING_WITH_ATTRIBUTES : ENCODING_NATIVE,
			      &flags, &prefix);

	if (error)
		return error;
	if (prefix.length != family_bits(prefix.addr.family))
		return WIRE_BAD_ADDRESS;
	*source = (struct pim_source){prefix.addr, flags & SOURCE_WILDCARD, flags & SOURCE_RPT,
				      has_attributes ? decode_attribute_types(reader) : 0};
	if (reader->failed)
		return WIRE_TRUNCATED;
	return source->wildcard && !source->rpt ? WIRE_BAD_VALUE : WIRE_OK;
}

size_t pim_unicast_size(enum family family)
{
	return 2 + family_size(family);
}

size_t pim_group_size(enum family family)
{
	return 4 + family_size(family);
}

static void encode_family(struct writer *writer, const struct addr *address)
{
	writer_u8(writer, address->family == FAMILY_IPV4 ? AFI_IPV4 : AFI_IPV6);
	writer_u8(writer, ENCODING_NATIVE);
}

void pim_encode_unicast(struct writer *writer, const struct addr *address)
{
	encode_family(writer, address);
	writer_addr(writer, address);
}

static void encode_masked(struct writer *writer, uint8_t flags, const struct addr *address)
{
	encode_family(writer, address);
	writer_u8(writer, flags);
	writer_u8(writer, family_bits(address->family));
	writer_addr(writer, address);
}

void pim_encode_group(struct writer *writer, const struct addr *group)
{
	encode_masked(writer, 0, group);
}

void pim_encode_group_range(struct writer *writer, const struct pim_group *group)
{
	encode_family(writer, &group->range.addr);
	writer_u8(writer, (group->bidirectional ? GROUP_BIDIRECTIONAL : 0) |
				  (group->admin_scope ? GROUP_ADMIN_SCOPE : 0));
	writer_u8(writer, group->range.length);
	writer_addr(writer, &group->range.addr);
}

void pim_encode_source(struct writer *writer, const struct pim_source *source)
{
	uint8_t flags = SOURCE_SPARSE | (source->wildcard ? SOURCE_WILDCARD : 0) |
			(source->rpt ? SOURCE_RPT : 0);

	encode_masked(writer, flags, &source->address);
}

bool pim_group_is_single(const struct pim_group *group)
{
	const struct addr *address = &group->range.addr;

	return !group->bidirectional && addr_is_multicast(address) &&
	       group->range.length == family_bits(address->family);
}

bool pim_group_is_routable(const struct pim_group *group, enum family family)
{
	return pim_group_is_single(group) && group->range.addr.family == family &&
	       addr_is_routable_group(&group->range.addr);
}

bool pim_source_is_routable(const struct addr *source, enum family family)
{
	return source->family == family && addr_is_routable_source(source);
}

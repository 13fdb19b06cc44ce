#include "lib/wire/masquerade.h"

#include "lib/wire/ip.h"
#include "lib/wire/ip_layout.h"

#define IPV4_PROTOCOL_OFFSET 9
#define IPV4_SOURCE_OFFSET 12
#define IPV6_NEXT_HEADER_OFFSET 6
#define IPV6_SOURCE_OFFSET 8
#define IPV6_ROUTING 43
#define IPV6_OFFSET_MASK 0xfff8
#define IP_PROTOCOL_UDP_LITE 136
#define ICMPV6_CHECKSUM_OFFSET 2

/* The transport header. A later fragment has none, and its offset is 0. */
struct transport {
	uint8_t protocol;
	size_t offset;
};

static struct reader from(struct reader packet, size_t offset)
{
	reader_skip(&packet, offset);
	return packet;
}

static uint8_t byte_at(struct reader packet, size_t offset)
{
	reader_skip(&packet, offset);
	return reader_u8(&packet);
}

static struct transport find_in_ipv4(struct reader packet)
{
	if (reader_u16_at(packet, IPV4_FLAGS_OFFSET) & IPV4_OFFSET_MASK)
		return (struct transport){0};
	return (struct transport){byte_at(packet, IPV4_PROTOCOL_OFFSET),
				  (size_t)(byte_at(packet, 0) & 0x0f) * 4};
}

static struct transport find_in_ipv6(struct reader packet)
{
	struct transport found = {byte_at(packet, IPV6_NEXT_HEADER_OFFSET), IPV6_HEADER_SIZE};

	while (found.protocol == IPV6_HOP_BY_HOP || found.protocol == IPV6_DESTINATION_OPTIONS ||
	       found.protocol == IPV6_ROUTING || found.protocol == IPV6_FRAGMENT) {
		struct reader header = from(packet, found.offset);
		bool fragment = found.protocol == IPV6_FRAGMENT;

		found.protocol = reader_u8(&header);
		size_t length = reader_u8(&header);
		if ((reader_u16(&header) & IPV6_OFFSET_MASK && fragment) || header.failed)
			return (struct transport){0};
		found.offset += 8 + (fragment ? 0 : 8 * length);
	}
	return found;
}

/* RFC 1624 §3. The two sums are complements, as ip_plain_checksum gives them. */
static uint16_t adjusted(uint16_t checksum, uint16_t old_sum, uint16_t new_sum)
{
	uint32_t sum = (uint32_t)(uint16_t)~checksum + old_sum + (uint16_t)~new_sum;

	sum = (sum & 0xffff) + (sum >> 16);
	return (uint16_t) ~(sum + (sum >> 16));
}

bool masquerade_packet(struct writer *writer, struct reader packet, const struct addr *source)
{
	bool ipv4 = source->family == FAMILY_IPV4;
	size_t start = writer->size, size = family_size(source->family);
	size_t source_offset = ipv4 ? IPV4_SOURCE_OFFSET : IPV6_SOURCE_OFFSET;
	struct reader rest = from(packet, source_offset);
	struct reader old = reader_take(&rest, size);

	if (rest.failed || byte_at(packet, 0) >> 4 != (ipv4 ? 4 : 6))
		return false;
	writer_bytes(writer, packet.next, source_offset);
	writer_addr(writer, source);
	writer_bytes(writer, rest.next, rest.left);

	uint16_t old_sum = ip_plain_checksum(old);
	uint16_t new_sum = ip_plain_checksum(reader_make(source->bytes, size));
	if (ipv4)
		writer_patch_u16(
			writer, start + IPV4_CHECKSUM_OFFSET,
			adjusted(reader_u16_at(packet, IPV4_CHECKSUM_OFFSET), old_sum, new_sum));

	struct transport transport = ipv4 ? find_in_ipv4(packet) : find_in_ipv6(packet);
	bool udp =
		transport.protocol == IP_PROTOCOL_UDP || transport.protocol == IP_PROTOCOL_UDP_LITE;
	size_t offset = transport.offset + (udp ? UDP_CHECKSUM_OFFSET : ICMPV6_CHECKSUM_OFFSET);
	uint16_t checksum = reader_u16_at(packet, offset);

	/* In UDP a checksum of 0 means none, and a result of 0 is sent as all ones. */
	if (transport.offset >= IPV4_HEADER_SIZE && offset + sizeof(checksum) <= packet.left &&
	    (udp ? checksum : !ipv4 && transport.protocol == IP_PROTOCOL_ICMPV6)) {
		checksum = adjusted(checksum, old_sum, new_sum);
		writer_patch_u16(writer, start + offset, udp && !checksum ? UINT16_MAX : checksum);
	}
	return !writer->failed;
}

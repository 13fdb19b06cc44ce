#include "lib/wire/data.h"

#include "lib/base/hash.h"
#include "lib/wire/ip_layout.h"

#define VXLAN_PORT 4789
#define LINUX_VXLAN_PORT 8472
#define GENEVE_PORT 6081
/* UDP's checksum stands for the rest. */
#define FINGERPRINT_BYTES 256

static enum wire_error decode_ipv4(struct reader bytes, struct data_packet *packet)
{
	struct reader fields = bytes;
	size_t header_size = (size_t)(reader_u8(&fields) & 0x0f) * 4;

	packet->traffic_class = reader_u8(&fields);
	packet->bytes = reader_take(&bytes, reader_u16(&fields));
	reader_skip(&fields, 2); /* identification */
	bool fragment = reader_u16(&fields) & IPV4_FRAGMENT_MASK;
	packet->ttl = reader_u8(&fields);
	uint8_t protocol = reader_u8(&fields);
	reader_skip(&fields, 2); /* checksum */
	packet->sg.source = reader_addr(&fields, FAMILY_IPV4);
	packet->sg.group = reader_addr(&fields, FAMILY_IPV4);
	if (fields.failed || bytes.failed)
		return WIRE_TRUNCATED;
	if (header_size < IPV4_HEADER_SIZE || header_size > packet->bytes.left)
		return WIRE_BAD_LENGTH;
	packet->igmp = protocol == IP_PROTOCOL_IGMP;
	if (protocol == IP_PROTOCOL_UDP && !fragment)
		packet->udp_offset = header_size;
	return ip_plain_checksum(reader_make(packet->bytes.next, header_size)) ? WIRE_BAD_CHECKSUM
									       : WIRE_OK;
}

static enum wire_error decode_ipv6(struct reader bytes, struct data_packet *packet)
{
	struct reader fields = bytes;

	packet->traffic_class = (uint8_t)(reader_u32(&fields) >> 20);
	packet->bytes = reader_take(&bytes, IPV6_HEADER_SIZE + reader_u16(&fields));
	uint8_t protocol = reader_u8(&fields);
	packet->ttl = reader_u8(&fields);
	packet->sg.source = reader_addr(&fields, FAMILY_IPV6);
	packet->sg.group = reader_addr(&fields, FAMILY_IPV6);
	if (bytes.failed)
		return WIRE_TRUNCATED;

	struct reader rest = packet->bytes;
	reader_skip(&rest, IPV6_HEADER_SIZE);
	while (!rest.failed &&
	       (protocol == IPV6_HOP_BY_HOP || protocol == IPV6_DESTINATION_OPTIONS)) {
		protocol = reader_u8(&rest);
		reader_skip(&rest, reader_u8(&rest) * 8U + 6);
	}
	if (protocol == IP_PROTOCOL_UDP && !rest.failed)
		packet->udp_offset = packet->bytes.left - rest.left;
	return WIRE_OK;
}

enum wire_error data_decode(struct reader bytes, struct data_packet *packet)
{
	unsigned version = reader_u16_at(bytes, 0) >> 12;

	*packet = (struct data_packet){0};
	if (version != 4 && version != 6)
		return bytes.left < 2 ? WIRE_TRUNCATED : WIRE_BAD_VERSION;

	enum wire_error error = (version == 4 ? decode_ipv4 : decode_ipv6)(bytes, packet);
	if (packet->udp_offset + UDP_HEADER_SIZE > packet->bytes.left)
		packet->udp_offset = 0;
	return error;
}

/* A tunnel's train is cut by the headers inside it. */
size_t data_count(const struct data_packet *packet, size_t segment_size)
{
	uint16_t port = reader_u16_at(packet->bytes, packet->udp_offset + UDP_PORT_OFFSET);

	if (!segment_size)
		return 1;
	if (!packet->udp_offset || port == VXLAN_PORT || port == LINUX_VXLAN_PORT ||
	    port == GENEVE_PORT)
		return 0;
	return howmany(packet->bytes.left - packet->udp_offset - UDP_HEADER_SIZE, segment_size);
}

static uint16_t add(uint16_t a, uint16_t b)
{
	uint32_t sum = (uint32_t)a + b;

	return (uint16_t)(sum + (sum >> 16));
}

static uint16_t pseudo_header_sum(const struct sg *sg, size_t udp_size)
{
	uint8_t bytes[2 * sizeof(sg->source.bytes) + 4];
	struct writer fields = writer_make(bytes, sizeof(bytes));

	writer_addr(&fields, &sg->source);
	writer_addr(&fields, &sg->group);
	writer_u16(&fields, IP_PROTOCOL_UDP);
	writer_u16(&fields, (uint16_t)udp_size);
	return (uint16_t)~ip_plain_checksum(writer_since(&fields, 0));
}

/* An unfinished checksum holds just the sum of the pseudo-header. Any other is left alone. */
static void finish_udp(struct writer *writer, size_t start, const struct sg *sg, bool is_segment)
{
	size_t size = writer->size - start;
	uint16_t pseudo = pseudo_header_sum(sg, size);

	if (is_segment)
		writer_patch_u16(writer, start + UDP_LENGTH_OFFSET, (uint16_t)size);
	else if (reader_u16_at(writer_since(writer, start), UDP_CHECKSUM_OFFSET) != pseudo)
		return;
	writer_patch_u16(writer, start + UDP_CHECKSUM_OFFSET, 0);

	uint16_t sum = add(pseudo, (uint16_t)~ip_plain_checksum(writer_since(writer, start)));
	writer_patch_u16(writer, start + UDP_CHECKSUM_OFFSET,
			 sum == UINT16_MAX ? sum : (uint16_t)~sum);
}

static void finish_ipv4(struct writer *writer, size_t start, const struct data_packet *packet,
			size_t index)
{
	struct reader written = writer_since(writer, start);
	size_t header_size = (size_t)(reader_u16_at(written, 0) >> 8 & 0x0f) * 4;

	writer_patch_u8(writer, start + 1, packet->traffic_class);
	writer_patch_u16(writer, start + IPV4_LENGTH_OFFSET, (uint16_t)written.left);
	writer_patch_u16(writer, start + IPV4_ID_OFFSET,
			 (uint16_t)(reader_u16_at(written, IPV4_ID_OFFSET) + index));
	writer_patch_u8(writer, start + IPV4_TTL_OFFSET, packet->ttl - 1);
	writer_patch_u16(writer, start + IPV4_CHECKSUM_OFFSET, 0);
	writer_patch_u16(writer, start + IPV4_CHECKSUM_OFFSET,
			 ip_plain_checksum(reader_take(&written, header_size)));
}

static void finish_ipv6(struct writer *writer, size_t start, const struct data_packet *packet)
{
	struct reader written = writer_since(writer, start);

	writer_patch_u16(
		writer, start,
		(uint16_t)((reader_u16_at(written, 0) & 0xf00f) | packet->traffic_class << 4));
	writer_patch_u16(writer, start + IPV6_LENGTH_OFFSET,
			 (uint16_t)(written.left - IPV6_HEADER_SIZE));
	writer_patch_u8(writer, start + IPV6_TTL_OFFSET, packet->ttl - 1);
}

void data_forward(struct writer *writer, const struct data_packet *packet, size_t segment_size,
		  size_t index)
{
	struct reader rest = packet->bytes;
	size_t start = writer->size;

	if (segment_size) {
		struct reader headers = reader_take(&rest, packet->udp_offset + UDP_HEADER_SIZE);

		writer_bytes(writer, headers.next, headers.left);
		reader_skip(&rest, index * segment_size);
		rest = reader_take(&rest, MIN(rest.left, segment_size));
	}
	writer_bytes(writer, rest.next, rest.left);
	if (writer->failed)
		return;
	if (packet->sg.group.family == FAMILY_IPV4)
		finish_ipv4(writer, start, packet, index);
	else
		finish_ipv6(writer, start, packet);
	if (packet->udp_offset)
		finish_udp(writer, start + packet->udp_offset, &packet->sg, segment_size != 0);
}

uint64_t data_fingerprint(struct reader datagram)
{
	uint64_t hash = HASH_START ^ datagram.left;
	uint16_t first = reader_u16_at(datagram, 0);

	if (first >> 12 == 4) {
		struct reader fields = datagram;

		reader_skip(&fields, IPV4_ID_OFFSET);
		hash = hash_bytes(hash, reader_take(&fields, 4)); /* and the fragment's offset */
	}
	reader_skip(&datagram,
		    first >> 12 == 4 ? (size_t)(first >> 8 & 0x0f) * 4 : IPV6_HEADER_SIZE);
	return hash_bytes(hash, reader_take(&datagram, MIN(datagram.left, FINGERPRINT_BYTES)));
}

#include "lib/wire/ip.h"

#include "lib/wire/ip_layout.h"

#define IPV4_OPTION_ROUTER_ALERT 0x94
#define IPV4_ROUTER_ALERT_SIZE 4

#define IPV6_OPTION_PAD1 0
#define IPV6_OPTION_PADN 1
#define IPV6_OPTION_ROUTER_ALERT 5
#define IPV6_ROUTER_ALERT_SIZE 8

#define TRAFFIC_CLASS_CS6 0xc0

static uint64_t sum_words(struct reader reader)
{
	uint64_t sum = 0;

	while (reader.left > 1)
		sum += reader_u16(&reader);
	return reader.left ? sum + ((uint64_t)reader_u8(&reader) << 8) : sum;
}

static uint16_t fold(uint64_t sum)
{
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return (uint16_t)~sum;
}

uint16_t ip_plain_checksum(struct reader bytes)
{
	return fold(sum_words(bytes));
}

uint16_t ip_checksum(const struct ip_header *header, struct reader message)
{
	uint64_t sum = sum_words(message);

	if (header->source.family == FAMILY_IPV6) {
		sum += sum_words(reader_make(header->source.bytes, 16));
		sum += sum_words(reader_make(header->destination.bytes, 16));
		sum += message.left + header->protocol;
	}
	return fold(sum);
}

static enum wire_error decode_ipv4_options(struct reader options, struct ip_header *header)
{
	while (options.left) {
		uint8_t type = reader_u8(&options);

		if (type == IPV4_OPTION_END)
			break;
		if (type == IPV4_OPTION_NOP)
			continue;

		uint8_t length = reader_u8(&options);
		if (length < 2 || reader_take(&options, length - 2U).failed)
			return WIRE_BAD_LENGTH;
		header->router_alert |= type == IPV4_OPTION_ROUTER_ALERT;
	}
	return WIRE_OK;
}

static enum wire_error decode_ipv4(struct reader packet, size_t header_size,
				   struct ip_header *header, struct reader *payload)
{
	struct reader fields = reader_take(&packet, header_size);

	if (header_size < IPV4_HEADER_SIZE)
		return WIRE_BAD_LENGTH;
	if (fields.failed)
		return WIRE_TRUNCATED;
	if (fold(sum_words(fields)))
		return WIRE_BAD_CHECKSUM;

	reader_skip(&fields, 2); /* version, header length, type of service */
	size_t total_size = reader_u16(&fields);
	reader_skip(&fields, 2); /* identification */
	uint16_t fragment = reader_u16(&fields);
	header->ttl = reader_u8(&fields);
	header->protocol = reader_u8(&fields);
	reader_skip(&fields, 2); /* checksum */
	header->source = reader_addr(&fields, FAMILY_IPV4);
	header->destination = reader_addr(&fields, FAMILY_IPV4);

	if (total_size < header_size)
		return WIRE_BAD_LENGTH;
	*payload = reader_take(&packet, total_size - header_size);
	if (payload->failed)
		return WIRE_TRUNCATED;
	if (fragment & IPV4_FRAGMENT_MASK)
		return WIRE_FRAGMENT;
	return decode_ipv4_options(fields, header);
}

static enum wire_error decode_ipv6_options(struct reader *payload, struct ip_header *header)
{
	bool hop_by_hop = header->protocol == IPV6_HOP_BY_HOP;

	header->protocol = reader_u8(payload);
	struct reader options = reader_take(payload, reader_u8(payload) * 8U + 6);
	while (options.left) {
		uint8_t type = reader_u8(&options);

		if (type != IPV6_OPTION_PAD1)
			reader_skip(&options, reader_u8(&options));
		header->router_alert |= hop_by_hop && type == IPV6_OPTION_ROUTER_ALERT;
	}
	return options.failed ? WIRE_BAD_LENGTH : WIRE_OK;
}

static enum wire_error decode_ipv6(struct reader packet, struct ip_header *header,
				   struct reader *payload)
{
	reader_skip(&packet, 4); /* version, traffic class, flow label */
	size_t payload_size = reader_u16(&packet);
	header->protocol = reader_u8(&packet);
	header->ttl = reader_u8(&packet);
	header->source = reader_addr(&packet, FAMILY_IPV6);
	header->destination = reader_addr(&packet, FAMILY_IPV6);
	*payload = reader_take(&packet, payload_size);
	if (payload->failed)
		return WIRE_TRUNCATED;

	while (header->protocol == IPV6_HOP_BY_HOP ||
	       header->protocol == IPV6_DESTINATION_OPTIONS) {
		enum wire_error error = decode_ipv6_options(payload, header);

		if (error)
			return error;
	}
	return header->protocol == IPV6_FRAGMENT ? WIRE_FRAGMENT : WIRE_OK;
}

enum wire_error ip_decode(struct reader packet, struct ip_header *header, struct reader *payload)
{
	struct reader peek = packet;
	uint8_t first = reader_u8(&peek);

	*header = (struct ip_header){0};
	if (peek.failed)
		return WIRE_TRUNCATED;
	if (first >> 4 == 4)
		return decode_ipv4(packet, (size_t)(first & 0x0f) * 4, header, payload);
	if (first >> 4 == 6)
		return decode_ipv6(packet, header, payload);
	return WIRE_BAD_VERSION;
}

size_t ip_header_size(enum family family, bool router_alert)
{
	if (family == FAMILY_IPV4)
		return IPV4_HEADER_SIZE + (router_alert ? IPV4_ROUTER_ALERT_SIZE : 0);
	return IPV6_HEADER_SIZE + (router_alert ? IPV6_ROUTER_ALERT_SIZE : 0);
}

static void encode_ipv4(struct writer *writer, const struct ip_header *header, size_t payload_size)
{
	size_t start = writer->size;
	size_t header_size = ip_header_size(FAMILY_IPV4, header->router_alert);

	writer_u8(writer, (uint8_t)(0x40 | header_size / 4));
	writer_u8(writer, TRAFFIC_CLASS_CS6);
	writer_u16(writer, (uint16_t)(header_size + payload_size));
	writer_u16(writer, 0); /* never fragmented, so it needs no identification */
	writer_u16(writer, IPV4_DONT_FRAGMENT);
	writer_u8(writer, header->ttl);
	writer_u8(writer, header->protocol);
	writer_u16(writer, 0);
	writer_addr(writer, &header->source);
	writer_addr(writer, &header->destination);
	if (header->router_alert) {
		writer_u8(writer, IPV4_OPTION_ROUTER_ALERT);
		writer_u8(writer, IPV4_ROUTER_ALERT_SIZE);
		writer_u16(writer, 0);
	}
	writer_patch_u16(writer, start + IPV4_CHECKSUM_OFFSET,
			 fold(sum_words(writer_since(writer, start))));
}

static void encode_ipv6(struct writer *writer, const struct ip_header *header, size_t payload_size)
{
	size_t extension_size = header->router_alert ? IPV6_ROUTER_ALERT_SIZE : 0;

	writer_u32(writer, 6U << 28 | TRAFFIC_CLASS_CS6 << 20);
	writer_u16(writer, (uint16_t)(extension_size + payload_size));
	writer_u8(writer, header->router_alert ? IPV6_HOP_BY_HOP : header->protocol);
	writer_u8(writer, header->ttl);
	writer_addr(writer, &header->source);
	writer_addr(writer, &header->destination);
	if (header->router_alert) {
		const uint8_t hop_by_hop[IPV6_ROUTER_ALERT_SIZE] = {
			header->protocol, 0, IPV6_OPTION_ROUTER_ALERT, 2, 0, 0,
			IPV6_OPTION_PADN, 0};

		writer_bytes(writer, hop_by_hop, sizeof(hop_by_hop));
	}
}

void ip_encode(struct writer *writer, const struct ip_header *header, struct reader payload)
{
	if (header->source.family == FAMILY_IPV4)
		encode_ipv4(writer, header, payload.left);
	else
		encode_ipv6(writer, header, payload.left);
	writer_bytes(writer, payload.next, payload.left);
}

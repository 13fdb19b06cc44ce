#include "bpf/frames.h"

#include <netinet/in.h>
#include <string.h>

#include "lib/base/writer.h"
#include "support/values.h"

#define DEFAULT_TTL 64
#define DEFAULT_PORT 5001

static uint32_t sum_of(struct reader bytes)
{
	uint32_t sum = 0;

	for (size_t i = 0; i < bytes.left; i++)
		sum += i % 2 ? bytes.next[i] : bytes.next[i] << 8;
	return sum;
}

static uint16_t complement(uint32_t sum)
{
	return 0xffff - sum % 0xffff;
}

static void write_hex(struct writer *writer, const char *digits)
{
	struct reader bytes = hex(digits ? digits : "");

	writer_bytes(writer, bytes.next, bytes.left);
}

static void write_ethernet(struct writer *writer, const struct addr *group)
{
	if (group->family == FAMILY_IPV4) {
		write_hex(writer, "0100");
		writer_u32(writer, 0x5e000000 | (addr_to_u32(group) & 0x7fffff));
		write_hex(writer, "020000000099 0800");
	} else {
		write_hex(writer, "3333");
		writer_bytes(writer, group->bytes + 12, 4);
		write_hex(writer, "020000000099 86dd");
	}
}

static void write_ip(struct writer *writer, const struct frame_spec *datagram, enum family family)
{
	uint8_t protocol = datagram->protocol ? datagram->protocol : IPPROTO_UDP;
	uint8_t ttl = datagram->ttl ? datagram->ttl : DEFAULT_TTL;

	if (family == FAMILY_IPV4) {
		write_hex(writer, "45b8 0000 1234");
		writer_u16(writer, datagram->fragment);
		writer_u8(writer, ttl);
		writer_u8(writer, protocol);
		writer_u16(writer, 0);
	} else {
		write_hex(writer, "6b812345 0000");
		writer_u8(writer, datagram->options ? datagram->first_header : protocol);
		writer_u8(writer, ttl);
	}
}

struct frame frame_of(const struct frame_spec *datagram)
{
	struct addr source = addr_of(datagram->source);
	struct addr group = addr_of(datagram->group);
	struct frame frame;
	struct writer writer = writer_make(frame.bytes, sizeof(frame.bytes));

	write_ethernet(&writer, &group);
	write_ip(&writer, datagram, group.family);
	size_t addresses_at = writer.size;
	writer_addr(&writer, &source);
	writer_addr(&writer, &group);
	uint32_t address_sum = sum_of(writer_since(&writer, addresses_at));
	write_hex(&writer, datagram->options);

	size_t payload_at = writer.size;
	if (datagram->payload) {
		write_hex(&writer, datagram->payload);
	} else {
		writer_u16(&writer, 4000);
		writer_u16(&writer, datagram->port ? datagram->port : DEFAULT_PORT);
		writer_u32(&writer, 0);
		writer_u32(&writer, datagram->number);
	}
	while (writer.size < ETHERNET_SIZE + datagram->size && !writer.failed)
		writer_u8(&writer, (uint8_t)writer.size);
	cr_assert_not(writer.failed);

	if (!datagram->payload) {
		uint16_t length = writer.size - payload_at;

		writer_patch_u16(&writer, payload_at + 4, length);
		writer_patch_u16(&writer, payload_at + 6,
				 complement(address_sum + IPPROTO_UDP + length +
					    sum_of(writer_since(&writer, payload_at))));
	}
	if (group.family == FAMILY_IPV4) {
		struct reader header =
			reader_make(frame.bytes + ETHERNET_SIZE, payload_at - ETHERNET_SIZE);

		writer_patch_u8(&writer, ETHERNET_SIZE, 0x40 | header.left / 4);
		writer_patch_u16(&writer, ETHERNET_SIZE + 2, writer.size - ETHERNET_SIZE);
		writer_patch_u16(&writer, ETHERNET_SIZE + 10, complement(sum_of(header)) % 0xffff);
	} else {
		writer_patch_u16(&writer, ETHERNET_SIZE + 4, writer.size - ETHERNET_SIZE - 40);
	}
	frame.size = writer.size;
	return frame;
}

struct frame frame_forwarded(const struct frame_spec *datagram, const uint8_t mac[6])
{
	struct frame_spec next_hop = *datagram;

	next_hop.ttl = (datagram->ttl ? datagram->ttl : DEFAULT_TTL) - 1;
	struct frame frame = frame_of(&next_hop);
	memcpy(frame.bytes + 6, mac, 6);
	return frame;
}

void frame_spec_look_offloaded(struct frame_spec *datagram)
{
	datagram->number = 0;

	bool ipv4 = addr_of(datagram->group).family == FAMILY_IPV4;
	struct frame frame = frame_of(datagram);
	const uint8_t *udp = frame.bytes + ETHERNET_SIZE + (ipv4 ? 20 : 40);
	size_t addresses_size = ipv4 ? 8 : 32;
	uint32_t pseudo_sum = sum_of(reader_make(udp - addresses_size, addresses_size)) +
			      IPPROTO_UDP + sum_of(reader_make(udp + 4, 2));

	datagram->number = (sum_of(reader_make(udp + 6, 2)) + complement(pseudo_sum)) % 0xffff;
}

struct reader frame_bytes(const struct frame *frame)
{
	return reader_make(frame->bytes, frame->size);
}

struct reader frame_packet(const struct frame *frame)
{
	return reader_make(frame->bytes + ETHERNET_SIZE, frame->size - ETHERNET_SIZE);
}

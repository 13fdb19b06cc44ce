#include "lib/wire/fragment.h"

#include "lib/wire/ip.h"
#include "lib/wire/ip_layout.h"

#define FRAGMENT_UNIT 8

#define ICMPV6_HEADER_SIZE 8
#define ICMPV6_PACKET_TOO_BIG 2

/* Those that belong in the first fragment only are blanked, so the header keeps its length. */
static void write_later_options(struct writer *writer, struct reader options)
{
	while (options.left) {
		struct reader fields = options;
		uint8_t type = reader_u8(&fields);
		size_t size = type == IPV4_OPTION_NOP ? 1 : reader_u8(&fields);
		bool valid = type != IPV4_OPTION_END && size && size <= options.left;
		struct reader option = reader_take(&options, valid ? size : options.left);

		while (option.left) {
			uint8_t byte = reader_u8(&option);

			writer_u8(writer,
				  valid && type & IPV4_OPTION_COPIED ? byte : IPV4_OPTION_NOP);
		}
	}
}

bool fragment_next(struct writer *writer, struct reader packet, size_t mtu, size_t *offset)
{
	struct reader fields = packet;
	size_t header_size = (size_t)(reader_u8(&fields) & 0x0f) * 4;
	struct reader fixed = reader_take(&packet, IPV4_HEADER_SIZE);
	struct reader options = reader_take(&packet, header_size - IPV4_HEADER_SIZE);
	size_t start = writer->size;

	reader_skip(&packet, *offset);
	if (packet.failed || !packet.left || mtu < header_size + FRAGMENT_UNIT)
		return false;

	size_t room = mtu - header_size;
	bool last = packet.left <= room;
	size_t size = last ? packet.left : room - room % FRAGMENT_UNIT;
	reader_skip(&fields, IPV4_FLAGS_OFFSET - 1);
	/* The packet may be a fragment itself. */
	size_t place = reader_u16(&fields);
	size_t end = (place & IPV4_OFFSET_MASK) * FRAGMENT_UNIT + *offset + packet.left;
	if (place & IPV4_DONT_FRAGMENT || end > UINT16_MAX)
		return false;
	place += *offset / FRAGMENT_UNIT;

	writer_bytes(writer, fixed.next, fixed.left);
	if (*offset)
		write_later_options(writer, options);
	else
		writer_bytes(writer, options.next, options.left);
	writer_patch_u16(writer, start + IPV4_LENGTH_OFFSET, (uint16_t)(header_size + size));
	writer_patch_u16(writer, start + IPV4_FLAGS_OFFSET,
			 (uint16_t)(last ? place : place | IPV4_MORE_FRAGMENTS));
	writer_patch_u16(writer, start + IPV4_CHECKSUM_OFFSET, 0);
	writer_patch_u16(writer, start + IPV4_CHECKSUM_OFFSET,
			 ip_plain_checksum(writer_since(writer, start)));
	writer_bytes(writer, packet.next, size);
	*offset += size;
	return !writer->failed;
}

void fragment_packet_too_big(struct writer *writer, struct reader packet, uint32_t mtu)
{
	writer_u8(writer, ICMPV6_PACKET_TOO_BIG);
	writer_u8(writer, 0);  /* code */
	writer_u16(writer, 0); /* checksum */
	writer_u32(writer, mtu);
	writer_bytes(writer, packet.next,
		     MIN(packet.left, IPV6_MINIMUM_MTU - IPV6_HEADER_SIZE - ICMPV6_HEADER_SIZE));
}

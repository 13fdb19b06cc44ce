/*
 * An IP packet, behind an MTU and a segment size: as a control packet, and as a datagram that the
 * agent forwards, cuts into segments or fragments.
 */
#include "fuzz/support/message.h"
#include "lib/wire/data.h"
#include "lib/wire/fragment.h"
#include "lib/wire/masquerade.h"

#define IPV4_CHECKSUM_OFFSET 10
#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_OFFSET_MASK 0x1fff
#define UDP_HEADER_SIZE 8

static size_t ipv4_header_size(struct reader packet)
{
	return (size_t)(reader_u8(&packet) & 0x0f) * 4;
}

static uint16_t ipv4_fragment_field(struct reader packet)
{
	reader_skip(&packet, 6);
	return reader_u16(&packet);
}

static struct reader after(struct reader bytes, size_t offset)
{
	reader_skip(&bytes, offset);
	return bytes;
}

static void seal_ipv4(struct writer *packet)
{
	size_t size = ipv4_header_size(written(packet));

	if (size < IPV4_CHECKSUM_OFFSET + 2 || size > packet->size || packet->bytes[0] >> 4 != 4)
		return;
	writer_patch_u16(packet, IPV4_CHECKSUM_OFFSET, 0);
	writer_patch_u16(packet, IPV4_CHECKSUM_OFFSET,
			 ip_plain_checksum(reader_make(packet->bytes, size)));
}

static void check_control(struct reader packet)
{
	struct ip_header a, b;
	struct reader first, second;
	SCRATCH(out);

	if (ip_decode(packet, &a, &first))
		return;
	ip_encode(&out, &a, first);
	require(out.size == ip_header_size(a.source.family, a.router_alert) + first.left);
	require(ip_decode(written(&out), &b, &second) == WIRE_OK && same_bytes(first, second));
	require(addr_equal(&a.source, &b.source) && addr_equal(&a.destination, &b.destination));
	require(a.protocol == b.protocol && a.ttl == b.ttl && a.router_alert == b.router_alert);
}

static void check_segments(const struct data_packet *packet, size_t segment_size)
{
	size_t count = data_count(packet, segment_size);
	size_t headers = packet->udp_offset + UDP_HEADER_SIZE;
	SCRATCH(payload);

	for (size_t i = 0; i < count; i++) {
		struct data_packet next;
		SCRATCH(out);

		data_forward(&out, packet, segment_size, i);
		require(data_decode(written(&out), &next) == WIRE_OK &&
			next.bytes.left == out.size);
		require(same_sg(&next.sg, &packet->sg) && next.ttl == (uint8_t)(packet->ttl - 1));
		require(next.traffic_class == packet->traffic_class);
		require(next.udp_offset == packet->udp_offset);
		require(segment_size ? out.size <= headers + segment_size
				     : out.size == packet->bytes.left);
		write_all(&payload, after(next.bytes, headers));
	}
	if (count && packet->udp_offset)
		require(same_bytes(written(&payload), after(packet->bytes, headers)));
}

static void check_fragments(struct reader packet, size_t mtu)
{
	size_t header_size = ipv4_header_size(packet), offset = 0;
	uint16_t whole = ipv4_fragment_field(packet);
	struct data_packet fragment;
	SCRATCH(empty);
	SCRATCH(payload);

	for (struct writer out = empty; fragment_next(&out, packet, mtu, &offset); out = empty) {
		uint16_t field = ipv4_fragment_field(written(&out));
		bool more = header_size + offset < packet.left || whole & IPV4_MORE_FRAGMENTS;

		require(out.size <= mtu && data_decode(written(&out), &fragment) == WIRE_OK);
		require((size_t)(field & IPV4_OFFSET_MASK) * 8 ==
			(size_t)(whole & IPV4_OFFSET_MASK) * 8 + payload.size);
		require(more == !!(field & IPV4_MORE_FRAGMENTS));
		write_all(&payload, after(fragment.bytes, header_size));
	}
	require(!offset || same_bytes(written(&payload), after(packet, header_size)));
}

static void check_too_big(struct reader packet, uint32_t mtu)
{
	SCRATCH(out);

	fragment_packet_too_big(&out, packet, mtu);
	require(ip_header_size(FAMILY_IPV6, false) + written(&out).left <= IPV6_MINIMUM_MTU);
}

/* The header's checksum still holds, and giving the source back restores all but a checksum of 0.
 */
static void check_masquerade(const struct data_packet *packet)
{
	struct addr address = addr_from_bytes(packet->sg.source.family, "a link's address");
	struct data_packet masked;
	size_t differing = 0;
	SCRATCH(out);
	SCRATCH(back);

	require(masquerade_packet(&out, packet->bytes, &address));
	require(data_decode(written(&out), &masked) == WIRE_OK);
	require(addr_equal(&masked.sg.source, &address) && out.size == packet->bytes.left);
	require(masquerade_packet(&back, written(&out), &packet->sg.source));
	for (size_t i = 0; i < back.size; i++)
		differing += back.bytes[i] != packet->bytes.next[i] &&
			     (back.bytes[i] ^ packet->bytes.next[i]) != UINT8_MAX;
	require(!differing);
}

void fuzz_one(struct reader input)
{
	size_t mtu = reader_u16(&input), segment_size = reader_u8(&input);
	struct writer copy = exact_copy(input);
	struct data_packet packet;

	check_control(written(&copy));
	FOREACH_FAMILY(family) {
		struct addr address = addr_unspecified(family);
		SCRATCH(out);

		require(!masquerade_packet(&out, written(&copy), &address) ||
			out.size == copy.size);
	}
	seal_ipv4(&copy);
	check_control(written(&copy));
	if (data_decode(written(&copy), &packet) == WIRE_OK) {
		check_segments(&packet, segment_size);
		check_masquerade(&packet);
		if (packet.sg.group.family == FAMILY_IPV4)
			check_fragments(packet.bytes, mtu);
		else
			check_too_big(packet.bytes, mtu);
	}
	writer_free(&copy);
}

void fuzz_seeds(void)
{
	for (unsigned variant = 0; variant < 2 * SEED_VARIANTS; variant++) {
		struct reader bytes = stock_choices(variant);
		struct choices from = {&bytes, variant % 2, 1};
		SCRATCH(input);
		SCRATCH(message);

		writer_u16(&input, 68 + 8 * variant);
		writer_u8(&input, variant % 3 * 100);
		if (variant < 4) {
			struct ip_header header = compose_gmp(&message, &from, 2);

			ip_encode(&input, &header, written(&message));
		} else {
			compose_data(&input, &from);
		}
		fuzz_seed(written(&input));
	}
}

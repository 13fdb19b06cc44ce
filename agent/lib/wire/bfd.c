#include "lib/wire/bfd.h"

#define VERSION 1
#define VERSION_SHIFT 5
#define DIAGNOSTIC_MASK 0x1f
#define STATE_SHIFT 6
#define FLAG_POLL 0x20
#define FLAG_FINAL 0x10
#define FLAG_AUTHENTICATED 0x04
#define FLAG_DEMAND 0x02
#define FLAG_MULTIPOINT 0x01
#define AUTHENTICATION_HEADER_SIZE 2

enum wire_error bfd_decode(struct reader payload, struct bfd_packet *packet)
{
	size_t size = payload.left;
	uint8_t first = reader_u8(&payload);
	uint8_t flags = reader_u8(&payload);

	*packet = (struct bfd_packet){
		.diagnostic = first & DIAGNOSTIC_MASK,
		.state = flags >> STATE_SHIFT,
		.poll = flags & FLAG_POLL,
		.final = flags & FLAG_FINAL,
		.authenticated = flags & FLAG_AUTHENTICATED,
		.demand = flags & FLAG_DEMAND,
	};
	packet->detect_mult = reader_u8(&payload);

	uint8_t length = reader_u8(&payload);
	packet->my_discriminator = reader_u32(&payload);
	packet->your_discriminator = reader_u32(&payload);
	packet->desired_min_tx_us = reader_u32(&payload);
	packet->required_min_rx_us = reader_u32(&payload);
	reader_skip(&payload, sizeof(uint32_t)); /* Required Min Echo RX Interval */

	if (payload.failed)
		return WIRE_TRUNCATED;
	if (first >> VERSION_SHIFT != VERSION)
		return WIRE_BAD_VERSION;
	if (length < BFD_PACKET_SIZE + (packet->authenticated ? AUTHENTICATION_HEADER_SIZE : 0) ||
	    length > size)
		return WIRE_BAD_LENGTH;
	if (!packet->detect_mult || flags & FLAG_MULTIPOINT || !packet->my_discriminator)
		return WIRE_BAD_VALUE;
	if (!packet->your_discriminator && packet->state != BFD_DOWN &&
	    packet->state != BFD_ADMIN_DOWN)
		return WIRE_BAD_VALUE;
	return WIRE_OK;
}

void bfd_encode(struct writer *writer, const struct bfd_packet *packet)
{
	writer_u8(writer, VERSION << VERSION_SHIFT | packet->diagnostic);
	writer_u8(writer,
		  (uint8_t)(packet->state << STATE_SHIFT | (packet->poll ? FLAG_POLL : 0) |
			    (packet->final ? FLAG_FINAL : 0) | (packet->demand ? FLAG_DEMAND : 0)));
	writer_u8(writer, packet->detect_mult);
	writer_u8(writer, BFD_PACKET_SIZE);
	writer_u32(writer, packet->my_discriminator);
	writer_u32(writer, packet->your_discriminator);
	writer_u32(writer, packet->desired_min_tx_us);
	writer_u32(writer, packet->required_min_rx_us);
	writer_u32(writer, 0);
}

const char *bfd_state_name(enum bfd_state state)
{
	static const char *const names[BFD_STATE_COUNT] = {"admin-down", "down", "init", "up"};

	return names[state];
}

const char *bfd_diagnostic_text(uint8_t diagnostic)
{
	static const char *const texts[] = {
		"none",
		"control detection time expired",
		"echo function failed",
		"neighbor signaled session down",
		"forwarding plane reset",
		"path down",
		"concatenated path down",
		"administratively down",
		"reverse concatenated path down",
	};

	return diagnostic < ARRAY_SIZE(texts) ? texts[diagnostic] : "unknown";
}

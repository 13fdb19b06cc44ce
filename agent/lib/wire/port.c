#include "lib/wire/port.h"

#define RESERVED_SIZE 4
#define NON_CRITICAL 0x8000

enum {
	AFI_NONE,
	AFI_IPV4,
	AFI_IPV6,
};

enum {
	OPTION_IPV4_JOIN_PRUNE = 1,
	OPTION_IPV6_JOIN_PRUNE = 2,
};

enum wire_error port_decode_capable(struct reader value, struct addr *connection_id)
{
	uint16_t afi = reader_u16(&value);

	reader_u16(&value); /* Reserved and Exp */
	if (afi > AFI_IPV6)
		return WIRE_BAD_ADDRESS;
	*connection_id = afi == AFI_NONE
				 ? addr_unspecified(FAMILY_IPV4)
				 : reader_addr(&value, afi == AFI_IPV4 ? FAMILY_IPV4 : FAMILY_IPV6);
	if (value.failed || value.left)
		return WIRE_BAD_LENGTH;
	return afi == AFI_NONE || addr_is_unicast(connection_id) ? WIRE_OK : WIRE_BAD_ADDRESS;
}

void port_encode_capable(struct writer *options, uint16_t type, const struct addr *connection_id)
{
	writer_u16(options, type);
	writer_u16(options, (uint16_t)(4 + family_size(connection_id->family)));
	writer_u16(options, connection_id->family == FAMILY_IPV4 ? AFI_IPV4 : AFI_IPV6);
	writer_u16(options, 0);
	writer_addr(options, connection_id);
}

size_t port_message_size(struct reader bytes)
{
	reader_u16(&bytes);

	size_t length = reader_u16(&bytes);
	return bytes.failed ? 0 : PORT_HEADER_SIZE + length;
}

static enum wire_error decode_options(struct reader options, struct port_message *message)
{
	unsigned join_prunes = 0;

	while (options.left && !options.failed) {
		uint16_t type = reader_u16(&options);
		struct reader value = reader_take(&options, reader_u16(&options));

		if (type == OPTION_IPV4_JOIN_PRUNE || type == OPTION_IPV6_JOIN_PRUNE) {
			message->family =
				type == OPTION_IPV4_JOIN_PRUNE ? FAMILY_IPV4 : FAMILY_IPV6;
			message->pim = value;
			join_prunes++;
		} else if (!options.failed && !(type & NON_CRITICAL)) {
			return WIRE_UNKNOWN_TYPE;
		}
	}
	if (options.failed)
		return WIRE_TRUNCATED;
	return join_prunes == (message->type == PORT_TYPE_JOIN_PRUNE) ? WIRE_OK : WIRE_BAD_VALUE;
}

enum wire_error port_decode(struct reader bytes, struct port_message *message)
{
	*message = (struct port_message){.type = reader_u16(&bytes)};

	struct reader value = reader_take(&bytes, reader_u16(&bytes));
	if (bytes.failed)
		return WIRE_TRUNCATED;
	reader_skip(&value, RESERVED_SIZE);
	if (message->type == PORT_TYPE_JOIN_PRUNE) {
		message->interface_id = (uint64_t)reader_u32(&value) << 32;
		message->interface_id |= reader_u32(&value);
	} else if (message->type == PORT_TYPE_KEEP_ALIVE) {
		message->holdtime_s = reader_u16(&value);
	} else {
		return WIRE_UNKNOWN_TYPE;
	}
	return decode_options(value, message);
}

static void begin_message(struct writer *writer, enum port_type type, size_t size)
{
	writer_u16(writer, type);
	writer_u16(writer, (uint16_t)(size - PORT_HEADER_SIZE));
	writer_u32(writer, 0);
}

void port_encode_join_prune(struct writer *writer, uint64_t interface_id, enum family family,
			    struct reader pim)
{
	begin_message(writer, PORT_TYPE_JOIN_PRUNE, PORT_JOIN_PRUNE_OVERHEAD + pim.left);
	writer_u32(writer, (uint32_t)(interface_id >> 32));
	writer_u32(writer, (uint32_t)interface_id);
	writer_u16(writer, family == FAMILY_IPV4 ? OPTION_IPV4_JOIN_PRUNE : OPTION_IPV6_JOIN_PRUNE);
	writer_u16(writer, (uint16_t)pim.left);
	writer_bytes(writer, pim.next, pim.left);
}

void port_encode_keep_alive(struct writer *writer, uint16_t holdtime_s)
{
	begin_message(writer, PORT_TYPE_KEEP_ALIVE, PORT_KEEP_ALIVE_SIZE);
	writer_u16(writer, holdtime_s);
}

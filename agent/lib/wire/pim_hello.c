#include "lib/wire/pim_hello.h"

#define OPTION_HEADER_SIZE 4
#define TRACKING_SUPPORT 0x8000

bool pim_hello_next_option(struct reader *options, uint16_t *type, struct reader *value)
{
	if (!options->left)
		return false;
	*type = reader_u16(options);
	*value = reader_take(options, reader_u16(options));
	return !options->failed;
}

static enum wire_error check_addresses(struct reader list)
{
	enum wire_error error = WIRE_OK;
	struct addr address;

	while (list.left && !error)
		error = pim_decode_unicast(&list, &address);
	return error;
}

static void decode_lan_prune_delay(struct reader *value, struct pim_hello *hello)
{
	uint16_t first = reader_u16(value);

	hello->has_lan_prune_delay = true;
	hello->tracking_support = first & TRACKING_SUPPORT;
	hello->propagation_delay_ms = first & ~TRACKING_SUPPORT;
	hello->override_interval_ms = reader_u16(value);
}

static enum wire_error decode_option(uint16_t type, struct reader value, struct pim_hello *hello)
{
	switch (type) {
	case PIM_OPTION_HOLDTIME:
		hello->has_holdtime = true;
		hello->holdtime_s = reader_u16(&value);
		break;
	case PIM_OPTION_LAN_PRUNE_DELAY:
		decode_lan_prune_delay(&value, hello);
		break;
	case PIM_OPTION_DR_PRIORITY:
		hello->has_dr_priority = true;
		hello->dr_priority = reader_u32(&value);
		break;
	case PIM_OPTION_GENERATION_ID:
		hello->has_generation_id = true;
		hello->generation_id = reader_u32(&value);
		break;
	case PIM_OPTION_INTERFACE_ID:
		hello->has_interface_id = true;
		hello->router_id = reader_u32(&value);
		hello->interface_id = reader_u32(&value);
		break;
	case PIM_OPTION_ADDRESS_LIST:
		return check_addresses(value);
	default:
		return WIRE_OK;
	}
	return value.failed || value.left ? WIRE_BAD_LENGTH : WIRE_OK;
}

enum wire_error pim_hello_decode(struct reader body, struct pim_hello *hello)
{
	uint16_t type;
	struct reader value;

	*hello = (struct pim_hello){0};
	while (pim_hello_next_option(&body, &type, &value)) {
		enum wire_error error = decode_option(type, value, hello);

		if (error)
			return error;
	}
	return body.failed ? WIRE_TRUNCATED : WIRE_OK;
}

bool pim_hello_next_address(struct pim_address_walk *walk, struct addr *address)
{
	while (!walk->list.left) {
		uint16_t type;
		struct reader value;

		if (!pim_hello_next_option(&walk->options, &type, &value))
			return false;
		if (type == PIM_OPTION_ADDRESS_LIST)
			walk->list = value;
	}
	return pim_decode_unicast(&walk->list, address) == WIRE_OK;
}

static void begin_option(struct writer *writer, uint16_t type, size_t size)
{
	writer_u16(writer, type);
	writer_u16(writer, (uint16_t)size);
}

void pim_hello_encode(struct writer *writer, const struct pim_hello *hello)
{
	pim_begin(writer, PIM_TYPE_HELLO, 0);
	if (hello->has_holdtime) {
		begin_option(writer, PIM_OPTION_HOLDTIME, 2);
		writer_u16(writer, hello->holdtime_s);
	}
	if (hello->has_lan_prune_delay) {
		begin_option(writer, PIM_OPTION_LAN_PRUNE_DELAY, 4);
		writer_u16(writer, hello->propagation_delay_ms |
					   (hello->tracking_support ? TRACKING_SUPPORT : 0));
		writer_u16(writer, hello->override_interval_ms);
	}
	if (hello->has_dr_priority) {
		begin_option(writer, PIM_OPTION_DR_PRIORITY, 4);
		writer_u32(writer, hello->dr_priority);
	}
	if (hello->has_generation_id) {
		begin_option(writer, PIM_OPTION_GENERATION_ID, 4);
		writer_u32(writer, hello->generation_id);
	}
	if (hello->has_interface_id) {
		begin_option(writer, PIM_OPTION_INTERFACE_ID, 8);
		writer_u32(writer, hello->router_id);
		writer_u32(writer, hello->interface_id);
	}
}

void pim_hello_encode_option(struct writer *writer, uint16_t type, struct reader value)
{
	begin_option(writer, type, value.left);
	writer_bytes(writer, value.next, value.left);
}

void pim_hello_encode_addresses(struct writer *writer, const struct addr *addresses, size_t count)
{
	if (!count || writer_room(writer) < OPTION_HEADER_SIZE)
		return;

	size_t each = pim_unicast_size(addresses->family);
	count = MIN(count, (writer_room(writer) - OPTION_HEADER_SIZE) / each);
	begin_option(writer, PIM_OPTION_ADDRESS_LIST, count * each);
	for (size_t i = 0; i < count; i++)
		pim_encode_unicast(writer, &addresses[i]);
}

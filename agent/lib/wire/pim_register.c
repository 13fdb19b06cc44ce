#include "lib/wire/pim_register.h"

#define NULL_REGISTER_BIT 0x40000000

/* Its fields may hold anything, so only the addresses and a checksum that is there are read. */
static enum wire_error decode_dummy_ipv4(struct reader dummy, struct sg *sg)
{
	struct reader fields = dummy;
	size_t stated_size = (size_t)(reader_u8(&fields) & 0x0f) * 4;
	size_t size = MAX(stated_size, ip_header_size(FAMILY_IPV4, false));
	struct reader header = reader_take(&dummy, MIN(size, dummy.left));

	reader_skip(&fields, 9);
	uint16_t checksum = reader_u16(&fields);
	sg->source = reader_addr(&fields, FAMILY_IPV4);
	sg->group = reader_addr(&fields, FAMILY_IPV4);
	if (fields.failed)
		return WIRE_TRUNCATED;
	return checksum && ip_plain_checksum(header) ? WIRE_BAD_CHECKSUM : WIRE_OK;
}

static enum wire_error decode_dummy_ipv6(struct reader dummy, struct sg *sg)
{
	struct ip_header header = {0};

	reader_skip(&dummy, 6);
	header.protocol = reader_u8(&dummy);
	reader_skip(&dummy, 1);
	header.source = sg->source = reader_addr(&dummy, FAMILY_IPV6);
	header.destination = sg->group = reader_addr(&dummy, FAMILY_IPV6);
	if (dummy.failed)
		return WIRE_TRUNCATED;

	struct reader pim = reader_take(&dummy, PIM_HEADER_SIZE);
	bool has_pim = header.protocol == IP_PROTOCOL_PIM && !pim.failed;
	return has_pim && ip_checksum(&header, pim) ? WIRE_BAD_CHECKSUM : WIRE_OK;
}

enum wire_error pim_register_decode(struct reader body, enum family family,
				    struct pim_register *message)
{
	*message = (struct pim_register){.null = reader_u32(&body) & NULL_REGISTER_BIT};
	if (body.failed)
		return WIRE_TRUNCATED;
	if (message->null)
		return family == FAMILY_IPV4 ? decode_dummy_ipv4(body, &message->data.sg)
					     : decode_dummy_ipv6(body, &message->data.sg);

	enum wire_error error = data_decode(body, &message->data);
	return !error && message->data.sg.group.family != family ? WIRE_BAD_ADDRESS : error;
}

void pim_register_begin(struct writer *writer)
{
	pim_begin(writer, PIM_TYPE_REGISTER, 0);
	writer_u32(writer, 0);
}

void pim_null_register_encode(struct writer *writer, const struct sg *sg)
{
	struct ip_header header = {sg->source, sg->group, .protocol = IP_PROTOCOL_PIM};
	uint8_t bytes[PIM_HEADER_SIZE];
	struct writer dummy = writer_make(bytes, sizeof(bytes));

	if (sg->group.family == FAMILY_IPV6) {
		writer_u32(&dummy, 0);
		pim_finish(&dummy, &header);
	}
	pim_begin(writer, PIM_TYPE_REGISTER, 0);
	writer_u32(writer, NULL_REGISTER_BIT);
	ip_encode(writer, &header, writer_since(&dummy, 0));
}

enum wire_error pim_register_record_decode(struct reader *body, struct pim_register_record *record)
{
	enum wire_error error = pim_decode_group(body, &record->group);

	return error ? error : pim_decode_unicast(body, &record->source);
}

enum wire_error pim_register_records_check(struct reader body)
{
	struct pim_register_record record;
	enum wire_error error = WIRE_OK;

	while (body.left && !error)
		error = pim_register_record_decode(&body, &record);
	return error;
}

void pim_register_record_encode(struct writer *writer, const struct sg *sg)
{
	pim_encode_group(writer, &sg->group);
	pim_encode_unicast(writer, &sg->source);
}

size_t pim_register_record_size(enum family family)
{
	return pim_group_size(family) + pim_unicast_size(family);
}

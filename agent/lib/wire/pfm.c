#include "lib/wire/pfm.h"

#define NO_FORWARD 0x80
#define TRANSITIVE 0x8000

enum wire_error pfm_decode(const struct pim_message *pim, struct pfm_message *message)
{
	struct reader body = pim->body;
	struct pfm_tlv tlv;
	enum wire_error error = pim_decode_unicast(&body, &message->originator);

	if (error)
		return error;
	message->no_forward = pim->flags & NO_FORWARD;
	message->tlvs = body;
	if (!body.left)
		return WIRE_TRUNCATED;
	while (pfm_next_tlv(&body, &tlv))
		continue;
	return body.failed ? WIRE_TRUNCATED : WIRE_OK;
}

bool pfm_next_tlv(struct reader *tlvs, struct pfm_tlv *tlv)
{
	if (!tlvs->left)
		return false;

	uint16_t first = reader_u16(tlvs);
	tlv->transitive = first & TRANSITIVE;
	tlv->type = first & ~TRANSITIVE;
	tlv->value = reader_take(tlvs, reader_u16(tlvs));
	return !tlvs->failed;
}

size_t pfm_header_size(enum family family)
{
	return PIM_HEADER_SIZE + pim_unicast_size(family);
}

void pfm_begin(struct writer *writer, const struct addr *originator, bool no_forward)
{
	pim_begin(writer, PIM_TYPE_PFM, no_forward ? NO_FORWARD : 0);
	pim_encode_unicast(writer, originator);
}

void pfm_begin_tlv(struct writer *writer, bool transitive, uint16_t type, size_t value_size)
{
	writer_u16(writer, type | (transitive ? TRANSITIVE : 0));
	writer_u16(writer, (uint16_t)value_size);
}

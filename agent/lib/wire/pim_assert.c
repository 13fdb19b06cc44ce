#include "lib/wire/pim_assert.h"

#define RPT_BIT 0x80000000U

enum wire_error pim_assert_decode(struct reader body, struct pim_assert_message *message)
{
	enum wire_error error = pim_decode_group(&body, &message->group);

	if (!error)
		error = pim_decode_unicast(&body, &message->source);
	if (error)
		return error;

	uint32_t first = reader_u32(&body);
	message->rpt = first & RPT_BIT;
	message->preference = first & ~RPT_BIT;
	message->metric = reader_u32(&body);
	/* Bytes beyond the last field leave no doubt about the meaning, and are taken as padding.
	 */
	return body.failed ? WIRE_TRUNCATED : WIRE_OK;
}

void pim_assert_encode(struct writer *writer, const struct pim_assert_message *message)
{
	pim_begin(writer, PIM_TYPE_ASSERT, 0);
	pim_encode_group(writer, &message->group.range.addr);
	pim_encode_unicast(writer, &message->source);
	writer_u32(writer, message->preference | (message->rpt ? RPT_BIT : 0));
	writer_u32(writer, message->metric);
}

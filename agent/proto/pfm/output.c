#include "proto/pfm/output.h"

#include "lib/base/log.h"

size_t pfm_output_capacity(const struct pim_iface *pim_iface)
{
	size_t room = iface_payload_room(pim_iface->iface, pim_iface->family, false);

	return room - MIN(room, pfm_header_size(pim_iface->family));
}

static void begin_message(struct pfm_output *output)
{
	output->writer = pim_iface_writer(output->pim_iface, output->bytes);
	pfm_begin(&output->writer, &output->originator, output->no_forward);
}

void pfm_output_begin(struct pfm_output *output, struct pim_iface *pim_iface,
		      const struct addr *originator, bool no_forward)
{
	output->pim_iface = pim_iface;
	output->originator = *originator;
	output->no_forward = no_forward;
	begin_message(output);
}

void pfm_output_flush(struct pfm_output *output)
{
	if (output->writer.size > pfm_header_size(output->originator.family))
		pim_iface_send(output->pim_iface, &output->writer, COUNTER_PFM_SENT);
	begin_message(output);
}

bool pfm_output_reserve(struct pfm_output *output, size_t size)
{
	struct iface *iface = output->pim_iface->iface;

	if (size > pfm_output_capacity(output->pim_iface)) {
		iface_count(iface, COUNTER_PFM_TOO_LARGE);
		log_warning("%s: a PFM TLV of %zu bytes from %s exceeds the MTU", iface->link.name,
			    size, ADDR_TEXT(&output->originator));
		return false;
	}
	if (size > writer_room(&output->writer))
		pfm_output_flush(output);
	return true;
}

void pfm_output_copy(struct pfm_output *output, const struct pfm_tlv *tlv)
{
	if (!pfm_output_reserve(output, PFM_TLV_HEADER_SIZE + tlv->value.left))
		return;
	pfm_begin_tlv(&output->writer, tlv->transitive, tlv->type, tlv->value.left);
	writer_bytes(&output->writer, tlv->value.next, tlv->value.left);
}

#include "lib/wire/pfm_sources.h"

static enum wire_error begin_walk(const struct pfm_tlv *tlv, struct reader *value,
				  struct pfm_source_walk *walk)
{
	struct pim_group group = {0};
	enum wire_error error = pim_decode_group(value, &group);

	*walk = (struct pfm_source_walk){.common = {.sg.group = group.range.addr,
						    .transitive = tlv->transitive,
						    .single_group = pim_group_is_single(&group)}};
	return error;
}

enum wire_error pfm_gsh_decode(const struct pfm_tlv *tlv, struct pfm_source_walk *walk)
{
	struct reader value = tlv->value;
	enum wire_error error = begin_walk(tlv, &value, walk);
	uint16_t count = reader_u16(&value);
	struct addr source;

	walk->common.holdtime_s = reader_u16(&value);
	walk->sources = value;
	while (!error && count--)
		error = pim_decode_unicast(&value, &source);
	if (error)
		return error;
	return value.failed || value.left ? WIRE_BAD_LENGTH : WIRE_OK;
}

enum wire_error pfm_gsi_decode(const struct pfm_tlv *tlv, struct pfm_source_walk *walk)
{
	struct reader value = tlv->value, sub_value;
	enum wire_error error = begin_walk(tlv, &value, walk);
	struct reader from_source = value;
	struct addr source;
	uint16_t type;

	if (!error)
		error = pim_decode_unicast(&value, &source);
	if (error)
		return error;
	walk->sources = reader_take(&from_source, pim_unicast_size(source.family));
	walk->common.holdtime_s = reader_u16(&value);
	walk->common.sub_tlvs = value;
	while (pfm_next_sub_tlv(&value, &type, &sub_value))
		continue;
	return value.failed ? WIRE_BAD_LENGTH : WIRE_OK;
}

bool pfm_next_source(struct pfm_source_walk *walk, struct pfm_announcement *announcement)
{
	*announcement = walk->common;
	return walk->sources.left &&
	       pim_decode_unicast(&walk->sources, &announcement->sg.source) == WIRE_OK;
}

bool pfm_next_sub_tlv(struct reader *sub_tlvs, uint16_t *type, struct reader *value)
{
	if (!sub_tlvs->left)
		return false;
	*type = reader_u16(sub_tlvs);
	*value = reader_take(sub_tlvs, reader_u16(sub_tlvs));
	return !sub_tlvs->failed;
}

size_t pfm_gsh_size(enum family family, size_t source_count)
{
	return PFM_TLV_HEADER_SIZE + pim_group_size(family) + 2 * sizeof(uint16_t) +
	       source_count * pim_unicast_size(family);
}

size_t pfm_gsi_size(const struct pfm_announcement *announcement)
{
	enum family family = announcement->sg.group.family;

	return PFM_TLV_HEADER_SIZE + pim_group_size(family) + pim_unicast_size(family) +
	       sizeof(uint16_t) + announcement->sub_tlvs.left;
}

void pfm_gsh_encode(struct writer *writer, const struct pfm_announcement *announcements,
		    size_t count)
{
	const struct addr *group = &announcements->sg.group;

	pfm_begin_tlv(writer, true, PFM_TYPE_GSH,
		      pfm_gsh_size(group->family, count) - PFM_TLV_HEADER_SIZE);
	pim_encode_group(writer, group);
	writer_u16(writer, (uint16_t)count);
	writer_u16(writer, announcements->holdtime_s);
	for (size_t i = 0; i < count; i++)
		pim_encode_unicast(writer, &announcements[i].sg.source);
}

void pfm_gsi_encode(struct writer *writer, uint16_t type,
		    const struct pfm_announcement *announcement)
{
	pfm_begin_tlv(writer, announcement->transitive, type,
		      pfm_gsi_size(announcement) - PFM_TLV_HEADER_SIZE);
	pim_encode_group(writer, &announcement->sg.group);
	pim_encode_unicast(writer, &announcement->sg.source);
	writer_u16(writer, announcement->holdtime_s);
	writer_bytes(writer, announcement->sub_tlvs.next, announcement->sub_tlvs.left);
}

void pfm_sub_tlv_encode(struct writer *writer, uint16_t type, struct reader value)
{
	writer_u16(writer, type);
	writer_u16(writer, (uint16_t)value.left);
	writer_bytes(writer, value.next, value.left);
}

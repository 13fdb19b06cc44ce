#include "fuzz/support/codecs.h"
#include "lib/wire/pfm_sources.h"

/* The encoders write one family, and single groups. */
static bool can_be_encoded(const struct pfm_announcement *announcement)
{
	return announcement->single_group &&
	       announcement->sg.source.family == announcement->sg.group.family;
}

static void check_source(const struct pfm_announcement *a, uint16_t type)
{
	bool gsh = type == PFM_TYPE_GSH;
	struct pfm_source_walk walk;
	struct pfm_announcement b;
	struct pfm_tlv tlv;
	SCRATCH(out);

	if (gsh)
		pfm_gsh_encode(&out, a, 1);
	else
		pfm_gsi_encode(&out, type, a);

	struct reader tlvs = written(&out);
	require(tlvs.left == (gsh ? pfm_gsh_size(a->sg.group.family, 1) : pfm_gsi_size(a)));
	require(pfm_next_tlv(&tlvs, &tlv) && !tlvs.left && tlv.type == type);
	require((gsh ? pfm_gsh_decode : pfm_gsi_decode)(&tlv, &walk) == WIRE_OK);
	require(pfm_next_source(&walk, &b) && same_sg(&a->sg, &b.sg) && b.single_group);
	require(a->holdtime_s == b.holdtime_s && same_bytes(a->sub_tlvs, b.sub_tlvs));
	require(b.transitive == (gsh || a->transitive) && !pfm_next_source(&walk, &b));
}

static void check_sub_tlvs(struct reader sub_tlvs)
{
	struct reader value;
	uint16_t type;
	SCRATCH(out);

	for (struct reader rest = sub_tlvs; pfm_next_sub_tlv(&rest, &type, &value);)
		pfm_sub_tlv_encode(&out, type, value);
	require(same_bytes(written(&out), sub_tlvs));
}

static enum wire_error check_sources(const struct pfm_tlv *tlv)
{
	struct pfm_announcement announcement;
	struct pfm_source_walk walk;
	enum wire_error error =
		(tlv->type == PFM_TYPE_GSH ? pfm_gsh_decode : pfm_gsi_decode)(tlv, &walk);

	if (error)
		return error;
	while (pfm_next_source(&walk, &announcement)) {
		check_sub_tlvs(announcement.sub_tlvs);
		if (can_be_encoded(&announcement))
			check_source(&announcement, tlv->type);
	}
	require(!walk.sources.left && !walk.sources.failed);
	return WIRE_OK;
}

enum wire_error check_pfm(const struct ip_header *header, const struct pim_message *pim)
{
	struct pfm_message message;
	struct pfm_tlv tlv;
	enum wire_error error = pfm_decode(pim, &message);
	SCRATCH(out);

	if (error)
		return error;
	pfm_begin(&out, &message.originator, message.no_forward);
	require(out.size == pfm_header_size(message.originator.family));
	for (struct reader tlvs = message.tlvs; pfm_next_tlv(&tlvs, &tlv);) {
		enum wire_error fault = check_sources(&tlv);

		if (tlv.type == PFM_TYPE_GSH && !error)
			error = fault;
		pfm_begin_tlv(&out, tlv.transitive, tlv.type, tlv.value.left);
		write_all(&out, tlv.value);
	}

	struct pim_message again = reread_pim(&out, header);
	struct pfm_message second;
	require(same_bytes(again.body, pim->body));
	require(pfm_decode(&again, &second) == WIRE_OK && second.no_forward == message.no_forward);
	return error;
}

/* Group Source Holdtime and Group Source Info TLVs as they are received and forwarded. */
#include "proto/pfm/batch.h"
#include "proto/pfm/kind.h"
#include "proto/pfm/links.h"

/* No registry has assigned the GSI type, so a TLV that does not read as one is somebody else's. */
static bool claims(const struct pfm_config *config, const struct pfm_tlv *tlv)
{
	struct pfm_source_walk walk;

	return tlv->type == PFM_TYPE_GSH ||
	       (config->source_info && tlv->type == config->source_info_type &&
		pfm_gsi_decode(tlv, &walk) == WIRE_OK);
}

static enum wire_error decode(const struct pfm_tlv *tlv, struct pfm_source_walk *walk)
{
	return tlv->type == PFM_TYPE_GSH ? pfm_gsh_decode(tlv, walk) : pfm_gsi_decode(tlv, walk);
}

static enum wire_error check(const struct pfm_tlv *tlv)
{
	struct pfm_source_walk walk;

	return decode(tlv, &walk);
}

static bool is_routable(const struct pfm_announcement *announcement, enum family family)
{
	const struct sg *sg = &announcement->sg;

	return announcement->single_group && sg->group.family == family &&
	       sg->source.family == family && addr_is_routable_group(&sg->group) &&
	       addr_is_routable_source(&sg->source);
}

bool pfm_first_live_source(const struct pfm_accepted *accepted, struct pfm_announcement *first)
{
	struct reader tlvs = accepted->message.tlvs;
	struct pfm_source_walk walk;
	struct pfm_tlv tlv;

	while (pfm_next_tlv(&tlvs, &tlv)) {
		if (claims(pfm_config(accepted->pfm), &tlv) && decode(&tlv, &walk) == WIRE_OK &&
		    pfm_next_source(&walk, first) && first->holdtime_s)
			return true;
	}
	return false;
}

/* The draft defines no sub-TLV, so the operator says which count as supported. */
static bool supports_sub_tlv(const struct pfm_config *config, uint16_t type)
{
	for (size_t i = 0; i < config->sub_tlv_count; i++) {
		if (config->sub_tlvs[i].type == type)
			return true;
	}
	return number_list_contains(&config->known_sub_tlvs, type);
}

/* Draft §2.1. */
static bool is_forwardable(const struct pfm_config *config, struct pfm_announcement announcement)
{
	struct reader value;
	uint16_t type;

	while (!announcement.transitive &&
	       pfm_next_sub_tlv(&announcement.sub_tlvs, &type, &value)) {
		if (!supports_sub_tlv(config, type))
			return false;
	}
	return true;
}

static bool process(const struct pfm_accepted *accepted, const struct pfm_tlv *tlv)
{
	const struct config *config = accepted->pfm->core->config;
	struct iface *iface = accepted->in->iface;
	struct pfm_announcement announcement;
	struct pfm_source_walk walk;

	decode(tlv, &walk);

	const struct pfm_delivery delivery = {
		.originator = accepted->message.originator,
		.iface = iface,
		.second_hand = accepted->message.no_forward &&
			       !pfm_far_end_owns(accepted->in, &accepted->message.originator),
		.forwardable = is_forwardable(pfm_settings(config), walk.common),
	};
	while (pfm_next_source(&walk, &announcement)) {
		if (!delivery.second_hand)
			pfm_drops_source_arrived(accepted->pfm, &announcement.sg);
		if (!is_routable(&announcement, accepted->in->family) ||
		    (config_is_ssm(config, &announcement.sg.group) &&
		     !iface->link.traits.full_mesh))
			iface_count(iface, COUNTER_SOURCE_IGNORED);
		else if (iface_refuses(iface, POLICY_ANNOUNCE, &announcement.sg))
			iface_count(iface, COUNTER_BOUNDARY_SOURCE);
		else if (!rules_allow(&pfm_settings(config)->accept, &announcement.sg))
			iface_count(iface, COUNTER_SOURCE_FILTERED);
		else
			pfm_cache_learn(accepted->pfm, &delivery, &announcement);
	}
	if (!delivery.forwardable)
		iface_count(iface, COUNTER_PFM_NOT_TRANSITIVE);
	return delivery.forwardable;
}

static bool next_own(const struct pfm_accepted *accepted, const struct pfm_output *output,
		     struct reader *tlvs, struct pfm_tlv *tlv)
{
	while (pfm_next_passing(accepted, output->pim_iface, tlvs, tlv)) {
		if (claims(pfm_config(accepted->pfm), tlv))
			return true;
	}
	return false;
}

static bool fits(const struct pfm_output *output, const struct pfm_tlv *tlv)
{
	return PFM_TLV_HEADER_SIZE + tlv->value.left <= pfm_output_capacity(output->pim_iface);
}

/* A TLV has one group. One that came in across a boundary has been counted. */
static bool is_bounded(const struct iface *iface, const struct pfm_tlv *tlv)
{
	struct pfm_source_walk walk;

	return iface_policy(iface) && decode(tlv, &walk) == WIRE_OK &&
	       iface_refuses(iface, POLICY_ANNOUNCE, &walk.common.sg);
}

static bool can_copy_all(const struct pfm_output *output, const struct pfm_accepted *accepted,
			 bool source_info)
{
	struct reader tlvs = accepted->message.tlvs;
	struct pfm_tlv tlv;

	while (next_own(accepted, output, &tlvs, &tlv)) {
		if (is_bounded(accepted->in->iface, &tlv) ||
		    is_bounded(output->pim_iface->iface, &tlv) || !fits(output, &tlv) ||
		    (tlv.type != PFM_TYPE_GSH && !source_info))
			return false;
	}
	return true;
}

/*
 * Whether a GSH TLV may be merged with others. That sets the Transitive bit, which §3.4.2 has us
 * preserve, and leaves out what we cannot route, which the next router may have a use for.
 */
static bool may_regroup(const struct pfm_tlv *tlv, enum family family)
{
	struct pfm_announcement announcement;
	struct pfm_source_walk walk;

	decode(tlv, &walk);
	while (pfm_next_source(&walk, &announcement)) {
		if (!is_routable(&announcement, family))
			return false;
	}
	return tlv->transitive;
}

/* Draft §2.3 for a link with a legacy router, and TLVs that exceed the MTU for any. */
static bool rewrite(struct pfm_output *output, const struct pfm_accepted *accepted)
{
	bool source_info = pfm_speaks_source_info(output->pim_iface);
	struct pfm_announcement items[PFM_BATCH_MAX];
	struct reader tlvs = accepted->message.tlvs;
	struct pfm_source_walk walk;
	struct pfm_tlv tlv;
	size_t count = 0;

	if (can_copy_all(output, accepted, source_info))
		return false;
	while (next_own(accepted, output, &tlvs, &tlv)) {
		bool as_it_is = tlv.type == PFM_TYPE_GSH
					? !may_regroup(&tlv, output->originator.family)
					: source_info;

		if (is_bounded(accepted->in->iface, &tlv))
			continue;
		if (is_bounded(output->pim_iface->iface, &tlv)) {
			iface_count(output->pim_iface->iface, COUNTER_BOUNDARY_SOURCE);
			continue;
		}
		if (as_it_is && fits(output, &tlv)) {
			pfm_output_copy(output, &tlv);
			continue;
		}
		if (as_it_is)
			iface_count(output->pim_iface->iface, COUNTER_PFM_TOO_LARGE);
		decode(&tlv, &walk);
		while (pfm_next_source(&walk, &items[count])) {
			count += is_routable(&items[count], walk.common.sg.group.family);
			if (count == ARRAY_SIZE(items)) {
				pfm_write_grouped(output, items, count);
				count = 0;
			}
		}
	}
	pfm_write_grouped(output, items, count);
	return true;
}

const struct pfm_kind pfm_source_kind = {claims, check, process, rewrite};

#include "proto/pfm/settings.h"

#include "proto/config/settings.h"

#define SUB_TLV_HEADER_SIZE 4
#define FIRST_FREE_TLV_TYPE 2
#define FIRST_FREE_HELLO_OPTION 32 /* above every one that we read */
#define MINUTE_MS SECONDS(60)

static const struct setting sub_tlv_settings[] = {
	{"type", NUMBER(pfm_sub_tlv_config, type, NULL, 1, INT16_MAX), .required = true},
	{"value", FIELD(pfm_sub_tlv_config, value, struct bytes), .type = &type_bytes},
	{"group", FIELD(pfm_sub_tlv_config, match.group, struct optional_prefix),
	 .type = &type_group_match},
	{"source", FIELD(pfm_sub_tlv_config, match.source, struct optional_prefix),
	 .type = &type_source_match},
};

static bool finish_sub_tlv(struct scope *scope, void *object)
{
	return finish_match(scope, &((struct pfm_sub_tlv_config *)object)->match);
}

static const struct section sub_tlv_section = {
	.title = "an entry of sub-tlvs",
	SETTINGS(pfm_sub_tlv_config, sub_tlv_settings),
	.finish = finish_sub_tlv,
};

static const struct setting pfm_rows[] = {
	{"enabled", BOOLEAN(pfm_config, enabled, "true")},
	{"originator-ipv4", FIELD(pfm_config, originator[FAMILY_IPV4], struct addr),
	 .type = &type_source},
	{"originator-ipv6", FIELD(pfm_config, originator[FAMILY_IPV6], struct addr),
	 .type = &type_source},
	{"max-message-rate", NUMBER(pfm_config, max_message_rate, "600", 1, 60000)},
	{"min-message-gap", DURATION(pfm_config, min_message_gap_ms, "20ms", 1, MINUTE_MS)},
	{"announce-period",
	 DURATION(pfm_config, announce_period_ms, "60s", SECONDS(1), PERIOD_MAX_MS)},
	{"announce-holdtime",
	 DURATION(pfm_config, announce_holdtime_ms, DERIVED, SECONDS(1), HOLDTIME_MAX_MS),
	 .step_ms = SECONDS(1)},
	{"announce", RULES(pfm_config, announce)},
	{"announce-with-rp", BOOLEAN(pfm_config, announce_with_rp, "false")},
	{"accept", RULES(pfm_config, accept)},

	{"source-info", BOOLEAN(pfm_config, source_info, "true")},
	{"source-info-transitive", BOOLEAN(pfm_config, source_info_transitive, "true")},
	{"source-info-type",
	 NUMBER(pfm_config, source_info_type, "32767", FIRST_FREE_TLV_TYPE, INT16_MAX)},
	{"source-info-option",
	 NUMBER(pfm_config, source_info_option, "65010", FIRST_FREE_HELLO_OPTION, UINT16_MAX)},
	{"sub-tlvs", FIELD(pfm_config, sub_tlvs, struct pfm_sub_tlv_config *),
	 .section = &sub_tlv_section, .is_list = true},
	{"known-sub-tlvs", NUMBERS(pfm_config, known_sub_tlvs, 1, INT16_MAX)},

	{"optimization", BOOLEAN(pfm_config, optimization, "true")},
	{"optimization-option",
	 NUMBER(pfm_config, optimization_option, "65011", FIRST_FREE_HELLO_OPTION, UINT16_MAX)},
};

static bool check_originators(struct scope *scope, const struct pfm_config *pfm)
{
	FOREACH_FAMILY(family) {
		const struct addr *address = &pfm->originator[family];

		if (!addr_is_unspecified(address) && address->family != family)
			return scope_fail(scope, address,
					  "\"%s\" is of the other family; move it to originator-%s",
					  ADDR_TEXT(address), family_name(address->family));
	}
	return true;
}

/* The budget has to allow one message in each period. */
static bool check_timing(struct scope *scope, struct pfm_config *pfm)
{
	time_ms least_rate = howmany(MINUTE_MS, pfm->announce_period_ms);

	if (pfm->max_message_rate < least_rate)
		return scope_fail(scope, &pfm->announce_period_ms,
				  "max-message-rate (%u a minute) cannot announce every %s; raise "
				  "it to %d or more",
				  pfm->max_message_rate,
				  duration_format(pfm->announce_period_ms).text, (int)least_rate);
	return scope_require_at_most(scope, &pfm->min_message_gap_ms, pfm->announce_period_ms,
				     "that announce-period") &&
	       finish_holdtime(scope, &pfm->announce_period_ms, &pfm->announce_holdtime_ms);
}

static bool check_sub_tlvs(struct scope *scope, const struct pfm_config *pfm)
{
	size_t size = 0;

	if (pfm->sub_tlv_count && !pfm->source_info)
		return scope_fail(scope, &pfm->sub_tlvs,
				  "sub-tlvs are only sent with source-info; switch it on");
	for (size_t i = 0; i < pfm->sub_tlv_count; i++) {
		size += SUB_TLV_HEADER_SIZE + pfm->sub_tlvs[i].value.count;
		if (size > PFM_SUB_TLVS_MAX)
			return scope_fail_item(scope, &pfm->sub_tlvs, i,
					       "with this one, sub-tlvs take more than %d bytes; "
					       "shorten them",
					       PFM_SUB_TLVS_MAX);
	}
	return true;
}

static bool finish_pfm(struct scope *scope, void *object)
{
	struct pfm_config *pfm = object;

	if (pfm->source_info_option == pfm->optimization_option)
		return scope_fail(scope, &pfm->optimization_option,
				  "source-info-option and optimization-option are both %u; change "
				  "one of them",
				  pfm->optimization_option);
	return check_originators(scope, pfm) && check_timing(scope, pfm) &&
	       check_sub_tlvs(scope, pfm);
}

static const struct section pfm_section = {
	.title = "pfm",
	SETTINGS(pfm_config, pfm_rows),
	.finish = finish_pfm,
};

static const struct setting top_rows[] = {
	{"pfm", WHOLE(pfm_section), RELOADS},
};

const struct section pfm_part = {SETTINGS(pfm_config, top_rows)};

static const char *const boundary_names[] = {
	[BOUNDARY_NONE] = "none",
	[BOUNDARY_IN] = "in",
	[BOUNDARY_OUT] = "out",
	[BOUNDARY_BOTH] = "both",
};

static const struct setting link_rows[] = {
	{"pfm-boundary", CHOICE(pfm_iface_config, boundary, "none", boundary_names)},
	{"pfm-boundary-types", NUMBERS(pfm_iface_config, types, 0, INT16_MAX)},
	{"pfm-boundary-types-in", NUMBERS(pfm_iface_config, types_in, 0, INT16_MAX)},
	{"pfm-boundary-types-out", NUMBERS(pfm_iface_config, types_out, 0, INT16_MAX)},
	{"max-sources", QUOTA(pfm_iface_config, max_sources, TABLE_MAX)},
};

const struct section pfm_iface_part = {SETTINGS(pfm_iface_config, link_rows)};

static const struct setting limit_rows[] = {
	{"sources", NUMBER(pfm_limits, sources, "250000", 1, TABLE_MAX)},
	{"sources-per-originator",
	 NUMBER(pfm_limits, sources_per_originator, "65536", 1, TABLE_MAX)},
};

const struct section pfm_limits_part = {SETTINGS(pfm_limits, limit_rows)};

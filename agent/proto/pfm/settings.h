/* The settings of PFM. */
#pragma once

#include "proto/config/config.h"

/* Bits. */
enum boundary {
	BOUNDARY_NONE,
	BOUNDARY_IN,
	BOUNDARY_OUT,
	BOUNDARY_BOTH,
};

/* RFC 8364 §3.2. */
struct pfm_iface_config {
	enum boundary boundary;   /* for whole messages */
	struct number_list types; /* TLV types that pass in neither direction */
	struct number_list types_in;
	struct number_list types_out;
	uint32_t max_sources; /* the quota in limits.sources; 0 for most of it */
};

/* The most that we originate or keep for one source, headers included. */
#define PFM_SUB_TLVS_MAX 512

struct pfm_sub_tlv_config {
	uint32_t type;
	struct bytes value;
	struct sg_match match; /* the sources that it is announced with */
};

/* RFC 8364 §5 and draft-ietf-pim-pfm-forwarding-enhancements. */
struct pfm_config {
	bool enabled;
	struct addr originator[FAMILY_COUNT]; /* unspecified to pick one */
	uint32_t max_message_rate;            /* in a minute */
	time_ms min_message_gap_ms;
	time_ms announce_period_ms;
	time_ms announce_holdtime_ms;
	struct rule_list announce;
	bool announce_with_rp; /* besides registering */
	struct rule_list accept;

	bool source_info;
	bool source_info_transitive;
	uint32_t source_info_type;
	uint32_t source_info_option;
	struct pfm_sub_tlv_config *sub_tlvs;
	size_t sub_tlv_count;
	struct number_list known_sub_tlvs;

	bool optimization;
	uint32_t optimization_option;
};

struct pfm_limits {
	uint32_t sources; /* that other routers have announced */
	uint32_t sources_per_originator;
};

extern const struct section pfm_part, pfm_limits_part, pfm_iface_part;

static inline const struct pfm_config *pfm_settings(const struct config *config)
{
	return config->parts[PROTOCOL_PFM];
}

static inline const struct pfm_limits *pfm_limits(const struct config *config)
{
	return config->limits.parts[PROTOCOL_PFM];
}

static inline const struct pfm_iface_config *pfm_iface_settings(const struct iface_config *config)
{
	return config->parts[PROTOCOL_PFM];
}

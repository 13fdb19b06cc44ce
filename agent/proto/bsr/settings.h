/* The settings of the bootstrap router mechanism. */
#pragma once

#include "proto/config/config.h"

struct bsr_candidate_config {
	struct addr address;
	uint32_t priority; /* the higher wins */
	uint32_t hash_mask_length;
	struct optional_prefix scope;
};

struct candidate_rp_config {
	struct addr address;
	struct prefix_list groups;
	uint32_t priority; /* the lower wins */
};

/* What is done with unicast Bootstrap messages. */
enum bsr_unicast {
	BSR_UNICAST_OFF,
	BSR_UNICAST_ACCEPT,
	BSR_UNICAST_SEND, /* and accept */
};

/* RFC 5059 §5. */
struct bsr_config {
	bool enabled;
	struct bsr_candidate_config *candidates;
	size_t candidate_count;
	struct candidate_rp_config *rps;
	size_t rp_count;
	struct rule_list accept_rps;
	enum bsr_unicast unicast;
	time_ms period_ms;
	time_ms timeout_ms;
	time_ms min_interval_ms;
	time_ms override_delay_ms; /* the least BS_Rand_Override */
	time_ms zone_timeout_ms;
	time_ms advertise_period_ms;
	time_ms advertise_holdtime_ms;
	time_ms advertise_backoff_ms;
};

struct bsr_iface_config {
	bool boundary; /* for all zones */
	struct prefix_list scope_boundaries;
};

struct bsr_limits {
	uint32_t rp_mappings; /* from BSRs, and as many from candidate RPs */
	uint32_t scope_zones; /* learned ones */
};

extern const struct section bsr_part, bsr_limits_part, bsr_iface_part;

static inline const struct bsr_config *bsr_settings(const struct config *config)
{
	return config->parts[PROTOCOL_BSR];
}

static inline const struct bsr_limits *bsr_limits(const struct config *config)
{
	return config->limits.parts[PROTOCOL_BSR];
}

static inline const struct bsr_iface_config *bsr_iface_settings(const struct iface_config *config)
{
	return config->parts[PROTOCOL_BSR];
}

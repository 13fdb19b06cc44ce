/* The settings of IGMP and MLD. */
#pragma once

#include "proto/config/config.h"

/* RFC 9776 §8 and RFC 9777 §9. */
struct member_config {
	bool querier; /* takes part in the election */
	bool fast_leave;
	uint32_t igmp_version;
	uint32_t mld_version;
	uint32_t robustness;
	time_ms query_interval_ms;
	time_ms query_response_interval_ms;
	time_ms startup_query_interval_ms;
	uint32_t startup_query_count;
	time_ms last_member_query_interval_ms;
	uint32_t last_member_query_count;
	uint32_t max_memberships; /* groups plus sources, of each family */
};

struct member_limits {
	uint32_t memberships; /* groups plus sources, on all interfaces */
};

extern const struct section member_limits_part, member_iface_part;

static inline const struct member_limits *member_limits(const struct config *config)
{
	return config->limits.parts[PROTOCOL_MEMBER];
}

static inline const struct member_config *member_iface_settings(const struct iface_config *config)
{
	return config->parts[PROTOCOL_MEMBER];
}

/* The settings of IGMP and MLD. */
#pragma once

#include "proto/config/config.h"
#include "proto/member/static_groups.h"

#define SSM_MAPPING_SOURCES_MAX 64

/* The sources that a join without any is taken to name. */
struct ssm_mapping {
	struct prefix group;
	struct address_list sources;
};

struct member_settings {
	struct ssm_mapping *ssm_map;
	size_t ssm_map_count;
};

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
	struct static_group_list static_entries;
	struct static_groups static_groups;
};

struct member_limits {
	uint32_t memberships; /* groups plus sources, on all interfaces */
};

extern const struct section member_part, member_limits_part, member_iface_part;

/* The entry of ssm-map with the longest prefix that holds the group, or NULL. */
const struct ssm_mapping *member_ssm_mapping(const struct config *config, const struct addr *group);
/* Takes NULL for none. */
bool ssm_mapping_has(const struct ssm_mapping *mapping, const struct addr *source);
/* Whether a join without a source means the same under both. */
bool member_same_ssm(const struct config *a, const struct config *b);

static inline const struct member_limits *member_limits(const struct config *config)
{
	return config->limits.parts[PROTOCOL_MEMBER];
}

static inline const struct member_config *member_iface_settings(const struct iface_config *config)
{
	return config->parts[PROTOCOL_MEMBER];
}

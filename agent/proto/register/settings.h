/* The settings of Registers. */
#pragma once

#include "proto/config/config.h"

/* RFC 7761 §4.11 and RFC 9465. */
struct register_config {
	time_ms suppression_ms;
	time_ms probe_ms;
	time_ms rp_keepalive_ms;
	bool packing;
	time_ms packed_probe_ms;
	struct prefix_list accept_from;       /* all */
	struct address_list source_addresses; /* at most one of each family */
};

struct register_limits {
	uint32_t rate;      /* datagrams a second */
	uint32_t flow_rate; /* the same, of one flow */
};

extern const struct section register_part, register_limits_part;

static inline const struct register_config *register_settings(const struct config *config)
{
	return config->parts[PROTOCOL_REGISTER];
}

static inline const struct register_limits *register_limits(const struct config *config)
{
	return config->limits.parts[PROTOCOL_REGISTER];
}

/* The settings of BFD. */
#pragma once

#include "proto/config/config.h"

/* RFC 5880 §6.8.1. */
struct bfd_config {
	bool enabled;
	time_ms transmit_interval_ms;
	time_ms receive_interval_ms;
	uint32_t multiplier;
	uint32_t max_sessions; /* the quota in limits.bfd-sessions; 0 for most of it */
};

struct bfd_limits {
	uint32_t sessions;
};

extern const struct section bfd_limits_part, bfd_iface_part;

static inline const struct bfd_limits *bfd_limits(const struct config *config)
{
	return config->limits.parts[PROTOCOL_BFD];
}

static inline const struct bfd_config *bfd_iface_settings(const struct iface_config *config)
{
	return config->parts[PROTOCOL_BFD];
}

/* The settings of the overlay. */
#pragma once

#include "proto/config/config.h"

struct overlay_config {
	struct name_list peers;    /* addresses and DNS names; none means no overlay */
	struct addr local_address; /* unspecified to pick one */
	uint32_t udp_port;
	uint32_t vni;
	char *device;
	time_ms resolve_period_ms;
	bool gateway;
	struct iface_config links; /* of every peer's link; has no name */
};

extern const struct section overlay_part;

static inline const struct overlay_config *overlay_settings(const struct config *config)
{
	return config->parts[PROTOCOL_OVERLAY];
}

static inline bool overlay_is_configured(const struct config *config)
{
	return overlay_settings(config)->peers.count;
}

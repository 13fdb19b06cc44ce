/* The settings of an uplink. `proxy: true` itself is the interface's role. */
#pragma once

#include "proto/config/config.h"

struct proxy_config {
	struct rule_list groups; /* that it carries; no rule names a source */
	bool older_queriers;     /* it falls back to their version */
};

extern const struct section proxy_iface_part;

static inline const struct proxy_config *proxy_iface_settings(const struct iface_config *config)
{
	return config->parts[PROTOCOL_PROXY];
}

/* The settings of an uplink. `proxy` itself is the interface's role. */
#pragma once

#include "proto/config/config.h"

struct proxy_config {
	struct rule_list groups; /* that it carries; no rule names a source */
	bool older_queriers;     /* it falls back to their version */
};

extern const struct section proxy_iface_part;

bool proxy_carries(const struct iface_config *uplink, const struct link_policy *policy,
		   const struct addr *group);
/* Of the uplinks that send everything up and did not in `old`, which may be NULL. */
void proxy_log_warnings(const struct config *config, const struct config *old);

static inline const struct proxy_config *proxy_iface_settings(const struct iface_config *config)
{
	return config->parts[PROTOCOL_PROXY];
}

#include "proto/bfd/settings.h"

#include "proto/config/settings.h"
#include "proto/pim/settings.h"

static const struct setting link_rows[] = {
	{"bfd", BOOLEAN(bfd_config, enabled, "false")},
	{"bfd-transmit-interval",
	 DURATION(bfd_config, transmit_interval_ms, "300ms", 10, SECONDS(60))},
	{"bfd-receive-interval",
	 DURATION(bfd_config, receive_interval_ms, "300ms", 10, SECONDS(60))},
	{"bfd-multiplier", NUMBER(bfd_config, multiplier, "3", 1, UINT8_MAX)},
	{"max-bfd-sessions", QUOTA(bfd_config, max_sessions, 16384)},
};

static bool finish_bfd(struct scope *scope, void *object)
{
	const struct iface_config *iface = scope_whole(scope);
	struct bfd_config *bfd = object;

	if (bfd->enabled && iface->name && iface->pim_mode == PIM_MODE_LIGHT &&
	    !pim_iface_settings(iface)->peer_count)
		return scope_fail(
			scope, &bfd->enabled,
			"no Hello tells a Light interface whom to run BFD with; add peers");
	return role_turns_off(scope, &bfd->enabled, "has no neighbours for BFD");
}

const struct section bfd_iface_part = {SETTINGS(bfd_config, link_rows), .finish = finish_bfd};

static const struct setting limit_rows[] = {
	{"bfd-sessions", NUMBER(bfd_limits, sessions, "1024", 1, 16384)},
};

const struct section bfd_limits_part = {SETTINGS(bfd_limits, limit_rows)};

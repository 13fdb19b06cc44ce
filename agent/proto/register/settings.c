/* The keys under `register`. */
#include "lib/config/settings.h"

static const struct setting register_settings[] = {
	{"suppression-time", DURATION(register_config, suppression_ms, "60s", 100, PERIOD_MAX_MS)},
	{"probe-time", DURATION(register_config, probe_ms, "5s", 10, PERIOD_MAX_MS)},
	{"rp-keepalive-period",
	 DURATION(register_config, rp_keepalive_ms, DERIVED, 100, HOLDTIME_MAX_MS)},
	{"accept-from", FIELD(register_config, accept_from, struct prefix_list),
	 .type = &type_unicast_range, .is_list = true},
	{"packing", BOOLEAN(register_config, packing, "true")},
	{"packed-probe-time",
	 DURATION(register_config, packed_probe_ms, "60s", 100, PERIOD_MAX_MS)},
};

/* RFC 7761 §4.11. */
static bool finish_register(struct scope *scope, void *object)
{
	struct register_config *config = object;

	if (!config->rp_keepalive_ms)
		config->rp_keepalive_ms = 3 * config->suppression_ms + config->probe_ms;
	if (2 * config->probe_ms >= config->suppression_ms)
		return scope_fail(scope, &config->probe_ms,
				  "probe-time (%s) must be less than half of suppression-time "
				  "(%s); shorten it",
				  duration_format(config->probe_ms).text,
				  duration_format(config->suppression_ms).text);
	return true;
}

const struct section register_section = {
	.title = "register",
	SETTINGS(register_config, register_settings),
	.finish = finish_register,
};

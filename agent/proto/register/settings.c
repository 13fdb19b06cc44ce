#include "proto/register/settings.h"

#include "proto/config/settings.h"

static const struct setting register_rows[] = {
	{"suppression-time", DURATION(register_config, suppression_ms, "60s", 100, PERIOD_MAX_MS)},
	{"probe-time", DURATION(register_config, probe_ms, "5s", 10, PERIOD_MAX_MS)},
	{"rp-keepalive-period",
	 DURATION(register_config, rp_keepalive_ms, DERIVED, 100, HOLDTIME_MAX_MS)},
	{"accept-from", FIELD(register_config, accept_from, struct prefix_list),
	 .type = &type_unicast_range, .is_list = true},
	{"source-address", FIELD(register_config, source_addresses, struct address_list),
	 .type = &type_source, .is_list = true},
	{"packing", BOOLEAN(register_config, packing, "true")},
	{"packed-probe-time",
	 DURATION(register_config, packed_probe_ms, "60s", 100, PERIOD_MAX_MS)},
};

static bool check_source_addresses(struct scope *scope, struct address_list *addresses)
{
	bool seen[FAMILY_COUNT] = {0};

	for (size_t i = 0; i < addresses->count; i++) {
		if (seen[addresses->items[i].family])
			return scope_fail_item(
				scope, addresses, i,
				"\"%s\" is a second source-address of its family; keep one",
				ADDR_TEXT(&addresses->items[i]));
		seen[addresses->items[i].family] = true;
	}
	return true;
}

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
	return check_source_addresses(scope, &config->source_addresses);
}

static const struct section register_section = {
	.title = "register",
	SETTINGS(register_config, register_rows),
	.finish = finish_register,
};

static const struct setting top_rows[] = {
	{"register", WHOLE(register_section), RELOADS},
};

const struct section register_part = {SETTINGS(register_config, top_rows)};

static const struct setting limit_rows[] = {
	{"register-rate", NUMBER(register_limits, rate, "20000", 1, 1000000)},
	{"register-flow-rate", NUMBER(register_limits, flow_rate, "2000", 1, 1000000)},
};

const struct section register_limits_part = {SETTINGS(register_limits, limit_rows)};

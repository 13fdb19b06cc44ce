#include "proto/pim/settings.h"

#include <string.h>

#include "proto/config/settings.h"

#define JOIN_ATTRIBUTE_TYPE_MAX 63
#define PREFERENCE_MAX (INT32_MAX - 1) /* the next one means an infinite metric */
#define PREFERENCE_AUTO UINT32_MAX
#define PREFERENCE_OF_UNKNOWN 110 /* as for an interior routing protocol */
/* RFC 7761 §4.3.3: it has to cover the routers' own delays, or an override comes too late. */
#define PROPAGATION_MIN_MS 100

static const char *const spt_switch_names[] = {
	[SPT_SWITCH_IMMEDIATE] = "immediate",
	[SPT_SWITCH_NEVER] = "never",
};

static const struct setting link_rows[] = {
	{"dr-priority", NUMBER(pim_config, dr_priority, "1", 0, UINT32_MAX)},
	{"hello-period", DURATION(pim_config, hello_period_ms, "30s", 100, PERIOD_MAX_MS)},
	{"hello-holdtime",
	 DURATION(pim_config, hello_holdtime_ms, DERIVED, SECONDS(1), HOLDTIME_MAX_MS),
	 .step_ms = SECONDS(1)},
	{"triggered-hello-delay",
	 DURATION(pim_config, triggered_hello_delay_ms, "5s", 0, SECONDS(60))},
	{"join-prune-period",
	 DURATION(pim_config, join_prune_period_ms, "60s", 100, PERIOD_MAX_MS)},
	{"join-prune-holdtime",
	 DURATION(pim_config, join_prune_holdtime_ms, DERIVED, SECONDS(1), HOLDTIME_MAX_MS),
	 .step_ms = SECONDS(1)},
	{"propagation-delay",
	 DURATION(pim_config, propagation_delay_ms, "500ms", PROPAGATION_MIN_MS, INT16_MAX)},
	{"override-interval", DURATION(pim_config, override_interval_ms, "2500ms", 0, UINT16_MAX)},
	{"join-suppression", BOOLEAN(pim_config, join_suppression, "true")},
	{"assert-time", DURATION(pim_config, assert_time_ms, "180s", SECONDS(1), HOLDTIME_MAX_MS)},
	{"assert-override-interval",
	 DURATION(pim_config, assert_override_interval_ms, "3s", 100, HOLDTIME_MAX_MS)},
	{"accept-neighbors", FIELD(pim_config, accept_neighbors, struct prefix_list),
	 .type = &type_unicast_range, .is_list = true},
	{"max-neighbors", NUMBER(pim_config, max_neighbors, "1024", 1, UINT16_MAX)},
	{"pim-rate-limit", NUMBER(pim_config, rate_limit, "10000", 1, 10000000)},
	{"pim-burst-limit", NUMBER(pim_config, burst_limit, "25000", 1, 10000000)},
	{"join-attributes", NUMBERS(pim_config, join_attributes, 0, JOIN_ATTRIBUTE_TYPE_MAX)},
	{"peers", FIELD(pim_config, peers, struct light_peer_config *),
	 .section = &light_peer_section, .is_list = true},
	{"max-joins", QUOTA(pim_config, max_joins, TABLE_MAX)},
	{"max-flows", QUOTA(pim_config, max_flows, TABLE_MAX)},
};

static bool finish_pim(struct scope *scope, void *object)
{
	struct pim_config *pim = object;

	return finish_holdtime(scope, &pim->hello_period_ms, &pim->hello_holdtime_ms) &&
	       finish_holdtime(scope, &pim->join_prune_period_ms, &pim->join_prune_holdtime_ms) &&
	       scope_require_shorter(scope, &pim->assert_override_interval_ms,
				     &pim->assert_time_ms) &&
	       finish_light(scope, pim);
}

const struct section pim_iface_part = {SETTINGS(pim_config, link_rows), .finish = finish_pim};

static bool parse_preference(const struct setting *setting, const char *text, void *value,
			     struct error *advice)
{
	*(uint32_t *)value = PREFERENCE_AUTO;
	return strcmp(text, "auto") == 0 || type_number.parse(setting, text, value, advice) ||
	       error_set(advice, "%s, or auto", advice->text);
}

static struct value_text format_preference(const struct setting *setting, const void *value)
{
	return *(const uint32_t *)value == PREFERENCE_AUTO ? (struct value_text){"auto"}
							   : type_number.format(setting, value);
}

static json_t *preference_json(const void *value)
{
	return *(const uint32_t *)value == PREFERENCE_AUTO ? json_null()
							   : type_number.to_json(value);
}

/* Unlike a quota, it may be 0. */
static const struct value_type type_preference = {sizeof(uint32_t), parse_preference,
						  format_preference, preference_json, NULL};

uint32_t pim_route_preference(const struct config *config, uint8_t distance)
{
	uint32_t configured = pim_settings(config)->route_preference;

	if (configured != PREFERENCE_AUTO)
		return configured;
	return distance ? distance : PREFERENCE_OF_UNKNOWN;
}

static const struct setting top_rows[] = {
	{"keepalive-period",
	 DURATION(pim_router_config, keepalive_period_ms, "210s", SECONDS(1), HOLDTIME_MAX_MS),
	 RELOADS},
	{"route-preference", FIELD(pim_router_config, route_preference, uint32_t),
	 .type = &type_preference, .preset = "auto", .max = PREFERENCE_MAX, RELOADS},
	{"embedded-rp", BOOLEAN(pim_router_config, embedded_rp, "true"), RELOADS},
	{"spt-switch", CHOICE(pim_router_config, spt_switch, "immediate", spt_switch_names),
	 RELOADS},
	{"rp", FIELD(pim_router_config, rps, struct rp_config *), .section = &rp_section,
	 .is_list = true, RELOADS},
	{"rpf-routes", FIELD(pim_router_config, rpf_routes, struct rpf_route_config *),
	 .section = &rpf_route_section, .is_list = true, RELOADS},
	{"rpf-table", NUMBER(pim_router_config, rpf_table, "0", 0, UINT32_MAX), RELOADS},
};

const struct section pim_part = {SETTINGS(pim_router_config, top_rows),
				 .finish = finish_rpf_routes};

static const struct setting limit_rows[] = {
	{"local-flows", NUMBER(pim_limits, local_flows, "65536", 1, TABLE_MAX)},
	{"joins", NUMBER(pim_limits, joins, "4000000", 1, TABLE_MAX)},
};

const struct section pim_limits_part = {SETTINGS(pim_limits, limit_rows)};

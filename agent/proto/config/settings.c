/* The keys that no single protocol owns, and the sections to which the protocols add theirs. */
#include "proto/config/settings.h"

#include "lib/base/memory.h"
#include "proto/protocol.h"

/* Each route's source is held against them whenever it settles. */
#define SOURCES_MAX 256

static const char *const pim_mode_names[] = {
	[PIM_MODE_FULL] = "full",
	[PIM_MODE_LIGHT] = "light",
	[PIM_MODE_PASSIVE] = "passive",
};

static const char *const dataplane_mode_names[] = {
	[DATAPLANE_AUTO] = "auto",
	[DATAPLANE_XDP] = "xdp",
	[DATAPLANE_TC] = "tc",
};

static const char *const trains_mode_names[] = {
	[TRAINS_AUTO] = "auto",
	[TRAINS_ON] = "on",
	[TRAINS_OFF] = "off",
};

const char *pim_mode_name(enum pim_mode mode)
{
	return pim_mode_names[mode];
}

const char *dataplane_mode_name(enum dataplane_mode mode)
{
	return dataplane_mode_names[mode];
}

/* The name comes first: interface-defaults takes all the others. */
const struct setting iface_rows[] = {
	{"name", FIELD(iface_config, name, char *), .type = &type_iface_pattern, .required = true},
	{"pim", CHOICE(iface_config, pim_mode, "full", pim_mode_names)},
	{"membership", BOOLEAN(iface_config, membership, "true")},
	{"proxy", FIELD(iface_config, proxy, unsigned), .type = &type_proxy, .preset = "false"},
	{"host-only", BOOLEAN(iface_config, host_only, "false")},
	{"ipsec", BOOLEAN(iface_config, ipsec, "false")},
	{"sources", PREFIXES(iface_config, sources, type_unicast_range)},
	{"masquerade", BOOLEAN(iface_config, masquerade, "false")},
	{"dataplane", CHOICE(iface_config, dataplane, "auto", dataplane_mode_names)},
	{"packet-trains", CHOICE(iface_config, packet_trains, "auto", trains_mode_names)},
	{"allow", RULES(iface_config, policy.allow)},
	{"allow-send", RULES(iface_config, policy.allow_send)},
	{"boundaries", FIELD(iface_config, policy.boundaries, struct prefix_list),
	 .type = &type_group_range, .is_list = true},
	{"ttl-override", FIELD(iface_config, policy.ttl_overrides, struct ttl_override_config *),
	 .section = &ttl_override_section, .is_list = true},
};

const struct section *iface_part(size_t index)
{
	return protocols[index]->iface_settings;
}

bool finish_iface(struct scope *scope, void *object)
{
	struct iface_config *iface = object;

	if (iface->sources.count > SOURCES_MAX)
		return scope_fail(scope, &iface->sources,
				  "%zu entries are more than %d; use wider prefixes",
				  iface->sources.count, SOURCES_MAX);
	return finish_role(scope, iface) && finish_policy(scope, &iface->policy);
}

void release_iface(void *object)
{
	memory_free(((struct iface_config *)object)->policy.compiled);
}

const struct section iface_section = {
	.title = "an entry of interfaces",
	SETTINGS(iface_config, iface_rows),
	IFACE_HOOKS,
	.defaults_key = "interface-defaults",
	.has_shorthand = true,
	.finish = finish_iface,
};

static const struct section iface_defaults_section = {
	.title = "interface-defaults",
	NAMELESS_IFACE_SETTINGS,
	.finish = finish_iface,
};

/* These size the BPF maps. */
static const struct setting limits_settings[] = {
	{"interfaces", NUMBER(limits_config, interfaces, "1024", 1, UINT16_MAX), NEEDS_RESTART},
	{"routes", NUMBER(limits_config, routes, "250000", 1, TABLE_MAX), NEEDS_RESTART},
};

static const struct section *limits_part(size_t index)
{
	return protocols[index]->limits;
}

static const struct section limits_section = {
	.title = "limits",
	SETTINGS(limits_config, limits_settings),
	.part = limits_part,
	.part_count = PROTOCOL_COUNT,
	.parts_offset = offsetof(struct limits_config, parts),
};

static const struct setting config_settings[] = {
	{"router-id", FIELD(config, router_id, struct addr), .type = &type_router_id, RELOADS},
	{"vrf", FIELD(config, vrf, char *), .type = &type_iface_name, NEEDS_RESTART},
	{"log-level", CHOICE(config, log_level, "info", log_level_names), RELOADS},
	{"control-group", FIELD(config, control_group, char *), .type = &type_user_group,
	 NEEDS_RESTART},
	{"restart-grace", DURATION(config, restart_grace_ms, "120s", SECONDS(1), HOLDTIME_MAX_MS),
	 RELOADS},
	{"ssm-ranges", FIELD(config, ssm_ranges, struct prefix_list), .type = &type_group_range,
	 .is_list = true, RELOADS},
	{"any-source-ranges", PREFIXES(config, any_source_ranges, type_group_range), RELOADS},
	{"limits", FIELD(config, limits, struct limits_config), .section = &limits_section,
	 RELOADS},
	{"metrics", FIELD(config, metrics, struct metrics_config), .section = &metrics_section,
	 RELOADS},
	{"interfaces", FIELD(config, interfaces, struct iface_config *), .section = &iface_section,
	 .is_list = true, RELOADS},
	{"interface-defaults", FIELD(config, interface_defaults, struct iface_config),
	 .section = &iface_defaults_section, .hidden = true, RELOADS},
	{"static-routes", FIELD(config, static_routes, struct static_route_config *),
	 .section = &static_route_section, .is_list = true, RELOADS},
};

static bool finish_config(struct scope *scope, void *object)
{
	struct config *config = object;

	if (config->static_route_count > config->limits.routes)
		return scope_fail(scope, &config->static_routes,
				  "%zu static-routes are more than limits.routes (%u); raise it",
				  config->static_route_count, config->limits.routes);
	return static_routes_index(scope, config);
}

static void release_config(void *object)
{
	struct config *config = object;

	name_index_clear(&config->interface_index);
	memory_free(config->exact_routes.sorted);
	memory_free(config->ranges.sorted);
}

static const struct section *config_part(size_t index)
{
	return protocols[index]->settings;
}

const struct section config_section = {
	.title = "the top level",
	SETTINGS(config, config_settings),
	.part = config_part,
	.part_count = PROTOCOL_COUNT,
	.parts_offset = offsetof(struct config, parts),
	.finish = finish_config,
	.release = release_config,
};

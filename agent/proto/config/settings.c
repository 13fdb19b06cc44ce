/* The keys of the top level and of interfaces. */
#include <stdlib.h>

#include "lib/base/memory.h"
#include "lib/config/settings.h"

/* What the fields of the messages can carry. */
#define QUERY_INTERVAL_MAX_MS SECONDS(31744)
#define IGMPV3_RESPONSE_MAX_MS 3174400
#define IGMPV2_RESPONSE_MAX_MS 25500
#define MLDV1_RESPONSE_MAX_MS 65500
#define RESPONSE_STEP_MS 100
#define ROBUSTNESS_MAX 7
#define JOIN_ATTRIBUTE_TYPE_MAX 63
#define PREFERENCE_MAX (INT32_MAX - 1) /* the next one means an infinite metric */

/* RFC 7761 §4.3.3: it has to cover the routers' own delays, or an override comes too late. */
#define PROPAGATION_MIN_MS 100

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

static const char *const spt_switch_names[] = {
	[SPT_SWITCH_IMMEDIATE] = "immediate",
	[SPT_SWITCH_NEVER] = "never",
};

static const char *const boundary_names[] = {
	[BOUNDARY_NONE] = "none",
	[BOUNDARY_IN] = "in",
	[BOUNDARY_OUT] = "out",
	[BOUNDARY_BOTH] = "both",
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
static const struct setting iface_settings[] = {
	{"name", FIELD(iface_config, name, char *), .type = &type_iface_pattern, .required = true},
	{"pim", CHOICE(iface_config, pim_mode, "full", pim_mode_names)},
	{"membership", BOOLEAN(iface_config, membership, "true")},
	{"dataplane", CHOICE(iface_config, dataplane, "auto", dataplane_mode_names)},
	{"packet-trains", CHOICE(iface_config, packet_trains, "auto", trains_mode_names)},

	{"dr-priority", NUMBER(iface_config, pim.dr_priority, "1", 0, UINT32_MAX)},
	{"hello-period", DURATION(iface_config, pim.hello_period_ms, "30s", 100, PERIOD_MAX_MS)},
	{"hello-holdtime",
	 DURATION(iface_config, pim.hello_holdtime_ms, DERIVED, SECONDS(1), HOLDTIME_MAX_MS),
	 .step_ms = SECONDS(1)},
	{"triggered-hello-delay",
	 DURATION(iface_config, pim.triggered_hello_delay_ms, "5s", 0, SECONDS(60))},
	{"join-prune-period",
	 DURATION(iface_config, pim.join_prune_period_ms, "60s", 100, PERIOD_MAX_MS)},
	{"join-prune-holdtime",
	 DURATION(iface_config, pim.join_prune_holdtime_ms, DERIVED, SECONDS(1), HOLDTIME_MAX_MS),
	 .step_ms = SECONDS(1)},
	{"propagation-delay",
	 DURATION(iface_config, pim.propagation_delay_ms, "500ms", PROPAGATION_MIN_MS, INT16_MAX)},
	{"override-interval",
	 DURATION(iface_config, pim.override_interval_ms, "2500ms", 0, UINT16_MAX)},
	{"join-suppression", BOOLEAN(iface_config, pim.join_suppression, "true")},
	{"assert-time",
	 DURATION(iface_config, pim.assert_time_ms, "180s", SECONDS(1), HOLDTIME_MAX_MS)},
	{"assert-override-interval",
	 DURATION(iface_config, pim.assert_override_interval_ms, "3s", 100, HOLDTIME_MAX_MS)},
	{"accept-neighbors", FIELD(iface_config, pim.accept_neighbors, struct prefix_list),
	 .type = &type_unicast_range, .is_list = true},
	{"max-neighbors", NUMBER(iface_config, pim.max_neighbors, "1024", 1, UINT16_MAX)},
	{"pim-rate-limit", NUMBER(iface_config, pim.rate_limit, "10000", 1, 10000000)},
	{"pim-burst-limit", NUMBER(iface_config, pim.burst_limit, "25000", 1, 10000000)},

	{"allow", RULES(iface_config, allow)},
	{"allow-send", RULES(iface_config, allow_send)},
	{"boundaries", FIELD(iface_config, boundaries, struct prefix_list),
	 .type = &type_group_range, .is_list = true},
	{"ttl-override", FIELD(iface_config, ttl_overrides, struct ttl_override_config *),
	 .section = &ttl_override_section, .is_list = true},
	{"host-only", BOOLEAN(iface_config, host_only, "false")},
	{"advertise-router", BOOLEAN(iface_config, advertise_router, "true")},
	{"join-attributes", NUMBERS(iface_config, join_attributes, 0, JOIN_ATTRIBUTE_TYPE_MAX)},
	{"bfd", BOOLEAN(iface_config, bfd, "false")},
	{"bfd-transmit-interval",
	 DURATION(iface_config, bfd_timing.transmit_interval_ms, "300ms", 10, SECONDS(60))},
	{"bfd-receive-interval",
	 DURATION(iface_config, bfd_timing.receive_interval_ms, "300ms", 10, SECONDS(60))},
	{"bfd-multiplier", NUMBER(iface_config, bfd_timing.multiplier, "3", 1, UINT8_MAX)},
	{"port", FIELD(iface_config, port, struct port_config), .section = &port_section},
	{"peers", FIELD(iface_config, peers, struct light_peer_config *),
	 .section = &light_peer_section, .is_list = true},

	{"pfm-boundary", CHOICE(iface_config, pfm.boundary, "none", boundary_names)},
	{"pfm-boundary-types", NUMBERS(iface_config, pfm.types, 0, INT16_MAX)},
	{"pfm-boundary-types-in", NUMBERS(iface_config, pfm.types_in, 0, INT16_MAX)},
	{"pfm-boundary-types-out", NUMBERS(iface_config, pfm.types_out, 0, INT16_MAX)},

	{"bsr-boundary", BOOLEAN(iface_config, bsr_boundary, "false")},
	{"bsr-scope-boundaries", FIELD(iface_config, bsr_scope_boundaries, struct prefix_list),
	 .type = &type_group_range, .is_list = true},

	{"proxy", BOOLEAN(iface_config, proxy.enabled, "false")},
	{"proxy-groups", RULES(iface_config, proxy.groups)},
	{"proxy-older-queriers", BOOLEAN(iface_config, proxy.older_queriers, "true")},

	{"querier", BOOLEAN(iface_config, member.querier, "true")},
	{"fast-leave", BOOLEAN(iface_config, member.fast_leave, "false")},
	{"igmp-version", NUMBER(iface_config, member.igmp_version, "3", 1, 3)},
	{"mld-version", NUMBER(iface_config, member.mld_version, "2", 1, 2)},
	{"robustness", NUMBER(iface_config, member.robustness, "2", 1, ROBUSTNESS_MAX)},
	{"query-interval",
	 DURATION(iface_config, member.query_interval_ms, "125s", SECONDS(1),
		  QUERY_INTERVAL_MAX_MS),
	 .step_ms = SECONDS(1)},
	{"query-response-interval",
	 DURATION(iface_config, member.query_response_interval_ms, "10s", RESPONSE_STEP_MS,
		  IGMPV3_RESPONSE_MAX_MS),
	 .step_ms = RESPONSE_STEP_MS},
	{"startup-query-interval", DURATION(iface_config, member.startup_query_interval_ms, DERIVED,
					    100, QUERY_INTERVAL_MAX_MS)},
	{"startup-query-count",
	 NUMBER(iface_config, member.startup_query_count, DERIVED, 1, UINT8_MAX)},
	{"last-member-query-interval",
	 DURATION(iface_config, member.last_member_query_interval_ms, "1s", RESPONSE_STEP_MS,
		  IGMPV3_RESPONSE_MAX_MS),
	 .step_ms = RESPONSE_STEP_MS},
	{"last-member-query-count",
	 NUMBER(iface_config, member.last_member_query_count, DERIVED, 1, UINT8_MAX)},
	{"max-memberships", NUMBER(iface_config, member.max_memberships, "120000", 1, TABLE_MAX)},
	{"max-joins", QUOTA(iface_config, max_joins, TABLE_MAX)},
	{"max-flows", QUOTA(iface_config, max_flows, TABLE_MAX)},
	{"max-sources", QUOTA(iface_config, max_sources, TABLE_MAX)},
	{"max-bfd-sessions", QUOTA(iface_config, max_bfd_sessions, 16384)},
};

bool finish_holdtime(struct scope *scope, const time_ms *period_ms, time_ms *holdtime_ms)
{
	if (!*holdtime_ms)
		*holdtime_ms = roundup(*period_ms * 7 / 2, SECONDS(1));
	return scope_require_shorter(scope, period_ms, holdtime_ms);
}

static bool finish_pim(struct scope *scope, struct pim_config *pim)
{
	return finish_holdtime(scope, &pim->hello_period_ms, &pim->hello_holdtime_ms) &&
	       finish_holdtime(scope, &pim->join_prune_period_ms, &pim->join_prune_holdtime_ms) &&
	       scope_require_shorter(scope, &pim->assert_override_interval_ms,
				     &pim->assert_time_ms);
}

static bool check_response_time(struct scope *scope, const struct member_config *member,
				const time_ms *field)
{
	return (member->igmp_version != 2 ||
		scope_require_at_most(scope, field, IGMPV2_RESPONSE_MAX_MS, "igmp-version 2")) &&
	       (member->mld_version != 1 ||
		scope_require_at_most(scope, field, MLDV1_RESPONSE_MAX_MS, "mld-version 1"));
}

/* RFC 9776 §8 and RFC 9777 §9. */
static bool finish_member(struct scope *scope, struct member_config *member)
{
	if (!member->startup_query_interval_ms)
		member->startup_query_interval_ms = member->query_interval_ms / 4;
	if (!member->startup_query_count)
		member->startup_query_count = member->robustness;
	if (!member->last_member_query_count)
		member->last_member_query_count = member->robustness;
	return scope_require_shorter(scope, &member->query_response_interval_ms,
				     &member->query_interval_ms) &&
	       check_response_time(scope, member, &member->query_response_interval_ms) &&
	       check_response_time(scope, member, &member->last_member_query_interval_ms);
}

static bool finish_iface(struct scope *scope, void *object)
{
	struct iface_config *iface = object;

	return finish_host_only(scope, iface) && finish_proxy(scope, iface) &&
	       finish_pim(scope, &iface->pim) && finish_member(scope, &iface->member) &&
	       finish_light(scope, iface) && finish_port_peers(scope, iface) &&
	       finish_policy(scope, iface) &&
	       finish_bsr_scopes(scope, &iface->bsr_scope_boundaries);
}

const struct section iface_section = {
	.title = "an entry of interfaces",
	SETTINGS(iface_config, iface_settings),
	.defaults_key = "interface-defaults",
	.has_shorthand = true,
	.finish = finish_iface,
};

static const struct section iface_defaults_section = {
	.title = "interface-defaults",
	.size = sizeof(struct iface_config),
	.settings = iface_settings + 1,
	.setting_count = ARRAY_SIZE(iface_settings) - 1,
	.finish = finish_iface,
};

static bool finish_links(struct scope *scope, void *object)
{
	return finish_overlay_links(scope, object) && finish_iface(scope, object);
}

const struct section overlay_links_section = {
	.title = "the overlay's links",
	.size = sizeof(struct iface_config),
	.settings = iface_settings + 1,
	.setting_count = ARRAY_SIZE(iface_settings) - 1,
	.finish = finish_links,
};

static const struct setting static_route_settings[] = {
	{"source", FIELD(static_route_config, sg.source, struct addr), .type = &type_source,
	 .required = true},
	{"group", FIELD(static_route_config, sg.group, struct addr), .type = &type_group,
	 .required = true},
	{"in", FIELD(static_route_config, in, char *), .type = &type_iface_name, .required = true},
	{"out", FIELD(static_route_config, out, struct name_list), .type = &type_iface_pattern,
	 .is_list = true, .required = true},
};

static bool finish_static_route(struct scope *scope, void *object)
{
	const struct static_route_config *route = object;

	if (route->sg.source.family != route->sg.group.family)
		return scope_fail(scope, &route->sg.group,
				  "group \"%s\" and source \"%s\" differ in family; use two IPv4 "
				  "or two IPv6 addresses",
				  ADDR_TEXT(&route->sg.group), ADDR_TEXT(&route->sg.source));
	for (size_t i = 0; i < route->out.count; i++)
		if (strcmp(route->out.items[i], route->in) == 0)
			return scope_fail_item(scope, &route->out, i,
					       "\"%s\" is the route's input; remove it from out",
					       route->in);
	return true;
}

static const struct section static_route_section = {
	.title = "an entry of static-routes",
	SETTINGS(static_route_config, static_route_settings),
	.finish = finish_static_route,
};

static const struct setting limits_settings[] = {
	{"interfaces", NUMBER(limits_config, interfaces, "1024", 1, UINT16_MAX)},
	{"routes", NUMBER(limits_config, routes, "250000", 1, TABLE_MAX)},
	{"local-flows", NUMBER(limits_config, local_flows, "65536", 1, TABLE_MAX)},
	{"memberships", NUMBER(limits_config, memberships, "1000000", 1, TABLE_MAX)},
	{"joins", NUMBER(limits_config, joins, "4000000", 1, TABLE_MAX)},
	{"sources", NUMBER(limits_config, sources, "250000", 1, TABLE_MAX)},
	{"sources-per-originator",
	 NUMBER(limits_config, sources_per_originator, "65536", 1, TABLE_MAX)},
	{"register-rate", NUMBER(limits_config, register_rate, "20000", 1, 1000000)},
	{"register-flow-rate", NUMBER(limits_config, register_flow_rate, "2000", 1, 1000000)},
	{"rp-mappings", NUMBER(limits_config, rp_mappings, "4096", 1, UINT16_MAX)},
	{"scope-zones", NUMBER(limits_config, scope_zones, "64", 0, 1024)},
	{"bfd-sessions", NUMBER(limits_config, bfd_sessions, "1024", 1, 16384)},
};

static const struct section limits_section = {
	.title = "limits",
	SETTINGS(limits_config, limits_settings),
};

static const struct setting config_settings[] = {
	{"router-id", FIELD(config, router_id, struct addr), .type = &type_router_id},
	{"log-level", CHOICE(config, log_level, "info", log_level_names)},
	{"control-group", FIELD(config, control_group, char *), .type = &type_user_group},
	{"keepalive-period",
	 DURATION(config, keepalive_period_ms, "210s", SECONDS(1), HOLDTIME_MAX_MS)},
	{"restart-grace", DURATION(config, restart_grace_ms, "120s", SECONDS(1), HOLDTIME_MAX_MS)},
	{"route-preference", NUMBER(config, route_preference, "110", 0, PREFERENCE_MAX)},
	{"ssm-ranges", FIELD(config, ssm_ranges, struct prefix_list), .type = &type_group_range,
	 .is_list = true},
	{"embedded-rp", BOOLEAN(config, embedded_rp, "true")},
	{"spt-switch", CHOICE(config, spt_switch, "immediate", spt_switch_names)},
	{"limits", FIELD(config, limits, struct limits_config), .section = &limits_section},
	{"pfm", FIELD(config, pfm, struct pfm_config), .section = &pfm_section},
	{"register", FIELD(config, registers, struct register_config),
	 .section = &register_section},
	{"bsr", FIELD(config, bsr, struct bsr_config), .section = &bsr_section},
	{"metrics", FIELD(config, metrics, struct metrics_config), .section = &metrics_section},
	{"interfaces", FIELD(config, interfaces, struct iface_config *), .section = &iface_section,
	 .is_list = true},
	{"interface-defaults", FIELD(config, interface_defaults, struct iface_config),
	 .section = &iface_defaults_section, .hidden = true},
	{"overlay", FIELD(config, overlay, struct overlay_config), .section = &overlay_section},
	{"static-routes", FIELD(config, static_routes, struct static_route_config *),
	 .section = &static_route_section, .is_list = true},
	{"rp", FIELD(config, rps, struct rp_config *), .section = &rp_section, .is_list = true},
};

/* Orders indexes of static routes by their (S,G), and equal ones as the file does. */
static int compare_routes(const void *a, const void *b, void *context)
{
	const struct static_route_config *routes = context;
	size_t first = *(const size_t *)a, second = *(const size_t *)b;
	int order = sg_compare(&routes[first].sg, &routes[second].sg);

	return order ? order : COMPARE(first, second);
}

static bool check_routes_differ(struct scope *scope, struct config *config)
{
	size_t count = config->static_route_count;
	size_t *order = memory_resize(NULL, count, sizeof(*order));
	bool good = true;

	if (!order)
		return scope_fail(scope, &config->static_routes, "out of memory");
	for (size_t i = 0; i < count; i++)
		order[i] = i;
	qsort_r(order, count, sizeof(*order), compare_routes, config->static_routes);
	for (size_t i = 1; good && i < count; i++) {
		const struct sg *sg = &config->static_routes[order[i]].sg;

		if (sg_compare(sg, &config->static_routes[order[i - 1]].sg) == 0)
			good = scope_fail_item(
				scope, &config->static_routes, order[i],
				"a second static route for %s; list all outputs in one",
				SG_TEXT(sg));
	}
	memory_free(order);
	return good;
}

static bool finish_config(struct scope *scope, void *object)
{
	struct config *config = object;

	if (config->static_route_count > config->limits.routes)
		return scope_fail(scope, &config->static_routes,
				  "%zu static-routes are more than limits.routes (%u); raise it",
				  config->static_route_count, config->limits.routes);
	return check_routes_differ(scope, config) && finish_port_ids(scope, config);
}

const struct section config_section = {
	.title = "the top level",
	SETTINGS(config, config_settings),
	.finish = finish_config,
};

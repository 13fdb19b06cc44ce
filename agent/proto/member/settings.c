#include "proto/member/settings.h"

#include "lib/base/memory.h"
#include "lib/config/clash.h"
#include "lib/config/compare.h"
#include "proto/config/settings.h"

/* What the fields of the messages can carry. */
#define QUERY_INTERVAL_MAX_MS SECONDS(31744)
#define IGMPV3_RESPONSE_MAX_MS 3174400
#define IGMPV2_RESPONSE_MAX_MS 25500
#define MLDV1_RESPONSE_MAX_MS 65500
#define RESPONSE_STEP_MS 100
#define ROBUSTNESS_MAX 7

static const struct setting link_rows[] = {
	{"querier", BOOLEAN(member_config, querier, "true")},
	{"fast-leave", BOOLEAN(member_config, fast_leave, "false")},
	{"igmp-version", NUMBER(member_config, igmp_version, "3", 1, 3)},
	{"mld-version", NUMBER(member_config, mld_version, "2", 1, 2)},
	{"robustness", NUMBER(member_config, robustness, "2", 1, ROBUSTNESS_MAX)},
	{"query-interval",
	 DURATION(member_config, query_interval_ms, "125s", SECONDS(1), QUERY_INTERVAL_MAX_MS),
	 .step_ms = SECONDS(1)},
	{"query-response-interval",
	 DURATION(member_config, query_response_interval_ms, "10s", RESPONSE_STEP_MS,
		  IGMPV3_RESPONSE_MAX_MS),
	 .step_ms = RESPONSE_STEP_MS},
	{"startup-query-interval",
	 DURATION(member_config, startup_query_interval_ms, DERIVED, 100, QUERY_INTERVAL_MAX_MS)},
	{"startup-query-count", NUMBER(member_config, startup_query_count, DERIVED, 1, UINT8_MAX)},
	{"last-member-query-interval",
	 DURATION(member_config, last_member_query_interval_ms, "1s", RESPONSE_STEP_MS,
		  IGMPV3_RESPONSE_MAX_MS),
	 .step_ms = RESPONSE_STEP_MS},
	{"last-member-query-count",
	 NUMBER(member_config, last_member_query_count, DERIVED, 1, UINT8_MAX)},
	{"max-memberships", NUMBER(member_config, max_memberships, "120000", 1, TABLE_MAX)},
	{"static-groups", FIELD(member_config, static_entries, struct static_group_list),
	 .section = &static_group_section, .is_list = true},
};

static bool check_response_time(struct scope *scope, const struct member_config *member,
				const time_ms *field)
{
	return (member->igmp_version != 2 ||
		scope_require_at_most(scope, field, IGMPV2_RESPONSE_MAX_MS, "igmp-version 2")) &&
	       (member->mld_version != 1 ||
		scope_require_at_most(scope, field, MLDV1_RESPONSE_MAX_MS, "mld-version 1"));
}

static bool follow_role(struct scope *scope, struct member_config *member)
{
	const struct iface_config *iface = scope_whole(scope);

	if (!iface->name || !iface->host_only)
		return role_turns_off(scope, &member->querier, "never queries");
	/* Its queries reach only the local stack, which would hear nobody else's. */
	member->querier = iface->membership;
	return true;
}

/* RFC 9776 §8 and RFC 9777 §9. */
static bool finish_member(struct scope *scope, void *object)
{
	struct member_config *member = object;

	if (!member->startup_query_interval_ms)
		member->startup_query_interval_ms = member->query_interval_ms / 4;
	if (!member->startup_query_count)
		member->startup_query_count = member->robustness;
	if (!member->last_member_query_count)
		member->last_member_query_count = member->robustness;
	return follow_role(scope, member) &&
	       static_groups_expand(scope, &member->static_entries, &member->static_groups) &&
	       scope_require_shorter(scope, &member->query_response_interval_ms,
				     &member->query_interval_ms) &&
	       check_response_time(scope, member, &member->query_response_interval_ms) &&
	       check_response_time(scope, member, &member->last_member_query_interval_ms);
}

static void release_member(void *object)
{
	memory_free(((struct member_config *)object)->static_groups.items);
}

const struct section member_iface_part = {SETTINGS(member_config, link_rows),
					  .finish = finish_member, .release = release_member};

static const struct setting limit_rows[] = {
	{"memberships", NUMBER(member_limits, memberships, "1000000", 1, TABLE_MAX)},
};

const struct section member_limits_part = {SETTINGS(member_limits, limit_rows)};

static const struct setting mapping_rows[] = {
	{"group", FIELD(ssm_mapping, group, struct prefix), .type = &type_group_range,
	 .required = true},
	{"sources", FIELD(ssm_mapping, sources, struct address_list), .type = &type_source,
	 .is_list = true, .required = true},
};

static bool finish_mapping(struct scope *scope, void *object)
{
	const struct ssm_mapping *mapping = object;
	const struct address_list *sources = &mapping->sources;

	if (!sources->count || sources->count > SSM_MAPPING_SOURCES_MAX)
		return scope_fail(scope, sources, "%s has %zu sources; give it from 1 to %d",
				  PREFIX_TEXT(&mapping->group), sources->count,
				  SSM_MAPPING_SOURCES_MAX);
	for (size_t i = 0; i < sources->count; i++) {
		if (sources->items[i].family != mapping->group.addr.family)
			return scope_fail_item(
				scope, sources, i,
				"source %s and %s differ in family; give each family its own entry",
				ADDR_TEXT(&sources->items[i]), PREFIX_TEXT(&mapping->group));
	}
	return true;
}

static const struct section mapping_section = {
	.title = "an entry of ssm-map",
	SETTINGS(ssm_mapping, mapping_rows),
	.finish = finish_mapping,
};

static const struct setting top_rows[] = {
	{"ssm-map", FIELD(member_settings, ssm_map, struct ssm_mapping *),
	 .section = &mapping_section, .is_list = true, RELOADS},
};

const struct ssm_mapping *member_ssm_mapping(const struct config *config, const struct addr *group)
{
	const struct member_settings *settings = config->parts[PROTOCOL_MEMBER];
	const struct ssm_mapping *best = NULL;

	for (size_t i = 0; i < settings->ssm_map_count; i++) {
		const struct ssm_mapping *mapping = &settings->ssm_map[i];

		if (prefix_contains(&mapping->group, group) &&
		    (!best || mapping->group.length > best->group.length))
			best = mapping;
	}
	return best;
}

bool ssm_mapping_has(const struct ssm_mapping *mapping, const struct addr *source)
{
	for (size_t i = 0; mapping && i < mapping->sources.count; i++) {
		if (addr_equal(&mapping->sources.items[i], source))
			return true;
	}
	return false;
}

static bool same_prefixes(const struct prefix_list *a, const struct prefix_list *b)
{
	return a->count == b->count &&
	       (!a->count || memcmp(a->items, b->items, a->count * sizeof(*a->items)) == 0);
}

bool member_same_ssm(const struct config *a, const struct config *b)
{
	return same_prefixes(&a->ssm_ranges, &b->ssm_ranges) &&
	       same_prefixes(&a->any_source_ranges, &b->any_source_ranges) &&
	       section_equal(&member_part, a->parts[PROTOCOL_MEMBER], b->parts[PROTOCOL_MEMBER]);
}

static int compare_mappings(const void *a, const void *b)
{
	return prefix_compare(&((const struct ssm_mapping *)a)->group,
			      &((const struct ssm_mapping *)b)->group);
}

/* The first static group of the interface that would get nothing, or NULL. */
static const struct addr *sourceless_group(const struct config *config,
					   const struct iface_config *iface)
{
	const struct static_groups *groups = &member_iface_settings(iface)->static_groups;

	for (size_t i = 0; i < groups->count; i++) {
		const struct addr *group = &groups->items[i].group;

		if (sg_is_wildcard(&groups->items[i]) && config_is_ssm(config, group) &&
		    !member_ssm_mapping(config, group))
			return group;
	}
	return NULL;
}

static bool finish_top(struct scope *scope, void *object)
{
	static const struct clash_rule rule = {sizeof(struct ssm_mapping),
					       .compare = compare_mappings};
	const struct config *config = scope_whole(scope);
	const struct member_settings *settings = object;
	struct clash clash;

	if (!clash_find(scope, &settings->ssm_map, &rule, &clash))
		return false;
	if (clash.found)
		return scope_fail_item(scope, &settings->ssm_map, clash.later,
				       "a second entry for %s; list all its sources in one",
				       PREFIX_TEXT(&settings->ssm_map[clash.later].group));
	for (size_t i = 0; i < config->interface_count; i++) {
		const struct addr *group = sourceless_group(config, &config->interfaces[i]);

		if (group)
			return scope_fail_item(scope, &config->interfaces, i,
					       "the static group %s is source-specific; give it a "
					       "source, or list it in ssm-map or any-source-ranges",
					       ADDR_TEXT(group));
	}
	return true;
}

const struct section member_part = {SETTINGS(member_settings, top_rows), .finish = finish_top};

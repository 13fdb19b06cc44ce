#include "proto/member/settings.h"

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
	       scope_require_shorter(scope, &member->query_response_interval_ms,
				     &member->query_interval_ms) &&
	       check_response_time(scope, member, &member->query_response_interval_ms) &&
	       check_response_time(scope, member, &member->last_member_query_interval_ms);
}

const struct section member_iface_part = {SETTINGS(member_config, link_rows),
					  .finish = finish_member};

static const struct setting limit_rows[] = {
	{"memberships", NUMBER(member_limits, memberships, "1000000", 1, TABLE_MAX)},
};

const struct section member_limits_part = {SETTINGS(member_limits, limit_rows)};

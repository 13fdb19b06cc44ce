/* An interface's boundaries, allow-send and ttl-override. */
#include "proto/policy/settings.h"
#include "lib/config/rows.h"

static const struct setting ttl_override_settings[] = {
	{"group", FIELD(ttl_override_config, group, struct prefix), .type = &type_group_range,
	 .required = true},
	{"ttl", NUMBER(ttl_override_config, ttl, "8", 2, UINT8_MAX)},
};

const struct section ttl_override_section = {
	.title = "an entry of ttl-override",
	SETTINGS(ttl_override_config, ttl_override_settings),
	.has_shorthand = true,
};

static bool check_count(struct scope *scope, const void *field, size_t count, size_t most)
{
	return count <= most ||
	       scope_fail(scope, field, "%zu entries are more than %zu; use wider prefixes", count,
			  most);
}

bool finish_policy(struct scope *scope, const struct policy_settings *policy)
{
	return check_count(scope, &policy->allow_send, policy->allow_send.count, ALLOW_SEND_MAX) &&
	       check_count(scope, &policy->boundaries, policy->boundaries.count, BOUNDARIES_MAX) &&
	       check_count(scope, &policy->ttl_overrides, policy->ttl_override_count,
			   TTL_OVERRIDES_MAX);
}

uint8_t boundary_scope(const struct prefix *boundary)
{
	uint8_t flags_and_scope = boundary->addr.bytes[1];
	bool is_scope = boundary->addr.family == FAMILY_IPV6 &&
			boundary->length == IPV6_SCOPE_LENGTH && flags_and_scope <= 0x0f;

	return is_scope ? flags_and_scope : 0;
}

bool config_has_boundary(const struct policy_settings *policy, const struct addr *group)
{
	for (size_t i = 0; i < policy->boundaries.count; i++) {
		const struct prefix *boundary = &policy->boundaries.items[i];
		uint8_t scope = group->family == FAMILY_IPV6 ? boundary_scope(boundary) : 0;

		if (scope ? (group->bytes[1] & 0x0f) <= scope : prefix_contains(boundary, group))
			return true;
	}
	return false;
}

/* An interface's boundaries, allow-send and ttl-override. */
#include "proto/policy/settings.h"
#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "lib/config/rows.h"
#include "proto/policy/policy.h"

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

bool finish_policy(struct scope *scope, struct policy_settings *policy)
{
	struct error error;

	if (!check_count(scope, &policy->allow_send, policy->allow_send.count, ALLOW_SEND_MAX) ||
	    !check_count(scope, &policy->boundaries, policy->boundaries.count, BOUNDARIES_MAX) ||
	    !check_count(scope, &policy->ttl_overrides, policy->ttl_override_count,
			 TTL_OVERRIDES_MAX))
		return false;
	if (!policy->allow.count && !policy->allow_send.count && !policy->boundaries.count &&
	    !policy->ttl_override_count && !policy->receives)
		return true;
	memory_free(policy->compiled);
	policy->compiled = link_policy_compile(policy, &error);
	return policy->compiled || scope_fail(scope, &policy->allow, "%s", error.text);
}

void policy_log_warnings(const struct policy_settings *policy, const char *interface)
{
	for (size_t i = 0; i < policy->ttl_override_count; i++) {
		const struct prefix *groups = &policy->ttl_overrides[i].group;

		if (prefix_is_link_local_groups(groups))
			log_warning("%s: ttl-override has no effect on %s, which is link-local and "
				    "never routed; for mDNS use \"reflect: [mdns]\"",
				    interface, PREFIX_TEXT(groups));
	}
}

/* Turns a link's policy as it is written into rules of one form: a value and a mask. */
#include <string.h>

#include "lib/base/memory.h"
#include "proto/policy/compiled.h"
#include "proto/policy/settings.h"

#define FIRST_ROUTABLE_SCOPE 3
#define SITE_SCOPE 5
#define LAST_SCOPE 15
#define SCOPE_RULES_MAX (LAST_SCOPE - FIRST_ROUTABLE_SCOPE + 1)

_Static_assert(BOUNDARIES_MAX + SCOPE_RULES_MAX + TTL_OVERRIDES_MAX + ALLOW_SEND_MAX + 1 <=
		       POLICY_RULES_MAX,
	       "the longest lists fit the map");

static const struct prefix ipv4_local = {{FAMILY_IPV4, {239, 255}}, 16};

/* To the list that is being made, which is the last so far. */
static struct policy_rule *add_rule(struct link_policy *policy, enum policy_action action)
{
	struct policy_rule *rule = &policy->rules[policy->ends[LIST_COUNT - 1]++];

	rule->action = action;
	return rule;
}

static void end_list(struct link_policy *policy, enum policy_list list)
{
	policy->ends[list] = policy->ends[LIST_COUNT - 1];
}

static void match(struct policy_rule *rule, uint8_t value[16], uint8_t mask[16],
		  const struct prefix *prefix)
{
	struct addr ones = addr_unspecified(prefix->addr.family);

	memset(ones.bytes, 0xff, family_size(ones.family));
	struct prefix bits = prefix_make(&ones, prefix->length);
	memcpy(value, prefix->addr.bytes, sizeof(prefix->addr.bytes));
	memcpy(mask, bits.addr.bytes, sizeof(bits.addr.bytes));
	rule->ip_version = prefix->addr.family == FAMILY_IPV4 ? 4 : 6;
}

static void match_group(struct policy_rule *rule, const struct prefix *group)
{
	match(rule, rule->value.group, rule->mask.group, group);
}

/* The IPv6 scope that a boundary such as ff05::/16 ends, with all smaller ones; or 0. */
static uint8_t boundary_scope(const struct prefix *boundary)
{
	uint8_t flags_and_scope = boundary->addr.bytes[1];
	bool is_scope = boundary->addr.family == FAMILY_IPV6 &&
			boundary->length == IPV6_SCOPE_LENGTH && flags_and_scope <= 0x0f;

	return is_scope ? flags_and_scope : 0;
}

static void add_boundaries(struct link_policy *policy, const struct prefix_list *boundaries)
{
	uint8_t widest = 0;

	for (size_t i = 0; i < boundaries->count; i++) {
		uint8_t scope = boundary_scope(&boundaries->items[i]);

		widest = MAX(widest, scope);
		if (!scope)
			match_group(add_rule(policy, POLICY_BOUNDARY), &boundaries->items[i]);
	}
	for (uint8_t scope = FIRST_ROUTABLE_SCOPE; scope <= widest; scope++) {
		struct policy_rule *rule = add_rule(policy, POLICY_BOUNDARY);

		rule->ip_version = 6;
		rule->value.group[1] = scope;
		rule->mask.group[1] = 0x0f;
	}
}

static bool holds_only_local_groups(const struct prefix *range)
{
	if (range->addr.family == FAMILY_IPV4)
		return range->length >= ipv4_local.length &&
		       prefix_contains(&ipv4_local, &range->addr);
	return range->length >= IPV6_SCOPE_LENGTH && (range->addr.bytes[1] & 0x0f) <= SITE_SCOPE;
}

/* A rule that allows local groups alone lets them in, unless an earlier one denies them. */
static void add_local_groups(struct link_policy *policy, const struct rule_list *groups)
{
	struct prefix local[] = {ipv4_local,
				 {{FAMILY_IPV6, {0xff, SITE_SCOPE}}, IPV6_SCOPE_LENGTH}};

	for (size_t i = 0; i < groups->count; i++) {
		const struct optional_prefix *range = &groups->items[i].match.group;

		if (!range->given || !holds_only_local_groups(&range->prefix))
			continue;
		match_group(add_rule(policy, groups->items[i].action == RULE_ALLOW
						     ? POLICY_EXEMPT
						     : POLICY_BOUNDARY),
			    &range->prefix);
	}
	add_boundaries(policy, &(struct prefix_list){local, ARRAY_SIZE(local)});
}

/* In reverse: the programs search on past these rules, so the last one that matches counts. */
static void add_ttl_overrides(struct link_policy *policy, const struct policy_settings *settings)
{
	for (size_t i = settings->ttl_override_count; i-- > 0;) {
		struct policy_rule *rule = add_rule(policy, POLICY_RAISE_TTL);

		match_group(rule, &settings->ttl_overrides[i].group);
		rule->ttl = (uint8_t)settings->ttl_overrides[i].ttl;
	}
}

/* What no rule matches gets the opposite of the last rule's action. */
static void add_rules(struct link_policy *policy, const struct rule_list *rules)
{
	for (size_t i = 0; i < rules->count; i++) {
		const struct sg_match *written = &rules->items[i].match;
		struct policy_rule *rule = add_rule(
			policy, rules->items[i].action == RULE_ALLOW ? POLICY_ALLOW : POLICY_DENY);

		if (written->group.given)
			match_group(rule, &written->group.prefix);
		if (written->source.given)
			match(rule, rule->value.source, rule->mask.source, &written->source.prefix);
	}
	if (rules->count && rules->items[rules->count - 1].action == RULE_ALLOW)
		add_rule(policy, POLICY_DENY);
}

struct link_policy *link_policy_compile(const struct policy_settings *settings, struct error *error)
{
	if (settings->boundaries.count > BOUNDARIES_MAX ||
	    settings->ttl_override_count > TTL_OVERRIDES_MAX ||
	    settings->allow_send.count > ALLOW_SEND_MAX) {
		error_set(error,
			  "a policy has at most %d boundaries, %d ttl-override entries and %d "
			  "allow-send rules",
			  BOUNDARIES_MAX, TTL_OVERRIDES_MAX, ALLOW_SEND_MAX);
		return NULL;
	}

	size_t most = settings->boundaries.count + SCOPE_RULES_MAX + settings->ttl_override_count +
		      (settings->allow_send.count + 1) + (settings->allow.count + 1);
	most += settings->receives ? settings->receives->count + 1 + SCOPE_RULES_MAX : 0;
	struct link_policy *policy = memory_alloc(sizeof(*policy) + most * sizeof(*policy->rules));
	if (!policy) {
		error_set(error, "out of memory");
		return NULL;
	}
	add_boundaries(policy, &settings->boundaries);
	end_list(policy, LIST_BOUNDARIES);
	if (settings->receives)
		add_local_groups(policy, settings->receives);
	end_list(policy, LIST_LOCAL_GROUPS);
	add_ttl_overrides(policy, settings);
	end_list(policy, LIST_TTL_OVERRIDES);
	add_rules(policy, &settings->allow_send);
	end_list(policy, LIST_ALLOW_SEND);
	if (policy->ends[LIST_ALLOW_SEND] > POLICY_RULES_MAX) {
		error_set(error,
			  "boundaries, ttl-override, allow-send and the proxy-groups for local "
			  "groups make more than %d rules; use wider prefixes",
			  POLICY_RULES_MAX);
		memory_free(policy);
		return NULL;
	}
	add_rules(policy, &settings->allow);
	return policy;
}

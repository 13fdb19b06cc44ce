#include "linux/dataplane/policy.h"

#include <bpf/bpf.h>
#include <string.h>

#include "linux/dataplane/state.h"
#include "proto/policy/settings.h"

#define FIRST_ROUTABLE_SCOPE 3
#define LAST_SCOPE 15

_Static_assert(BOUNDARIES_MAX + (LAST_SCOPE - FIRST_ROUTABLE_SCOPE + 1) + TTL_OVERRIDES_MAX +
			       ALLOW_SEND_MAX + 1 <=
		       POLICY_RULES_MAX,
	       "the longest lists fit");

static struct policy_rule *add_rule(struct policy *policy, enum policy_action action)
{
	struct policy_rule *rule = &policy->rules[policy->count++];

	rule->action = action;
	return rule;
}

static void put_prefix(uint8_t value[16], uint8_t mask[16], const struct prefix *prefix)
{
	struct addr ones = addr_unspecified(prefix->addr.family);

	memset(ones.bytes, 0xff, family_size(ones.family));

	struct prefix bits = prefix_make(&ones, prefix->length);
	memcpy(value, prefix->addr.bytes, sizeof(prefix->addr.bytes));
	memcpy(mask, bits.addr.bytes, sizeof(bits.addr.bytes));
}

static void match_group(struct policy_rule *rule, const struct prefix *group)
{
	rule->ip_version = ip_version_of(&group->addr);
	put_prefix(rule->value.group, rule->mask.group, group);
}

static void add_boundaries(struct policy *policy, const struct prefix_list *boundaries)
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

/* Backwards: the search goes on past these, so the last that matches counts. */
static void add_ttl_overrides(struct policy *policy, const struct policy_settings *config)
{
	for (size_t i = config->ttl_override_count; i-- > 0;) {
		struct policy_rule *rule = add_rule(policy, POLICY_RAISE_TTL);

		match_group(rule, &config->ttl_overrides[i].group);
		rule->ttl = (uint8_t)config->ttl_overrides[i].ttl;
	}
}

/* Agrees with rules_allow. */
static void add_senders(struct policy *policy, const struct rule_list *rules)
{
	for (size_t i = 0; i < rules->count; i++) {
		const struct sg_match *match = &rules->items[i].match;
		struct policy_rule *rule = add_rule(
			policy, rules->items[i].action == RULE_ALLOW ? POLICY_ALLOW : POLICY_DENY);

		if (match->group.given)
			match_group(rule, &match->group.prefix);
		if (match->source.given) {
			rule->ip_version = ip_version_of(&match->source.prefix.addr);
			put_prefix(rule->value.source, rule->mask.source, &match->source.prefix);
		}
	}
	if (rules->count && rules->items[rules->count - 1].action == RULE_ALLOW)
		add_rule(policy, POLICY_DENY);
}

bool policy_write(struct dataplane *dataplane, struct interface *entry,
		  const struct policy_settings *config)
{
	struct policy policy = {0};
	uint32_t ifindex = entry->ifindex;

	add_boundaries(&policy, &config->boundaries);
	add_ttl_overrides(&policy, config);
	add_senders(&policy, &config->allow_send);
	if (!policy.count)
		policy_clear(dataplane, ifindex);
	else if (bpf_map_update_elem(MAP_FD(dataplane, policies), &ifindex, &policy, BPF_ANY))
		return false;
	entry->has_policy = policy.count != 0;
	return true;
}

void policy_clear(struct dataplane *dataplane, uint32_t ifindex)
{
	bpf_map_delete_elem(MAP_FD(dataplane, policies), &ifindex);
}

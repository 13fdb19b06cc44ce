#include "proto/policy/policy.h"

#include <string.h>

#include "proto/policy/compiled.h"

struct span {
	const struct policy_rule *first, *end;
};

static struct span span_of(const struct link_policy *policy, enum policy_list list)
{
	if (!policy)
		return (struct span){0};
	return (struct span){policy->rules + (list ? policy->ends[list - 1] : 0),
			     policy->rules + policy->ends[list]};
}

static bool matches(const uint8_t value[16], const uint8_t mask[16], const struct addr *address)
{
	uint8_t difference = 0;

	for (size_t i = 0; i < sizeof(address->bytes); i++)
		difference |= (address->bytes[i] ^ value[i]) & mask[i];
	return !difference;
}

static bool matches_group(const struct policy_rule *rule, const struct addr *group)
{
	return (!rule->ip_version || rule->ip_version == (group->family == FAMILY_IPV4 ? 4 : 6)) &&
	       matches(rule->value.group, rule->mask.group, group);
}

/* A mask is a prefix's, so its first byte tells. */
static bool names_sources(const struct policy_rule *rule)
{
	return rule->mask.source[0];
}

/*
 * Whether a list gives the source that action, or for a (*,G), may give it to some source. That
 * "may" counts a rule even if earlier ones hide all of its sources.
 */
static bool may_meet(struct span rules, const struct sg *sg, enum policy_action action)
{
	bool wildcard = sg_is_wildcard(sg);

	for (const struct policy_rule *rule = rules.first; rule != rules.end; rule++) {
		if (!matches_group(rule, &sg->group))
			continue;
		if (wildcard && names_sources(rule)) {
			if (rule->action == action)
				return true;
		} else if (matches(rule->value.source, rule->mask.source, &sg->source)) {
			return rule->action == action;
		}
	}
	return action == POLICY_ALLOW;
}

bool policy_keeps_local(const struct link_policy *policy, const struct addr *group)
{
	struct sg any = sg_wildcard(group);

	return may_meet(span_of(policy, LIST_LOCAL_GROUPS), &any, POLICY_BOUNDARY);
}

/* `proxy: receive` is a boundary for all data that would leave, in a Register too. */
static bool receive_refuses(const struct link_policy *policy, enum policy_act act,
			    const struct sg *sg)
{
	return policy->ends[LIST_LOCAL_GROUPS] > policy->ends[LIST_BOUNDARIES] &&
	       (act == POLICY_FORWARD || act == POLICY_REGISTER ||
		policy_keeps_local(policy, &sg->group));
}

enum policy_refusal policy_check(const struct link_policy *policy, enum policy_act act,
				 const struct sg *sg)
{
	if (!policy)
		return POLICY_NOT_REFUSED;
	if (may_meet(span_of(policy, LIST_BOUNDARIES), sg, POLICY_BOUNDARY))
		return POLICY_REFUSED_BY_BOUNDARY;
	if (receive_refuses(policy, act, sg))
		return POLICY_REFUSED_BY_BOUNDARY;
	if (act == POLICY_JOIN && !may_meet(span_of(policy, LIST_ALLOW), sg, POLICY_ALLOW))
		return POLICY_REFUSED_BY_ALLOW;
	if (act == POLICY_FORWARD && may_meet(span_of(policy, LIST_ALLOW), sg, POLICY_DENY))
		return POLICY_REFUSED_BY_ALLOW;
	if (act == POLICY_ACCEPT && may_meet(span_of(policy, LIST_ALLOW_SEND), sg, POLICY_DENY))
		return POLICY_REFUSED_BY_ALLOW_SEND;
	return POLICY_NOT_REFUSED;
}

bool policy_raises_ttl(const struct link_policy *policy, const struct addr *group)
{
	struct sg any = sg_wildcard(group);

	return may_meet(span_of(policy, LIST_TTL_OVERRIDES), &any, POLICY_RAISE_TTL);
}

/* An IPv6 zone is a whole scope, whatever a group's flags. Only a scope's own rule holds that. */
bool policy_bounds_range(const struct link_policy *policy, const struct prefix *groups)
{
	struct span rules = span_of(policy, LIST_BOUNDARIES);

	for (const struct policy_rule *rule = rules.first; rule != rules.end; rule++) {
		struct addr mask = addr_from_bytes(groups->addr.family, rule->mask.group);
		struct prefix within_range = prefix_make(&mask, groups->length);
		bool is_scope = !rule->mask.group[0];

		if (matches_group(rule, &groups->addr) &&
		    (groups->addr.family == FAMILY_IPV6 ? is_scope
							: addr_equal(&within_range.addr, &mask)))
			return true;
	}
	return false;
}

static bool same_list(const struct link_policy *a, const struct link_policy *b,
		      enum policy_list list)
{
	struct span first = span_of(a, list), second = span_of(b, list);
	size_t count = a ? (size_t)(first.end - first.first) : 0;

	if (count != (b ? (size_t)(second.end - second.first) : 0))
		return false;
	/* Compiled rules have zeros for padding. */
	return !count || memcmp((const char *)first.first, (const char *)second.first,
				count * sizeof(*first.first)) == 0;
}

bool link_policy_same_boundaries(const struct link_policy *a, const struct link_policy *b)
{
	return same_list(a, b, LIST_BOUNDARIES) && same_list(a, b, LIST_LOCAL_GROUPS);
}

bool link_policy_same_joins(const struct link_policy *a, const struct link_policy *b)
{
	return link_policy_same_boundaries(a, b) && same_list(a, b, LIST_ALLOW);
}

bool link_policy_equal(const struct link_policy *a, const struct link_policy *b)
{
	return link_policy_same_joins(a, b) && same_list(a, b, LIST_TTL_OVERRIDES) &&
	       same_list(a, b, LIST_ALLOW_SEND);
}

const struct policy_rule *link_policy_input_rules(const struct link_policy *policy, size_t *count)
{
	*count = policy ? policy->ends[LIST_ALLOW_SEND] : 0;
	return policy ? policy->rules : NULL;
}

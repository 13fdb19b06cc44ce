/* Lists of rules that allow or deny sources and groups. */
#include "lib/config/rows.h"
#include "proto/policy/settings.h"

static const char *const action_names[] = {
	[RULE_ALLOW] = "allow",
	[RULE_DENY] = "deny",
};

static const struct setting rule_settings[] = {
	{"group", FIELD(rule, match.group, struct optional_prefix), .type = &type_group_match},
	{"source", FIELD(rule, match.source, struct optional_prefix), .type = &type_source_match},
	{"action", CHOICE(rule, action, "allow", action_names)},
};

static bool finish_rule(struct scope *scope, void *object)
{
	return finish_match(scope, &((struct rule *)object)->match);
}

const struct section rule_section = {
	.title = "a rule",
	SETTINGS(rule, rule_settings),
	.has_shorthand = true,
	.finish = finish_rule,
};

static bool covers(const struct optional_prefix *range, const struct addr *address)
{
	return !range->given ||
	       (!addr_is_unspecified(address) && prefix_contains(&range->prefix, address));
}

bool rules_allow(const struct rule_list *rules, const struct sg *sg)
{
	for (size_t i = 0; i < rules->count; i++)
		if (sg_matches(&rules->items[i].match, sg))
			return rules->items[i].action == RULE_ALLOW;
	return !rules->count || rules->items[rules->count - 1].action == RULE_DENY;
}

/* Whether the action could be a source's fate. It may say so of a rule that others hide. */
static bool may_meet(const struct rule_list *rules, const struct addr *group,
		     enum rule_action action)
{
	struct sg any = sg_wildcard(group);

	for (size_t i = 0; i < rules->count; i++) {
		const struct rule *rule = &rules->items[i];

		if (covers(&rule->match.group, group) && !rule->match.source.given)
			break;
		if (covers(&rule->match.group, group) && rule->action == action &&
		    rule->match.source.prefix.addr.family == group->family)
			return true;
	}
	return rules_allow(rules, &any) == (action == RULE_ALLOW);
}

bool rules_allow_join(const struct rule_list *rules, const struct sg *sg)
{
	return sg_is_wildcard(sg) ? may_meet(rules, &sg->group, RULE_ALLOW)
				  : rules_allow(rules, sg);
}

bool rules_allow_every_source(const struct rule_list *rules, const struct addr *group)
{
	return !may_meet(rules, group, RULE_DENY);
}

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

bool rules_allow(const struct rule_list *rules, const struct sg *sg)
{
	for (size_t i = 0; i < rules->count; i++)
		if (sg_matches(&rules->items[i].match, sg))
			return rules->items[i].action == RULE_ALLOW;
	return !rules->count || rules->items[rules->count - 1].action == RULE_DENY;
}

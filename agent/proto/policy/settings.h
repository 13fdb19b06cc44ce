/* An interface's policy as it is written, and the lists of rules that other settings use too. */
#pragma once

#include "lib/config/values.h"

struct link_policy;
struct scope;
struct section;

enum rule_action {
	RULE_ALLOW,
	RULE_DENY,
};

struct rule {
	struct sg_match match;
	enum rule_action action;
};

struct rule_list {
	struct rule *items;
	size_t count;
};

struct ttl_override_config {
	struct prefix group;
	uint32_t ttl;
};

/* What an interface's lists may hold: the data plane searches them. */
#define ALLOW_SEND_MAX 64
#define BOUNDARIES_MAX 24
#define TTL_OVERRIDES_MAX 24

struct policy_settings {
	struct rule_list allow;        /* what routers and hosts there may join */
	struct rule_list allow_send;   /* the datagrams that are routed from there */
	struct prefix_list boundaries; /* groups that cross in neither direction */
	struct ttl_override_config *ttl_overrides;
	size_t ttl_override_count;
	/* Of `proxy: receive`, its proxy-groups; else NULL. Nothing leaves, and local groups end.
	 */
	const struct rule_list *receives;

	struct link_policy *compiled; /* by finish_policy; NULL if all lists are empty */
};

extern const struct section rule_section;
extern const struct section ttl_override_section;

/* A row of a table of settings. */
#define RULES(owner, field) \
	FIELD(owner, field, struct rule_list), .section = &rule_section, .is_list = true

bool finish_policy(struct scope *scope, struct policy_settings *policy);
/* Of what is accepted, and has no effect. */
void policy_log_warnings(const struct policy_settings *policy, const char *interface);

/*
 * For a protocol's own filter, such as pfm.accept, which holds on every link. The first rule that
 * matches decides; if none does, the opposite of the last. No rules allow.
 */
bool rules_allow(const struct rule_list *rules, const struct sg *sg);

/* A link's compiled policy, and the one function that answers questions about it. */
#pragma once

#include "lib/base/addr.h"
#include "lib/base/error.h"

struct link_policy;
struct policy_rule;
struct policy_settings;

/* What is about to be done with an (S,G) or a (*,G) on a link. */
enum policy_act {
	POLICY_JOIN,     /* a router or a host there asks for it */
	POLICY_ACCEPT,   /* its datagrams arrive there */
	POLICY_FORWARD,  /* its datagrams leave there */
	POLICY_ANNOUNCE, /* an announcement of its source arrives or leaves there */
	POLICY_REGISTER, /* a Register for it arrives or leaves there */
};

/* Named after the setting that refuses. A boundary comes before the other two. */
enum policy_refusal {
	POLICY_NOT_REFUSED,
	POLICY_REFUSED_BY_BOUNDARY,   /* any act; `proxy: receive` counts as one */
	POLICY_REFUSED_BY_ALLOW,      /* JOIN and FORWARD */
	POLICY_REFUSED_BY_ALLOW_SEND, /* ACCEPT */
};

/*
 * A NULL policy refuses nothing. A (*,G) may be joined if any one of its sources may. Its datagrams
 * are accepted or forwarded only if those of every source are, since a (*,G) entry in the data
 * plane cannot tell sources apart.
 */
enum policy_refusal policy_check(const struct link_policy *policy, enum policy_act act,
				 const struct sg *sg);
/* Whether ttl-override lists the group. */
bool policy_raises_ttl(const struct link_policy *policy, const struct addr *group);
/* Whether `proxy: receive` keeps the group off the link as a local one. */
bool policy_keeps_local(const struct link_policy *policy, const struct addr *group);
/* Whether one boundary holds a whole range of groups, such as a BSR's zone. */
bool policy_bounds_range(const struct link_policy *policy, const struct prefix *groups);

/* NULL, with the error set, if a list is too long or memory short. memory_free frees the result. */
struct link_policy *link_policy_compile(const struct policy_settings *settings,
					struct error *error);

bool link_policy_equal(const struct link_policy *a, const struct link_policy *b);
bool link_policy_same_boundaries(const struct link_policy *a, const struct link_policy *b);
/* Whether they have the same rules for POLICY_JOIN. */
bool link_policy_same_joins(const struct link_policy *a, const struct link_policy *b);

/* The rules for arriving datagrams, as the BPF programs read them: at most POLICY_RULES_MAX. */
const struct policy_rule *link_policy_input_rules(const struct link_policy *policy, size_t *count);

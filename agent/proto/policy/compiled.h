/* What compile.c makes and policy.c reads. */
#pragma once

#include "proto/policy/policy.h"
#include "xpimd/maps.h"

/* The runs of rules, in their order. All but the last are what the BPF programs get. */
enum policy_list {
	LIST_BOUNDARIES,
	LIST_LOCAL_GROUPS, /* the boundaries of `proxy: receive`; empty on any other link */
	LIST_TTL_OVERRIDES,
	LIST_ALLOW_SEND,
	LIST_ALLOW,
	LIST_COUNT,
};

/* In the last two lists the first rule that matches decides, and no match allows. */
struct link_policy {
	size_t ends[LIST_COUNT]; /* the index after each list's last rule */
	struct policy_rule rules[];
};

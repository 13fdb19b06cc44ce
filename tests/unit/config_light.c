/* PIM Light's settings, and what rules say of a whole group. config_errors.c has the refusals. */
#include <stdio.h>

#include "proto/bfd/settings.h"
#include "proto/pim/settings.h"
#include "proto/policy/policy.h"
#include "support/values.h"

Test(config_light, values_reach_their_fields)
{
	struct config *config = config_of(
		"interfaces: [{name: a, pim: light, bfd: true, join-attributes: [0, 63],\n"
		"  peers: [10.0.0.1, {address: 'fe80::1', upstream: true}],\n"
		"  allow: [232.1.0.0/16]}, b]");
	const struct iface_config *a = &config->interfaces[0], *b = &config->interfaces[1];

	cr_assert(a->pim_mode == PIM_MODE_LIGHT && bfd_iface_settings(a)->enabled &&
		  a->policy.allow.count == 1);
	cr_assert(number_list_contains(&pim_iface_settings(a)->join_attributes, 63));
	cr_assert(pim_iface_settings(a)->peer_count == 2 &&
		  !pim_iface_settings(a)->peers[0].upstream &&
		  pim_iface_settings(a)->peers[1].upstream);
	assert_addr(&pim_iface_settings(a)->peers[0].address, "10.0.0.1");
	assert_addr(&pim_iface_settings(a)->peers[1].address, "fe80::1");
	cr_assert(!bfd_iface_settings(b)->enabled && !pim_iface_settings(b)->peer_count &&
		  !b->policy.allow.count && !pim_iface_settings(b)->join_attributes.count);
	config_free(config);
}

Test(config_light, rules_allow_none_some_or_all_of_a_groups_sources)
{
	static const struct {
		const char *rules;
		bool some, every;
	} cases[] = {
		{"", true, true},
		{"239.1.0.0/16", true, true},
		{"239.2.0.0/16", false, false},
		{"{source: 10.0.0.0/8}", true, false},
		{"{source: 10.0.0.0/8, group: 239.2.0.0/16}", false, false},
		{"{source: '2001:db8::/32'}", false, false},
		{"{source: 10.0.0.0/8, action: deny}", true, false},
		{"{source: '2001:db8::/32', action: deny}", true, true},
		{"239.1.0.0/16, {source: 10.0.0.0/8, action: deny}", true, true},
		{"{group: 239.1.0.0/16, action: deny}, {source: 10.0.0.0/8}", false, false},
	};
	struct addr group = addr_of("239.1.1.1");

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		char yaml[128];

		snprintf(yaml, sizeof(yaml), "interfaces: [{name: a, allow: [%s]}]",
			 cases[i].rules);
		struct config *config = config_of(yaml);
		const struct link_policy *policy = config->interfaces[0].policy.compiled;
		struct sg any = sg_wildcard(&group);
		cr_expect_eq(!policy_check(policy, POLICY_JOIN, &any), cases[i].some, "%s", yaml);
		cr_expect_eq(!policy_check(policy, POLICY_FORWARD, &any), cases[i].every, "%s",
			     yaml);
		config_free(config);
	}
}

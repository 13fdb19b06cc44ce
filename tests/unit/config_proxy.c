/* What `proxy: true` implies, and what contradicts it. */
#include <stdio.h>
#include <string.h>

#include "proto/bfd/settings.h"
#include "proto/member/settings.h"
#include "support/values.h"

Test(config_proxy, it_overrides_the_defaults_of_other_interfaces)
{
	struct config *config =
		config_of("interface-defaults: {pim: full, querier: true, bfd: true}\n"
			  "interfaces: [{name: a, proxy: true}, b]");
	const struct iface_config *a = &config->interfaces[0], *b = &config->interfaces[1];

	cr_assert(a->pim_mode == PIM_MODE_PASSIVE && !a->membership &&
		  !member_iface_settings(a)->querier && !bfd_iface_settings(a)->enabled);
	cr_assert(b->pim_mode == PIM_MODE_FULL && b->membership &&
		  member_iface_settings(b)->querier && bfd_iface_settings(b)->enabled);
	config_free(config);
}

Test(config_proxy, contradictions_are_errors)
{
	static const char *const cases[][2] = {
		{"proxy: true, pim: full", "speaks no PIM"},
		{"proxy: true, pim: light", "speaks no PIM"},
		{"proxy: true, bfd: true", "no neighbours"},
		{"proxy: true, membership: true", "serves no members"},
		{"proxy: true, querier: true", "never queries"},
		{"proxy: true, proxy-groups: [{source: 10.0.0.0/8}]", "whole groups"},
		{"proxy-groups: [239.0.0.0/8]", "are for \"proxy: true\""},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct error error;
		char yaml[128];

		snprintf(yaml, sizeof(yaml), "interfaces: [{name: a, %s}]", cases[i][0]);
		cr_assert_null(config_parse("test", yaml, strlen(yaml), &error), "%s", yaml);
		cr_assert_not_null(strstr(error.text, cases[i][1]), "%s", error.text);
	}
}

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

static void assert_refused(const char *yaml, const char *words)
{
	struct error error;

	cr_assert_null(config_parse("test", yaml, strlen(yaml), &error), "%s", yaml);
	cr_assert_not_null(strstr(error.text, words), "%s", error.text);
}

Test(config_proxy, bad_static_groups_and_mappings_are_errors)
{
	static const char *const cases[][2] = {
		{"interfaces: [{name: a, proxy: send}]", "expected receive, true or false"},
		{"interfaces: [{name: a, static-groups: [224.0.0.251]}]", "not link-local"},
		{"interfaces: [{name: a, static-groups: [{source: 192.0.2.1}]}]",
		 "lacks \"group\""},
		{"interfaces: [{name: a, static-groups: [{source: '3fff::1', group: 232.1.1.1}]}]",
		 "differ in family"},
		{"interfaces: [{name: a, static-groups: [232.1.1.1]}]", "is source-specific"},
		{"interfaces: [{name: a, proxy: receive, static-groups: [239.255.1.1]}]",
		 "does not carry 239.255.1.1"},
		{"interfaces: [{name: a, static-groups: [239.1.0.0/21]}]", "use a /22"},
		{"ssm-map: [{group: 232.0.0.0/8, sources: []}]", "from 1 to 64"},
		{"ssm-map: [{group: 232.0.0.0/8, sources: ['3fff::1']}]", "differ in family"},
		{"ssm-map: [{group: 232.1.1.1, sources: 192.0.2.1}, {group: 232.1.1.1, sources: "
		 "192.0.2.2}]",
		 "a second entry"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_refused(cases[i][0], cases[i][1]);
}

Test(config_proxy, the_data_plane_has_room_for_only_so_many_local_rules)
{
	char yaml[4096] = "interfaces:\n- name: a\n  proxy: receive\n  proxy-groups:\n";

	for (int i = 0; i < 125; i++)
		snprintf(yaml + strlen(yaml), sizeof(yaml) - strlen(yaml), "  - 239.255.1.%d\n", i);
	assert_refused(yaml, "more than 128 rules");
	*strstr(yaml, "  - 239.255.1.124") = '\0';

	struct config *config = config_of(yaml);
	config_free(config);
}

Test(config_proxy, an_uplink_takes_no_static_groups_from_the_defaults)
{
	struct config *config = config_of("interface-defaults: {static-groups: [239.255.1.1]}\n"
					  "interfaces: [{name: a, proxy: receive}, b]");

	cr_assert_eq(member_iface_settings(&config->interfaces[0])->static_groups.count, 0);
	cr_assert_eq(member_iface_settings(&config->interfaces[1])->static_groups.count, 1);
	config_free(config);
}

Test(config_proxy, a_static_prefix_stands_for_each_of_its_routable_groups)
{
	struct config *config =
		config_of("interfaces: [{name: a, static-groups: ['ff1e::4/127', 224.0.0.0/23]}]");
	const struct static_groups *groups =
		&member_iface_settings(&config->interfaces[0])->static_groups;

	cr_assert_eq(groups->count, 258);
	assert_addr(&groups->items[0].group, "224.0.1.0");
	assert_addr(&groups->items[255].group, "224.0.1.255");
	assert_addr(&groups->items[257].group, "ff1e::5");
	config_free(config);
}

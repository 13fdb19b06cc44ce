/* The values under `pfm`, and lists of rules. config_errors.c has what is refused. */
#include <stdio.h>

#include "proto/pfm/settings.h"
#include "support/values.h"

Test(config_pfm, the_defaults_are_those_of_rfc_8364_but_for_the_rate)
{
	struct config *config = config_of("interfaces: [a]");
	const struct pfm_config *pfm = pfm_settings(config);

	cr_assert(pfm->enabled && pfm->source_info && pfm->optimization);
	cr_assert(pfm->max_message_rate == 600 && pfm->min_message_gap_ms == 20);
	cr_assert(pfm->announce_period_ms == 60000 && pfm->announce_holdtime_ms == 210000);
	cr_assert_eq(pfm_iface_settings(&config->interfaces[0])->boundary, BOUNDARY_NONE);
	config_free(config);
}

Test(config_pfm, values_reach_their_fields)
{
	struct config *config = config_of(
		"pfm: {originator-ipv4: 192.0.2.1, originator-ipv6: '2001:db8::1',\n"
		"  announce-period: 3s, max-message-rate: 20, min-message-gap: 3s,\n"
		"  source-info-type: 2, source-info-option: 40, optimization-option: 41,\n"
		"  known-sub-tlvs: [9], sub-tlvs: [{type: 5, value: C0ffee}, {type: 6}]}\n"
		"interfaces: [{name: a, pfm-boundary: out, pfm-boundary-types: [1],\n"
		"  pfm-boundary-types-in: [2], pfm-boundary-types-out: [3, 4]}]");
	const struct pfm_config *pfm = pfm_settings(config);
	const struct pfm_iface_config *iface = pfm_iface_settings(&config->interfaces[0]);

	assert_addr(&pfm->originator[FAMILY_IPV4], "192.0.2.1");
	assert_addr(&pfm->originator[FAMILY_IPV6], "2001:db8::1");
	cr_assert_eq(pfm->announce_holdtime_ms, 11000);
	cr_assert(pfm->source_info_type == 2 && pfm->source_info_option == 40);
	cr_assert(pfm->optimization_option == 41 && number_list_contains(&pfm->known_sub_tlvs, 9));
	cr_assert(pfm->sub_tlv_count == 2 && pfm->sub_tlvs[0].type == 5);
	assert_bytes(reader_make(pfm->sub_tlvs[0].value.items, pfm->sub_tlvs[0].value.count),
		     hex("c0ffee"));
	cr_assert_eq(pfm->sub_tlvs[1].value.count, 0);
	cr_assert(iface->boundary == BOUNDARY_OUT && number_list_contains(&iface->types, 1));
	cr_assert(number_list_contains(&iface->types_in, 2) &&
		  !number_list_contains(&iface->types_in, 3) &&
		  number_list_contains(&iface->types_out, 4));
	config_free(config);
}

Test(config_pfm, the_first_matching_rule_decides_or_else_the_opposite_of_the_last)
{
	static const char deny_then_allow[] = "{source: 10.9.0.0/16, action: deny}, 239.1.0.0/16";
	static const struct {
		const char *rules, *source, *group;
		bool allowed;
	} cases[] = {
		{"", "10.0.0.1", "239.1.1.1", true},
		{"239.1.0.0/16", "10.0.0.1", "239.1.255.255", true},
		{"239.1.0.0/16", "10.0.0.1", "239.2.0.0", false},
		{"239.1.0.0/16", "2001:db8::1", "ff1e::1", false},
		{"{group: 239.1.0.0/16, action: deny}", "10.0.0.1", "239.1.1.1", false},
		{"{group: 239.1.0.0/16, action: deny}", "10.0.0.1", "239.2.1.1", true},
		{"{source: 0.0.0.0/0}", "2001:db8::1", "ff1e::1", false},
		{"{source: '2001:db8::/32', group: 'ff1e::/16'}", "2001:db8::1", "ff1e::1", true},
		{"{source: '2001:db8::/32', group: 'ff1e::/16'}", "2001:db9::1", "ff1e::1", false},
		{"{source: '2001:db8::/32', group: 'ff1e::/16'}", "2001:db8::1", "ff15::1", false},
		{"{action: deny}", "10.0.0.1", "239.1.1.1", false},
		{deny_then_allow, "10.9.0.1", "239.1.1.1", false},
		{deny_then_allow, "10.8.0.1", "239.1.1.1", true},
		{deny_then_allow, "10.8.0.1", "239.2.1.1", false},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct sg sg = sg_of(cases[i].source, cases[i].group);
		char yaml[128];

		snprintf(yaml, sizeof(yaml), "pfm: {accept: [%s]}", cases[i].rules);
		struct config *config = config_of(yaml);
		cr_expect_eq(rules_allow(&pfm_settings(config)->accept, &sg), cases[i].allowed,
			     "%s for %s", yaml, SG_TEXT(&sg));
		config_free(config);
	}
}

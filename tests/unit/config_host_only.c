/* What `host-only: true` implies, and what contradicts it. */
#include <stdio.h>
#include <string.h>

#include "proto/member/settings.h"
#include "support/values.h"

Test(config_host_only, overrides_the_defaults)
{
	struct config *config =
		config_of("interface-defaults: {pim: full, dataplane: xdp, querier: false}\n"
			  "interfaces: [{name: eth0, host-only: true}]");
	const struct iface_config *iface = &config->interfaces[0];

	cr_assert(iface->pim_mode == PIM_MODE_PASSIVE && iface->dataplane == DATAPLANE_TC);
	cr_assert(member_iface_settings(iface)->querier);
	config_free(config);
}

Test(config_host_only, refuses_contradictions)
{
	static const char *const cases[][2] = {
		{"pim: full", "speaks no PIM"},     {"port: tcp", "speaks no PIM"},
		{"bfd: true", "has no neighbours"}, {"dataplane: xdp", "no use for XDP"},
		{"proxy: true", "is no uplink"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct error error;
		char yaml[128];

		snprintf(yaml, sizeof(yaml), "interfaces: [{name: a, host-only: true, %s}]",
			 cases[i][0]);
		cr_assert_null(config_parse("test", yaml, strlen(yaml), &error), "%s", yaml);
		cr_assert_not_null(strstr(error.text, cases[i][1]), "%s", error.text);
	}
}

#include <stdio.h>

#include "proto/config/config.h"
#include "proto/policy/policy.h"
#include "support/values.h"

static bool is_bounded(const struct config *config, const char *text)
{
	struct addr group = addr_of(text);
	struct sg any = sg_wildcard(&group);

	return policy_check(config->interfaces[0].policy.compiled, POLICY_ANNOUNCE, &any);
}

Test(config_policy, a_scope_bounds_the_smaller_ones_whatever_their_flags)
{
	struct config *config = config_of("interfaces: [{name: a, boundaries: [239.192.0.0/14, "
					  "'ff05::/16', 'ff1e::/112']}]");

	cr_expect(is_bounded(config, "239.195.0.1"));
	cr_expect(is_bounded(config, "ff35::1"));
	cr_expect(is_bounded(config, "ff14::1"));
	cr_expect(is_bounded(config, "ff1e::1"));
	cr_expect_not(is_bounded(config, "239.1.0.1"));
	cr_expect_not(is_bounded(config, "ff08::1"));
	cr_expect_not(is_bounded(config, "ff1e::1:1"));
	config_free(config);
}

Test(config_policy, lists_longer_than_the_data_plane_holds_are_refused)
{
	static const struct {
		const char *key;
		int most;
	} lists[] = {{"allow-send", ALLOW_SEND_MAX},
		     {"boundaries", BOUNDARIES_MAX},
		     {"ttl-override", TTL_OVERRIDES_MAX}};

	for (size_t i = 0; i < ARRAY_SIZE(lists); i++) {
		char text[4096];
		struct error error;
		int size = sprintf(text, "interfaces:\n- name: a\n  %s:\n", lists[i].key);

		for (int n = 0; n < lists[i].most; n++)
			size += sprintf(text + size, "  - 239.0.0.%d\n", n);
		config_free(config_of(text));
		size += sprintf(text + size, "  - 239.0.1.0\n");
		cr_assert_null(config_parse("f", text, (size_t)size, &error));
		cr_expect(strstr(error.text, "use wider prefixes"), "%s", error.text);
	}
}

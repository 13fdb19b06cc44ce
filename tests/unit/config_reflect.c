#include <stdio.h>

#include "proto/reflect/settings.h"
#include "support/values.h"

Test(config_reflect, an_uplink_reflects_only_if_it_says_so_itself)
{
	struct config *config = config_of("interface-defaults: {reflect: [{find: _ipp._tcp}]}\n"
					  "interfaces: [a, {name: b, proxy: true},"
					  "{name: c, host-only: true},"
					  "{name: d, proxy: true, reflect: mdns}]");
	static const size_t counts[] = {1, 0, 0, 1};

	for (size_t i = 0; i < ARRAY_SIZE(counts); i++)
		cr_expect_eq(reflect_iface_settings(&config->interfaces[i])->rule_count, counts[i]);
	config_free(config);
}

Test(config_reflect, errors)
{
	static const char *const cases[][2] = {
		{"reflect: [ssdp]", "mdns"},
		{"reflect: [{find: ipp}]", "such as _ipp._tcp"},
		{"reflect: [{find: _ipp._tcp.example}]", "such as _ipp._tcp"},
		{"reflect: [{find: _a._sub._ipp._tcp}]", "such as _ipp._tcp"},
		{"reflect: [{offer: [none, _ipp._tcp]}]", "beside other entries"},
		{"reflect: [mdns, {links: b}]", "never used"},
		{"reflect: [mdns], host-only: true", "reflects nothing"},
		{"pim: full}]\noverlay: {peers: 10.0.0.1, links: {reflect: mdns}}\n#",
		 "overlay; remove"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct error error;
		char yaml[128];
		int size = snprintf(yaml, sizeof(yaml), "interfaces: [{name: a, %s}]", cases[i][0]);

		cr_assert_null(config_parse("file", yaml, size, &error), "%s", yaml);
		cr_expect(strstr(error.text, cases[i][1]), "%s", error.text);
	}
}

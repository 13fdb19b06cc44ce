/* The keys under `overlay`. */
#include <stdio.h>
#include <string.h>

#include "proto/bfd/settings.h"
#include "proto/overlay/settings.h"
#include "proto/pim/settings.h"
#include "support/values.h"

Test(config_overlay, it_is_off_by_default)
{
	struct config *config = config_of("interfaces: [a]");
	const struct overlay_config *overlay = overlay_settings(config);

	cr_assert(!overlay->peers.count && !overlay->gateway);
	cr_assert(overlay->udp_port == 8473 && overlay->vni == 1);
	cr_assert_str_eq(overlay->device, "xpimd0");
	config_free(config);
}

Test(config_overlay, links_do_not_follow_the_interface_defaults)
{
	struct config *config =
		config_of("interface-defaults: {pim: passive, bfd: true, hello-period: 1s}\n"
			  "interfaces: [a]\n"
			  "overlay: {peers: [192.0.2.1, '2001:db8::1', nodes.example]}");
	const struct iface_config *links = &overlay_settings(config)->links;

	cr_assert_eq(overlay_settings(config)->peers.count, 3);
	cr_assert(links->pim_mode == PIM_MODE_FULL && !bfd_iface_settings(links)->enabled &&
		  !links->membership);
	cr_assert_eq(pim_iface_settings(links)->hello_period_ms, SECONDS(10));
	cr_assert_eq(pim_iface_settings(links)->hello_holdtime_ms, SECONDS(35));
	config_free(config);
}

Test(config_overlay, the_holdtime_follows_the_links_own_period)
{
	struct config *config =
		config_of("interfaces: [a]\noverlay: {peers: b, links: {hello-period: 2s}}");

	cr_assert_eq(pim_iface_settings(&overlay_settings(config)->links)->hello_holdtime_ms,
		     SECONDS(7));
	config_free(config);
}

Test(config_overlay, bad_values_are_errors)
{
	static const char *const cases[][2] = {
		{"links: {pim: light}", "needs \"pim: full\""},
		{"links: {proxy: true}", "cannot be an uplink"},
		{"links: {bfd: true}", "BFD does not run"},
		{"links: {name: a}", "name"},
		{"udp-port: 0", "65535"},
		{"vni: 16777216", "16777215"},
		{"peers: ['a b']", "a b"},
		{"peers: [239.1.1.1]", "239.1.1.1"},
		{"local-address: 239.1.1.1", "239.1.1.1"},
		{"device: a/b", "a/b"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct error error;
		char yaml[128];

		snprintf(yaml, sizeof(yaml), "interfaces: [a]\noverlay: {%s}", cases[i][0]);
		cr_assert_null(config_parse("test", yaml, strlen(yaml), &error), "%s", yaml);
		cr_assert_not_null(strstr(error.text, cases[i][1]), "%s", error.text);
	}
}

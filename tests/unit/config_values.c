/* What a valid file means. */
#include <stdio.h>
#include <unistd.h>

#include "lib/base/memory.h"
#include "linux/os/config_file.h"
#include "proto/member/settings.h"
#include "proto/pim/settings.h"
#include "support/values.h"

static struct config *config;

static void teardown(void)
{
	config_free(config);
	cr_assert_eq(memory_live_blocks(), 0);
}

TestSuite(config_values, .fini = teardown);

static const struct iface_config *load(const char *yaml)
{
	config_free(config);
	config = config_of(yaml);
	return config->interfaces;
}

Test(config_values, an_empty_file_has_the_defaults)
{
	load("# nothing\n");
	cr_assert(addr_is_unspecified(&config->router_id));
	cr_assert_eq(config->log_level, LOG_LEVEL_INFO);
	cr_assert_eq(pim_settings(config)->keepalive_period_ms, 210000);
	cr_assert_eq(pim_route_preference(config, 0), 110);
	cr_assert_eq(pim_route_preference(config, 20), 20);
	cr_assert_eq(config->limits.interfaces, 1024);
	cr_assert_eq(config->limits.routes, 250000);
	cr_assert_eq(pim_limits(config)->local_flows, 65536);
	cr_assert_eq(member_limits(config)->memberships, 1000000);
	cr_assert_eq(config->interface_count, 0);
}

Test(config_values, timers_default_to_those_of_the_rfcs)
{
	const struct iface_config *iface = load("interfaces: [eth0]");

	cr_assert_eq(iface->pim_mode, PIM_MODE_FULL);
	cr_assert_eq(iface->dataplane, DATAPLANE_AUTO);
	cr_assert(iface->membership && member_iface_settings(iface)->querier &&
		  !member_iface_settings(iface)->fast_leave);
	cr_assert_eq(pim_iface_settings(iface)->hello_period_ms, 30000);
	cr_assert_eq(pim_iface_settings(iface)->hello_holdtime_ms, 105000);
	cr_assert_eq(pim_iface_settings(iface)->triggered_hello_delay_ms, 5000);
	cr_assert_eq(pim_iface_settings(iface)->join_prune_period_ms, 60000);
	cr_assert_eq(pim_iface_settings(iface)->join_prune_holdtime_ms, 210000);
	cr_assert_eq(pim_iface_settings(iface)->propagation_delay_ms, 500);
	cr_assert_eq(pim_iface_settings(iface)->override_interval_ms, 2500);
	cr_assert_eq(pim_iface_settings(iface)->assert_time_ms, 180000);
	cr_assert_eq(pim_iface_settings(iface)->assert_override_interval_ms, 3000);
	cr_assert_eq(member_iface_settings(iface)->robustness, 2);
	cr_assert_eq(member_iface_settings(iface)->query_interval_ms, 125000);
	cr_assert_eq(member_iface_settings(iface)->query_response_interval_ms, 10000);
	cr_assert_eq(member_iface_settings(iface)->startup_query_interval_ms, 31250);
	cr_assert_eq(member_iface_settings(iface)->startup_query_count, 2);
	cr_assert_eq(member_iface_settings(iface)->last_member_query_interval_ms, 1000);
	cr_assert_eq(member_iface_settings(iface)->last_member_query_count, 2);
}

Test(config_values, durations_take_units_and_fractions)
{
	static const struct {
		const char *text;
		time_ms expected_ms;
	} cases[] = {{"30", 30000},   {"30s", 30000},  {"30 s", 30000},
		     {"500ms", 500},  {"2.5s", 2500},  {"0.105", 105},
		     {"1.5m", 90000}, {"2h", 7200000}, {"'010'", 10000}};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		char yaml[80];

		snprintf(yaml, sizeof(yaml), "interfaces: [{name: a, hello-period: %s}]",
			 cases[i].text);
		cr_assert_eq(pim_iface_settings(load(yaml))->hello_period_ms, cases[i].expected_ms,
			     "%s", yaml);
	}
}

Test(config_values, derived_defaults_follow_the_value_that_won)
{
	const struct iface_config *ifaces = load("interfaces:\n"
						 "- {name: a, hello-period: 1s, robustness: 3}\n"
						 "- b\n"
						 "interface-defaults: {hello-period: 10s}\n");

	cr_assert_eq(pim_iface_settings(&ifaces[0])->hello_holdtime_ms, 4000);
	cr_assert_eq(member_iface_settings(&ifaces[0])->startup_query_count, 3);
	cr_assert_eq(member_iface_settings(&ifaces[0])->last_member_query_count, 3);
	cr_assert_eq(pim_iface_settings(&ifaces[1])->hello_holdtime_ms, 35000);
}

Test(config_values, own_keys_win_over_merged_ones_and_those_over_the_defaults)
{
	const struct iface_config *ifaces =
		load("interface-defaults: {dr-priority: 5, querier: no}\n"
		     "interfaces:\n"
		     "- &pod {name: a, pim: passive, dr-priority: 6}\n"
		     "- {<<: *pod, name: b}\n"
		     "- {dr-priority: 0, <<: [*pod], name: c}\n");

	cr_assert_str_eq(ifaces[1].name, "b");
	cr_assert_eq(ifaces[1].pim_mode, PIM_MODE_PASSIVE);
	cr_assert_eq(pim_iface_settings(&ifaces[1])->dr_priority, 6);
	cr_assert_not(member_iface_settings(&ifaces[1])->querier);
	cr_assert_eq(pim_iface_settings(&ifaces[2])->dr_priority, 0);
}

Test(config_values, the_first_matching_entry_wins)
{
	const struct iface_config *ifaces =
		load("interfaces: [eth0, 'eth*', eth1, 'v[[:digit:]]']");

	cr_assert_eq(config_match_interface(config, "eth0"), &ifaces[0]);
	cr_assert_eq(config_match_interface(config, "eth1"), &ifaces[1]);
	cr_assert_eq(config_match_interface(config, "eth\xff"), &ifaces[1]);
	cr_assert_eq(config_match_interface(config, "v7"), &ifaces[3]);
	cr_assert_null(config_match_interface(config, "veth0"));
}

static const char *output_of_range(const char *source, const char *group, const char *in)
{
	struct sg sg = sg_of(source, group);
	const struct static_route_config *range = config_find_range(config, &sg, in);

	return range ? range->out.items[0] : "none";
}

Test(config_values, the_longest_group_prefix_wins_and_then_the_longest_source)
{
	load("static-routes:\n"
	     "- {group: 239.0.0.0/8, in: a, out: wide}\n"
	     "- {group: 239.0.0.0/8, in: b, out: back}\n"
	     "- {source: 10.1.0.0/16, group: 239.0.0.0/8, in: a, out: near}\n"
	     "- {source: 10.0.0.0/8, group: 239.1.0.0/16, in: a, out: narrow}\n"
	     "- {source: 10.9.9.9, group: 225.1.1.0/24, in: a, out: one}\n"
	     "- {source: 10.9.9.9, group: 226.1.1.1/32, in: a, out: exact}\n"
	     "- {group: 'ff00::/8', in: a, out: 'FD00::0:7'}\n");

	cr_assert(config->ranges.count == 6 && config->exact_routes.count == 1);
	cr_assert_str_eq(output_of_range("10.1.0.1", "239.1.0.1", "a"), "narrow");
	cr_assert_str_eq(output_of_range("10.1.0.1", "239.2.0.1", "a"), "near");
	cr_assert_str_eq(output_of_range("11.1.0.1", "239.1.0.1", "a"), "wide");
	cr_assert_str_eq(output_of_range("10.1.0.1", "239.1.0.1", "b"), "back");
	cr_assert_str_eq(output_of_range("10.1.0.1", "239.1.0.1", "c"), "none");
	cr_assert_str_eq(output_of_range("10.9.9.8", "225.1.1.1", NULL), "none");
	cr_assert_str_eq(output_of_range("*", "225.1.1.1", NULL), "one");
	cr_assert_str_eq(output_of_range("*", "226.1.1.1", NULL), "none");
	cr_assert_str_eq(output_of_range("2001:db8::1", "ff05::1", "a"), "fd00::7");
}

Test(config_values, static_routes_of_both_families)
{
	load("static-routes:\n"
	     "- {source: 198.51.100.7, group: 232.1.1.1, in: eth0, out: [eth1, 'cali*']}\n"
	     "- {source: 2001:db8::7, group: ff3e::1, in: eth1, out: eth0}\n");

	const struct static_route_config *routes = config->static_routes;
	cr_assert_eq(config->static_route_count, 2);
	cr_assert_str_eq(SG_TEXT(&routes[0].sg), "(198.51.100.7,232.1.1.1)");
	cr_assert_str_eq(routes[0].in, "eth0");
	cr_assert_eq(routes[0].out.count, 2);
	cr_assert_str_eq(routes[0].out.items[1], "cali*");
	cr_assert_str_eq(SG_TEXT(&routes[1].sg), "(2001:db8::7,ff3e::1)");
	cr_assert_eq(routes[1].out.count, 1);
	cr_assert_str_eq(routes[1].out.items[0], "eth0");
}

static bool is_ssm(const char *group)
{
	struct addr address = addr_of(group);

	return config_is_ssm(config, &address);
}

Test(config_values, ssm_ranges_add_to_the_standard_ones)
{
	load("ssm-ranges: [239.1.0.0/16, ff05::/16]");
	cr_assert(is_ssm("232.1.1.1") && is_ssm("239.1.2.3") && is_ssm("ff05::9"));
	cr_assert_not(is_ssm("239.2.0.1") || is_ssm("ff08::9"));
}

static char warnings[1024];

static void note_warning(enum log_level level, const char *line)
{
	cr_assert_eq(level, LOG_LEVEL_WARNING);
	snprintf(warnings + strlen(warnings), sizeof(warnings) - strlen(warnings), "%s\n", line);
}

/* Through a pipe, whose size nobody can ask for. */
static void load_with_interface(const char *yaml, char *name)
{
	struct error error;
	char path[32];
	int ends[2];

	cr_assert_eq(pipe(ends), 0);
	dprintf(ends[1], "%s", yaml);
	close(ends[1]);
	snprintf(path, sizeof(path), "/dev/fd/%d", ends[0]);
	log_open(note_warning, NULL);
	config = config_load(path, &name, 1, &error);
	cr_assert_not_null(config, "%s", error.text);
	config_log_warnings(config);
	close(ends[0]);
}

Test(config_values, command_line_interfaces_come_last_and_take_the_defaults)
{
	load_with_interface("{interface-defaults: {hello-period: 2s}, interfaces: [a]}", "b");
	cr_assert_eq(config->interface_count, 2);
	cr_assert_str_eq(config->interfaces[1].name, "b");
	cr_assert_eq(pim_iface_settings(&config->interfaces[1])->hello_holdtime_ms, 7000);
	cr_assert_str_empty(warnings);
}

Test(config_values, an_entry_that_can_never_match_gets_a_warning)
{
	load_with_interface("interfaces: ['e*', e0]", "b");
	cr_assert_str_eq(
		warnings,
		"the interface entry \"e0\" is never used, since \"e*\" comes before it\n");
}

Test(config_values, static_routes_bring_their_own_interfaces_without_protocols)
{
	load_with_interface("static-routes: [{source: 10.0.0.1, group: 232.1.1.1, in: b, out: [c, "
			    "'d*', c, '*']}]",
			    "b");

	const struct iface_config *listed = config_match_interface(config, "b");
	const struct iface_config *implied = config_match_interface(config, "d7");
	cr_assert_eq(config->interface_count, 3);
	cr_assert(listed->pim_mode == PIM_MODE_FULL && listed->membership);
	cr_assert(implied->pim_mode == PIM_MODE_PASSIVE && !implied->membership);
	cr_assert_not_null(config_match_interface(config, "c"));
	cr_assert_null(config_match_interface(config, "management"));
}

Test(config_values, a_quota_is_auto_or_a_number_and_never_zero)
{
	static const char zero[] = "interfaces: [{name: a, max-joins: 0}]";
	struct config *loaded = config_of("interface-defaults: {max-flows: 7}\n"
					  "interfaces: [a, {name: b, max-flows: auto}]");
	struct error error;

	cr_assert_eq(pim_iface_settings(&loaded->interfaces[0])->max_flows, 7);
	cr_assert_eq(pim_iface_settings(&loaded->interfaces[1])->max_flows, 0);
	config_free(loaded);
	cr_assert_null(config_parse("file", zero, strlen(zero), &error));
	cr_assert(strstr(error.text, "from 1 to 16000000, or auto"), "%s", error.text);
}

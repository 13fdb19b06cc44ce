/* A wrong file is refused with its place, the offending word and what would be right. */
#include <stdio.h>

#include "lib/base/memory.h"
#include "linux/os/config_file.h"
#include "support/values.h"

#define IFACE(keys) "interfaces:\n- name: a\n  " keys
#define ROUTE(source, group, rest) \
	"static-routes:\n- {source: " source ", group: " group ", " rest "}\n"

struct refusal {
	const char *yaml;
	const char *start; /* of the error, after the file's name */
	const char *advice;
};

static void expect_refusals(const struct refusal *cases, size_t count)
{
	for (const struct refusal *c = cases; c < cases + count; c++) {
		struct error error = {""};

		cr_assert_null(config_parse("f", c->yaml, strlen(c->yaml), &error), "%.200s",
			       c->yaml);
		cr_expect(strncmp(error.text, "f:", 2) == 0 &&
				  strncmp(error.text + 2, c->start, strlen(c->start)) == 0 &&
				  strstr(error.text, c->advice),
			  "expected %s ... %s, got %s", c->start, c->advice, error.text);
		cr_assert_eq(memory_live_blocks(), 0, "%s", error.text);
	}
}

Test(config_errors, mistaken_words_get_the_nearest_valid_one)
{
	static const struct refusal cases[] = {
		{"interfcaes: []", "1:1: unknown key \"interfcaes\"",
		 "did you mean \"interfaces\"?"},
		{"Router_ID: 10.0.0.1", "1:1: unknown key \"Router_ID\"", "mean \"router-id\"?"},
		{"limits: {route: 5}", "1:10: unknown key \"route\" in limits", "mean \"routes\"?"},
		{"limits: {zzzzzz: 5}", "1:10: unknown key",
		 "(valid: interfaces, routes, memberships"},
		{IFACE("helo-period: 5"), "3:3: unknown key \"helo-period\"",
		 "mean \"hello-period\"?"},
		{IFACE("pim: pasive"), "3:8: \"pasive\" is not valid for pim", "mean \"passive\"?"},
		{IFACE("membership: flase"), "3:15: \"flase\"", "true or false"},
		{"log-level: warn", "1:12: \"warn\"", "did you mean \"warning\"?"},
		{"hello-period: 5", "1:1: \"hello-period\"", "move it to an entry of interfaces"},
		{"interface-defaults: {name: a}", "1:22: \"name\"",
		 "move it to an entry of interfaces"},
		{"\"a\\e[2J\\n\": 1", "1:1: unknown key \"a\\x1b[2J\\x0a\"", "valid:"},
	};

	expect_refusals(cases, ARRAY_SIZE(cases));
}

Test(config_errors, values_must_fit_their_type_and_the_wire)
{
	static const struct refusal cases[] = {
		{IFACE("dr-priority: 4294967296"), "3:16: \"4294967296\"", "from 0 to 4294967295"},
		{IFACE("dr-priority: -1"), "3:16: \"-1\"", "whole number"},
		{IFACE("dr-priority: 18446744073709551617"), "3:16:", "whole number"},
		{"limits:\n  routes: 250,000", "2:11: \"250,000\"", "whole number"},
		{IFACE("hello-period: 0"), "3:17: \"0\"", "from 100ms to 18000s"},
		{IFACE("hello-period: 5 days"), "3:17: \"5 days\"", "such as 30s"},
		{IFACE("hello-period: 1.0005s"), "3:17:", "such as 30s"},
		{IFACE("hello-period: 9999999999.9999999999h"), "3:17:", "duration"},
		{IFACE("hello-holdtime: 100.5s"), "3:19:", "steps of 1s, so use 101s"},
		{IFACE("propagation-delay: 33s"), "3:22:", "to 32767ms"},
		{IFACE("propagation-delay: 0"), "3:22:", "from 100ms"},
		{IFACE("accept-neighbors: 224.0.0.13"), "3:21:", "unicast prefix"},
		{IFACE("robustness: 8"), "3:15:", "from 1 to 7"},
		{"router-id: 2001:db8::1", "1:12: \"2001:db8::1\"", "IPv4"},
		{"router-id: 224.0.0.1", "1:12:", "unicast"},
		{"ssm-ranges: [10.0.0.0/8]", "1:14:", "multicast prefix"},
		{"ssm-ranges: [224.0.0.0/3]", "1:14:", "multicast prefix"},
		{"ssm-ranges: [239.1.2.3/16]", "1:14:", "did you mean \"239.1.0.0/16\"?"},
		{"interfaces: [sixteen-letters-]", "1:14:", "1 to 15 bytes"},
		{"interfaces: eth0 eth1", "1:13:", "without spaces"},
		{ROUTE("fe80::1", "ff3e::1", "in: a, out: b"), "2:12: \"fe80::1\"",
		 "not link-local"},
		{ROUTE("10.0.0.1", "224.0.0.5", "in: a, out: b"), "2:29:", "not link-local"},
		{ROUTE("10.0.0.1", "232.1.1.1", "in: a*, out: b"), "2:44: \"a*\"", "not a glob"},
		{ROUTE("10.0.0.0/8", "224.0.0.0/24", "in: a, out: b"), "2:31:", "link-local"},
		{ROUTE("10.0.0.1/8", "239.0.0.0/8", "in: a, out: b"), "2:12:", "\"10.0.0.0/8\"?"},
		{ROUTE("'*'", "239.0.0.0/8", "in: a, out: b"), "2:12:", "leave the key out"},
		{ROUTE("127.0.0.1/32", "239.1.1.1", "in: a, out: b"), "2:12:", "unicast address"},
		{IFACE("sources: [239.0.0.0/8]"), "3:13:", "unicast prefix"},
	};

	expect_refusals(cases, ARRAY_SIZE(cases));
}

Test(config_errors, values_must_agree_with_each_other)
{
	static const struct refusal cases[] = {
		{IFACE("hello-holdtime: 30"), "3:19: hello-holdtime (30s)",
		 "than hello-period (30s)"},
		{IFACE("join-prune-holdtime: 9"), "3:24:", "than join-prune-period (60s)"},
		{IFACE("assert-override-interval: 3m"), "3:29: assert-time (180s)", "longer"},
		{IFACE("query-interval: 10"), "3:19:", "than query-response-interval (10s)"},
		{IFACE("query-response-interval: 26\n  igmp-version: 2"),
		 "3:28:", "at most 25500ms"},
		{IFACE("last-member-query-interval: 66\n  mld-version: 1"),
		 "3:31:", "at most 65500ms"},
		{ROUTE("0.0.0.0/0", "239.0.0.0/8",
		       "in: a, out: b") "- {group: 239.0.0.0/8, in: a, out: c}",
		 "3:3: a second static route for (*,239.0.0.0/8) from a", "in one"},
		{"overlay: {peers: 10.0.0.1, links: {masquerade: true}}", "1:", "remove the key"},
		{ROUTE("10.0.0.1", "ff3e::1", "in: a, out: b"), "2:29:", "differ in family"},
		{ROUTE("10.0.0.1", "232.1.1.1", "in: a, out: [b, a]"), "2:56: \"a\"", "remove it"},
		{ROUTE("10.0.0.1", "232.1.1.1",
		       "in: a, out: b") "- {source: 10.0.0.1, group: 232.1.1.1, in: b, out: a}",
		 "3:3: a second static route for (10.0.0.1,232.1.1.1)", "in one"},
		{ROUTE("10.0.0.1", "232.1.1.1",
		       "in: a, out: b") "- {source: 10.0.0.2, group: 232.1.1.1, in: b, out: "
					"a}\nlimits: {routes: 1}",
		 "2:1: 2 static-routes", "limits.routes (1)"},
		{ROUTE("10.0.0.1", "232.1.1.1", "in: a, out: b") "limits: {interfaces: 1}",
		 "1:1: with \"b\"", "limits.interfaces (1)"},
	};

	expect_refusals(cases, ARRAY_SIZE(cases));
}

Test(config_errors, the_structure_must_be_right)
{
	static const struct refusal cases[] = {
		{"eth0", "1:1: found \"eth0\"", "keys and values"},
		{"interfaces: [[a]]", "1:14: found \"[a list]\"", "\"name: ...\""},
		{"interfaces:\n- pim: full", "2:3:", "lacks \"name\""},
		{"interfaces:\n- a\n-\n", "3:2:", "lacks \"name\""},
		{ROUTE("10.0.0.1", "232.1.1.1", "in: a"), "2:3:", "lacks \"out\""},
		{"router-id:\n", "1:11: \"router-id\" has no value", "remove the key"},
		{"log-level: [info]", "1:12: \"log-level\" takes a single value", "not [a list]"},
		{IFACE("name: b"), "3:3: duplicate key \"name\"", "line 2"},
		{"interfaces: [a]\n---\ninterfaces: [b]", "2:1: a second YAML document",
		 "keep one"},
		{"interfaces:\n\t- a", "2:1: not valid YAML in \"- a\"", "not tabs"},
		{"interfaces:\n- name: *", "2:9: not valid YAML", "in quotes"},
		{"interfaces: [a, b\nlog-level: info\n", "1:13: not valid YAML", "close brackets"},
		{"interfaces:\n- name: \"a\n- name: b\n", "2:9: not valid YAML", "and quotes"},
		{IFACE(" pim: full"), "3:7: not valid YAML in \"pim: full\"", "line up"},
		{"interfaces: [\"a\\0b\"]", "1:14: a NUL character", "remove it"},
		{"interfaces: [\u201ca\u201d]", "1:14:", "curly quote"},
		{"interfaces: [caf\xe9]", "1:14:", "save the file as UTF-8"},
		{"interfaces: [&a {name: a, <<: *a}]", "1:14: \"<<\" merges in a circle",
		 "merge less"},
		{"interfaces: &a [*a]", "1:13: found \"[a list]\"", "keys and values"},
	};

	expect_refusals(cases, ARRAY_SIZE(cases));
}

Test(config_errors, files_that_would_be_expensive_are_cut_short)
{
	static char nested[100000], bomb[2048], anchors[16384];
	char *end = bomb + sprintf(bomb, "interfaces:\n- &a0 {name: a}\n");

	for (int i = 1; i <= 12; i++) {
		end += sprintf(end, "- &a%d {<<: [", i);
		for (int j = 0; j < 9; j++)
			end += sprintf(end, "*a%d, ", i - 1);
		end += sprintf(end, "]}\n");
	}
	end = anchors;
	for (int i = 0; i <= 1024; i++)
		end += sprintf(end, "- &a%d a\n", i);
	memset(nested, '[', sizeof(nested) - 1);

	const struct refusal cases[] = {
		{nested, "1:17: nested more than 16 levels", ""},
		{bomb, "", "aliases expand to more than"},
		{anchors, "1025:3: too many anchors", "1024"},
	};
	expect_refusals(cases, ARRAY_SIZE(cases));
}

Test(config_errors, a_nul_byte_does_not_end_the_file)
{
	static const char yaml[] = "interfaces: [a]\n# \0\nlog-level: debug\n";
	struct error error;

	cr_assert_null(config_parse("f", yaml, sizeof(yaml) - 1, &error));
	cr_assert_str_eq(error.text, "f:2:3: a NUL byte; save the file as UTF-8 text");
}

Test(config_errors, what_cannot_be_read_is_named)
{
	struct error error;

	cr_assert_null(config_load("/nonexistent/x\n", NULL, 0, &error));
	cr_assert_str_eq(
		error.text,
		"/nonexistent/x\\x0a: cannot read the configuration: No such file or directory");
	cr_assert_null(config_load("/", NULL, 0, &error));
	cr_assert_str_eq(error.text, "/: cannot read the configuration: Is a directory");
	cr_assert_null(config_load("/dev/zero", NULL, 0, &error));
	cr_assert_str_eq(error.text, "/dev/zero: too large; a configuration has at most 32 MiB");
	cr_assert_null(config_load(NULL, (char *[]){"eth0", "a/b"}, 2, &error));
	cr_assert(strstr(error.text, "\"a/b\" on the command line"), "%s", error.text);
	cr_assert_eq(memory_live_blocks(), 0);
}

#define PFM(keys) "pfm:\n  " keys
#define TIMES_16(text) \
	text text text text text text text text text text text text text text text text
#define BYTES_256 TIMES_16(TIMES_16("ab"))

Test(config_errors, pfm_settings_must_fit_each_other)
{
	static const struct refusal cases[] = {
		{PFM("announce-period: 9s\n  max-message-rate: 6"),
		 "2:20: max-message-rate (6 a minute)", "raise it to 7"},
		{PFM("announce-holdtime: 60s"), "2:22:", "announce-period"},
		{PFM("announce-holdtime: 65536s"), "2:22:", "65535s"},
		{PFM("min-message-gap: 11s\n  announce-period: 10s"), "2:20: min-message-gap",
		 "at most 10s"},
		{PFM("max-message-rate: 0"), "2:21:", "from 1 to 60000"},
		{PFM("originator-ipv4: '2001:db8::1'"), "2:20:", "move it to originator-ipv6"},
		{PFM("originator-ipv6: 192.0.2.1"), "2:20:", "move it to originator-ipv4"},
		{PFM("originator-ipv6: 'fe80::1'"), "2:20: \"fe80::1\"", "unicast"},
		{PFM("originator-ipv4: 239.1.1.1"), "2:20: \"239.1.1.1\"", "unicast"},
		{PFM("source-info-type: 1"), "2:21:", "from 2 to 32767"},
		{PFM("source-info-option: 31"), "2:23:", "from 32 to 65535"},
		{PFM("source-info-option: 65011"), "2:", "are both 65011"},
		{PFM("optimization-option: 65010"), "2:24:", "are both 65010"},
		{IFACE("pfm-boundary: inn"), "3:17:", "mean \"in\"?"},
		{IFACE("pfm-boundary-types: [32768]"), "3:24:", "from 0 to 32767"},
	};

	expect_refusals(cases, ARRAY_SIZE(cases));
}

Test(config_errors, sub_tlvs_and_rules)
{
	static const struct refusal cases[] = {
		{PFM("sub-tlvs: [{value: ab}]"), "2:14:", "type"},
		{PFM("sub-tlvs: [{type: 1, value: abc}]"), "2:31:", "hex"},
		{PFM("sub-tlvs: [{type: 1, value: zz}]"), "2:31:", "hex"},
		{PFM("sub-tlvs: [{type: 1, value: " BYTES_256 "ab}]"), "2:31:", "256"},
		{PFM("sub-tlvs:\n  - {type: 1, value: " BYTES_256
		     "}\n  - {type: 2, value: " BYTES_256 "}"),
		 "4:5:", "more than 512 bytes"},
		{PFM("sub-tlvs: [{type: 1}]\n  source-info: false"), "2:13:", "switch it on"},
		{PFM("sub-tlvs: [{type: 1, group: 239.0.0.0/8, source: '::/0'}]"),
		 "2:31:", "differ in family"},
		{PFM("accept: [{group: 'ff1e::/16', source: 10.0.0.0/8}]"),
		 "2:20:", "differ in family"},
		{PFM("accept: [10.0.0.0/8]"), "2:12: \"10.0.0.0/8\"", "multicast"},
		{PFM("accept: [{source: 239.0.0.0/8}]"), "2:21: \"239.0.0.0/8\"", "unicast"},
		{PFM("announce: [{action: denny}]"), "2:23:", "mean \"deny\"?"},
	};

	expect_refusals(cases, ARRAY_SIZE(cases));
}

Test(config_errors, light_settings_that_cannot_work)
{
	static const struct refusal cases[] = {
		{IFACE("peers: [10.0.0.1]"), "3:", "pim: light"},
		{IFACE("join-attributes: [2]"), "3:", "pim: light"},
		{IFACE("pim: light\n  join-attributes: [64]"), "4:21:", "63"},
		{IFACE("pim: light\n  bfd: true"), "4:", "add peers"},
		{IFACE("pim: light\n  peers: [10.0.0.1, 10.0.0.1]"), "4:21:", "listed twice"},
		{IFACE("pim: light\n  peers: [232.1.1.1]"), "4:11:", "unicast"},
		{IFACE("pim: light\n  peers: [{upstream: true}]"), "4:11:", "address"},
		{IFACE("allow: [{source: 10.0.0.0/8, group: 'ff3e::/16'}]"),
		 "3:", "differ in family"},
	};

	expect_refusals(cases, ARRAY_SIZE(cases));
}

Test(config_errors, registers_have_one_unicast_source_address_of_each_family)
{
	static const struct refusal cases[] = {
		{"register: {source-address: [10.0.0.1, 'fd00::1', 10.0.0.2]}",
		 "1:50: \"10.0.0.2\" is a second source-address", "keep one"},
		{"register: {source-address: 239.1.1.1}", "1:28: ", "239.1.1.1"},
	};

	expect_refusals(cases, ARRAY_SIZE(cases));
}

/* The tables of a router with neighbours upstream on eth0, and members and a router on eth1. */
#include <stdlib.h>
#include <unistd.h>

#include "control/commands.h"
#include "control_rig.h"
#include "support/files.h"

/* Holdtime 105 s, DR priority 7, Generation ID 9. */
#define HELLO "2000 0000  0001 0002 0069  0013 0004 00000007  0014 0004 00000009"
/* An Interface ID, and an offer of PORT over TCP. */
#define PORT_OPTIONS "001f 0008 00000000 00000007  001b 0008 0001 0000 c0000209"
#define HELLO_FOREVER "2000 0000  0001 0002 ffff"
/* To 10.0.2.1, for (198.51.100.9,232.2.2.2). */
#define JOIN "2300 0000  0100 0a000201 00 01 00d2  0100 0020 e8020202 0001 0000  0100 0420 c6336409"
/* 232.1.1.1 from .7 and .8 only; 239.1.1.1 from all but .7. */
#define REPORT \
	"2200 0000 0000 0002  05 00 0002 e8010101 c6336407 c6336408  02 00 0001 ef010101 c6336407"
/* From 192.0.2.9: (198.51.100.20,239.2.2.2) for 210 s. */
#define PFM "2c00 0000  0100 c0000209  8001 0012 0100 0020 ef020202 0001 00d2 0100 c6336414"
/* From 192.0.2.9, which is also the RP of 238.0.0.0/8. */
#define BOOTSTRAP \
	"2400 0000 0001 1e40 0100 c0000209  0100 0008 ee000000 0101 0000 0100 c0000209 0096 c000"

static void setup(void)
{
	rig_start("router-id: 192.0.2.1\n"
		  "interface-defaults: {bfd: true}\n"
		  "ssm-ranges: [239.9.0.0/16, 'ff05::/16']\n"
		  "interfaces: [eth0, {name: eth1, hello-period: 2.1s}, broken, {name: 'odd*', "
		  "pim: passive}]\n"
		  "static-routes: [{source: '2001:db8::', group: 'ff3e::1', in: eth1, out: "
		  "['e*']}]\n");
	rig_add_link(1, "eth0");
	rig_add_link(2, "eth1");
	rig_add_link(3, "unrouted");
	rig_add_link(4, "broken");
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, HELLO PORT_OPTIONS);
	rig_receive(1, "fe80::2", "ff02::d", IP_PROTOCOL_PIM, HELLO_FOREVER);
	rig_receive(2, "10.0.2.2", "224.0.0.13", IP_PROTOCOL_PIM,
		    "2000 0000  0001 0002 0069  0013 0004 00000000");
	rig_receive(2, "10.0.2.2", "224.0.0.13", IP_PROTOCOL_PIM, JOIN);
	rig_receive(2, "10.0.2.9", "224.0.0.22", IP_PROTOCOL_IGMP, REPORT);
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, PFM);
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, BOOTSTRAP);
	rig_advance(61500);
}

TestSuite(control_tables, .init = setup, .fini = rig_stop);

Test(control_tables, status_is_one_row)
{
	json_t *rows = rig_ask_json("show status");

	cr_assert_eq(json_array_size(rows), 1);
	expect_row(rows, "'router_id': '192.0.2.1', 'uptime': 61.5, 'interfaces': 3, "
			 "'interfaces_up': 2, 'interfaces_failed': 1, 'neighbors': 3, 'groups': 2");
	cr_assert(strstr(rig_ask(false, "show status"), "\nUptime:              00:01:01\n"));
}

Test(control_tables, interfaces)
{
	json_t *rows = rig_ask_json("show interfaces");

	cr_assert_eq(json_array_size(rows), 3);
	expect_row(rows, "'interface': 'eth0', 'state': 'up', 'neighbors': 2, 'ipv4_dr': "
			 "'10.0.1.2', 'ipv4_is_dr': false, 'ipv6_address': 'fe80::1'");
	expect_row(rows, "'interface': 'eth1', 'ipv4_is_dr': true, 'ipv4_is_querier': true, "
			 "'ipv4_groups': 2, 'ipv6_groups': 0");
	expect_row(rows, "'interface': 'broken', 'state': 'failed', 'ipv4_neighbors': null");
	cr_assert(strstr(
		rig_ask(false, "show interfaces"),
		"Interface  State   Address   PIM   PIM Nbrs  PIM DR    Querier   Groups  Path  "
		"Note\n"
		"eth0       up      10.0.1.1  full  1         10.0.1.2  10.0.1.1  0       -     -\n"
		"                   fe80::1         1         fe80::2   fe80::1   0\n"));
}

Test(control_tables, neighbors)
{
	json_t *rows = rig_ask_json("show neighbors");

	expect_row(rows, "'interface': 'eth0', 'address': '10.0.1.2', 'expires': 43.5, 'holdtime': "
			 "105, 'dr_priority': 7, 'generation_id': 9");
	expect_row(rows, "'address': 'fe80::2', 'family': 'ipv6', 'expires': null");
	cr_assert_str_eq(rig_ask(false, "show neighbors"),
			 "Interface  Neighbor  Uptime    Holdtime  DR Pri  DR\n"
			 "eth0       10.0.1.2  00:01:01  00:00:43  7       yes\n"
			 "eth0       fe80::2   00:01:01  -         -       yes\n"
			 "eth1       10.0.2.2  00:01:01  00:00:43  0       no\n");
}

Test(control_tables, groups)
{
	cr_assert_str_eq(
		rig_ask(false, "show groups"),
		"Interface  Group      Source        Mode     Timer     Fwd  V  Uptime    Origin\n"
		"eth1       232.1.1.1  198.51.100.7  include  00:03:28  yes  3  00:01:01  host\n"
		"eth1       232.1.1.1  198.51.100.8  include  00:03:28  yes  3  00:01:01  host\n"
		"eth1       239.1.1.1  *             exclude  00:03:28  yes  3  00:01:01  host\n"
		"eth1       239.1.1.1  198.51.100.7  exclude  -         no   3  00:01:01  host\n");
}

Test(control_tables, routes)
{
	json_t *rows = rig_ask_json("show routes");

	expect_row(rows, "'source': '198.51.100.7', 'group': '232.1.1.1', 'in': 'eth0', 'out': "
			 "['eth1'], 'origin': 'member', 'members': ['eth1'], 'joins': [], "
			 "'upstream': 'joined', 'rpf_neighbor': '10.0.1.2'");
	expect_row(rows, "'group': '232.2.2.2', 'origin': 'pim', 'joins': ['eth1']");
	expect_row(rows, "'source': '*', 'group': '239.1.1.1', 'in': null");
	expect_row(rows, "'group': 'ff3e::1', 'origin': 'static', 'in': 'eth1', 'out': ['eth0']");

	/* 10.0.2.2 asserts with preference 1. */
	rig_receive(2, "10.0.2.2", "224.0.0.13", IP_PROTOCOL_PIM,
		    "2500 0000  0100 0020 e8020202  0100 c6336409  00000001 00000000");
	expect_row(rig_ask_json("show routes"),
		   "'group': '232.2.2.2', 'out': [], 'assert_lost': ['eth1'], 'assert_won': []");
}

Test(control_tables, routes_are_filtered)
{
	cr_assert_eq(json_array_size(rig_ask_json("show routes group 232.0.0.0/8")), 3);
	cr_assert_eq(json_array_size(rig_ask_json("show routes source 198.51.100.9/31")), 2);
	cr_assert_eq(json_array_size(rig_ask_json("show routes group ff00::/8 interface e*0")), 1);
	cr_assert_eq(json_array_size(rig_ask_json("show routes group ff00::/8 interface eth1")), 1);
	cr_assert_eq(json_array_size(rig_ask_json("show routes interface unrouted")), 0);
}

Test(control_tables, the_default_is_a_summary_with_problems_first)
{
	const char *text = rig_ask(false, "");
	const char *problem = strstr(text, "broken has failed: the driver said");
	const char *totals = strstr(text, "2 of 3 up");

	cr_assert(problem && totals && problem < totals, "%s", text);
	cr_assert_null(strstr(text, "no problems"));
}

Test(control_tables, why_names_a_lost_assert)
{
	rig_receive(2, "10.0.2.2", "224.0.0.13", IP_PROTOCOL_PIM,
		    "2500 0000  0100 0020 e8020202  0100 c6336409  00000001 00000000");
	expect_row(rig_ask_json("why 198.51.100.9 232.2.2.2"),
		   "'step': 'verdict', 'cause': 'assert_lost', 'flowing': false");
}

Test(control_tables, counters)
{
	json_t *rows = rig_ask_json("show counters");

	expect_row(rows, "'interface': null, 'name': 'hello_received', 'value': 3");
	expect_row(rows, "'interface': 'eth0', 'name': 'hello_received', 'value': 2");
	expect_row(rows, "'interface': null, 'name': 'ttl_expired', 'value': 0");
	cr_assert_null(strstr(rig_ask(false, "show counters"), "ttl_expired"));
}

Test(control_tables, config_as_records)
{
	json_t *rows = rig_ask_json("show config");

	cr_assert_eq(json_array_size(rows), 6);
	expect_row(rows, "'section': 'global', 'router_id': '192.0.2.1', 'limits_routes': 250000, "
			 "'ssm_ranges': ['239.9.0.0/16', 'ff05::/16']");
	expect_row(
		rows,
		"'interface': 'eth1', 'hello_period': 2.1, 'hello_holdtime': 8, 'querier': true");
	expect_row(rows, "'section': 'static_routes', 'source': '2001:db8::', 'out': ['e*']");
}

Test(control_tables, config_shows_that_a_host_only_interface_does_not_advertise)
{
	rig_stop();
	rig_start("interfaces: [{name: eth0, host-only: true}, eth1]");

	json_t *rows = rig_ask_json("show config");
	expect_row(rows, "'interface': 'eth0', 'advertise_router': false");
	expect_row(rows, "'interface': 'eth1', 'advertise_router': true");
}

Test(control_tables, config_as_text_loads_to_the_same_values)
{
	json_t *before = json_incref(rig_ask_json("show config"));
	const char *text = rig_ask(false, "show config");

	rig_stop();
	rig_start(text);
	cr_assert(json_equal(rig_ask_json("show config"), before));
	json_decref(before);
}

Test(control_tables, an_empty_table_is_an_empty_array_or_its_headings)
{
	rig_advance(SECONDS(300));
	cr_assert_str_eq(rig_ask(true, "show groups"), "[]\n");
	cr_assert_str_eq(rig_ask(false, "show groups"),
			 "Interface  Group  Source  Mode  Timer  Fwd  V  Uptime  Origin\n");
}

Test(control_tables, names_stay_text)
{
	rig_add_link(5, "odd\"\x1b[2J\xff\t\n.");

	const char *escaped = "odd\"\\x1b[2J\\xff\\x09\\x0a.";
	json_t *row = json_array_get(rig_ask_json("show interfaces"), 3);
	cr_assert_str_eq(json_string_value(json_object_get(row, "interface")), escaped);
	cr_assert(strstr(rig_ask(false, "show interfaces"), escaped));
}

/* rig_ask_json checks the rows. A table that is empty here needs a test file of its own. */
Test(control_tables, every_command_is_documented_and_every_table_is_tested)
{
	char *manual = file_text("docs/reference/xpimctl.md"), text[128];

	for (size_t i = 0; i < COMMAND_COUNT; i++) {
		snprintf(text, sizeof(text), "`%s`", command_usage(&commands[i]).text);
		cr_expect(strstr(manual, text), "%s is not documented", text);
		if (!commands[i].noun)
			continue;

		snprintf(text, sizeof(text), "show %s", commands[i].noun);
		bool has_rows = json_array_size(rig_ask_json(text));
		snprintf(text, sizeof(text), "tests/unit/control_%s.c", commands[i].noun);
		cr_expect(has_rows || access(text, F_OK) == 0, "no rows, and no %s", text);
	}
	free(manual);
}

Test(control_tables, log_level_takes_effect)
{
	cr_assert_str_eq(rig_ask(false, "log-level debug"), "Log level:  debug\n");
	cr_assert_eq(log_get_level(), LOG_LEVEL_DEBUG);
	cr_assert_null(rig_ask(false, "log-level eror"));
	cr_assert_eq(log_get_level(), LOG_LEVEL_DEBUG);
}

Test(control_tables, mistakes_get_the_nearest_word)
{
	static const char *const cases[][2] = {
		{"shwo routes", "unknown command \"shwo\"; did you mean \"show\"?"},
		{"routes", "unknown command \"routes\"; did you mean \"show routes\"?"},
		{"show neighbours", "cannot show \"neighbours\"; did you mean \"neighbors\"?"},
		{"show mroute", "cannot show \"mroute\"; did you mean \"routes\"?"},
		{"show rp now", "unexpected \"now\"; the command is: show rp"},
		{"show routes rate", "unknown option \"rate\"; did you mean \"rates\"?"},
		{"show routes group", "\"group\" needs a prefix"},
		{"show routes source 10/8", "\"10/8\" is no address or prefix"},
		{"show routes rates rates", "\"rates\" is given twice"},
		{"why 232.1.1.1 10.0.0.1",
		 "\"232.1.1.1\" is no source; give the sender's address first"},
		{"why 10.0.0.1 ff3e::1",
		 "the source and the group must both be IPv4, or both IPv6"},
		{"monitor route", "cannot monitor \"route\"; did you mean \"routes\"?"},
		{"log-level", "an argument is missing; the command is: log-level LEVEL"},
		{"log-level warn", "unknown log level \"warn\"; did you mean \"warning\"?"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		cr_assert_null(rig_ask(false, cases[i][0]));
		cr_expect_str_eq(rig.error.text, cases[i][1]);
	}
}

/* `show rp`, and what the settings of BSR refuse. */
#include <string.h>

#include "control_rig.h"
#include "proto/config/config.h"

Test(control_rp, every_origin_has_its_rows, .fini = rig_stop)
{
	rig_start("interfaces: ['eth*']\nrp: [{address: 10.0.1.1, groups: 239.1.0.0/16}]\n"
		  "static-routes:\n"
		  "- {source: '3fff::1', group: 'ff7e:120:2001:db8::1', in: eth0, out: eth1}\n"
		  "- {source: '3fff::2', group: 'ff7e:120:2001:db8::1', in: eth0, out: eth1}");
	rig_add_link(1, "eth0");
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, "2000 0000  0001 0002 ffff");
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM,
		    "2400 0000 0001 1e 40 0100 c0000201  0100 0004 e0000000 0202 0000"
		    "0100 c0000202 0096 c0 00  0100 c0000203 0096 07 00");
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM,
		    "2400 0000 0001 1e 05 0100 c0000209  0100 010e efc00000 0000 0000");

	json_t *rows = rig_ask_json("show rp");
	cr_assert_eq(json_array_size(rows), 5);
	expect_row(rows, "'origin': 'static', 'group': '239.1.0.0/16', 'local': true, 'bsr': null");
	expect_row(rows, "'origin': 'bsr', 'rp': '192.0.2.3', 'priority': 7, 'expires': 150, "
			 "'local': false, 'bsr': '192.0.2.1', 'bsr_state': 'accept-preferred'");
	expect_row(rows, "'rp': null, 'scope': '239.192.0.0/14', 'bsr_priority': 5");
	expect_row(rows, "'origin': 'embedded', 'rp': '2001:db8::1'");
}

Test(control_rp, settings_that_cannot_work_are_refused)
{
	static const char *const cases[][2] = {
		{"bsr: {candidates: [192.0.2.1, 192.0.2.2]}", "a second candidate"},
		{"bsr: {candidates: [{address: 192.0.2.1, hash-mask-length: 33}]}", "use 0 to 32"},
		{"bsr: {candidates: [{address: 192.0.2.1, scope: 'ff05::/16'}]}",
		 "differ in family"},
		{"bsr: {enabled: false, candidate-rps: 192.0.2.1}", "switch it on"},
		{"bsr: {timeout: 60s}", "timeout"},
		{"interfaces: [{name: a, bsr-scope-boundaries: 'ff15::/16'}]", "no IPv6 scope"},
	};
	struct error error;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		cr_assert_null(config_parse("file", cases[i][0], strlen(cases[i][0]), &error));
		cr_expect(strstr(error.text, cases[i][1]), "%s", error.text);
	}
}

/* What xpimctl shows of PFM, on a router with a neighbour on eth0 and hosts on eth1. */
#include "control_rig.h"

#define FOREVER "2000 0000  0001 0002 ffff"
/* From 192.0.2.9, (198.51.100.7,239.1.1.1) for 210 s with two sub-TLVs. */
#define INFO                                                                         \
	"2c00 0000  0100 c0000209  ffff 001a 0100 0020 ef010101  0100 c6336407 00d2" \
	"0005 0002 cafe  0006 0000"
/* From 192.0.2.10, the same source for 100 s. */
#define HOLDTIME "2c00 0000  0100 c000020a  8001 0012 0100 0020 ef010101 0001 0064 0100 c6336407"
#define ANY_SOURCE_REPORT "2200 0000 0000 0001  02 00 0000 ef010101"

TestSuite(control_sources, .fini = rig_stop);

static void start(const char *yaml)
{
	rig_start(yaml);
	rig_add_link(1, "eth0");
	rig_add_link(2, "eth1");
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, FOREVER);
	rig_advance(SECONDS(10));
}

/* From 10.0.2.7, to 239.3.0.0 and up. */
static void start_sources(uint32_t count)
{
	for (uint32_t i = 0; i < count; i++) {
		struct sg sg = {.source = addr_of("10.0.2.7"),
				.group = addr_from_u32(0xef030000 + i)};

		router_data_arrived(rig.options.router, 2, &sg);
	}
	rig_advance(0);
}

Test(control_sources, ours_come_first_and_each_originator_has_a_row)
{
	start("interfaces: [eth0, eth1]\n"
	      "pfm: {sub-tlvs: [{type: 7, value: '01'}, {type: 8, group: 239.4.0.0/16}]}");
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, INFO);
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, HOLDTIME);
	start_sources(1);
	expect_row(rig_ask_json("show sources"), "'state': 'pending', 'local': true");
	expect_row(rig_ask_json("show sources"), "'originator': '192.0.2.9', 'joined': false");

	rig_receive(2, "10.0.2.9", "224.0.0.22", IP_PROTOCOL_IGMP, ANY_SOURCE_REPORT);
	rig_advance(SECONDS(5));
	json_t *rows = rig_ask_json("show sources");
	expect_row(rows, "'source': '10.0.2.7', 'expires': null, 'sub_tlvs': ['7:01']");
	expect_row(rows, "'local': false, 'family': 'ipv4', 'sub_tlvs': ['5:cafe', '6:']");
	cr_assert_str_eq(rig_ask(false, "show sources"),
			 "Source        Group      State      Originator  Interface  Uptime    "
			 "Expires   Joined  Sub-TLVs\n"
			 "10.0.2.7      239.3.0.0  announced  10.0.2.1    eth1       00:00:05  "
			 "-         no      7:01\n"
			 "198.51.100.7  239.1.1.1  learned    192.0.2.9   eth0       00:00:05  "
			 "00:03:25  yes     5:cafe,6:\n"
			 "198.51.100.7  239.1.1.1  learned    192.0.2.10  eth0       00:00:05  "
			 "00:01:35  yes     -\n",
			 "%s", rig_ask(false, "show sources"));
	expect_row(rig_ask_json("show status"),
		   "'sources_announced': 1, 'sources_learned': 2, 'pfm_problem': null");

	rig_advance(SECONDS(240));
	cr_assert_str_eq(rig_ask(true, "show sources"), "[]\n");
	expect_row(rig_ask_json("show status"), "'sources_announced': 0, 'sources_learned': 0");
}

/* A message holds 66 of these. */
Test(control_sources, status_names_the_rate_that_the_sources_need)
{
	start("interfaces: [eth0, eth1]\npfm: {max-message-rate: 6}");
	start_sources(6 * 66);
	rig_advance(SECONDS(2));
	expect_row(rig_ask_json("show status"), "'sources_announced': 396, 'pfm_problem': null");

	start_sources(6 * 66 + 1);
	expect_row(rig_ask_json("show status"), "'pfm_problem': '397 sources are announced too "
						"seldom; raise pfm.max-message-rate to 7'");
	cr_assert_eq(json_array_size(rig_ask_json("show sources")), 397);
}

Test(control_sources, config_with_sub_tlvs_and_rules_loads_to_the_same_values)
{
	rig_start("pfm:\n"
		  "  originator-ipv6: '2001:db8::1'\n"
		  "  min-message-gap: 250ms\n"
		  "  announce: [{group: 239.255.0.0/16, action: deny}, {}]\n"
		  "  accept: [239.1.0.0/16, {source: '::/0'}]\n"
		  "  known-sub-tlvs: [3, 4]\n"
		  "  sub-tlvs: [{type: 5, value: '0010', source: 10.0.0.0/8}, {type: 6}]\n"
		  "interfaces: [{name: eth0, pfm-boundary: in, pfm-boundary-types-out: [0, 9]}]\n");

	json_t *before = json_incref(rig_ask_json("show config"));
	const char *text = rig_ask(false, "show config");

	expect_row(before, "'pfm_sub_tlvs_0_value': '0010', 'pfm_sub_tlvs_0_source': '10.0.0.0/8', "
			   "'pfm_sub_tlvs_1_type': 6, 'pfm_announce_0_action': 'deny', "
			   "'pfm_announce_1_group': null, 'pfm_accept_1_source': '::/0'");
	rig_stop();
	rig_start(text);
	cr_assert(json_equal(rig_ask_json("show config"), before));
	json_decref(before);
}

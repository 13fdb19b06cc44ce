/* The verdicts of `why` that real traffic cannot bring about at will. The counts are made up. */
#include <string.h>

#include "control/why.h"
#include "control_rig.h"
#include "lib/base/memory.h"
#include "proto/pim/light.h"

#define SOURCE "198.51.100.9"
#define HELLO "2000 0000  0001 0002 0069"
/* (198.51.100.9,232.1.1.1), and 239.1.1.1 from any source. */
#define CHANNEL_REPORT "2200 0000 0000 0001  05 00 0001 e8010101 c6336409"
#define ANY_SOURCE_REPORT "2200 0000 0000 0001  04 00 0000 ef010101"
#define STATIC_ROUTE(in, out) \
	"static-routes: [{source: " SOURCE ", group: 232.1.1.1, in: " in ", out: [" out "]}]\n"
#define BOTH_LINKS "interfaces: [eth0, eth1]\n"

static struct why_sample *sample;
static struct dataplane_counters *input, *output;

/* The source is behind a router on eth0, and a member is on eth1. */
static void start(const char *yaml, const char *report)
{
	rig_start(yaml);
	rig_add_link(1, "eth0");
	rig_add_link(2, "eth1");
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, HELLO);
	if (report)
		rig_receive(2, "10.0.2.9", "224.0.0.22", IP_PROTOCOL_IGMP, report);
	sample = memory_alloc(sizeof(*sample) + 2 * sizeof(struct why_link));
	sample->link_count = 2;
	sample->links[0].ifindex = 1;
	sample->links[1].ifindex = 2;
	input = &sample->links[0].counters;
	output = &sample->links[1].counters;
}

static void stop(void)
{
	memory_free(sample);
	rig_stop();
}

TestSuite(control_why, .fini = stop);

static void expect_verdict(const char *group, const char *cause, const char *words)
{
	struct why_facts facts;

	why_gather(&facts, &(struct subject){.router = rig.options.router},
		   &(struct sg){addr_of(SOURCE), addr_of(group)}, sample);

	struct why_verdict verdict = why_conclude(&facts);
	cr_expect(!strcmp(verdict.cause, cause) && strstr(verdict.sentence.text, words), "%s: %s",
		  verdict.cause, verdict.sentence.text);
}

Test(control_why, a_drop_is_explained_only_by_counts_that_cover_it)
{
	start(BOTH_LINKS, CHANNEL_REPORT);
	sample->own.packets = 10;
	input->verdicts[VERDICT_TTL_EXPIRED] = 9;
	expect_verdict("232.1.1.1", "dropped", "on eth0 but is not forwarded to eth1");
	input->verdicts[VERDICT_NO_OUTPUTS] = output->verdicts[VERDICT_OUTPUT_MTU] = 10;
	expect_verdict("232.1.1.1", "too_big", "at most 1500");
	input->verdicts[VERDICT_TTL_EXPIRED] = 10;
	expect_verdict("232.1.1.1", "ttl_or_too_big", "the MTU of eth1");
}

Test(control_why, a_route_that_the_data_plane_refuses)
{
	start(BOTH_LINKS, NULL);
	rig.refuses_routes = true;
	rig_receive(2, "10.0.2.9", "224.0.0.22", IP_PROTOCOL_IGMP, CHANNEL_REPORT);
	expect_verdict("232.1.1.1", "not_installed", "see the log");
}

Test(control_why, a_static_route_without_its_output)
{
	start(BOTH_LINKS STATIC_ROUTE("eth0", "gone"), NULL);
	expect_verdict("232.1.1.1", "output_unusable", "static route");
}

Test(control_why, a_static_route_without_its_input_does_not_come_by_the_unicast_route)
{
	start(STATIC_ROUTE("gone", "eth1") "interfaces: [{name: eth0, boundaries: [232.0.0.0/8]}]",
	      NULL);
	expect_verdict("232.1.1.1", "input_unusable", "takes it from gone");
}

Test(control_why, a_shared_tree_flows_though_the_table_is_full)
{
	start(BOTH_LINKS "limits: {routes: 1}\nrp: [{address: 192.0.2.9}]", ANY_SOURCE_REPORT);
	sample->shared.tc_packets = 10;
	expect_verdict("239.1.1.1", "group_flowing", "from eth0 to eth1");
}

Test(control_why, a_host_only_interface_is_not_called_down)
{
	start("interfaces: [{name: eth0, host-only: true}, eth1]", CHANNEL_REPORT);
	expect_verdict("232.1.1.1", "input_unusable", "eth0, which is `host-only`");
}

Test(control_why, an_overlay_s_source_is_not_sought_by_the_underlay_s_route)
{
	start("interfaces: [eth1]\noverlay: {peers: [192.0.2.2]}", CHANNEL_REPORT);
	expect_verdict("232.1.1.1", "source_unknown", "No peer");
}

Test(control_why, a_light_peer_that_has_failed)
{
	const struct addr peer = addr_of("10.0.1.2");

	start("interfaces: [{name: eth0, pim: light, bfd: true, peers: [10.0.1.2]}, eth1]",
	      CHANNEL_REPORT);
	expect_verdict("232.1.1.1", "upstream_silent", "toward 10.0.1.2");
	pim_light_set_liveness(
		pim_light_peer_find(pim_iface_find(pim_instance(router_core(rig.options.router)), 1,
						   FAMILY_IPV4),
				    &peer),
		PIM_LIVENESS_FAILED);
	rig_advance(0);
	expect_verdict("232.1.1.1", "no_neighbor", "`show bfd`");
}

/* A proxy at a provider's line: `proxy: receive`, two uplinks, its address, and the local stack. */
#include <stdio.h>

#include "proto/core/own_group.h"
#include "sim/model/querier.h"
#include "sim/sim.h"

#define QUIET_MS SECONDS(4)
#define UPLINK(keys) "interfaces: [{name: eth0, " keys "}, {name: 'eth*', fast-leave: true}]\n"
#define RECEIVE UPLINK("proxy: receive")

static struct sim_router *router;
static struct sim_port *provider, *a, *b;
static struct sg far, any;

/* The provider is on eth0, a on eth1 and b on eth2. */
static void build(const char *yaml)
{
	router = sim_router(yaml);
	provider = sim_host_at(router);
	a = sim_host_at(router);
	b = sim_host_at(router);
	far = (struct sg){sim_far_source(7), sim_asm_group(1)};
	any = sg_wildcard(&far.group);
	sim_watch_uplink(router->ports[0]);
	sim_run(SECONDS(11));
}

static struct addr either(const char *ipv4, const char *ipv6)
{
	return addr_of(sim.family == FAMILY_IPV4 ? ipv4 : ipv6);
}

/* Of the first datagram, what the agent sends on of it, and those that meet a route. */
static unsigned copies_of_three(struct sim_port *from, struct addr group, const struct sim_port *to)
{
	unsigned copies = 0;

	for (int i = 0; i < 3; i++) {
		sim_send(from, (struct sg){sim_address(from), group});
		sim_run(SECONDS(1));
		copies += to->datagrams;
	}
	return copies;
}

SimTest(proxy_receive, nothing_goes_up_and_television_comes_down)
{
	build(RECEIVE);
	cr_assert_eq(copies_of_three(a, sim_asm_group(2), provider), 0);
	sim_join(b, any);
	assert_heard(QUIET_MS, "TO_EX 1 {}; TO_EX 1 {}");
	cr_assert_eq(sim_copies(provider, far, b), 1);
	cr_assert_eq(copies_of_three(a, any.group, provider), 0);
	cr_assert_eq(b->datagrams, 1);
}

SimTest(proxy_receive, a_static_route_does_not_lead_up)
{
	build(RECEIVE "static-routes:\n"
		      "- {source: 10.0.2.2, group: 239.0.1.1, in: eth1, out: [eth0, eth2]}\n"
		      "- {source: '2001:db8:0:2::2', group: 'ff1e::101', in: eth1, out: ['eth*']}");
	cr_assert_eq(copies_of_three(a, any.group, provider), 0);
	cr_assert_eq(b->datagrams, 1);
}

SimTest(proxy_receive, no_register_carries_data_up)
{
	build(UPLINK("proxy: true") "rp: [198.18.0.9, '3fff::9']");
	sim_route_via(router, sim_far_source(9), provider, 1);
	copies_of_three(a, sim_asm_group(1), provider);

	uint64_t sent = sim_counter(router, COUNTER_REGISTER_SENT);
	cr_assert_gt(sent, 0);
	sim_reconfigure(router, config_of(RECEIVE "rp: [198.18.0.9, '3fff::9']"));
	sim_run(1);
	cr_assert_eq(copies_of_three(a, sim_asm_group(1), provider), 0);
	cr_assert_eq(copies_of_three(a, sim_asm_group(2), provider), 0);
	cr_assert_eq(sim_counter(router, COUNTER_REGISTER_SENT), sent);
}

SimTest(proxy_receive, a_restart_into_it_ends_what_went_up_at_once)
{
	build(UPLINK("proxy: true"));
	cr_assert_eq(copies_of_three(a, any.group, provider), 3);
	sim_terminate(router);
	config_free(router->config);
	router->config = config_of(RECEIVE);
	sim_start(router);
	cr_assert_eq(copies_of_three(a, any.group, provider), 0);
}

static void assert_crosses(struct addr group, bool expected)
{
	sim_join(a, sg_wildcard(&group));
	cr_assert_eq(sim_heard(QUIET_MS).packets > 0, expected, "%s", ADDR_TEXT(&group));
	cr_assert_eq(copies_of_three(provider, group, a), 3 * expected, "%s", ADDR_TEXT(&group));
	cr_assert_eq(copies_of_three(b, group, provider), 0);
	cr_assert_eq(a->datagrams, 1);
}

SimTest(proxy_receive, local_groups_stay_off_the_uplink)
{
	build(RECEIVE);
	assert_crosses(either("239.255.255.250", "ff05::c"), false);
	assert_crosses(either("239.255.0.1", "ff13::1"), false);
	assert_crosses(either("239.254.255.255", "ff18::1"), true);
}

SimTest(proxy_receive, only_a_rule_within_them_lets_local_groups_in)
{
	build(UPLINK("proxy: receive, proxy-groups: [{group: 239.255.1.2, action: deny},\n"
		     "{group: 'ff15::1:2', action: deny}, 239.255.1.0/24, 'ff15::1:0/112', "
		     "239.0.0.0/8,\n"
		     "'ff00::/8'], boundaries: [239.255.1.3, 'ff15::1:3']"));
	assert_crosses(either("239.255.1.1", "ff15::1:1"), true);
	assert_crosses(either("239.255.1.2", "ff15::1:2"), false);
	assert_crosses(either("239.255.1.3", "ff15::1:3"), false);
	assert_crosses(either("239.255.255.250", "ff15::2:1"), false);
}

#define TWO(first) \
	"interfaces: [{name: eth2, proxy: receive" first "}, {name: eth0, proxy: receive}, eth1]"

SimTest(proxy_uplinks, a_source_is_asked_for_where_its_route_leads)
{
	build(TWO(""));
	sim_join(a, far);
	assert_heard(QUIET_MS, "");
	cr_assert_eq(sim_copies(b, far, a), 1);
	sim_route_via(router, far.source, provider, 1);
	assert_heard(QUIET_MS, "ALLOW 1 {7}; ALLOW 1 {7}");
	cr_assert_eq(sim_copies(provider, far, a), 1);
	cr_assert_eq(sim_copies(b, far, a), 0);
	sim_restart(router);
	for (int i = 0; i < 300; i++) {
		cr_assert_eq(sim_copies(provider, far, a), 1, "after %d s", i);
		sim_run(SECONDS(1));
	}
	sim_heard(1);
	sim_route_via(router, far.source, b, 1);
	assert_heard(QUIET_MS, "BLOCK 1 {7}; BLOCK 1 {7}");
	cr_assert_eq(sim_copies(b, far, a), 1);
}

SimTest(proxy_uplinks, the_groups_uplink_excludes_a_source_that_comes_from_another)
{
	build("interfaces: [{name: eth0, proxy: receive}, {name: eth2, proxy: receive}, eth1]");
	sim_route_via(router, far.source, b, 1);
	sim_join(a, any);
	sim_heard(QUIET_MS);
	cr_assert_eq(sim_copies(provider, far, a), 1);
	sim_join(sim_host(a->lan), far);
	assert_heard(QUIET_MS, "BLOCK 1 {7}; BLOCK 1 {7}");
	cr_assert_eq(sim_copies(b, far, a), 1);
}

SimTest(proxy_uplinks, a_default_route_yields_to_proxy_groups)
{
	build(TWO(", proxy-groups: [239.0.0.0/8, 'ff1e::/16']"));

	struct unicast_route route = {.hop_count = 1,
				      .hops = {{router->ports[0]->ifindex, sim_address(provider)}},
				      .prefix_length = 0};
	sim_set_route(router, far.source, route);
	sim_join(a, far);
	assert_heard(QUIET_MS, "");
	cr_assert_eq(sim_copies(b, far, a), 1);
	route.prefix_length = 24;
	sim_set_route(router, far.source, route);
	assert_heard(QUIET_MS, "ALLOW 1 {7}; ALLOW 1 {7}");
}

SimTest(proxy_uplinks, static_groups_keep_it_joined_and_send_nothing_up)
{
	const char *yaml = UPLINK(
		"proxy: true, allow: [{action: deny}], static-groups: [{group: 239.0.1.1, source: "
		"198.18.0.8},\n"
		"{group: 239.0.1.1, source: 198.18.0.6}, {group: 'ff1e::101', source: '3fff::8'},\n"
		"{group: 'ff1e::101', source: '3fff::6'}, 239.0.1.2, 'ff1e::102', 232.0.1.3, "
		"'ff3e::8000:103']") "ssm-map: [{group: 232.0.0.0/8, sources: [198.18.0.5, "
				     "198.18.0.4]},\n"
				     "{group: 'ff3e::/32', sources: ['3fff::5', '3fff::4']}]";
	bool ipv4 = sim.family == FAMILY_IPV4;

	build(RECEIVE);
	sim_reconfigure(router, config_of(yaml));
	sim_join(a, far);
	sim_join_except(a, (struct sg){far.source, sim_asm_group(2)});
	sim_heard(QUIET_MS);
	sim_query(provider, GMP_V3, addr_unspecified(sim.family), 100, 0, 0);
	assert_heard(QUIET_MS, ipv4 ? "IS_IN 3 {4 5}; IS_IN 1 {6 7 8}; IS_EX 2 {}"
				    : "IS_IN 1 {6 7 8}; IS_EX 2 {}; IS_IN 3 {4 5}");
	cr_assert_eq(sim_copies(provider, (struct sg){sim_far_source(8), far.group}, a), 0);
	sim_leave(a, far);
	assert_heard(QUIET_MS, "BLOCK 1 {7}; BLOCK 1 {7}");
	sim_set_down(provider->lan, true);
	sim_heard(QUIET_MS);
	sim_set_down(provider->lan, false);
	cr_assert_not_null(strstr(sim_heard(QUIET_MS).text, "ALLOW 1 {6 8}"));
	sim_reconfigure(router, config_of(RECEIVE));
	cr_assert_not_null(strstr(sim_heard(QUIET_MS).text, "BLOCK 1 {6 8}"));
}

static struct own_group program;
static struct own_groups programs = {&program, 0};

/* A program on the router joins the group on the uplink, or leaves it. */
static void set_program(bool joined)
{
	program = (struct own_group){any.group, router->ports[0]->ifindex, false};
	programs.count = joined;
	router_core(router->router)->own_groups = &programs;
	router_own_group_changed(router->router, &any.group);
}

SimTest(proxy_stack, no_leave_is_sent_while_the_kernel_is_a_member)
{
	build(RECEIVE);
	set_program(true);
	sim_record(a, GMP_ALLOW, any.group, 1, 2);
	assert_heard(QUIET_MS, "ALLOW 1 {1 2}; ALLOW 1 {1 2}");
	sim_record(a, GMP_BLOCK, any.group, 1, 1);
	assert_heard(QUIET_MS, "");
	sim_record(b, GMP_TO_EX, any.group, 5, 1);
	assert_heard(QUIET_MS, "TO_EX 1 {}; TO_EX 1 {}");
	sim_record(b, GMP_TO_IN, any.group, 0, 0);
	assert_heard(QUIET_MS, "ALLOW 1 {2}; ALLOW 1 {2}");
	sim_record(a, GMP_BLOCK, any.group, 2, 1);
	assert_heard(QUIET_MS, "");
	cr_assert_eq(sim_counter(router, COUNTER_PROXY_LEAVE_WITHHELD), 1);
	set_program(false);
	assert_heard(QUIET_MS, "TO_IN 1 {}; TO_IN 1 {}");
}

SimTest(proxy_stack, an_answer_does_not_pass_for_all_that_the_address_wants)
{
	build(RECEIVE);
	sim_join(a, far);
	sim_heard(QUIET_MS);
	set_program(true);
	sim_query(provider, GMP_V3, addr_unspecified(sim.family), 100, 0, 0);
	assert_heard(QUIET_MS, "ALLOW 1 {7}");
	set_program(false);
	sim_query(provider, GMP_V3, addr_unspecified(sim.family), 100, 0, 0);
	assert_heard(QUIET_MS, "IS_IN 1 {7}");
}

SimTest(proxy_stack, no_leave_of_an_older_version_is_sent)
{
	build(UPLINK("proxy: receive, igmp-version: 2, mld-version: 1"));
	set_program(true);
	sim_join(a, any);
	assert_heard(QUIET_MS, "V2 1; V2 1");
	sim_leave(a, any);
	assert_heard(QUIET_MS, "");
	set_program(false);
	assert_heard(QUIET_MS, "LEAVE 1");
}

SimTest(proxy_stack, no_leave_is_sent_when_xpimd_stops)
{
	build(RECEIVE);
	set_program(true);
	sim_join(a, any);
	sim_join(a, (struct sg){far.source, sim_asm_group(2)});
	sim_heard(QUIET_MS);
	sim_stop(router);
	assert_heard(QUIET_MS, "BLOCK 2 {7}");
}

static void kernel_sends(enum gmp_record_type type)
{
	struct addr sender = sim_control_address(router->ports[0]);
	uint8_t bytes[3][128];
	struct writer records = writer_make(bytes[0], sizeof(bytes[0]));
	struct writer payload = writer_make(bytes[1], sizeof(bytes[1]));
	struct writer packet = writer_make(bytes[2], sizeof(bytes[2]));

	gmp_write_record(&records, &(struct gmp_record){.type = type, .group = any.group});

	struct gmp_message report = {.type = GMP_REPORT,
				     .version = GMP_V3,
				     .record_count = 1,
				     .records = writer_since(&records, 0)};
	struct ip_header header = gmp_ip_header(&sender, &report);
	gmp_encode(&payload, &header, &report);
	ip_encode(&packet, &header, writer_since(&payload, 0));
	router_receive_own(router->router, router->ports[0]->ifindex, writer_since(&packet, 0));
}

SimTest(proxy_stack, the_kernels_leave_becomes_what_is_still_wanted)
{
	build(RECEIVE);
	sim_join(a, far);
	sim_heard(QUIET_MS);
	set_program(true);
	kernel_sends(GMP_TO_EX);
	assert_heard(QUIET_MS, "");
	kernel_sends(GMP_TO_IN);
	assert_heard(QUIET_MS, "ALLOW 1 {7}; ALLOW 1 {7}");
	set_program(false);
	assert_heard(QUIET_MS, "TO_IN 1 {7}; TO_IN 1 {7}");
}

SimTest(proxy_stack, a_leave_is_not_repeated_behind_the_kernels_join)
{
	build(RECEIVE);
	sim_join(a, any);
	sim_heard(QUIET_MS);
	sim_leave(a, any);
	assert_heard(1, "TO_IN 1 {}");
	for (int i = 0; i < 20; i++) {
		kernel_sends(GMP_TO_EX);
		assert_heard(100, "");
	}
}

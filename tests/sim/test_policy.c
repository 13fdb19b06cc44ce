/* A link's policy: set at run time, across a restart, and against Registers. */
#include <stdio.h>
#include <string.h>

#include "proto/config/config.h"
#include "proto/register/dr.h"
#include "sim/sim.h"

#define STEP_MS 50
#define FIRST_IS_RP "rp: [172.16.0.1, '2001:db8:ffff::1']\n"
#define BOUNDED "boundaries: [224.0.0.0/4, 'ff00::/8']"

static void set_policy(const struct sim_port *port, const char *keys)
{
	struct config *config = NULL;
	struct error error;
	char yaml[256];

	if (keys) {
		snprintf(yaml, sizeof(yaml), "interfaces: [{name: any, %s}]", keys);
		config = config_of(yaml);
	}
	cr_assert(router_link_set_policy(port->router->router, port->ifindex,
					 config ? &config->interfaces[0].policy : NULL, &error),
		  "%s", error.text);
	config_free(config);
	sim_run(10);
}

/* One router with a source on each of eth0 and eth2, and their receivers on eth1 and eth3. */
static struct {
	struct sim_router *router;
	struct sim_port *sources[2], *receivers[2];
	struct sg streams[2];
	unsigned installs[2];
	struct platform plain;
} pairs;

static bool count_install(struct platform *platform, const struct sg *sg,
			  const struct forwarding *forwarding)
{
	pairs.installs[sg_compare(sg, &pairs.streams[0]) != 0]++;
	return pairs.plain.route_set(platform, sg, forwarding);
}

static void build_pairs(const char *yaml)
{
	pairs.router = sim_router(yaml);
	for (unsigned i = 0; i < 2; i++) {
		pairs.sources[i] = sim_host_at(pairs.router);
		pairs.receivers[i] = sim_host_at(pairs.router);
		pairs.streams[i] = sim_channel(pairs.sources[i], i + 1);
	}
	sim_run(SECONDS(1));
	for (unsigned i = 0; i < 2; i++) {
		sim_join(pairs.receivers[i], pairs.streams[i]);
		sim_stream(pairs.sources[i], pairs.streams[i], 100, SECONDS(1));
	}
	pairs.plain = pairs.router->platform;
	pairs.router->platform.route_set = count_install;
}

static unsigned copies_of(unsigned pair)
{
	return sim_copies(pairs.sources[pair], pairs.streams[pair], pairs.receivers[pair]);
}

SimTest(policy, one_set_at_run_time_touches_only_the_routes_of_its_link)
{
	static const struct {
		unsigned port;
		const char *keys;
	} cases[] = {
		{0, "allow-send: [{action: deny}]"},
		{0, BOUNDED},
		{1, "allow: [{action: deny}]"},
		{1, BOUNDED},
	};

	build_pairs("");
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		set_policy(pairs.router->ports[cases[i].port], cases[i].keys);
		cr_assert_eq(copies_of(0), 0, "%s", cases[i].keys);
		set_policy(pairs.router->ports[cases[i].port], NULL);
		cr_assert_eq(copies_of(0), 1, "%s", cases[i].keys);
		cr_assert_eq(copies_of(1), 1);
	}
	cr_assert_geq(pairs.installs[0], 2 * ARRAY_SIZE(cases));
	cr_assert_eq(pairs.installs[1], 0);
}

SimTest(policy, the_same_one_again_touches_nothing)
{
	build_pairs("");
	set_policy(pairs.router->ports[1], "allow: [{action: deny}]");
	pairs.installs[0] = 0;
	set_policy(pairs.router->ports[1], "allow: [{action: deny}]");
	cr_assert_eq(pairs.installs[0], 0);
}

SimTest(policy, one_set_at_run_time_replaces_the_files_and_outlasts_a_reload)
{
	struct config *next = config_of("interfaces: [{name: eth1, " BOUNDED "}, 'eth*']");

	build_pairs("interfaces: [{name: eth1, allow: [{action: deny}]}, 'eth*']");
	cr_assert_eq(copies_of(0), 0);
	set_policy(pairs.router->ports[1], "allow: []");
	cr_assert_eq(copies_of(0), 1);

	sim_reconfigure(pairs.router, next);
	sim_run(100);
	cr_assert_eq(copies_of(0), 1);
	set_policy(pairs.router->ports[1], NULL);
	cr_assert_eq(copies_of(0), 0);
}

SimTest(policy, a_bad_one_is_refused_and_changes_nothing)
{
	struct prefix many[BOUNDARIES_MAX + 1] = {0};
	struct policy_settings too_long = {.boundaries = {many, ARRAY_SIZE(many)}};
	struct error error;

	build_pairs("");
	cr_assert_not(router_link_set_policy(pairs.router->router, pairs.router->ports[1]->ifindex,
					     &too_long, &error));
	cr_assert(strstr(error.text, "at most 24 boundaries"), "%s", error.text);
	cr_assert_not(router_link_set_policy(pairs.router->router, 999, NULL, &error));
	cr_assert(strstr(error.text, "no interface"), "%s", error.text);
	cr_assert_eq(copies_of(0), 1);
}

SimTest(policy, a_static_route_follows_one_set_at_run_time)
{
	struct sg sg = {addr_of(sim.family == FAMILY_IPV4 ? "198.51.100.7" : "3fff::7"),
			sim_ssm_group(1)};
	char yaml[256];

	snprintf(yaml, sizeof(yaml),
		 "static-routes: [{source: '%s', group: '%s', in: eth0, out: ['eth*']}]",
		 ADDR_TEXT(&sg.source), ADDR_TEXT(&sg.group));

	struct sim_router *router = sim_router(yaml);
	struct sim_port *from = sim_host_at(router), *to = sim_host_at(router);
	sim_run(SECONDS(1));
	for (size_t port = 0; port < 2; port++) {
		set_policy(router->ports[port], BOUNDED);
		cr_assert_eq(sim_copies(from, sg, to), 0);
		set_policy(router->ports[port], NULL);
		cr_assert_eq(sim_copies(from, sg, to), 1);
	}
}

/* Returns at the take-over, before the router has settled any route. */
static void restart_with(struct sim_router *router, const char *yaml)
{
	struct config *old = router->config;

	router->config = config_of(yaml);
	sim_restart(router);
	config_free(old);
}

SimTest(policy, a_restart_screens_a_refused_input_before_it_takes_over)
{
	build_pairs("");
	cr_assert_not(sim_forwarding(pairs.router, pairs.streams[0])->screened);
	restart_with(pairs.router,
		     "interfaces: [{name: eth0, allow-send: [239.9.9.9, 'ff1e::9']}, 'eth*']");
	cr_assert(sim_forwarding(pairs.router, pairs.streams[0])->screened);
	cr_assert_not(sim_forwarding(pairs.router, pairs.streams[1])->screened);
}

SimTest(policy, a_restart_keeps_a_static_output_that_is_not_bounded)
{
	struct sg sg = {addr_of(sim.family == FAMILY_IPV4 ? "198.51.100.7" : "3fff::7"),
			sim_ssm_group(1)};
	char yaml[512];

	snprintf(yaml, sizeof(yaml),
		 "static-routes: [{source: '%s', group: '%s', in: eth0, out: ['eth*']}]\n",
		 ADDR_TEXT(&sg.source), ADDR_TEXT(&sg.group));

	struct sim_router *router = sim_router(yaml);
	for (int i = 0; i < 3; i++)
		sim_host_at(router);
	sim_run(SECONDS(1));
	cr_assert(sim_forwards(router->ports[2], sg));

	char tighter[1024];
	snprintf(tighter, sizeof(tighter),
		 "%sinterfaces: [{name: eth1, allow: [239.9.9.9, 'ff1e::9']}, "
		 "{name: eth2, " BOUNDED "}, 'eth*']",
		 yaml);
	restart_with(router, tighter);
	cr_assert(sim_forwards(router->ports[1], sg));
	cr_assert_not(sim_forwards(router->ports[2], sg));
}

/* Two sources of one group, three routers in a line, and a receiver. */
static void restart_with_tighter_allow(const char *yaml, bool any_source, size_t restarted)
{
	struct sim_router *routers[3];
	struct sim_port *outputs[3];

	for (size_t i = 0; i < ARRAY_SIZE(routers); i++) {
		routers[i] = sim_router(yaml);
		if (i)
			outputs[i - 1] =
				sim_port_on(routers[i - 1], sim_link(routers[i - 1], routers[i]));
	}

	struct sim_port *kept = sim_host_at(routers[0]), *denied = sim_host_at(routers[0]);
	struct sim_port *receiver = sim_host_at(routers[2]);
	struct addr group = any_source ? sim_asm_group(1) : sim_ssm_group(1);
	struct sg kept_sg = {sim_address(kept), group}, denied_sg = {sim_address(denied), group};
	outputs[2] = sim_port_on(routers[2], receiver->lan);
	sim_run(SECONDS(1));
	sim_join(receiver, any_source ? sg_wildcard(&group) : kept_sg);
	if (!any_source)
		sim_join(receiver, denied_sg);
	for (int second = 0; second < 30; second++) {
		sim_send(kept, kept_sg);
		sim_stream(denied, denied_sg, SECONDS(1), SECONDS(1));
	}
	cr_assert_eq(receiver->datagrams, 1);

	char tighter[512];
	snprintf(tighter, sizeof(tighter),
		 "%sinterfaces: [{name: %s, allow: [{source: '%s'}]}, 'eth*']", yaml,
		 sim_iface(outputs[restarted])->link.name, ADDR_TEXT(&kept_sg.source));

	restart_with(routers[restarted], tighter);

	const struct forwarding *own = sim_forwarding(routers[restarted], denied_sg);
	cr_assert_not(sim_forwards(outputs[restarted], own ? denied_sg : sg_wildcard(&group)),
		      "router %zu took over with the refused output", restarted);
	sim_run(1);

	unsigned lost = 0;
	for (time_ms done_ms = 0; done_ms < SECONDS(60); done_ms += STEP_MS) {
		cr_assert_eq(sim_copies(denied, denied_sg, receiver), 0, "router %zu, %ld ms",
			     restarted, done_ms);
		lost += sim_copies(kept, kept_sg, receiver) != 1;
		sim_run(STEP_MS);
	}
	if (!strstr(yaml, "never")) {
		sim_send(denied, denied_sg);
		cr_assert_eq(outputs[0]->lan->datagrams, 0, "router %zu sent no Prune", restarted);
	}
	/* A source that rode on the (*,G) entry gets its own when its next datagram is reported. */
	cr_assert_leq(lost, strstr(yaml, "never") ? 1 : 0, "router %zu lost %u", restarted, lost);
}

static void restart_each_with_tighter_allow(const char *yaml, bool any_source)
{
	for (size_t restarted = 0; restarted < 3; restarted++) {
		restart_with_tighter_allow(yaml, any_source, restarted);
		sim_end();
		sim_begin(sim.family, restarted);
	}
}

SimTest(policy, a_restart_denies_a_channel_at_once)
{
	restart_each_with_tighter_allow("", false);
}

SimTest(policy, a_restart_denies_a_discovered_source_at_once)
{
	restart_each_with_tighter_allow("", true);
}

SimTest(policy, a_restart_denies_a_source_of_a_group_with_an_rp_at_once)
{
	restart_each_with_tighter_allow(FIRST_IS_RP, true);
}

SimTest(policy, a_restart_denies_a_source_on_the_shared_tree_at_once)
{
	restart_each_with_tighter_allow(FIRST_IS_RP "spt-switch: never\n", true);
}

/* receiver - rp - dr - source. The link between the routers is eth0 at both ends. */
static struct {
	struct sim_router *rp, *dr;
	struct sim_port *source, *receiver;
	struct sg sg;
} line;

static void build_line(const char *rp_keys, const char *dr_keys)
{
	char yaml[256];

	snprintf(yaml, sizeof(yaml), FIRST_IS_RP "interfaces: [{name: eth0, %s}, 'eth*']", rp_keys);
	line.rp = sim_router(yaml);
	snprintf(yaml, sizeof(yaml), FIRST_IS_RP "interfaces: [{name: eth0, %s}, 'eth*']", dr_keys);
	line.dr = sim_router(yaml);
	sim_link(line.rp, line.dr);
	line.source = sim_host_at(line.dr);
	line.receiver = sim_host_at(line.rp);
	line.sg = (struct sg){sim_address(line.source), sim_asm_group(1)};
	sim_run(SECONDS(1));
	sim_join(line.receiver, sg_wildcard(&line.sg.group));
	sim_run(10);
}

/* A Register takes a moment, so its copy is counted after the step. */
static unsigned received_in(unsigned seconds)
{
	unsigned count = 0;

	while (seconds--) {
		sim_stream(line.source, line.sg, SECONDS(1), SECONDS(1));
		count += line.receiver->datagrams;
	}
	return count;
}

SimTest(policy, no_register_leaves_across_a_boundary)
{
	build_line(BOUNDED, BOUNDED);
	cr_assert_eq(received_in(300), 0);
	cr_assert_eq(sim_counter(line.dr, COUNTER_REGISTER_SENT), 0);
	cr_assert_eq(sim_counter(line.dr, COUNTER_NULL_REGISTER_SENT), 0);
	cr_assert_eq(sim_counter(line.dr, COUNTER_BOUNDARY_REGISTER), 1);
	cr_assert_eq(line.dr->copied, 1, "the data plane goes on copying");
}

SimTest(policy, a_register_that_arrives_across_a_boundary_is_stopped)
{
	build_line(BOUNDED, "allow: []");
	cr_assert_eq(received_in(300), 0);
	cr_assert_eq(sim_counter(line.dr, COUNTER_REGISTER_SENT), 1);
	cr_assert_gt(sim_counter(line.rp, COUNTER_BOUNDARY_REGISTER), 1);
	cr_assert_eq(sim_route_count(line.rp), 1, "the RP keeps state for the source");
}

SimTest(policy, registers_do_not_carry_what_the_rp_would_refuse_natively)
{
	build_line("allow-send: [{action: deny}]", "allow: []");
	cr_assert_eq(received_in(300), 0);
	cr_assert_eq(sim_counter(line.dr, COUNTER_REGISTER_SENT), 1);
	cr_assert_gt(sim_counter(line.rp, COUNTER_REGISTER_SEND_DENIED), 1);
}

SimTest(policy, registers_begin_when_the_boundary_goes)
{
	build_line("allow: []", BOUNDED);
	cr_assert_eq(received_in(10), 0);
	set_policy(line.dr->ports[0], "allow: []");
	cr_assert_eq(received_in(10), 10);
	set_policy(line.dr->ports[0], NULL);
	cr_assert_eq(received_in(300), 0);
}

SimTest(policy, a_link_that_is_renamed_takes_the_boundary_of_its_new_name)
{
	build_line("allow: []", "allow: []}, {name: wan, " BOUNDED);
	cr_assert_eq(received_in(10), 10);
	line.dr->ports[0]->name = "wan";
	sim_port_changed(line.dr->ports[0]);
	sim_run(10);
	cr_assert_eq(received_in(300), 0);
	cr_assert_eq(sim_counter(line.dr, COUNTER_BOUNDARY_REGISTER), 1);
}

SimTest(policy, registers_follow_the_route_to_the_rp_onto_and_off_a_boundary)
{
	build_line("allow: []", BOUNDED);

	struct sim_lan *open = sim_link(line.rp, line.dr);
	struct addr rp = sim_loopback(line.rp, sim.family);
	sim_run(SECONDS(1));
	cr_assert_eq(received_in(10), 0, "one of two equal paths is bounded");

	/* With no router to join, the RP lives on Registers. */
	sim_route_via(line.rp, line.sg.source, line.receiver, 1);
	sim_route_via(line.dr, rp, sim_port_on(line.rp, open), 1);
	sim_run(10);
	cr_assert_eq(received_in(10), 10);
	sim_route_via(line.dr, rp, line.rp->ports[0], 1);
	sim_run(10);
	cr_assert_eq(received_in(10), 0);
}

SimTest(policy, no_register_leaves_while_the_route_to_the_rp_is_unknown)
{
	build_line("allow: []", BOUNDED);

	struct sim_lan *open = sim_link(line.rp, line.dr);
	struct addr rp = sim_loopback(line.rp, sim.family);
	struct next_hop hop = {sim_port_on(line.dr, open)->ifindex,
			       sim_address(sim_port_on(line.rp, open))};
	sim_set_route(line.dr, rp, (struct unicast_route){.failed = true});
	cr_assert_eq(received_in(10), 0);
	cr_assert_eq(sim_counter(line.dr, COUNTER_REGISTER_SENT), 0);

	sim_set_route(line.dr, rp, (struct unicast_route){.hop_count = 1, .hops = {hop}});
	sim_run(10);
	cr_assert_eq(received_in(10), 10);
}

SimTest(policy, a_new_boundary_stops_the_registers_of_more_sources_than_a_slice_holds)
{
	const unsigned count = 1000;

	build_line("allow: []", "allow: []");
	for (unsigned i = 1; i <= count; i++)
		sim_stream(line.source, (struct sg){line.sg.source, sim_asm_group(i)}, 10, 10);
	set_policy(line.dr->ports[0], "boundaries: [224.0.0.0/4, 'ff00::/8']");
	sim_run(100);
	cr_assert_eq(sim_counter(line.dr, COUNTER_BOUNDARY_REGISTER), count);
}

SimTest(policy, a_restart_with_a_new_boundary_prunes_what_came_across_it)
{
	build_line("allow: []", "allow: []");
	cr_assert_eq(received_in(10), 10);

	struct config *old = line.rp->config;
	line.rp->config = config_of(FIRST_IS_RP "interfaces: [{name: eth0, " BOUNDED "}, 'eth*']");
	sim_restart(line.rp);
	config_free(old);
	sim_run(1);
	cr_assert_eq(received_in(10), 0);
	sim_send(line.source, line.sg);
	cr_assert_eq(line.rp->ports[0]->lan->datagrams, 0);
}

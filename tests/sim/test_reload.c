/* Reloads. The old configuration is freed at once, so ASan finds any pointer that stays in it. */
#include <stdio.h>
#include <string.h>

#include "proto/bfd/bfd.h"
#include "proto/pfm/pfm.h"
#include "proto/port/settings.h"
#include "sim/model/bootstrap.h"
#include "sim/model/mesh.h"
#include "sim/sim.h"

#define ON_ALL(keys) "interfaces: [{name: 'eth*', " keys "}]"
#define OWN(n) "[172.16.0." #n ", '2001:db8:ffff::" #n "']"
#define BSR(n, priority)                                               \
	"candidates: [{address: 172.16.0." #n ", priority: " #priority \
	"}, {address: '2001:db8:ffff::" #n "', priority: " #priority "}]"
#define RP_IS_UP "rp: [{address: 172.16.0.1}, {address: '2001:db8:ffff::1'}]"
#define MD5 ON_ALL("port: {transport: tcp, authentication: tcp-md5, key-file: /key}")

/* source - up - down - receiver */
static struct sim_router *up, *down;
static struct sim_port *source, *receiver, *out, *in;
static struct sg sg;

static void build(const char *up_yaml, const char *down_yaml)
{
	up = sim_router(up_yaml);
	down = sim_router(down_yaml);

	struct sim_lan *lan = sim_link(up, down);
	out = sim_port_on(up, lan);
	in = sim_port_on(down, lan);
	source = sim_host_at(up);
	receiver = sim_host_at(down);
	sg = sim_channel(source, 1);
	sim_run(SECONDS(1));
	sim_join(receiver, sg);
	sim_run(SECONDS(2));
}

static struct config *config_with(const char *yaml)
{
	char text[2048];

	snprintf(text, sizeof(text), "%s\n%s", yaml,
		 strstr(yaml, "interfaces:") ? "" : "interfaces: ['eth*']");
	return config_of(text);
}

static void take(struct sim_router *router, struct config *config)
{
	sim_reconfigure(router, config);
	sim_run(100);
}

static void reload(struct sim_router *router, const char *yaml)
{
	take(router, config_with(yaml));
}

static void assert_refused(struct sim_router *router, const char *yaml, const char *reason)
{
	struct config *config = config_with(yaml);
	struct error error;

	cr_assert_not(router_reconfigure(router->router, config, &error));
	cr_assert(strstr(error.text, reason) && strstr(error.text, "restart"), "%s", error.text);
	config_free(config);
	sim_run(100);
}

static bool flows(void)
{
	return sim_copies(source, sg, receiver) == 1;
}

static void assert_steady(time_ms duration_ms)
{
	for (time_ms done_ms = 0; done_ms < duration_ms; done_ms += 500) {
		cr_assert(flows(), "no stream after %ld ms", done_ms);
		sim_run(500);
	}
}

static const char *static_route(unsigned group, const char *more)
{
	static char yaml[512];
	struct sg route = sim_channel(source, group);

	snprintf(yaml, sizeof(yaml),
		 "static-routes: [{source: '%s', group: '%s', in: eth1, out: [eth0]}]\n%s",
		 ADDR_TEXT(&route.source), ADDR_TEXT(&route.group), more);
	return yaml;
}

static void join_any_source(void)
{
	sg.group = sim_asm_group(1);
	sim_join(receiver, sg_wildcard(&sg.group));
	sim_stream(source, sg, 500, SECONDS(3));
}

SimTest(reload, an_unchanged_interface_is_left_alone)
{
	build(ON_ALL("port: tcp, bfd: true"), ON_ALL("port: tcp, bfd: true"));
	sim_run(SECONDS(40));

	const struct stream *stream = sim_stream_of(up);
	uint32_t generation = sim_pim_iface(out)->generation_id;
	uint64_t incarnation = sim_neighbor(out, in)->incarnation;
	uint64_t queries = sim_counter(up, COUNTER_QUERY_SENT);

	sim_trace_clear();
	reload(up, "route-preference: 5\ninterfaces: [new, {name: 'eth*', port: tcp, bfd: true}]");
	assert_steady(SECONDS(5));
	cr_assert_eq(sim_sent(out, PIM_TYPE_HELLO), 0);
	cr_assert_eq(sim_counter(up, COUNTER_QUERY_SENT), queries);
	cr_assert_eq(sim_pim_iface(out)->generation_id, generation);
	cr_assert_eq(sim_neighbor(out, in)->incarnation, incarnation);
	cr_assert_eq(sim_stream_of(up), stream);
	assert_steady(SECONDS(300));
}

SimTest(reload, hellos_follow_the_settings)
{
	build("", "");

	uint32_t generation = sim_pim_iface(out)->generation_id;
	reload(up, "router-id: 192.0.2.9");
	cr_assert_eq(sim_last_hello(out).router_id, 0xc0000209);
	reload(up, ON_ALL("dr-priority: 9, hello-period: 1s"));
	cr_assert_eq(sim_last_hello(out).router_id, 0xac100001);
	cr_assert_eq(sim_last_hello(out).generation_id, generation);
	cr_assert_not(pim_i_am_dr(sim_iface(in), sim.family));
	assert_steady(SECONDS(40));
}

SimTest(reload, interfaces_come_go_and_change_their_mode)
{
	build("limits: {interfaces: 2}\ninterfaces: [eth0, eth1]", "");

	struct sim_port *third = sim_port_on(up, sim_host_at(up)->lan);
	reload(up, "limits: {interfaces: 2}\ninterfaces: [eth1, eth2]");
	cr_assert(third->enabled && !out->enabled && !sim_neighbor(in, out) && !flows());
	reload(up, "limits: {interfaces: 2}\ninterfaces: [eth0, eth1]");
	sim_run(SECONDS(1));
	cr_assert(flows());
	reload(up, "limits: {interfaces: 2}\ninterfaces: [{name: eth0, pim: light}, eth1]");
	reload(down, "interfaces: [{name: eth0, pim: light, peers: [10.0.9.9, 'fe80::9']}, eth1]");
	reload(down, "interfaces: [{name: eth0, pim: light}, eth1]");
	sim_run(SECONDS(1));
	assert_steady(SECONDS(300));
}

SimTest(reload, static_routes_come_and_go)
{
	build("", "");
	reload(up, static_route(2, ""));
	cr_assert(sim_forwards(out, sim_channel(source, 2)));
	reload(up, static_route(1, ""));
	cr_assert_null(sim_forwarding(up, sim_channel(source, 2)));
	cr_assert(flows());
	reload(up, "");
	assert_steady(SECONDS(5));
}

SimTest(reload, a_static_route_takes_its_new_outputs)
{
	build("", "");
	reload(up, static_route(2, ""));

	struct sim_port *third = sim_port_on(up, sim_host_at(up)->lan);
	char *yaml = (char *)static_route(2, "");
	strstr(yaml, "[eth0]")[4] = '2';
	reload(up, yaml);
	cr_assert(sim_forwards(third, sim_channel(source, 2)));
	cr_assert_not(sim_forwards(out, sim_channel(source, 2)));
}

SimTest(reload, a_refusal_changes_nothing)
{
	build("limits: {routes: 1}", "");
	assert_refused(up, "limits: {routes: 2}", "limits.routes");
	assert_refused(up, "limits: {routes: 1, interfaces: 9}", "limits.interfaces");
	assert_refused(up, "limits: {routes: 1}\ncontrol-group: adm", "control-group");
	assert_refused(up, static_route(2, "limits: {routes: 1}"), "no room");
	assert_steady(SECONDS(70));
}

SimTest(reload, allow_acts_on_what_is_already_joined)
{
	build(ON_ALL("port: tcp"), ON_ALL("port: tcp"));
	reload(down, ON_ALL("port: tcp, allow: [225.0.0.0/8]"));
	cr_assert_not(flows());
	reload(down, ON_ALL("port: tcp"));
	sim_run(SECONDS(3));
	cr_assert(flows());
	reload(up, ON_ALL("port: tcp, allow: [225.0.0.0/8]"));
	cr_assert_not(flows());
	sim_run(SECONDS(3));
	reload(up, ON_ALL("port: tcp"));
	sim_run(SECONDS(5));
	cr_assert(flows(), "a Join that PORT never refreshes has to be asked for");
}

SimTest(reload, a_boundary_ends_the_joins_within_it_and_takes_them_again_when_it_goes)
{
	build(ON_ALL("port: tcp"), ON_ALL("port: tcp"));
	reload(up, "interfaces: [{name: eth0, port: tcp, boundaries: [232.0.0.0/8, 'ff3e::/16']}, "
		   "eth1]");
	cr_assert_null(sim_forwarding(up, sg));
	sim_run(SECONDS(300));
	reload(up, "interfaces: [{name: eth0, port: tcp}, eth1]");
	sim_run(SECONDS(5));
	cr_assert(flows());
}

SimTest(reload, a_shared_tree_is_joined_over_port_once_its_group_is_not_source_specific)
{
	const char *any_source = RP_IS_UP "\nspt-switch: never\n" ON_ALL("port: tcp");

	build("ssm-ranges: [224.0.0.0/4, 'ff00::/8']\n" ON_ALL("port: tcp"), any_source);
	join_any_source();
	cr_assert_not(flows());
	reload(up, any_source);
	sim_run(SECONDS(5));
	cr_assert(flows());
}

SimTest(reload, an_overlay_keeps_its_ways_to_source_specific_streams)
{
	struct sim_mesh mesh = sim_mesh(sim.family);

	up = sim_mesh_add(&mesh, "", "");
	down = sim_mesh_add(&mesh, "", "");
	source = mesh.pods[0];
	receiver = mesh.pods[1];
	sg = sim_channel(source, 1);
	sim_run(SECONDS(2));
	sim_join(receiver, sg);
	sim_stream(source, sg, 100, 500);
	cr_assert(flows());
	reload(down, "overlay: {peers: nodes.example}\nroute-preference: 5");
	assert_steady(SECONDS(5));
}

SimTest(reload, ssm_ranges_and_pfm_filters_act_on_known_sources)
{
	const char *stoppers[] = {"ssm-ranges: [224.0.0.0/4, 'ff00::/8']", "pfm: {enabled: false}",
				  "pfm: {accept: [{action: deny}]}"};

	build("", "");
	join_any_source();
	for (size_t i = 0; i < ARRAY_SIZE(stoppers); i++) {
		cr_assert(flows());
		reload(down, stoppers[i]);
		cr_assert_not(flows(), "%s", stoppers[i]);
		reload(down, "");
		sim_stream(source, sg, SECONDS(1), SECONDS(70));
	}
	reload(up, "pfm: {announce-period: 10s}");
	assert_steady(SECONDS(300));
	reload(up, "pfm: {announce: [{action: deny}]}");
	cr_assert_eq(pfm_instance(router_core(up->router))->announcer.count, 0);
}

SimTest(reload, a_static_rp_comes_and_goes)
{
	build("pfm: {enabled: false}", "");
	join_any_source();
	cr_assert_not(flows());
	reload(up, "pfm: {enabled: false}\n" RP_IS_UP);
	reload(down, RP_IS_UP);
	assert_steady(SECONDS(5));
	reload(down, "");
	cr_assert_eq(sim_rp_number(down, sg.group), 0);
}

SimTest(reload, a_candidate_that_resigns_keeps_the_elected_bsr_while_an_interface_changes)
{
	struct addr group = sim_asm_group(1);

	build("bsr: {" BSR(1, 10) ", candidate-rps: " OWN(1) "}", "bsr: {" BSR(2, 5) "}");
	sim_run(SECONDS(200));
	cr_assert_eq(sim_zone(down)->state, BSR_CANDIDATE);

	reload(down, ON_ALL("dr-priority: 9"));
	cr_assert_eq(sim_zone(down)->state, BSR_ACCEPT_PREFERRED);
	cr_assert_eq(sim_rp_number(down, group), 1);
}

SimTest(reload, bsr_candidacies_come_and_go)
{
	struct addr group = sim_asm_group(1);

	build("", "");
	reload(up, "bsr: {" BSR(1, 10) ", candidate-rps: " OWN(1) "}");
	reload(down, "bsr: {" BSR(2, 5) "}");
	sim_run(SECONDS(30));
	cr_assert(sim_zone(up)->state == BSR_ELECTED && sim_rp_number(down, group) == 1);

	reload(down, "bsr: {" BSR(2, 20) "}");
	for (int i = 0; i < 300; i++, sim_run(SECONDS(1)))
		cr_assert_eq(sim_rp_number(down, group), 1);
	cr_assert_eq(sim_zone(down)->state, BSR_ELECTED);

	reload(down, "bsr: {" BSR(2, 20) ", accept-rps: [{action: deny}]}");
	sim_run(SECONDS(11));
	cr_assert_eq(sim_rp_number(up, group), 0);
	reload(down, "");
	sim_run(SECONDS(30));
	cr_assert(sim_zone(up)->state == BSR_ELECTED && sim_rp_number(down, group) == 1);

	reload(down, "bsr: {enabled: false}");
	cr_assert_eq(sim_rp_number(down, group), 0);
	reload(up, "bsr: {" BSR(1, 10) "}");
	sim_run(SECONDS(11));
	cr_assert_eq(sim_rp_number(up, group), 0);
}

SimTest(reload, a_scope_zone_goes_with_its_boundary)
{
	const struct bsr_scope scope = {sim_prefix("239.0.0.0/8", "ff05::/16"), true};

	build("", "");
	reload(up, ON_ALL("bsr-scope-boundaries: [239.0.0.0/8, 'ff05::/16']"));
	cr_assert_not_null(bsr_zone_find(bsr_instance(router_core(up->router)), &scope));
	reload(up, "");
	cr_assert_null(bsr_zone_find(bsr_instance(router_core(up->router)), &scope));
	cr_assert_eq(bsr_instance(router_core(up->router))->learned_zone_count, 0);
}

SimTest(reload, port_and_bfd_are_switched_under_a_stream)
{
	build("", "");
	reload(up, ON_ALL("port: tcp, bfd: true"));
	reload(down, ON_ALL("port: tcp, bfd: true"));
	assert_steady(SECONDS(250));
	cr_assert(sim_streams_open(up) && bfd_instance(router_core(up->router))->session_count);
	reload(up, "");
	assert_steady(SECONDS(250));
	cr_assert(!sim_streams_open(up) && !bfd_instance(router_core(up->router))->session_count);
}

SimTest(reload, a_new_key_in_the_same_file_makes_a_new_connection)
{
	build(MD5, MD5);

	const struct stream *stream = sim_stream_of(up);
	struct config *config = config_with(MD5);
	struct port_config *port = config->interfaces[0].parts[PROTOCOL_PORT];

	port->key_file.digest = 1;
	take(up, config);
	assert_steady(SECONDS(250));
	cr_assert_neq(sim_stream_of(up), stream);
}

SimTest(reload, a_proxy_comes_stays_and_goes)
{
	build(ON_ALL("pim: passive"), "");
	cr_assert_not(flows());
	reload(down, "interfaces: [{name: eth0, proxy: true}, eth1]");
	assert_steady(SECONDS(5));
	reload(down, "interfaces: [eth1, {name: eth0, proxy: true}]");
	assert_steady(SECONDS(300));
	reload(down, "");
	sim_run(SECONDS(5));
	cr_assert_not(sim_forwards(out, sg));
}

SimTest(reload, a_neighbor_that_is_no_longer_accepted_goes_and_is_not_heard)
{
	struct rig rig = sim_joined_rig("");
	struct addr upstream = sim_control_address(rig.upstream);
	char yaml[256];

	snprintf(yaml, sizeof(yaml), ON_ALL("accept-neighbors: '%s'"), ADDR_TEXT(&upstream));
	reload(rig.router, yaml);
	cr_assert(sim_neighbor(rig.in, rig.upstream));
	cr_assert_null(sim_neighbor(rig.in, rig.sibling));
	sim_peer_hello(rig.sibling, sim_usual_hello());
	sim_peer_hello(rig.upstream, sim_usual_hello());
	cr_assert_null(sim_neighbor(rig.in, rig.sibling));
	cr_assert_eq(sim_counter(rig.router, COUNTER_PIM_SENDER_DENIED), 1);

	reload(rig.router, "");
	sim_peer_hello(rig.sibling, sim_usual_hello());
	cr_assert(sim_neighbor(rig.in, rig.sibling));
}

/* Whatever happens to a large table, no timer and no event does more than a slice of the work. */
#include <stdio.h>
#include <stdlib.h>

#include "lib/base/memory.h"
#include "proto/pim/assert_queue.h"
#include "proto/pim/downstream.h"
#include "proto/pim/settle.h"
#include "proto/pim/unicast.h"
#include "sim/model/bootstrap.h"
#include "sim/model/pfm.h"

#define MANY (3 * CORE_SLICE)
/* A slice's routes, with as many again for their Joins or the messages about them. */
#define MOST_WORK (2 * CORE_SLICE + 64)

static struct rig rig;
static struct platform plain_platform;
static long platform_calls;

static bool count_route_set(struct platform *platform, const struct sg *sg,
			    const struct forwarding *forwarding)
{
	platform_calls++;
	return plain_platform.route_set(platform, sg, forwarding);
}

static void count_lookup(struct platform *platform, const struct addr *to, uint32_t ifindex,
			 struct unicast_route *out)
{
	platform_calls++;
	plain_platform.unicast_lookup(platform, to, ifindex, out);
}

static void count_calls_of(struct sim_router *router)
{
	plain_platform = router->platform;
	router->platform.route_set = count_route_set;
	router->platform.unicast_lookup = count_lookup;
}

/* The traces that work leaves. */
struct traces {
	long blocks, platform_calls, dirty_routes;
};

static struct traces seen;

static struct traces look(void)
{
	struct traces now = {(long)memory_live_blocks(), platform_calls, 0};
	struct pim_route *route;

	TAILQ_FOREACH(route, &pim_instance(router_core(rig.router->router))->settler.dirty,
		      dirty_link)
		now.dirty_routes++;
	return now;
}

static void assert_little_work(void)
{
	struct traces now = look();
	long work = MAX(labs(now.blocks - seen.blocks), now.platform_calls - seen.platform_calls);

	work = MAX(work, labs(now.dirty_routes - seen.dirty_routes));
	if (work > MOST_WORK)
		cr_assert_fail("%ld pieces of work at once, at %ld ms", work, sim.clock.now_ms);
	seen = now;
}

/* Judges what has happened since the last look, and then each timer by itself. */
static void run_in_steps(time_ms duration_ms)
{
	time_ms end_ms = sim.clock.now_ms + duration_ms;

	do {
		clock_set(&sim.clock, MIN(clock_next_ms(&sim.clock), end_ms));
		do
			assert_little_work();
		while (clock_run(&sim.clock, 1));
	} while (sim.clock.now_ms < end_ms);
}

static struct sg channel(unsigned n)
{
	return (struct sg){rig.sg.source, sim_ssm_group(n)};
}

static void join_many(void)
{
	struct addr upstream = sim_control_address(rig.out);

	for (unsigned n = 0; n < MANY;) {
		struct pim_join_prune_builder builder;
		uint8_t bytes[1400];
		struct sg sg = channel(n);

		pim_join_prune_begin(&builder, writer_make(bytes, sizeof(bytes)), &upstream, 210);
		while (n < MANY &&
		       pim_join_prune_add(&builder, &sg.group,
					  &(struct pim_source){.address = sg.source}, true))
			sg = channel(++n);
		sim_peer_send(rig.downstream, &builder.writer);
	}
}

static void watch(size_t routes)
{
	sim_run(100);
	cr_assert_eq(rig.router->entry_count, routes);
	count_calls_of(rig.router);
	sim_trace_clear();
	seen = look();
}

static void start_joined(void)
{
	rig = sim_rig("");
	join_many();
	watch(MANY);
}

static struct sim_port *report_many(void)
{
	struct sim_port *host = sim_host_at(rig.router);

	for (unsigned n = 0; n < MANY; n++)
		sim_join(host, channel(n));
	sim_host_forget(host);
	return rig.router->ports[rig.router->port_count - 1];
}

static void reload(const char *yaml)
{
	struct config *config = config_of(yaml);

	sim_reconfigure(rig.router, config);
}

static unsigned count_forwarded(void)
{
	unsigned count = 0;

	for (unsigned n = 0; n < MANY; n++)
		count += sim_forwards(rig.out, channel(n));
	return count;
}

SimTest(slices, a_route_change)
{
	start_joined();
	sim_route_via(rig.router, rig.sg.source, rig.other_upstream, 20);
	run_in_steps(100);
	for (unsigned n = 0; n < MANY; n += MANY / 3 - 1) {
		cr_assert_eq(sim_prunes_sent(rig.in, rig.upstream, channel(n)), 1);
		cr_assert_eq(sim_joins_sent(rig.in, rig.other_upstream, channel(n)), 1);
	}
}

SimTest(slices, the_cancels_of_many_asserts_are_paced_and_all_sent)
{
	start_joined();
	for (unsigned n = 0; n < MANY; n++)
		sim_peer_assert(rig.downstream, channel(n), false, 200, 0);
	sim_run(SECONDS(1));
	cr_assert_eq(sim_sent(rig.out, PIM_TYPE_ASSERT), MANY);

	sim_trace_clear();
	time_ms start_ms = sim.clock.now_ms;
	sim_peer_hello(rig.upstream, (struct pim_hello){.has_holdtime = true});
	sim_run(50);
	cr_assert_leq(sim_sent(rig.out, PIM_TYPE_ASSERT),
		      PIM_ASSERT_BURST + PIM_ASSERTS_PER_MS * (sim.clock.now_ms - start_ms));
	sim_run(SECONDS(1));
	cr_assert_eq(sim_sent(rig.out, PIM_TYPE_ASSERT), MANY);
	cr_assert(sim_last_assert(rig.out).rpt);
	cr_assert_null(sim_pim_iface(rig.out)->assert_queue);
}

SimTest(slices, an_assert_that_is_beaten_while_it_waits_is_not_sent)
{
	struct sg last;

	start_joined();
	for (unsigned n = 0; n < MANY; n++) {
		last = channel(n);
		router_data_arrived(rig.router->router, rig.out->ifindex, &last);
	}
	sim_peer_assert(rig.downstream, last, false, 0, 0);
	cr_assert_eq(sim_assert_state(rig.out, last), PIM_ASSERT_LOSER);
	sim_run(SECONDS(1));
	cr_assert_eq(sim_sent(rig.out, PIM_TYPE_ASSERT), MANY - 1);
}

SimTest(slices, a_link_with_joins_goes_down)
{
	start_joined();
	sim_set_down(rig.out->lan, true);
	run_in_steps(100);
	cr_assert_eq(sim_route_count(rig.router), 0);
	cr_assert_null(sim_pim_iface(rig.out));
}

SimTest(slices, a_link_that_is_back_at_once_still_starts_anew)
{
	start_joined();

	uint32_t generation = sim_pim_iface(rig.out)->generation_id;
	sim_set_down(rig.out->lan, true);
	sim_set_down(rig.out->lan, false);
	run_in_steps(200);
	cr_assert_eq(sim_route_count(rig.router), 0);
	cr_assert_neq(sim_last_hello(rig.out).generation_id, generation);
	sim_peer_hello(rig.downstream, sim_usual_hello());
	sim_peer_join(rig.downstream, rig.out, rig.sg, 210);
	cr_assert(sim_forwards(rig.out, rig.sg));
}

SimTest(slices, a_link_with_members_is_removed)
{
	rig = sim_rig("");

	struct sim_port *port = report_many();
	watch(MANY);
	router_link_remove(rig.router->router, port->ifindex);
	run_in_steps(100);
	cr_assert_eq(sim_route_count(rig.router), 0);
	cr_assert_null(core_iface(router_core(rig.router->router), port->ifindex));
	cr_assert_not(port->enabled);
}

SimTest(slices, a_draining_link_may_return_or_be_reconfigured)
{
	start_joined();
	router_link_remove(rig.router->router, rig.out->ifindex);
	sim_port_changed(rig.out);
	sim_peer_hello(rig.downstream, sim_usual_hello());
	join_many();
	sim_run(100);
	cr_assert_eq(count_forwarded(), MANY);

	sim_set_down(rig.out->lan, true);
	sim_set_down(rig.out->lan, false);
	reload("interfaces: [{name: 'eth*', pim: light}]");
	sim_run(100);
	cr_assert_eq(sim_route_count(rig.router), 0);
	cr_assert_eq(sim_pim_iface(rig.out)->mode, PIM_MODE_LIGHT);
}

SimTest(slices, a_reload_while_a_removed_link_drains_ends_the_candidacy_at_its_address)
{
	char yaml[256];

	start_joined();

	struct addr address = pim_unicast_source(pim_instance(router_core(rig.router->router)),
						 rig.out->ifindex, rig.sg.group.family);
	snprintf(yaml, sizeof(yaml), "interfaces: [{name: 'eth*'}]\nbsr: {candidates: ['%s']}",
		 ADDR_TEXT(&address));
	reload(yaml);
	cr_assert_eq(sim_zone(rig.router)->state, BSR_PENDING);
	router_link_remove(rig.router->router, rig.out->ifindex);
	reload(yaml);
	sim_run(100);
	cr_assert_eq(sim_zone(rig.router)->state, BSR_ACCEPT_ANY);
}

SimTest(slices, a_neighbor_fails_and_what_it_repeats_meanwhile_stays)
{
	start_joined();
	pim_neighbor_failed(sim_neighbor(rig.out, rig.downstream), "the test says so");
	assert_little_work();
	sim_peer_hello(rig.downstream, sim_usual_hello());
	cr_assert(sim_forwards(rig.out, channel(0)), "the sweep should not be there yet");
	/* The world would deliver it a moment too late. */
	pim_downstream_join(&(struct pim_joiner){sim_pim_iface(rig.out),
						 sim_control_address(rig.downstream), NULL},
			    (struct sg[]){channel(0)}, NULL, SECONDS(210));
	seen = look();
	run_in_steps(100);
	cr_assert_eq(sim_route_count(rig.router), 1);
	cr_assert(sim_forwards(rig.out, channel(0)));
}

SimTest(slices, a_reload_denies_the_joins)
{
	start_joined();
	reload("interfaces: [{name: 'eth*', allow: [{group: 239.0.0.0/8}]}]");
	run_in_steps(100);
	cr_assert_eq(sim_route_count(rig.router), 0);
}

/* MANY static routes from that channel on, in a table with room for so many more. */
static struct config *static_routes(unsigned first, unsigned spare)
{
	char *yaml;
	size_t size;
	FILE *out = open_memstream(&yaml, &size);

	fprintf(out, "limits: {routes: %u}\ninterfaces: ['eth*']\nstatic-routes:\n", MANY + spare);
	for (unsigned n = first + MANY; n-- > first;) {
		struct sg sg = channel(n);

		fprintf(out, "- {source: '%s', group: '%s', in: eth0, out: eth1}\n",
			ADDR_TEXT(&sg.source), ADDR_TEXT(&sg.group));
	}
	fclose(out);

	struct config *config = config_of(yaml);
	free(yaml);
	return config;
}

static void start_with_room(unsigned spare)
{
	char yaml[64];

	snprintf(yaml, sizeof(yaml), "limits: {routes: %u}", MANY + spare);
	rig = sim_rig(yaml);
}

SimTest(slices, a_reload_replaces_every_static_route_of_a_full_table)
{
	struct reload_survey survey = {0};
	struct error error;
	unsigned slices = 1;

	start_with_room(0);
	sim_reconfigure(rig.router, static_routes(MANY, 0));

	struct config *old = rig.router->config, *next = static_routes(0, 0);
	watch(MANY);
	while (router_survey(rig.router->router, next, &survey))
		slices++;
	cr_assert_geq(slices, 2 * MANY / CORE_SLICE);
	cr_assert(router_switch(rig.router->router, next, &survey, &error), "%s", error.text);
	cr_assert(router_is_reconfiguring(rig.router->router));
	assert_little_work();
	rig.router->config = next;
	config_free(old);
	seen = look();
	run_in_steps(100);
	cr_assert_not(router_is_reconfiguring(rig.router->router));
	cr_assert_eq(count_forwarded(), MANY);
	cr_assert_eq(rig.router->entry_count, MANY);
	cr_assert_eq(sim_counter(rig.router, COUNTER_ROUTE_LIMIT), 0);
}

SimTest(slices, a_static_route_that_is_also_joined_keeps_its_room)
{
	struct error error;

	start_with_room(0);
	sim_reconfigure(rig.router, static_routes(MANY, 0));
	sim_run(100);
	sim_peer_join(rig.downstream, rig.out, channel(MANY), 210);

	struct config *next = static_routes(0, 0);
	watch(MANY);
	cr_assert_not(router_reconfigure(rig.router->router, next, &error));
	cr_assert(strstr(error.text, "no room"), "%s", error.text);
	cr_assert_eq(look().blocks, seen.blocks);
	cr_assert_eq(look().dirty_routes, 0);
	cr_assert_eq(sim_counter(rig.router, COUNTER_ROUTE_LIMIT), 0);
	config_free(next);
}

SimTest(slices, joins_take_only_the_room_that_the_coming_static_routes_leave)
{
	start_with_room(1);
	sim_reconfigure(rig.router, static_routes(0, 1));
	sim_peer_join(rig.downstream, rig.out, channel(MANY), 210);
	sim_peer_join(rig.downstream, rig.out, channel(MANY + 1), 210);
	cr_assert(router_is_reconfiguring(rig.router->router));
	sim_run(100);
	cr_assert_eq(count_forwarded(), MANY);
	cr_assert(sim_forwards(rig.out, channel(MANY)));
	cr_assert_not(sim_forwards(rig.out, channel(MANY + 1)));
}

SimTest(slices, static_routes_that_lacked_memory_are_made_later)
{
	start_with_room(0);
	sim_reconfigure(rig.router, static_routes(0, 0));
	sim_run(1);
	memory_fail(0, SIZE_MAX);
	sim_run(100);
	memory_fail(0, 0);
	cr_assert_lt(count_forwarded(), MANY);
	cr_assert_not(router_is_reconfiguring(rig.router->router), "a reload would never end");
	sim_run(SECONDS(2));
	cr_assert_eq(count_forwarded(), MANY);
}

SimTest(slices, adopted_routes_are_reviewed)
{
	start_joined();
	sim_restart(rig.router);
	sim_run(100);
	cr_assert_eq(count_forwarded(), MANY);
	seen = look();
	run_in_steps(SECONDS(40));
	cr_assert_eq(rig.router->entry_count, 0);
	cr_assert_not(router_core(rig.router->router)->relearning);
}

SimTest(slices, memberships_are_asked_for_again)
{
	rig = sim_rig("");
	report_many();
	watch(MANY);
	pim_routes_ask_again(pim_instance(router_core(rig.router->router)));
	run_in_steps(100);
	cr_assert_eq(platform_calls, MANY);
}

SimTest(slices, a_reload_refuses_the_announced_sources)
{
	struct pfm_rig flood = sim_pfm_rig("");

	for (unsigned group = 0; group < MANY / 64; group++) {
		struct writer message = sim_pfm(flood.originator, false);

		sim_pfm_gsh(&message, sim_distant_sg(0, group), 64, 210);
		sim_peer_send(flood.upstream, &message);
	}
	rig.router = flood.router;
	watch(0);
	cr_assert_eq(sim_mapping_count(rig.router), MANY);
	reload("pfm: {enabled: false}\ninterfaces: ['eth*']");
	run_in_steps(100);
	cr_assert_eq(sim_mapping_count(rig.router), 0);
}

static unsigned count_expiring(void)
{
	struct pim_branch *branch;
	unsigned count = 0;

	LIST_FOREACH(branch, &sim_pim_iface(rig.out)->branches, iface_link)
		count += timer_is_running(&SLIST_FIRST(&branch->joins)->expiry_timer);
	return count;
}

SimTest(slices, a_port_resync_settles_no_route_of_the_upstream_router)
{
	const char *yaml = "interfaces: [{name: 'eth*', port: tcp}]";
	struct sim_router *up = sim_router(yaml);

	rig.router = sim_router(yaml);
	rig.out = sim_port_on(up, sim_link(up, rig.router));
	rig.sg.source = sim_address(sim_host_at(up));
	sim_run(SECONDS(1));
	report_many();
	rig.router = up;
	watch(MANY);
	sim_streams_break();
	while (!count_expiring())
		cr_assert(clock_run(&sim.clock, 1) || (sim_run(1), sim.clock.now_ms < SECONDS(5)));
	cr_assert_lt(count_expiring(), MANY);
	run_in_steps(SECONDS(10));
	cr_assert_eq(count_expiring(), 0);
	cr_assert_eq(count_forwarded(), MANY);
	cr_assert_eq(platform_calls, 0);
}

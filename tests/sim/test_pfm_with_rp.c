/* Announced sources in a group that has an RP, and moving a network between an RP and PFM. */
#include <stdio.h>

#include "sim/model/pfm.h"

#define RP "rp: [172.16.0.1, '2001:db8:ffff::1']\n"
#define BOTH "pfm: {announce-with-rp: true}\n"
#define DEAF "pfm: {accept: [{action: deny}]}\n"
#define DATAGRAMS 100

/*
 *          rp
 *         /  \
 *        x    y       Each router has a member and a source.
 *        |    |
 *       dr -- last
 */
enum {
	AT_RP,
	AT_X,
	AT_DR,
	AT_Y,
	AT_LAST,
	ROUTERS
};

static struct sim_port *members[ROUTERS], *sources[ROUTERS];
static struct sim_recording recordings[ROUTERS];

static void build(const char *rp, const char *dr, const char *others)
{
	static const size_t ring[] = {AT_RP, AT_X, AT_DR, AT_LAST, AT_Y, AT_RP};

	for (size_t i = 0; i < ROUTERS; i++)
		sim_router(i == AT_RP ? rp : i == AT_DR ? dr : others);
	for (size_t i = 0; i < ROUTERS; i++) {
		sim_link(sim.routers[ring[i]], sim.routers[ring[i + 1]]);
		members[i] = sim_host_at(sim.routers[i]);
		members[i]->recording = &recordings[i];
		sources[i] = sim_host_at(sim.routers[i]);
	}
	sim_run(SECONDS(10));
}

static void join(size_t at, unsigned group)
{
	struct addr address = sim_asm_group(group);

	sim_join(members[at], sg_wildcard(&address));
	sim_run(100);
}

static void join_all(unsigned group)
{
	for (size_t i = 0; i < ROUTERS; i++)
		join(i, group);
}

static void send_numbered(size_t from, unsigned group, time_ms gap_ms)
{
	for (size_t i = 0; i < ROUTERS; i++)
		recordings[i].count = 0;
	for (int n = 0; n < DATAGRAMS; n++) {
		sim_send(sources[from], sim_local_sg(sources[from], group));
		if (gap_ms)
			sim_run(gap_ms);
	}
	sim_run(500);
}

static void assert_has_all(size_t at)
{
	const struct sim_recording *got = &recordings[at];

	for (size_t n = 0; n < got->count; n++) {
		size_t number = got->arrivals[n].number + DATAGRAMS - sim_next_number();

		if (number != n)
			cr_assert_fail("at %ld ms, member %zu got datagram %zu in place %zu",
				       sim.clock.now_ms, at, number, n);
	}
	cr_assert_eq(got->count, DATAGRAMS, "member %zu got %zu", at, got->count);
}

static void assert_reaches_all(size_t from, unsigned group, time_ms gap_ms)
{
	send_numbered(from, group, gap_ms);
	for (size_t i = 0; i < ROUTERS; i++)
		assert_has_all(i);
}

static void assert_starts_whole_at_any_pace(size_t first, size_t last)
{
	static const time_ms gaps_ms[] = {0, 1, 3, 40};

	for (unsigned i = 0; i < ARRAY_SIZE(gaps_ms); i++) {
		join_all(i);
		for (size_t from = first; from <= last; from++) {
			assert_reaches_all(from, i, gaps_ms[i]);
			assert_reaches_all(from, i, 10);
		}
	}
}

SimTest(pfm_with_rp, a_source_that_nobody_registers_is_joined)
{
	build(RP, "", RP);
	assert_starts_whole_at_any_pace(AT_DR, AT_DR);
	cr_assert_eq(sim_counter(sim.routers[AT_RP], COUNTER_REGISTER_RECEIVED), 0);
}

SimTest(pfm_with_rp, a_source_that_is_registered_too_arrives_once)
{
	build(RP BOTH, RP BOTH, RP BOTH);
	assert_starts_whole_at_any_pace(AT_RP, AT_LAST);
	cr_assert(sim_knows(sim.routers[AT_LAST], sim_local_sg(sources[AT_DR], 0)));
	cr_assert_gt(sim_counter(sim.routers[AT_RP], COUNTER_REGISTER_RECEIVED), 0);
}

SimTest(pfm_with_rp, a_source_is_only_registered_by_default)
{
	build(RP, RP, RP);
	join_all(0);
	assert_reaches_all(AT_DR, 0, 10);
	cr_assert_eq(sim_counter(sim.routers[AT_DR], COUNTER_PFM_ORIGINATED), 0);
}

SimTest(pfm_with_rp, accept_can_refuse_it)
{
	build(RP DEAF, "", RP DEAF);
	join(AT_LAST, 0);
	send_numbered(AT_DR, 0, 10);
	cr_assert_eq(recordings[AT_LAST].count, 0);
	cr_assert_eq(sim_counter(sim.routers[AT_LAST], COUNTER_SOURCE_FILTERED), 1);
}

SimTest(pfm_with_rp, the_rp_joins_for_routers_that_know_only_the_shared_tree)
{
	build(RP, "", RP DEAF "spt-switch: never");
	join(AT_Y, 0);
	send_numbered(AT_DR, 0, 10);
	assert_has_all(AT_Y);

	send_numbered(AT_DR, 1, 10);
	join(AT_Y, 1);
	send_numbered(AT_DR, 1, 10);
	assert_has_all(AT_Y);

	sim_host_forget(members[AT_Y]);
	sim_run(SECONDS(600));
	for (size_t i = 0; i < ROUTERS; i++)
		cr_assert_eq(sim_route_count(sim.routers[i]), 0, "router %zu", i);
}

SimTest(pfm_with_rp, the_rp_lets_go_once_the_members_have_the_source_tree)
{
	build(RP, "", RP);
	join(AT_LAST, 0);
	send_numbered(AT_DR, 0, 10);
	assert_has_all(AT_LAST);
	sim_run(SECONDS(5));
	cr_assert_eq(sim_copies(sources[AT_DR], sim_local_sg(sources[AT_DR], 0), members[AT_LAST]),
		     1);
	for (size_t i = 0; i < 2; i++)
		cr_assert_eq(sim.routers[AT_RP]->ports[i ? 3 : 0]->lan->datagrams, 0,
			     "no copy nears the RP");
}

static void reload(size_t at, const char *yaml)
{
	struct sim_router *router = sim.routers[at];
	char text[256];

	snprintf(text, sizeof(text), "%s\ninterfaces: ['eth*']", yaml);

	struct config *config = config_of(text);
	sim_reconfigure(router, config);
}

/* Between two kinds of router, a member may miss a new source's first datagrams. */
static void assert_starts(size_t from, unsigned group)
{
	send_numbered(from, group, 3);
	for (size_t i = 0; i < ROUTERS; i++) {
		const struct sim_recording *got = &recordings[i];

		cr_assert_geq(got->count, DATAGRAMS - 3, "member %zu got %zu", i, got->count);
		for (size_t n = 0; n < got->count; n++) {
			if (got->arrivals[n].number != sim_next_number() - got->count + n)
				cr_assert_fail("member %zu: datagram %zu is out of place", i, n);
		}
	}
}

/* Running streams lose nothing at any step, and given a group a new one from each router starts. */
static void change_one_by_one(const char *yaml, size_t first, unsigned *group)
{
	for (size_t step = 0; step < ROUTERS; step++) {
		reload((first + step) % ROUTERS, yaml);
		for (size_t from = 0; from < ROUTERS; from++)
			assert_reaches_all(from, 0, 1);
		sim_run(SECONDS(30));
		if (!group)
			continue;
		join_all(++*group);
		for (size_t from = 0; from < ROUTERS; from++)
			assert_starts(from, *group);
		sim_trace_clear();
	}
}

static void migrate_there_and_back(size_t first)
{
	unsigned group = 0;

	build(RP, RP, RP);
	join_all(0);
	change_one_by_one(RP BOTH, first, NULL);
	change_one_by_one("", first, &group);
	change_one_by_one("", first, NULL);
	change_one_by_one(RP BOTH, first, &group);
	change_one_by_one(RP, first, NULL);
	change_one_by_one(RP, first, NULL);
	change_one_by_one(RP, first, NULL);
	cr_assert_eq(sim_mapping_count(sim.routers[AT_LAST]), 0);
}

SimTest(pfm_with_rp, a_network_migrates_both_ways_beginning_with_the_rp)
{
	migrate_there_and_back(AT_RP);
}

SimTest(pfm_with_rp, a_network_migrates_both_ways_ending_with_the_rp)
{
	migrate_there_and_back(AT_X);
}

/* The Join over PORT would never expire if the router between forgot the route without a Prune. */
SimTest(pfm_with_rp, a_router_on_the_shared_tree_keeps_the_route_that_it_has_joined)
{
#define OVER_PORT RP "interface-defaults: {port: tcp}\n"
	struct sim_router *rp = sim_router(OVER_PORT BOTH), *between = sim_router(OVER_PORT);
	struct sim_router *last = sim_router(OVER_PORT DEAF "spt-switch: never");
	struct sim_lan *link = sim_link(rp, between);
	struct sim_port *source = sim_host_at(rp);
	struct sg sg = sim_local_sg(source, 1), any = sg_wildcard(&sg.group);

	sim_link(between, last);

	struct sim_port *naming = sim_host_at(last), *taking_all = sim_host_at(last);
	sim_run(SECONDS(2));
	sim_stream(source, sg, 500, SECONDS(1));
	sim_join(taking_all, any);
	sim_join(naming, sg);
	sim_run(SECONDS(1));
	sim_leave(naming, sg);
	sim_run(SECONDS(10));
	sim_leave(taking_all, any);
	sim_stream(source, sg, 500, SECONDS(10));
	cr_assert_eq(link->datagrams, 0);
}

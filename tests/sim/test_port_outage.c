/* PORT through outages that keep the carrier, with default settings: source - up - down - member.
 */
#include <stdio.h>

#include "sim/sim.h"

enum kind {
	FULL,
	FULL_SHARED, /* one connection, between the loopback addresses */
	UP_IS_ACTIVE,
	DOWN_IS_ACTIVE,
	KIND_COUNT,
};

struct pair {
	struct sim_router *up, *down;
	struct sim_lan *lan;
	struct sim_port *source, *member;
	unsigned channels;
	char name[64];
};

static const char *const transports[] = {"tcp", "sctp"};
/* Around the transport's patience, the neighbour's holdtime, the Joins', and far beyond. */
static const int outages_s[] = {1, 4, 8, 10, 14, 30, 55, 80, 95, 104, 125, 215, 700};

/* The k-th router of the next LAN. */
static struct sim_router *end_of(enum kind kind, const char *transport, bool bfd, unsigned k)
{
	const char *role = (kind == UP_IS_ACTIVE) == (k == 1) ? "active" : "passive";
	size_t lan = sim.lan_count + 1;
	char keys[256], yaml[512];

	if (kind == FULL)
		snprintf(keys, sizeof(keys), "port: %s", transport);
	else if (kind == FULL_SHARED)
		snprintf(keys, sizeof(keys), "port: {transport: %s, connection-id: 172.16.0.%zu}",
			 transport, sim.router_count + 1);
	else
		snprintf(keys, sizeof(keys),
			 "pim: light, port: %s, peers: [{address: 10.0.%zu.%u, role: %s, upstream: "
			 "true},"
			 " {address: 'fe80::%zx:%u', role: %s, upstream: true}]",
			 transport, lan, 3 - k, role, lan, 3 - k, role);
	snprintf(yaml, sizeof(yaml), "interfaces: [{name: eth0, bfd: %s, %s}, eth1]",
		 bfd ? "true" : "false", keys);
	return sim_router(yaml);
}

static struct sg join_another(struct pair *pair)
{
	struct sg sg = sim_channel(pair->source, ++pair->channels);

	sim_join(pair->member, sg);
	return sg;
}

static bool flows(const struct pair *pair, struct sg sg)
{
	return sim_copies(pair->source, sg, pair->member) == 1;
}

static void cut(struct pair *pair, bool is_cut)
{
	pair->lan->loss_percent = is_cut ? 100 : 0;
}

/* Runs the check on a pair of each kind and transport, which carries its first channel. */
static void for_each_pair(bool bfd, void (*check)(struct pair *pair, time_ms bound_ms))
{
	for (unsigned i = 0; i < KIND_COUNT * ARRAY_SIZE(transports); i++) {
		struct pair pair = {0};
		const char *transport = transports[i / KIND_COUNT];

		snprintf(pair.name, sizeof(pair.name), "kind %u on %s", i % KIND_COUNT, transport);
		pair.up = end_of(i % KIND_COUNT, transport, bfd, 1);
		pair.down = end_of(i % KIND_COUNT, transport, bfd, 2);
		pair.lan = sim_link(pair.up, pair.down);
		pair.source = sim_host_at(pair.up);
		pair.member = sim_host_at(pair.down);
		join_another(&pair);
		sim_run(SECONDS(10));
		check(&pair, SECONDS(bfd ? 2 : 10));
		sim_end();
		sim_begin(sim.family, i);
	}
}

/* In each outage the member moves to a new channel, and keeps the first. */
static void check_outages(struct pair *pair, time_ms bound_ms)
{
	struct sg first = sim_channel(pair->source, 1), old = join_another(pair);

	for (size_t i = 0; i < ARRAY_SIZE(outages_s); i++) {
		sim_run(SECONDS(7));
		cut(pair, true);
		sim_leave(pair->member, old);

		struct sg new = join_another(pair);
		sim_run(SECONDS(outages_s[i]));
		cut(pair, false);
		sim_run(bound_ms);
		cr_assert(flows(pair, first) && flows(pair, new), "%s: dark after %d s", pair->name,
			  outages_s[i]);
		cr_assert(!sim_forwards(pair->lan->ports[0], old), "%s: not pruned after %d s",
			  pair->name, outages_s[i]);
		old = new;
	}
}

SimTest(port_outage, joins_and_prunes_follow_within_10_s_of_the_path)
{
	for_each_pair(false, check_outages);
}

SimTest(port_outage, with_bfd_they_follow_within_2_s)
{
	for_each_pair(true, check_outages);
}

static void check_one_way(struct pair *pair, time_ms bound_ms)
{
	for (size_t i = 0; i < 2 * ARRAY_SIZE(outages_s); i++) {
		struct sim_port *deaf = pair->lan->ports[i % 2];

		deaf->deaf = true;

		struct sg new = join_another(pair);
		sim_run(SECONDS(outages_s[i / 2]));
		deaf->deaf = false;
		sim_run(bound_ms);
		for (int step = 0; step < 8; step++) {
			cr_assert(flows(pair, sim_channel(pair->source, 1)) && flows(pair, new),
				  "%s: dark after %d s, step %d", pair->name, outages_s[i / 2],
				  step);
			sim_run(SECONDS(5));
		}
	}
}

SimTest(port_outage, the_same_holds_if_one_direction_is_lost)
{
	for_each_pair(false, check_one_way);
}

SimTest(port_outage, and_with_bfd)
{
	for_each_pair(true, check_one_way);
}

/* The router starts 20 s before its link carries anything, as behind a switch with STP. */
static void check_power_loss(struct pair *pair, time_ms bound_ms)
{
	const int dark_s[] = {0, 3, 60, 400};

	for (size_t i = 0; i < 2 * ARRAY_SIZE(dark_s); i++) {
		cut(pair, true);
		sim_crash(pair->up);
		sim_run(SECONDS(dark_s[i / 2]));
		sim_start(pair->up);
		sim_run(i % 2 ? SECONDS(20) : 0);
		cut(pair, false);
		sim_run(bound_ms);
		cr_assert(flows(pair, sim_channel(pair->source, 1)), "%s: dark in round %zu",
			  pair->name, i);
	}
}

SimTest(port_outage, an_upstream_router_that_lost_power_is_joined_again)
{
	for_each_pair(false, check_power_loss);
}

static void check_quiet(struct pair *pair, time_ms bound_ms)
{
	cut(pair, true);
	sim_run(SECONDS(200));
	cut(pair, false);
	sim_run(2 * bound_ms);

	unsigned connects = pair->up->streams.connects + pair->down->streams.connects;
	sim_trace_clear();
	sim_run(SECONDS(300));
	cr_assert_leq(sim_sent(pair->lan->ports[0], PIM_TYPE_HELLO), 10, "%s", pair->name);
	cr_assert_eq(pair->up->streams.connects + pair->down->streams.connects, connects);
}

SimTest(port_outage, afterwards_no_extra_hello_or_call_is_made)
{
	for_each_pair(false, check_quiet);
}

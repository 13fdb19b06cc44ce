/* Origination: RFC 8364 §3.3 and §4.2. */
#include <stdio.h>
#include <string.h>

#include "sim/model/pfm.h"

#define MAX_GROUPS 1024
/* The defaults of RFC 8364, which few sources outgrow. */
#define RFC_RATE "max-message-rate: 6, min-message-gap: 1s"

/* For each group below MAX_GROUPS, what a port's floods have said of it. */
struct history {
	unsigned times;
	time_ms first_ms, last_ms, longest_gap_ms;
};

static const struct history *read_history(const struct sim_port *port)
{
	static struct history history[MAX_GROUPS];

	memset(history, 0, sizeof(history));
	FOREACH_SENT(message, port, PIM_TYPE_PFM) {
		const struct sim_pfm_content *content = sim_pfm_read(message);

		for (size_t i = 0; i < content->count; i++) {
			const uint8_t *end =
				content->sources[i].sg.group.bytes + family_size(sim.family);
			size_t n = (size_t)(end[-2] << 8 | end[-1]) - 256;

			if (n >= MAX_GROUPS || !content->sources[i].holdtime_s)
				continue;
			if (!history[n].times++)
				history[n].first_ms = history[n].last_ms = message->sent_ms;
			history[n].longest_gap_ms = MAX(history[n].longest_gap_ms,
							message->sent_ms - history[n].last_ms);
			history[n].last_ms = message->sent_ms;
		}
	}
	return history;
}

static void keep_sending(struct sim_port *host, unsigned groups, unsigned minutes)
{
	while (minutes--) {
		sim_send_groups(host, 0, groups);
		sim_run(SECONDS(60));
	}
}

static const char *problem_of(const struct sim_router *router)
{
	static struct error problem;

	return pfm_scheduler_problem(pfm_instance(router_core(router->router)), &problem)
		       ? problem.text
		       : "";
}

static void assert_announced(const struct pfm_rig *rig, struct addr originator, struct sg sg,
			     uint16_t holdtime_s)
{
	struct writer expected = sim_pfm(originator, false);

	sim_pfm_gsh(&expected, sg, 1, holdtime_s);
	sim_assert_pfm(rig->out, &expected);
	sim_trace_clear();
}

static void check_life_of_a_source(const char *yaml, time_ms period_ms, uint16_t holdtime_s)
{
	struct pfm_rig rig = sim_pfm_rig(yaml);
	struct sim_port *host = sim_host_at(rig.router);
	struct addr originator = sim_address(host->lan->ports[0]);
	struct sg sg = sim_local_sg(host, 0);

	sim_send(host, sg);
	sim_run(5);
	assert_announced(&rig, originator, sg, holdtime_s);
	for (int i = 0; i < 10; i++) {
		sim_send(host, sg);
		sim_run(period_ms - 10);
		cr_assert_eq(sim_pfm_sent(rig.out), 0);
		sim_run(10);
		assert_announced(&rig, originator, sg, holdtime_s);
	}
	sim_run(SECONDS(300));
	cr_assert_eq(sim_pfm_read(sim_last_sent(rig.out, PIM_TYPE_PFM))->sources[0].holdtime_s, 0);
	sim_trace_clear();
	sim_run(SECONDS(300));
	cr_assert_eq(sim_pfm_sent(rig.out), 0);
}

SimTest(pfm_announce, a_source_is_announced_at_once_then_each_period_and_withdrawn)
{
	check_life_of_a_source("", SECONDS(60), 210);
	check_life_of_a_source("pfm: {announce-period: 20s}", SECONDS(20), 70);
	check_life_of_a_source("pfm: {announce-period: 30s, announce-holdtime: 31s}", SECONDS(30),
			       31);
}

SimTest(pfm_announce, the_originator_can_be_configured)
{
	struct pfm_rig rig =
		sim_pfm_rig("pfm: {originator-ipv4: 198.18.0.10, originator-ipv6: '3fff::a'}");
	struct sim_port *host = sim_host_at(rig.router);

	sim_send_groups(host, 0, 1);
	sim_run(5);
	assert_announced(&rig, sim_distant(9), sim_local_sg(host, 0), 210);
}

SimTest(pfm_announce, the_originator_is_never_link_local)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct sim_port *host = sim_host_at(rig.router);
	const struct prefix addresses[] = {{addr_of("127.0.0.1"), 8},
					   {addr_of("169.254.20.10"), 32},
					   {addr_of("::1"), 128},
					   {addr_of("fe80::1"), 64}};
	const struct link loopback = {
		.ifindex = 1,
		.name = "lo",
		.up = true,
		.loopback = true,
		.addresses = addresses,
		.address_count = ARRAY_SIZE(addresses),
	};

	router_link_update(rig.router->router, &loopback);
	sim_send_groups(host, 0, 1);
	sim_run(5);
	assert_announced(&rig, sim_address(host->lan->ports[0]), sim_local_sg(host, 0), 210);
}

SimTest(pfm_announce, filtered_source_specific_and_distant_sources_are_not_announced)
{
	struct pfm_rig rig = sim_pfm_rig("pfm: {announce: [{group: 239.0.1.1/32, action: deny}, "
					 "{group: 'ff1e::101/128', action: deny}]}");
	struct sim_port *host = sim_host_at(rig.router);

	sim_send_groups(host, 0, 2);
	sim_send(host, sim_channel(host, 1));
	sim_send(rig.upstream, rig.sg);
	sim_run(SECONDS(10));
	assert_announced(&rig, sim_address(host->lan->ports[0]), sim_local_sg(host, 0), 210);
}

SimTest(pfm_announce, a_new_neighbor_is_told_our_sources)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct sim_port *host = sim_host_at(rig.router);
	struct writer expected = sim_pfm(sim_address(host->lan->ports[0]), true);

	sim_send_groups(host, 0, 1);
	sim_run(SECONDS(5));
	sim_trace_clear();
	sim_peer(rig.out->lan);
	sim_run(SECONDS(1));
	sim_pfm_gsh(&expected, sim_local_sg(host, 0), 1, 210);
	sim_assert_pfm(rig.out, &expected);
	cr_assert_eq(sim_pfm_sent(rig.in), 0);
}

/* The router has one link with neighbours and caches nothing, so all that it sends is its own. */
static void check_budget(uint64_t seed, unsigned rate, time_ms gap_ms)
{
	static time_ms sent_ms[1024];
	size_t count = 0;
	char yaml[128];

	snprintf(yaml, sizeof(yaml), "pfm: {max-message-rate: %u, min-message-gap: %dms}", rate,
		 (int)gap_ms);
	sim_begin(FAMILY_IPV4, seed);

	struct sim_router *router = sim_router(yaml);
	struct sim_port *host = sim_host_at(router), *peer = sim_host_at(router);
	for (unsigned event = 1; sim.clock.now_ms < SECONDS(600); event++) {
		time_ms until_ms = sim.clock.now_ms + random_between_ms(&sim.random, 1, 2000);

		sim.family = random_u32(&sim.random) % 2 ? FAMILY_IPV6 : FAMILY_IPV4;
		if (random_u32(&sim.random) % 3)
			sim_send_groups(host, 3 * event, 1 + random_u32(&sim.random) % 3);
		else
			sim_peer_restart(peer, event);
		for (;;) {
			while (count < sim_counter(router, COUNTER_PFM_SENT))
				sent_ms[count++] = sim.clock.now_ms;
			if (sim.clock.now_ms >= until_ms)
				break;
			sim_run(MAX(MIN(clock_next_ms(&sim.clock), until_ms) - sim.clock.now_ms,
				    0));
		}
	}
	for (size_t i = 1; i < count; i++) {
		if (sent_ms[i] - sent_ms[i - 1] < gap_ms ||
		    (i >= rate && sent_ms[i] - sent_ms[i - rate] < SECONDS(60)))
			cr_assert_fail("seed %lu: message %zu is early", seed, i);
	}
	cr_assert_geq(count, 8 * MIN(rate, SECONDS(60) / gap_ms), "seed %lu: only %zu", seed,
		      count);
	sim_end();
}

Test(pfm_announce, rate_and_gap_hold_while_sources_and_neighbors_churn_in_both_families)
{
	check_budget(0, 6, 1000);
	check_budget(1, 1, 1000);
	check_budget(2, 20, 10);
	check_budget(3, 600, 5000);
}

SimTest(pfm_announce, overload_starves_nobody_and_names_the_setting)
{
	struct pfm_rig rig = sim_pfm_rig("pfm: {" RFC_RATE "}");
	struct sim_port *host = sim_host_at(rig.router);
	unsigned per_message = sim.family == FAMILY_IPV4 ? 66 : 31, groups = 12 * per_message;

	keep_sending(host, groups, 8);
	cr_assert(strstr(problem_of(rig.router), "raise pfm.max-message-rate to 13"));
	sim_trace_clear();
	sim_send_groups(host, groups, 1);

	time_ms start_ms = sim.clock.now_ms;
	keep_sending(host, groups, 5);

	const struct history *history = read_history(rig.out);
	cr_assert(history[groups].times && history[groups].first_ms - start_ms <= 10010);
	for (unsigned n = 0; n < groups; n++) {
		if (history[n].times < 2 || history[n].longest_gap_ms > SECONDS(132))
			cr_assert_fail("group %u waited %ld ms", n, history[n].longest_gap_ms);
	}
}

SimTest(pfm_announce, short_lived_sources_neither_starve_a_steady_one_nor_pile_up)
{
	struct pfm_rig rig =
		sim_pfm_rig("keepalive-period: 20s\n"
			    "pfm: {" RFC_RATE ", announce-period: 10s, announce-holdtime: 35s}");
	struct sim_port *host = sim_host_at(rig.router);
	const struct pfm *pfm = pfm_instance(router_core(rig.router->router));
	unsigned per_message = sim.family == FAMILY_IPV4 ? 66 : 31;

	for (unsigned round = 0; round < 120; round++) {
		sim_send_groups(host, 0, 1);
		sim_send_groups(host, MAX_GROUPS + round * per_message, per_message);
		sim_run(SECONDS(10));
	}

	size_t withdrawn = pfm->scheduler.schedules[sim.family].count - pfm->announcer.count;
	const struct history *steady = read_history(rig.out);
	cr_assert_leq(withdrawn, 3 * per_message, "%zu withdrawals wait", withdrawn);
	cr_assert_leq(steady->longest_gap_ms, SECONDS(35), "%ld ms", steady->longest_gap_ms);
	cr_assert_gt(steady->last_ms, sim.clock.now_ms - SECONDS(35));
}

SimTest(pfm_announce, a_burst_of_new_sources_leaves_a_message_for_each_period)
{
	struct pfm_rig rig = sim_pfm_rig("pfm: {" RFC_RATE ", announce-period: 15s}");
	struct sim_port *host = sim_host_at(rig.router);

	for (unsigned n = 0; n < 150; n++) {
		sim_send_groups(host, n % 20, 1);
		sim_run(SECONDS(1));
	}

	const struct history *first = read_history(rig.out);
	cr_assert_geq(first->times, 10);
	cr_assert_leq(first->longest_gap_ms, 15010, "%ld ms", first->longest_gap_ms);
}

/* The figures of docs/reference/pfm.md: the most groups, of one source each, that are refreshed on
 * time. */
SimTest(pfm_announce, figure_of_groups_at_six_messages_a_minute)
{
	static const unsigned most[FAMILY_COUNT][2] = {{396, 438}, {186, 192}};

	for (unsigned trial = 0; trial < 4; trial++) {
		bool gsi = trial / 2, too_many = trial % 2;
		unsigned groups = most[sim.family][gsi] + too_many;
		struct sim_router *router = sim_router("pfm: {" RFC_RATE "}");
		struct sim_port *host = sim_host_at(router), *peer = sim_host_at(router);
		time_ms longest_ms = 0;

		sim_pfm_hello(peer, 0, gsi ? SIM_GSI_OPTION : 0);
		keep_sending(host, groups, 3);
		sim_trace_clear();
		keep_sending(host, groups, 3);

		const struct history *history = read_history(peer->lan->ports[0]);
		for (unsigned n = 0; n < groups; n++)
			longest_ms =
				MAX(longest_ms, history[n].times > 1 ? history[n].longest_gap_ms
								     : SECONDS(180));
		cr_log_info("%s %s: %u groups, each at least every %ld ms", family_name(sim.family),
			    gsi ? "GSI" : "GSH", groups, longest_ms);
		cr_assert_eq(longest_ms > SECONDS(61), too_many, "%u: %ld ms", groups, longest_ms);
		cr_assert_eq(*problem_of(router) != '\0', too_many);
	}
}

SimTest(pfm_announce, overload_in_one_family_does_not_starve_the_other)
{
	struct pfm_rig rig = sim_pfm_rig("pfm: {" RFC_RATE "}");
	struct sim_port *host = sim_host_at(rig.router);
	enum family quiet = sim.family, busy = quiet == FAMILY_IPV4 ? FAMILY_IPV6 : FAMILY_IPV4;

	for (unsigned round = 0; round < 40; round++) {
		sim.family = busy;
		sim_peer_restart(rig.downstream, 1);
		sim_send_groups(host, 70 * round, 70);
		sim.family = quiet;
		sim_send_groups(host, 0, 1);
		sim_run(SECONDS(10));
	}

	const struct history *history = read_history(rig.out);
	cr_assert_geq(history->times, 4);
	cr_assert_leq(history->longest_gap_ms, SECONDS(120), "%ld ms", history->longest_gap_ms);
}

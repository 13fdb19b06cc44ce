/* How soon a new source is announced, on default settings and whatever the other hosts do. */
#include "sim/model/pfm.h"

#define TEN(text) text text text text text text text text text text

/*   hosts ---- [ first ] ---- [ last ] ---- viewer */
static struct sim_router *first, *last;
static struct sim_port *viewer;

static void build(const char *yaml)
{
	first = sim_router(yaml);
	last = sim_router("");
	sim_link(first, last);
	viewer = sim_host_at(last);
	sim_run(SECONDS(10));
}

/* Returns the time until the last hop knows the source, whose first datagram then has to arrive. */
static time_ms time_to_announce_ms(struct sim_port *host, unsigned group)
{
	struct sg sg = sim_local_sg(host, group);
	static struct sim_recording seen;
	time_ms waited_ms = 0;

	sim_join(viewer, sg_wildcard(&sg.group));
	sim_run(5);
	viewer->recording = &seen;
	seen.count = 0;
	sim_send(host, sg);
	for (; !sim_knows(last, sg) && waited_ms < SECONDS(2); waited_ms += 5)
		sim_run(5);
	sim_run(120);
	if (!sim_copies(host, sg, viewer) || (waited_ms < 100 && seen.count != 2))
		cr_assert_fail("%zu datagrams came, after a wait of %ld ms", seen.count, waited_ms);
	return waited_ms;
}

SimTest(pfm_fairness, eight_sources_two_seconds_apart_flow_at_once)
{
	build("");

	struct sim_port *host = sim_host_at(first);
	for (unsigned n = 0; n < 8; n++) {
		cr_assert_leq(time_to_announce_ms(host, n), 10, "source %u", n);
		sim_run(SECONDS(2));
	}
}

Test(pfm_fairness, sources_that_start_together_on_many_links_in_both_families_wait_three_gaps)
{
	struct sim_port *hosts[12];

	sim_begin(FAMILY_IPV4, 1);
	build("");
	for (size_t i = 0; i < ARRAY_SIZE(hosts); i++)
		hosts[i] = sim_host_at(first);
	sim_run(SECONDS(1));
	for (size_t i = 0; i < 2 * ARRAY_SIZE(hosts); i++) {
		sim.family = i % 2 ? FAMILY_IPV6 : FAMILY_IPV4;
		sim_send_groups(hosts[i / 2], 0, 2);
	}
	sim_run(70);
	cr_assert_eq(sim_mapping_count(last), 4 * ARRAY_SIZE(hosts));
	sim_end();
}

/* Returns the longest wait of the new sources of a quiet host, one every 3 s. */
static time_ms run_beside_a_hog(struct sim_port *hog, unsigned flows_per_step,
				struct sim_port *quiet, time_ms duration_ms)
{
	time_ms end_ms = sim.clock.now_ms + duration_ms, longest_ms = 0;

	for (unsigned step = 0; sim.clock.now_ms < end_ms; step++) {
		sim_send_groups(hog, 1000 + step * flows_per_step, flows_per_step);
		if (step % 100 == 50) {
			time_ms waited_ms = time_to_announce_ms(quiet, step / 100);

			longest_ms = MAX(longest_ms, waited_ms);
			sim_trace_clear();
		}
		sim_run(30);
	}
	cr_log_info("%s: at most %ld ms", family_name(sim.family), longest_ms);
	return longest_ms;
}

SimTest(pfm_fairness, a_host_that_makes_flows_for_minutes_delays_no_other_on_its_link)
{
	build("keepalive-period: 10s");

	struct sim_port *hog = sim_host_at(first);
	cr_assert_leq(run_beside_a_hog(hog, 1, sim_host(hog->lan), SECONDS(130)), 30);
	cr_assert_leq(time_to_announce_ms(hog, 999), 150, "nor is the minute dark for itself");
}

/* With these sub-TLVs a message holds so few sources that the hog's queue only grows. */
SimTest(pfm_fairness, a_backlog_holds_up_no_host_of_its_link_or_of_another)
{
	build("pfm: {sub-tlvs: [{type: 1, value: '" TEN(TEN("abcd")) "'}]}");

	struct sim_port *hog = sim_host_at(first), *elsewhere = sim_host_at(first);
	sim_send_groups(hog, 10000, 1500);
	cr_assert_leq(run_beside_a_hog(hog, 1, sim_host(hog->lan), SECONDS(6)), 30);
	cr_assert_leq(run_beside_a_hog(hog, 1, elsewhere, SECONDS(6)), 75);
	cr_assert_lt(sim_mapping_count(last), 1500, "the backlog has lasted");
}

/* Each of the hog's addresses counts as a host with urgent sources, so the reserve is spent. */
SimTest(pfm_fairness, a_host_with_many_addresses_leaves_no_part_of_the_minute_dark)
{
	build("keepalive-period: 10s");

	struct sim_port *hog = sim_host_at(first), *quiet = sim_host_at(first);
	for (unsigned step = 0; step < 2500; step++) {
		struct sg sg = sim_local_sg(hog, 1000 + step);

		sg.source.bytes[family_size(sim.family) - 1] = 10 + step % 240;
		sim_send(hog, sg);
		if (step % 100 == 50) {
			time_ms waited_ms = time_to_announce_ms(quiet, step / 100);

			cr_assert_leq(waited_ms, 320, "%ld ms in step %u", waited_ms, step);
			sim_trace_clear();
		}
		sim_run(25);
	}
	cr_assert_gt(sim_counter(first, COUNTER_PFM_RATE_DELAYED), 0);
}

SimTest(pfm_fairness, a_host_whose_sources_outgrow_the_rate_ends_no_stream_of_another)
{
	build("pfm: {max-message-rate: 3}");

	struct sim_port *hog = sim_host_at(first);
	struct sim_port *quiet[] = {sim_host(hog->lan), sim_host_at(first)};
	for (unsigned minute = 0; minute < 10; minute++) {
		sim_send_groups(hog, 1000, 1000);
		for (size_t i = 0; i < ARRAY_SIZE(quiet); i++)
			sim_send_groups(quiet[i], 0, 3);
		for (int step = 0; step < 6; step++) {
			sim_run(SECONDS(10));
			for (unsigned n = 0; minute && n < 6; n++) {
				if (!sim_knows(last, sim_local_sg(quiet[n % 2], n / 2)))
					cr_assert_fail("source %u expired in minute %u", n, minute);
			}
		}
	}
}

/* The crowd's urgent sources take a third of the minute's messages in four seconds. */
SimTest(pfm_fairness, a_host_with_many_new_sources_is_served_right_after_a_crowd)
{
	build("");

	struct sim_port *crowd = sim_host_at(first), *busy = sim_host_at(first);
	for (unsigned n = 0; n < 200; n++) {
		struct sg sg = sim_local_sg(crowd, 0);

		sg.source.bytes[family_size(sim.family) - 1] = 10 + n;
		sim_send(crowd, sg);
		sim_run(22);
	}
	sim_send_groups(busy, 1, 40);
	sim_run(200);
	cr_assert_leq(time_to_announce_ms(busy, 50), 310);
}

/* What a router does with the sources that others announce: RFC 8364 §4.3. */
#include "sim/model/pfm.h"

static void announce(const struct pfm_rig *rig, struct sg sg, uint16_t holdtime_s)
{
	sim_announce(rig->upstream, rig->originator, sg, holdtime_s);
}

static struct sim_port *member_of(const struct pfm_rig *rig, struct sg sg)
{
	struct sim_port *host = sim_host_at(rig->router);

	sim_join(host, sg_wildcard(&sg.group));
	sim_run(10);
	return host;
}

static unsigned joins(const struct pfm_rig *rig)
{
	return sim_joins_sent(rig->in, rig->upstream, rig->sg);
}

SimTest(pfm_cache, a_mapping_lasts_its_holdtime_whatever_later_messages_omit)
{
	struct pfm_rig rig = sim_pfm_rig("");

	announce(&rig, rig.sg, 100);
	sim_run(SECONDS(90));
	announce(&rig, rig.sg, 30);
	announce(&rig, sim_distant_sg(1, 0), 210);
	sim_run(SECONDS(29));
	cr_assert(sim_knows(rig.router, rig.sg));
	cr_assert_eq(sim_route_count(rig.router), 0, "there are no members");
	sim_run(SECONDS(1));
	cr_assert_not(sim_knows(rig.router, rig.sg));
}

SimTest(pfm_cache, members_join_a_source_until_it_is_withdrawn)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct sim_port *host = member_of(&rig, rig.sg);

	announce(&rig, rig.sg, 210);
	cr_assert_eq(joins(&rig), 1);
	cr_assert_eq(sim_copies(rig.upstream, rig.sg, host), 1);
	announce(&rig, rig.sg, 0);
	cr_assert_not(sim_knows(rig.router, rig.sg));
	cr_assert_eq(sim_prunes_sent(rig.in, rig.upstream, rig.sg), 1);
}

SimTest(pfm_cache, a_late_member_joins_from_the_cache_and_leaves_no_route)
{
	struct pfm_rig rig = sim_pfm_rig("");

	announce(&rig, rig.sg, 210);

	struct sim_port *host = member_of(&rig, rig.sg);
	cr_assert_eq(joins(&rig), 1);
	sim_leave(host, sg_wildcard(&rig.sg.group));
	sim_run(SECONDS(3));
	cr_assert_eq(sim_prunes_sent(rig.in, rig.upstream, rig.sg), 1);
	cr_assert_eq(sim_route_count(rig.router), 0);
}

SimTest(pfm_cache, an_excluded_source_is_joined_only_once_it_is_no_longer_excluded)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct sim_port *host = sim_host_at(rig.router);
	struct sg other = sim_distant_sg(1, 0);

	sim_route_via(rig.router, other.source, rig.upstream, 20);
	sim_join_except(host, rig.sg);
	sim_run(SECONDS(3));
	announce(&rig, rig.sg, 210);
	announce(&rig, other, 210);
	cr_assert_eq(joins(&rig), 0);
	cr_assert_eq(sim_copies(rig.upstream, rig.sg, host), 0);
	cr_assert_eq(sim_copies(rig.upstream, other, host), 1);

	sim_join(sim_host(host->lan), sg_wildcard(&rig.sg.group));
	sim_run(10);
	cr_assert_eq(joins(&rig), 1);
	cr_assert_eq(sim_copies(rig.upstream, rig.sg, host), 1);
}

SimTest(pfm_cache, a_withdrawal_leaves_another_originators_mapping)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct writer relayed = sim_pfm(sim_distant(2), true);

	sim_pfm_gsh(&relayed, rig.sg, 1, 210);
	sim_peer_send(rig.downstream, &relayed);
	sim_route_via(rig.router, sim_distant(1), rig.upstream, 20);
	sim_announce(rig.upstream, sim_distant(1), rig.sg, 210);
	announce(&rig, rig.sg, 210);
	cr_assert_eq(sim_mapping_count(rig.router), 3);
	announce(&rig, rig.sg, 0);
	cr_assert_eq(sim_mapping_count(rig.router), 1);
	sim_announce(rig.upstream, sim_distant(1), rig.sg, 0);
	cr_assert_eq(sim_mapping_count(rig.router), 0);
}

SimTest(pfm_cache, filtered_and_source_specific_groups_are_forwarded_but_not_cached)
{
	struct pfm_rig rig = sim_pfm_rig("pfm: {accept: [239.0.1.0/32, 'ff1e::100/128']}");

	announce(&rig, rig.sg, 210);
	announce(&rig, sim_distant_sg(0, 1), 210);
	announce(&rig, (struct sg){rig.sg.source, sim_ssm_group(1)}, 210);
	cr_assert(sim_mapping_count(rig.router) == 1 && sim_knows(rig.router, rig.sg));
	cr_assert_eq(sim_counter(rig.router, COUNTER_SOURCE_FILTERED), 1);
	cr_assert_eq(sim_counter(rig.router, COUNTER_SOURCE_IGNORED), 1);
	cr_assert_eq(sim_pfm_sent(rig.out), 3);
}

SimTest(pfm_cache, limits_never_evict_a_source_in_use)
{
	struct pfm_rig rig = sim_pfm_rig("limits: {sources: 8, sources-per-originator: 5}");

	member_of(&rig, rig.sg);
	announce(&rig, rig.sg, 210);
	for (unsigned n = 1; n <= 4; n++)
		sim_route_via(rig.router, sim_distant(n), rig.upstream, 20);
	for (unsigned n = 1; n <= 2; n++) {
		struct writer message = sim_pfm(sim_distant(n), false);

		sim_pfm_gsh(&message, sim_distant_sg(0, n), 20, 210);
		sim_peer_send(rig.upstream, &message);
	}
	cr_assert_eq(sim_mapping_count(rig.router), 8);
	cr_assert_eq(sim_counter(rig.router, COUNTER_SOURCE_ORIGINATOR_LIMIT), 15);
	cr_assert_eq(sim_counter(rig.router, COUNTER_SOURCE_LIMIT), 18);

	/* Wanted sources take the room of the seven others, and then find none. */
	for (unsigned n = 1; n <= 10; n++)
		sim_announce(rig.upstream, sim_distant(3 + n % 2), sim_distant_sg(n, 0), 210);
	for (unsigned n = 0; n <= 10; n++)
		cr_assert_eq(sim_knows(rig.router, sim_distant_sg(n, 0)), n < 8, "source %u", n);
	cr_assert_eq(sim_mapping_count(rig.router), 8);
}

SimTest(pfm_cache, a_source_that_found_no_room_for_its_route_is_joined_when_refreshed)
{
	struct pfm_rig rig = sim_pfm_rig("limits: {routes: 2}");

	member_of(&rig, rig.sg);
	announce(&rig, sim_distant_sg(1, 0), 210);
	announce(&rig, rig.sg, 210);
	cr_assert_eq(joins(&rig), 0);
	announce(&rig, sim_distant_sg(1, 0), 0);
	announce(&rig, rig.sg, 210);
	cr_assert_eq(joins(&rig), 1);
}

SimTest(pfm_cache, a_new_or_restarted_neighbor_is_told_what_is_left)
{
	struct pfm_rig rig = sim_pfm_rig("");

	announce(&rig, rig.sg, 210);
	for (uint32_t round = 1; round <= 2; round++) {
		sim_run(SECONDS(50));
		sim_trace_clear();
		if (round == 1)
			sim_peer(rig.out->lan);
		else
			sim_peer_restart(rig.downstream, 2);
		sim_run(100);

		struct writer expected = sim_pfm(rig.originator, true);
		sim_pfm_gsh(&expected, rig.sg, 1, (uint16_t)(209 - 50 * round));
		sim_assert_pfm(rig.out, &expected);
		cr_assert_eq(sim_pfm_sent(rig.in), 0);
	}
	sim_peer_restart(rig.downstream, 2);
	sim_run(SECONDS(5));
	cr_assert_eq(sim_pfm_sent(rig.out), 1, "the same Generation ID is no news");
}

/* The other neighbour has cached all that was forwarded to it, and greets with that. */
SimTest(pfm_cache, max_sources_holds_after_a_restart)
{
	struct sim_router *router =
		sim_router("interfaces: [{name: eth0, max-sources: 5}, 'eth*']");
	struct sim_router *other = sim_router(""), *first = sim_router("");
	struct sim_port *limited = sim_port_on(router, sim_link(router, first));
	struct sim_port *host = sim_host_at(first), *viewer = sim_host_at(router);
	struct sg wanted = sim_local_sg(host, 19);

	sim_link(router, other);
	sim_join(viewer, sg_wildcard(&wanted.group));
	for (int round = 0; round < 4; round++) {
		if (round)
			sim_restart(router);
		for (int step = 0; step < 7; step++) {
			sim_send_groups(host, 0, 20);
			sim_run(SECONDS(10));
			cr_assert_leq(
				sim_iface(limited)->quotas_used[PROTOCOL_PFM][PFM_QUOTA_SOURCES],
				5);
		}
		cr_assert_eq(sim_mapping_count(other), 20);
		cr_assert_eq(sim_mapping_count(router), 5, "round %d", round);
		cr_assert(sim_knows(router, wanted));
		cr_assert_eq(sim_copies(host, wanted, viewer), 1);
	}
}

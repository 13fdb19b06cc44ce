/* BSR across whole networks, and streams while their group's RP comes, changes and goes. */
#include "proto/pfm/pfm.h"

#include "sim/model/bootstrap.h"
#include "sim/sim.h"

#define OWN(n) "[172.16.0." #n ", '2001:db8:ffff::" #n "']"

SimTest(bsr_networks, a_ring_agrees_and_survives_its_bsr)
{
	struct sim_router *ring[] = {
		sim_router("bsr: {candidates: " OWN(1) ", candidate-rps: " OWN(1) "}"),
		sim_router("bsr: {candidate-rps: " OWN(2) "}"),
		sim_router(""),
		sim_router("bsr: {candidates: " OWN(4) "}"),
	};
	unsigned before[32], served[3] = {0};

	for (size_t i = 0; i < ARRAY_SIZE(ring); i++)
		sim_link(ring[i], ring[(i + 1) % ARRAY_SIZE(ring)]);
	sim_run(SECONDS(30));
	for (unsigned n = 0; n < ARRAY_SIZE(before); n++) {
		before[n] = sim_rp_number(ring[0], sim_asm_group(4 * n));
		served[before[n]]++;
	}
	cr_assert(!served[0] && served[1] && served[2]);
	cr_assert_eq(sim_zone(ring[3])->state, BSR_ELECTED);

	sim_crash(ring[3]);
	for (int step = 0; step < 80; step++) {
		for (unsigned n = 0; n < ARRAY_SIZE(before); n++)
			cr_assert_eq(sim_rp_number(ring[n % 3], sim_asm_group(4 * n)), before[n]);
		sim_run(SECONDS(5));
	}
	cr_assert_eq(sim_zone(ring[0])->state, BSR_ELECTED);

	sim_start(ring[3]);
	sim_run(SECONDS(10));
	cr_assert_eq(sim_zone(ring[0])->state, BSR_CANDIDATE);
	/* A daemon that stops resigns, and the route to its host stays. */
	sim_route_via(ring[0], sim_loopback(ring[3], sim.family), ring[3]->ports[1], 1);
	sim_stop(ring[3]);
	sim_run(SECONDS(6));
	cr_assert_eq(sim_zone(ring[0])->state, BSR_ELECTED);
}

SimTest(bsr_networks, a_large_scoped_set_crosses_a_small_mtu_and_greets_a_newcomer)
{
	struct sim_router *bsr = sim_router("bsr: {candidates: [{address: 172.16.0.1, scope: "
					    "239.0.0.0/8}, {address: '2001:db8:ffff::1', scope: "
					    "'ff0e::/16'}]}");
	struct sim_router *middle = sim_router(""), *far = sim_router("");
	struct sim_port *candidate = sim_host_at(bsr);
	struct sim_lan *narrow = sim_lan();
	struct sim_range range = {.groups = sim_prefix("239.0.0.0/16", "ff1e::/32")};

	narrow->mtu = 1280;
	sim_link(bsr, middle);
	sim_attach(middle, narrow);
	sim_attach(far, narrow);
	sim_run(SECONDS(6));
	for (unsigned n = 1; n <= 200; n++)
		sim_peer_advertise(candidate, bsr->ports[0], (struct sim_rp){.number = n}, range);
	sim_run(SECONDS(10));
	cr_assert_eq(bsr_instance(router_core(far->router))->rp_count, 200);
	sim_crash(far);
	sim_start(far);
	sim_run(SECONDS(1));
	cr_assert_eq(bsr_instance(router_core(far->router))->rp_count, 200);
	cr_assert_eq(sim_rp_number(far, sim_asm_group(1)), sim_rp_number(bsr, sim_asm_group(1)));
	cr_assert_eq(sim_counter(middle, COUNTER_SEND_FAILED), 0);
}

SimTest(bsr_networks, a_candidate_for_all_groups_serves_a_zone_that_it_learns_of)
{
	struct sim_router *bsr = sim_router("bsr: {candidates: [{address: 172.16.0.1, scope: "
					    "239.0.0.0/16}, {address: '2001:db8:ffff::1', scope: "
					    "'ff0e::/16'}]}");

	sim_link(bsr, sim_router("bsr: {candidate-rps: " OWN(2) "}"));
	sim_run(SECONDS(16));
	cr_assert_eq(sim_rp_number(bsr, sim_asm_group(1)), 2);
	cr_assert_eq(sim_rp_number(bsr, sim_prefix("239.1.0.1", "ff15::1").addr), 0);
}

/* source - first - hub - last - receiver, with two candidate RPs off the hub, which is the BSR. */
struct star {
	struct sim_router *hub, *last, *rp, *other_rp;
	struct sim_port *source, *receiver;
	struct sg sg;
};

static struct star star_new(const char *last_yaml)
{
	struct star star = {.hub = sim_router("bsr: {candidates: " OWN(1) "}")};

	star.rp = sim_router("bsr: {candidate-rps: " OWN(2) "}");
	star.other_rp = sim_router("bsr: {candidate-rps: [{address: 172.16.0.3, priority: 1}, "
				   "{address: '2001:db8:ffff::3', priority: 1}]}");
	star.last = sim_router(last_yaml);

	struct sim_router *first = sim_router("");
	for (size_t i = 1; i < sim.router_count; i++)
		sim_link(star.hub, sim.routers[i]);
	sim_stop(star.rp);
	sim_stop(star.other_rp);
	star.source = sim_host_at(first);
	star.receiver = sim_host_at(star.last);
	star.sg = (struct sg){sim_address(star.source), sim_asm_group(1)};
	sim_run(SECONDS(20));
	sim_join(star.receiver, sg_wildcard(&star.sg.group));
	sim_stream(star.source, star.sg, 100, SECONDS(2));
	return star;
}

/* Sends for longer than any state lasts: ten a second while the RP changes, and then one. */
static void expect_stream(struct star *star, unsigned rp, unsigned most_lost)
{
	unsigned lost = 0;

	for (int i = 0; i < 500; i++) {
		sim_send(star->source, star->sg);
		sim_run(i < 200 ? 100 : SECONDS(1));
		cr_assert_leq(star->receiver->datagrams, 1, "datagram %d, RP %u", i, rp);
		lost += !star->receiver->datagrams;
	}
	cr_expect_leq(lost, most_lost, "lost %u on the way to RP %u", lost, rp);
	cr_assert_eq(sim_rp_number(star->last, star->sg.group), rp);
}

static void move_through_rps(const char *last_yaml)
{
	struct star star = star_new(last_yaml);

	cr_assert_eq(sim_copies(star.source, star.sg, star.receiver), 1);
	sim_start(star.rp);
	expect_stream(&star, 2, 0);
	cr_assert_eq(pfm_instance(router_core(star.last->router))->cache.count, 0);
	sim_start(star.other_rp);
	expect_stream(&star, 3, 0);
	sim_stop(star.rp);
	sim_stop(star.other_rp);
	expect_stream(&star, 0, 0);
	cr_assert_eq(pfm_instance(router_core(star.last->router))->cache.count, 1);
	sim_leave(star.receiver, sg_wildcard(&star.sg.group));
	sim_run(SECONDS(450));
	cr_assert_eq(sim_route_count(star.hub) + sim_route_count(star.last), 0);
}

SimTest(bsr_networks, a_stream_moves_from_pfm_through_two_rps_and_back)
{
	move_through_rps("");
}

SimTest(bsr_networks, so_does_one_whose_last_hop_never_switches)
{
	move_through_rps("spt-switch: never");
}

/* With no source tree to fall back on, the stream waits for the new tree or the announcement. */
SimTest(bsr_networks, a_stream_on_the_shared_tree_moves_to_another_rp_and_to_pfm)
{
	struct star star = star_new("spt-switch: never");

	sim_start(star.rp);
	sim_run(SECONDS(500));
	sim_stream(star.source, star.sg, 100, SECONDS(1));
	cr_assert_eq(sim_route_count(star.last), 1);
	sim_start(star.other_rp);
	expect_stream(&star, 3, 1);
	sim_stop(star.rp);
	sim_run(SECONDS(11));
	sim_stop(star.other_rp);
	expect_stream(&star, 0, 1);
}

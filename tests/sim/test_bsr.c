/* One router's part in RFC 5059, cell by cell, against scripted BSRs and candidate RPs. */
#include "proto/bsr/election.h"
#include "sim/model/bootstrap.h"
#include "sim/model/delivery.h"
#include "sim/sim.h"

#define CANDIDATES "candidates: [172.16.0.1, '2001:db8:ffff::1']"
#define CANDIDATE "bsr: {" CANDIDATES "}"
#define ALL prefix_all_groups(sim.family)
#define SITE sim_prefix("239.192.0.0/14", "ff05::/16")
#define SITE_GROUP sim_prefix("239.192.0.1", "ff15::1").addr
#define NARROW sim_prefix("239.0.0.0/16", "ff1e::/32")
#define GROUP sim_asm_group(1) /* within NARROW */

#define BOOTSTRAP(...) sim_peer_bootstrap(rig.upstream, (struct sim_bootstrap){__VA_ARGS__})
#define ADVERTISE(rp, ...) \
	sim_peer_advertise(rig.downstream, rig.out, rp, (struct sim_range){__VA_ARGS__})
#define RP(...) ((struct sim_rp){__VA_ARGS__})
#define RANGE(prefix, ...)                      \
	{                                       \
		.groups = (prefix), __VA_ARGS__ \
	}
#define ONLY_RP(n) .ranges = {RANGE(ALL, .rps = {{.number = (n)}})}

#define assert_state(expected) cr_assert_eq(sim_zone(rig.router)->state, expected)
#define assert_rp(group, n) cr_assert_eq(sim_rp_number(rig.router, group), n)
#define assert_count(name, n) cr_assert_eq(sim_counter(rig.router, COUNTER_##name), n)
#define assert_sent(n) cr_assert_eq(sim_sent(rig.out, PIM_TYPE_BOOTSTRAP), n)

static struct rig rig;

/* The BSRs 99, 100 and 101 are behind rig.upstream. */
static void start(const char *yaml)
{
	rig = sim_rig(yaml);
	for (unsigned n = 99; n <= 101; n++)
		sim_route_via(rig.router, sim_far_address(n), rig.upstream, 1);
	sim_trace_clear();
}

static void start_elected(const char *yaml)
{
	start(yaml);
	sim_run(SECONDS(20));
	assert_state(BSR_ELECTED);
	sim_trace_clear();
}

static time_ms bootstrap_timer_ms(void)
{
	return timer_remaining_ms(&sim.clock, &sim_zone(rig.router)->bootstrap_timer);
}

static struct pim_bootstrap last_sent(void)
{
	struct pim_bootstrap message;

	cr_assert(!pim_bootstrap_decode(&sim_last_sent(rig.out, PIM_TYPE_BOOTSTRAP)->pim,
					sim.family, &message));
	return message;
}

static struct pim_bootstrap_rp only_rp_sent(void)
{
	struct pim_bootstrap message = last_sent();
	struct pim_bootstrap_range range;
	struct pim_bootstrap_rp rp;

	cr_assert(pim_bootstrap_next_range(&message.ranges, &range) && !message.ranges.left);
	cr_assert(pim_bootstrap_next_rp(&range.rps, &rp) && !range.rps.left);
	return rp;
}

SimTest(bsr, accept_any_takes_the_first_and_forwards_it_unchanged_on_every_link)
{
	start("");
	assert_state(BSR_ACCEPT_ANY);
	BOOTSTRAP(.tag = 7, .priority = 3, .hash_mask_length = 9, ONLY_RP(1));
	assert_state(BSR_ACCEPT_PREFERRED);
	assert_rp(GROUP, 1);
	assert_rp(sim_ssm_group(1), 0);
	cr_assert_eq(sim_sent(rig.in, PIM_TYPE_BOOTSTRAP), 1);
	assert_bytes(sim_last_sent(rig.out, PIM_TYPE_BOOTSTRAP)->pim.body,
		     sim_last_sent(rig.upstream, PIM_TYPE_BOOTSTRAP)->pim.body);
}

SimTest(bsr, accept_preferred_weighs_priority_then_address)
{
	start("");
	BOOTSTRAP(.priority = 10, ONLY_RP(1));
	BOOTSTRAP(.bsr = sim_far_address(99), .priority = 10, ONLY_RP(2));
	BOOTSTRAP(.bsr = sim_far_address(101), .priority = 9, ONLY_RP(2));
	assert_rp(GROUP, 1);
	assert_sent(1);
	assert_count(BOOTSTRAP_NOT_PREFERRED, 2);
	BOOTSTRAP(.priority = 9, ONLY_RP(3)); /* the current one may lower its priority */
	assert_rp(GROUP, 3);
	BOOTSTRAP(.bsr = sim_far_address(101), .priority = 9, ONLY_RP(4));
	assert_rp(GROUP, 4);
	assert_sent(3);
}

SimTest(bsr, a_silent_bsr_is_dropped_and_its_last_message_refreshed)
{
	start("");
	BOOTSTRAP(.tag = 1, .ranges = {RANGE(NARROW, .rps = {{.number = 2}})});
	BOOTSTRAP(.tag = 2, ONLY_RP(1));
	sim_run(SECONDS(129));
	assert_state(BSR_ACCEPT_PREFERRED);
	sim_run(SECONDS(2));
	assert_state(BSR_ACCEPT_ANY);
	assert_rp(GROUP, 2);
	sim_run(SECONDS(148));
	assert_rp(GROUP, 1);
	sim_run(SECONDS(2));
	assert_rp(GROUP, 0);
}

SimTest(bsr, only_the_rpf_neighbor_is_believed)
{
	start("");
	sim_peer_bootstrap(rig.sibling, (struct sim_bootstrap){ONLY_RP(1)});
	sim_peer_bootstrap(sim_host(rig.in->lan), (struct sim_bootstrap){ONLY_RP(1)});
	BOOTSTRAP(.bsr = sim_far_address(50), ONLY_RP(1));
	assert_count(BOOTSTRAP_NOT_RPF, 1);
	assert_count(PIM_NOT_NEIGHBOR, 1);
	assert_count(BOOTSTRAP_NO_ROUTE, 1);
	assert_state(BSR_ACCEPT_ANY);
	assert_sent(0);
}

SimTest(bsr, a_range_is_replaced_and_routes_settle_only_for_a_change)
{
	start("");
	const uint32_t *generation = &pim_instance(router_core(rig.router->router))->rp_generation;

	BOOTSTRAP(.ranges = {RANGE(ALL, .rps = {{1, 5, 0}, {2, 6, 0}})});
	uint32_t first = *generation;
	BOOTSTRAP(.tag = 1, .ranges = {RANGE(ALL, .rps = {{2, 6, 200}, {1, 5, 200}})});
	BOOTSTRAP(.tag = 2, .hash_mask_length = 8); /* empty */
	cr_assert_eq(*generation, first);
	assert_rp(GROUP, 1);
	BOOTSTRAP(.hash_mask_length = 8, .ranges = {RANGE(NARROW)});
	cr_assert_eq(*generation, first + 1);
	BOOTSTRAP(.ranges = {RANGE(ALL, .rps = {{1, 7, 0}, {2, 6, 0}})});
	assert_rp(GROUP, 2);
	BOOTSTRAP(.ranges = {RANGE(ALL, .rps = {{1, 7, 0}, {2, 6, SIM_WITHDRAWN}})});
	assert_rp(GROUP, 1);
	BOOTSTRAP(.ranges = {RANGE(ALL, .rps = {{3, 200, 0}})});
	assert_rp(GROUP, 3);
	BOOTSTRAP(.ranges = {RANGE(ALL)});
	assert_rp(GROUP, 0);
}

SimTest(bsr, a_divided_range_waits_for_all_fragments_of_one_tag)
{
	start("");
	BOOTSTRAP(ONLY_RP(1));
	BOOTSTRAP(.tag = 1, .ranges = {RANGE(ALL, .rp_count = 2, .rps = {{2, 1, 0}})});
	for (int copy = 0; copy < 2; copy++)
		BOOTSTRAP(.tag = 2, .ranges = {RANGE(ALL, .rp_count = 2, .rps = {{3, 2, 0}})});
	assert_rp(GROUP, 1);
	BOOTSTRAP(.tag = 2, .ranges = {RANGE(ALL, .rp_count = 2, .rps = {{4, 3, 0}})});
	assert_rp(GROUP, 3);
	assert_sent(5);
}

SimTest(bsr, a_bidir_range_has_no_rp_and_hides_wider_ones)
{
	start("");
	BOOTSTRAP(.ranges = {RANGE(ALL, .rps = {{.number = 1}}),
			     RANGE(NARROW, .flags = SIM_BIDIR, .rps = {{.number = 2}})});
	assert_rp(GROUP, 0);
	assert_rp(SITE_GROUP, 1);
}

SimTest(bsr, a_static_rp_wins_unless_the_learned_range_is_longer)
{
	start("rp: [198.51.100.9, '3fff::9']");
	BOOTSTRAP(.ranges = {RANGE(ALL, .rps = {{.number = 1}}),
			     RANGE(NARROW, .rps = {{.number = 2}})});
	assert_rp(SITE_GROUP, 9);
	assert_rp(GROUP, 2);
}

SimTest(bsr, only_the_first_greeting_is_taken_with_all_its_fragments)
{
	start("");
	BOOTSTRAP(.bsr = sim_far_address(50), .no_forward = true, ONLY_RP(1));
	BOOTSTRAP(.bsr = sim_far_address(50), .no_forward = true,
		  .ranges = {RANGE(NARROW, .rps = {{.number = 2}})});
	BOOTSTRAP(.bsr = sim_far_address(50), .no_forward = true, .tag = 1, ONLY_RP(3));
	assert_rp(SITE_GROUP, 1);
	assert_rp(GROUP, 2);
	assert_count(BOOTSTRAP_LATE, 1);
	assert_sent(0);
}

SimTest(bsr, a_greeting_after_a_period_is_late)
{
	start("");
	sim_run(SECONDS(60));
	BOOTSTRAP(.no_forward = true, ONLY_RP(1));
	BOOTSTRAP(.unicast_to = rig.in, ONLY_RP(1));
	assert_count(BOOTSTRAP_LATE, 2);
	assert_rp(GROUP, 0);
}

SimTest(bsr, a_unicast_greeting_is_taken_from_a_neighbor)
{
	start("");
	sim_peer_bootstrap(sim_host(rig.in->lan),
			   (struct sim_bootstrap){.unicast_to = rig.in, ONLY_RP(2)});
	BOOTSTRAP(.unicast_to = rig.in, ONLY_RP(1));
	assert_rp(GROUP, 1);
	assert_sent(0);
}

SimTest(bsr, settings_switch_it_off)
{
	start("bsr: {unicast: off}");
	BOOTSTRAP(.unicast_to = rig.in, ONLY_RP(1));
	assert_count(BSR_DISABLED, 1);
	start("bsr: {enabled: false}");
	BOOTSTRAP(ONLY_RP(1));
	assert_count(BSR_DISABLED, 1);
	assert_rp(GROUP, 0);
}

SimTest(bsr, the_dr_of_the_others_greets_a_newcomer_behind_a_hello)
{
	start("bsr: {unicast: send}");
	struct pim_hello hello = sim_usual_hello();

	BOOTSTRAP(ONLY_RP(1));
	sim_run(SECONDS(10));
	sim_trace_clear();
	sim_peer_hello(rig.downstream, hello);
	sim_peer(rig.out->lan); /* downstream outranks us */
	assert_sent(0);

	struct sim_port *port = sim_attach(rig.router, sim_lan()), *peer = sim_peer(port->lan);
	cr_assert_eq(sim_sent(port, PIM_TYPE_BOOTSTRAP), 1);
	hello.generation_id++;
	sim_trace_clear();
	sim_peer_hello(peer, hello);
	rig.out = port;
	cr_assert_lt(sim_last_sent(port, PIM_TYPE_HELLO), sim_last_sent(port, PIM_TYPE_BOOTSTRAP));
	cr_assert(last_sent().no_forward);
	cr_assert_eq(only_rp_sent().holdtime_s, 140);
	assert_count(BOOTSTRAP_SENT, 2 + 2 * 2);

	for (int i = 0; i < 1000; i++) {
		hello.generation_id++;
		sim_peer_hello(peer, hello);
	}
	cr_assert_gt(sim_counter(rig.router, COUNTER_BOOTSTRAP_GREETING_LIMIT), 0);
}

SimTest(bsr, a_boundary_stops_both_directions_and_candidates)
{
	start_elected(CANDIDATE "\ninterfaces: [eth0, {name: eth1, bsr-boundary: true}]");
	sim_route_via(rig.router, sim_far_address(100), rig.downstream, 1);
	sim_peer_bootstrap(rig.downstream, (struct sim_bootstrap){.priority = 255, ONLY_RP(1)});
	ADVERTISE(RP(.number = 1), .groups = ALL);
	sim_run(SECONDS(60));
	assert_count(BSR_BOUNDARY, 2);
	assert_rp(GROUP, 0);
	assert_sent(0);
	cr_assert_eq(sim_sent(rig.in, PIM_TYPE_BOOTSTRAP), 1);
}

SimTest(bsr, a_scope_zone_has_its_own_bsr_and_rps_until_it_expires)
{
	start("");
	BOOTSTRAP(.priority = 9, .ranges = {RANGE(ALL, .rps = {{1, 0, 5000}})});
	BOOTSTRAP(.bsr = sim_far_address(99), .ranges = {RANGE(SITE, .flags = SIM_SCOPED)});
	assert_rp(SITE_GROUP, 0);
	BOOTSTRAP(.bsr = sim_far_address(99),
		  .ranges = {
			  RANGE(SITE, .flags = SIM_SCOPED),
			  RANGE(sim_prefix("239.192.0.0/24", "ff15::/16"), .rps = {{.number = 2}}),
			  RANGE(NARROW, .rps = {{.number = 3}})});
	assert_rp(SITE_GROUP, 2);
	assert_rp(GROUP, 1);
	assert_count(RP_MAPPING_IGNORED, 1);
	assert_sent(3);
	sim_run(SECONDS(130 + 1299));
	assert_rp(SITE_GROUP, 0);
	sim_run(SECONDS(2));
	assert_rp(SITE_GROUP, 1);

	BOOTSTRAP(.ranges = {RANGE(sim_prefix("10.0.0.0/8", "ff00::/12"), .flags = SIM_SCOPED)});
	assert_count(PIM_MALFORMED, 1);
}

SimTest(bsr, a_scope_boundary_stops_that_scope_and_smaller_ones)
{
	start("interfaces: [eth0, {name: eth1, bsr-scope-boundaries: [239.192.0.0/14, "
	      "'ff05::/16']}]");
	BOOTSTRAP(.ranges = {RANGE(SITE, .flags = SIM_SCOPED)});
	BOOTSTRAP(.ranges = {
			  RANGE(sim_prefix("239.193.0.0/16", "ff14::/16"), .flags = SIM_SCOPED)});
	sim_peer_bootstrap(rig.downstream,
			   (struct sim_bootstrap){.ranges = {RANGE(SITE, .flags = SIM_SCOPED)}});
	assert_count(BSR_BOUNDARY, 1);
	assert_sent(0);
	BOOTSTRAP(.ranges = {RANGE(sim_prefix("239.0.0.0/8", "ff08::/16"), .flags = SIM_SCOPED)});
	BOOTSTRAP(ONLY_RP(1));
	assert_sent(2);
}

SimTest(bsr, limits_hold_and_what_is_known_stays)
{
	start("limits: {rp-mappings: 2, scope-zones: 1}");
	BOOTSTRAP(.ranges = {RANGE(ALL, .rps = {{1, 2, 0}, {2, 3, 0}, {3, 1, 0}})});
	assert_count(RP_MAPPING_LIMIT, 1);
	BOOTSTRAP(.ranges = {RANGE(SITE, .flags = SIM_SCOPED)});
	BOOTSTRAP(.ranges = {RANGE(NARROW, .flags = SIM_SCOPED)});
	assert_count(SCOPE_ZONE_LIMIT, 1);
	assert_rp(GROUP, 1);
}

SimTest(bsr, pending_forwards_a_lesser_message_and_is_then_elected)
{
	start(CANDIDATE);
	BOOTSTRAP(.priority = 63, ONLY_RP(1));
	assert_state(BSR_PENDING);
	assert_sent(1);
	assert_rp(GROUP, 0);
	sim_run(SECONDS(4));
	assert_state(BSR_ELECTED);
	assert_sent(2);
	cr_assert_eq(last_sent().priority, 64);
	cr_assert_eq(last_sent().hash_mask_length, family_bits(sim.family) - 2);
	sim_run(SECONDS(120));
	assert_sent(4);
}

SimTest(bsr, a_candidate_follows_a_better_bsr_until_it_falls_silent)
{
	start(CANDIDATE);
	BOOTSTRAP(.priority = 67, ONLY_RP(1));
	assert_state(BSR_CANDIDATE);
	sim_run(SECONDS(100));
	BOOTSTRAP(.priority = 67, ONLY_RP(2));
	BOOTSTRAP(.bsr = sim_far_address(101), .priority = 66, ONLY_RP(3));
	assert_sent(2);
	sim_run(SECONDS(130));
	assert_state(BSR_PENDING);
	cr_assert(bootstrap_timer_ms() > SECONDS(9) && bootstrap_timer_ms() < SECONDS(11));
	sim_run(SECONDS(30));
	assert_state(BSR_ELECTED);
	assert_rp(GROUP, 2);
}

SimTest(bsr, a_candidate_steps_up_when_the_bsr_lowers_its_priority)
{
	start(CANDIDATE);
	BOOTSTRAP(.priority = 200, ONLY_RP(1));
	BOOTSTRAP(.priority = 65, ONLY_RP(2));
	assert_state(BSR_CANDIDATE);
	BOOTSTRAP(.priority = 0, ONLY_RP(3));
	assert_state(BSR_PENDING);
	assert_rp(GROUP, 2);
	assert_sent(3);
}

SimTest(bsr, elected_answers_a_lesser_bsr_and_yields_to_a_better)
{
	start_elected(CANDIDATE);
	for (int i = 0; i < 3; i++)
		BOOTSTRAP(.priority = 1, ONLY_RP(1));
	assert_sent(1);
	cr_assert_eq(last_sent().priority, 64);
	sim_run(SECONDS(10));
	assert_sent(2);
	cr_assert_gt(bootstrap_timer_ms(), SECONDS(59));
	BOOTSTRAP(.priority = 65, ONLY_RP(1));
	assert_state(BSR_CANDIDATE);
	assert_rp(GROUP, 1);
	assert_sent(3);
}

SimTest(bsr, a_candidate_without_its_address_only_listens)
{
	start("bsr: {candidates: [192.0.2.1, '3fff:1::1']}");
	sim_run(SECONDS(30));
	BOOTSTRAP(ONLY_RP(1));
	assert_state(BSR_ACCEPT_PREFERRED);
	assert_sent(1);
}

SimTest(bsr, a_restarted_bsr_takes_its_old_rps_and_does_not_follow_itself)
{
	start(CANDIDATE);
	BOOTSTRAP(.bsr = sim_loopback(rig.router, sim.family), .priority = 64, .no_forward = true,
		  ONLY_RP(1));
	sim_run(SECONDS(5));
	assert_state(BSR_ELECTED);
	assert_rp(GROUP, 1);
}

SimTest(bsr, a_restarted_bsr_lists_its_old_rps_until_their_holdtime_ends)
{
	start(CANDIDATE);
	BOOTSTRAP(.bsr = sim_loopback(rig.router, sim.family), .priority = 64, .no_forward = true,
		  ONLY_RP(1));
	sim_run(SECONDS(6));
	ADVERTISE(RP(2, 200, 300));
	sim_run(SECONDS(100));
	assert_rp(GROUP, 1);
	sim_run(SECONDS(60));
	assert_rp(GROUP, 2);
}

SimTest(bsr, elected_announces_and_withdraws_candidates)
{
	start_elected(CANDIDATE);
	ADVERTISE(RP(1, 7, 40)); /* no range means all */
	assert_rp(GROUP, 1);
	cr_assert_eq(only_rp_sent().priority, 7);
	cr_assert_eq(only_rp_sent().holdtime_s, 151);
	sim_run(SECONDS(20));
	ADVERTISE(RP(1, 7, 30), .groups = ALL);
	assert_sent(1);
	sim_run(SECONDS(31));
	assert_rp(GROUP, 0);
	sim_run(SECONDS(120));
	assert_sent(4);
	cr_assert_eq(only_rp_sent().holdtime_s, 0);
	sim_run(SECONDS(71));
	cr_assert_eq(last_sent().ranges.left, 0);

	ADVERTISE(RP(2, 7, 300), .groups = ALL);
	cr_assert_eq(only_rp_sent().holdtime_s, 300);
	ADVERTISE(RP(2, 7, SIM_WITHDRAWN), .groups = ALL);
	sim_run(SECONDS(9));
	assert_rp(GROUP, 2);
	sim_run(SECONDS(1));
	assert_rp(GROUP, 0);
}

SimTest(bsr, elected_prefers_bidir_candidates)
{
	start_elected(CANDIDATE);
	ADVERTISE(RP(.number = 1), .groups = ALL);
	ADVERTISE(RP(2, 9, 0), .groups = ALL, .flags = SIM_BIDIR);
	sim_run(SECONDS(10));
	cr_assert_eq(only_rp_sent().priority, 9);
	assert_rp(GROUP, 0);
}

SimTest(bsr, candidates_need_an_elected_bsr_that_accepts_them)
{
	start("bsr: {" CANDIDATES ", accept-rps: [{source: 198.51.100.1, group: 239.0.0.0/16},"
	      " {source: '3fff::1', group: 'ff1e::/32'}]}");
	ADVERTISE(RP(.number = 1), .groups = NARROW);
	assert_count(CANDIDATE_RP_NOT_BSR, 1);
	sim_run(SECONDS(20));
	ADVERTISE(RP(.number = 2), .groups = NARROW);
	ADVERTISE(RP(.number = 1), .groups = sim_prefix("239.0.0.0/8", "ff1e::/16"));
	assert_count(CANDIDATE_RP_DENIED, 2);
	ADVERTISE(RP(.number = 1), .groups = NARROW);
	assert_rp(GROUP, 1);
}

SimTest(bsr, a_deny_rule_refuses_a_range_around_it)
{
	start_elected("bsr: {" CANDIDATES ", accept-rps: [{group: 239.0.0.0/16, action: deny},"
		      " {group: 'ff1e::/32', action: deny}]}");
	ADVERTISE(RP(.number = 1), .groups = ALL);
	ADVERTISE(RP(.number = 1), .groups = SITE);
	assert_count(CANDIDATE_RP_DENIED, 1);
	assert_rp(GROUP, 0);
}

SimTest(bsr, a_greeting_does_not_replace_the_set_of_an_elected_bsr)
{
	start_elected(CANDIDATE);
	ADVERTISE(RP(.number = 1), .groups = ALL);
	BOOTSTRAP(.bsr = sim_loopback(rig.router, sim.family), .no_forward = true, ONLY_RP(2));
	assert_rp(GROUP, 1);
}

SimTest(bsr, a_zone_that_we_led_before_a_restart_expires)
{
	start("");
	BOOTSTRAP(.bsr = sim_loopback(rig.router, sim.family), .no_forward = true,
		  .ranges = {RANGE(SITE, .flags = SIM_SCOPED)});
	cr_assert_eq(bsr_instance(router_core(rig.router->router))->learned_zone_count, 1);
	sim_run(SECONDS(1301));
	cr_assert_eq(bsr_instance(router_core(rig.router->router))->learned_zone_count, 0);
}

SimTest(bsr, a_candidate_rp_advertises_thrice_then_each_period_and_says_goodbye)
{
	start("bsr: {candidate-rps: [172.16.0.1, '2001:db8:ffff::1', 192.0.2.1, '3fff:1::1']}");
	sim_run(SECONDS(100));
	assert_count(CANDIDATE_RP_SENT, 0);
	BOOTSTRAP(.tag = 1);
	sim_run(SECONDS(9));
	assert_count(CANDIDATE_RP_SENT, 3);
	BOOTSTRAP(.tag = 2);
	sim_run(SECONDS(60));
	assert_count(CANDIDATE_RP_SENT, 4);
	sim_stop(rig.router);
	sim_run(10);

	struct reader message = TAILQ_LAST(sim_unicasts_heard(), sim_unicasts)->packet.message;
	reader_skip(&message, PIM_HEADER_SIZE);
	assert_bytes(message, hex(sim.family == FAMILY_IPV4
					  ? "01 c0 0000  0100 ac100001  0100 0004 e0000000"
					  : "01 c0 0000  0200 20010db8ffff00000000000000000001"
					    "0200 0008 ff000000000000000000000000000000"));
}

static time_ms override_ms(uint8_t priority, const char *address, uint8_t stored_priority,
			   const char *stored)
{
	return bsr_override_ms(&(struct bsr_weight){priority, addr_of(address)},
			       &(struct bsr_weight){stored_priority, addr_of(stored)}, SECONDS(5));
}

Test(bsr, the_override_delay_is_that_of_section_5)
{
	cr_expect_eq(override_ms(64, "10.0.0.2", 0, "10.0.0.1"), 5000);
	cr_expect_eq(override_ms(64, "10.0.0.1", 64, "10.0.1.0"), 5000 + 8000 / 16);
	cr_expect_eq(override_ms(61, "64.0.0.0", 64, "10.0.0.1"), 5000 + 4000 + 1500);
	cr_expect_eq(override_ms(0, "0.0.0.0", 255, "10.0.0.1"), 23000);
	cr_expect_eq(override_ms(64, "3fff::1", 64, "3fff::1:0"), 5000 + 16000 / 64);
	cr_expect_eq(override_ms(63, "2000::", 64, "3fff::1"), 5000 + 2000 + 1750);
}

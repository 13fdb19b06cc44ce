/* One BFD session against a scripted peer (RFC 5880 §6.8, RFC 5881). */
#include <string.h>

#include "proto/bfd/settings.h"
#include "sim/model/bfd.h"
#include "sim/sim.h"

static struct bfd_heard listen_for(struct bfd_rig *rig, time_ms duration_ms)
{
	sim_udp_forget_heard();
	sim_bfd_hold(rig, duration_ms);
	return sim_bfd_heard();
}

static void set_intervals(struct bfd_rig *rig, time_ms transmit_ms, time_ms receive_ms)
{
	struct bfd_config *config = rig->router->config->interfaces[0].parts[PROTOCOL_BFD];

	config->transmit_interval_ms = transmit_ms;
	config->receive_interval_ms = receive_ms;
	pim_iface_changed(sim_pim_iface(rig->port));
}

SimTest(bfd_session, every_cell_of_the_state_machine)
{
	static const struct {
		enum bfd_state from, received, to;
		uint8_t diagnostic;
		bool failed;
	} cells[] = {
		{BFD_DOWN, BFD_ADMIN_DOWN, BFD_DOWN, 0, false},
		{BFD_DOWN, BFD_DOWN, BFD_INIT, 0, false},
		{BFD_DOWN, BFD_INIT, BFD_UP, 0, false},
		{BFD_DOWN, BFD_UP, BFD_DOWN, 0, false},
		{BFD_INIT, BFD_ADMIN_DOWN, BFD_DOWN, 3, false},
		{BFD_INIT, BFD_DOWN, BFD_INIT, 0, false},
		{BFD_INIT, BFD_INIT, BFD_UP, 0, false},
		{BFD_INIT, BFD_UP, BFD_UP, 0, false},
		{BFD_UP, BFD_ADMIN_DOWN, BFD_DOWN, 3, false},
		{BFD_UP, BFD_DOWN, BFD_DOWN, 3, true},
		{BFD_UP, BFD_INIT, BFD_UP, 0, false},
		{BFD_UP, BFD_UP, BFD_UP, 0, false},
		{BFD_ADMIN_DOWN, BFD_ADMIN_DOWN, BFD_ADMIN_DOWN, 7, false},
		{BFD_ADMIN_DOWN, BFD_DOWN, BFD_ADMIN_DOWN, 7, false},
		{BFD_ADMIN_DOWN, BFD_INIT, BFD_ADMIN_DOWN, 7, false},
		{BFD_ADMIN_DOWN, BFD_UP, BFD_ADMIN_DOWN, 7, false},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cells); i++) {
		struct bfd_rig rig = sim_bfd_rig("", cells[i].from);
		bool disabled = cells[i].from == BFD_ADMIN_DOWN;

		sim_bfd_say(&rig, cells[i].received);
		cr_assert_eq(rig.session->state, cells[i].to, "cell %zu", i);
		cr_assert_eq(rig.session->diagnostic, cells[i].diagnostic, "cell %zu", i);
		cr_assert_eq(sim_counter(rig.router, COUNTER_BFD_FAILED), cells[i].failed);
		cr_assert_eq(sim_counter(rig.router, COUNTER_BFD_ADMIN_DOWN), disabled);
		cr_assert_eq(!sim_neighbor(rig.port, rig.peer), cells[i].failed || disabled);
		if (cells[i].to != cells[i].from) {
			struct bfd_heard heard = sim_bfd_heard();

			cr_assert_eq(heard.count, 1, "cell %zu", i);
			cr_assert_eq(heard.last.state, cells[i].to);
			cr_assert_eq(heard.last.diagnostic, cells[i].diagnostic);
			cr_assert_eq(heard.last.your_discriminator, SIM_BFD_DISCRIMINATOR);
		}
		rig.router->refuses_sends = true;
	}
}

SimTest(bfd_session, the_detection_time_runs_out_in_every_state)
{
	for (enum bfd_state state = BFD_ADMIN_DOWN; state <= BFD_UP; state++) {
		struct bfd_rig rig = sim_bfd_rig("", state);

		if (state == BFD_DOWN)
			sim_bfd_say(&rig, BFD_UP);
		sim_run(800);
		cr_assert_eq(rig.session->state, state);
		cr_assert_eq(rig.session->remote.my_discriminator, SIM_BFD_DISCRIMINATOR);
		sim_run(1500);

		struct bfd_packet last = sim_bfd_heard().last;
		cr_assert_eq(last.state, MIN(state, BFD_DOWN));
		cr_assert_eq(last.diagnostic, ((const uint8_t[]){7, 0, 1, 1})[state]);
		cr_assert_eq(last.your_discriminator, 0);
		cr_assert_eq(last.desired_min_tx_us, 1000000);
		cr_assert_eq(sim_counter(rig.router, COUNTER_BFD_FAILED), state == BFD_UP);
		rig.router->refuses_sends = true;
	}
}

SimTest(bfd_session, detection_takes_the_peers_multiplier_and_the_slower_interval)
{
	static const struct {
		uint32_t desired_min_tx_us;
		time_ms detection_ms;
	} cases[] = {{50000, 1500}, {400000, 2000}, {400001, 2001}};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct bfd_rig rig = sim_bfd_rig("", BFD_UP);

		rig.script.detect_mult = 5;
		rig.script.desired_min_tx_us = cases[i].desired_min_tx_us;
		sim_bfd_say(&rig, BFD_UP); /* it arrived a millisecond ago */
		sim_run(cases[i].detection_ms - 2);
		cr_assert_eq(rig.session->state, BFD_UP);
		sim_run(1);
		cr_assert_eq(rig.session->state, BFD_DOWN);
	}
}

static void assert_gaps(struct bfd_heard heard, time_ms shortest_ms, time_ms longest_ms)
{
	time_ms slack_ms = (longest_ms - shortest_ms) / 5;

	cr_assert(heard.shortest_gap_ms >= shortest_ms && heard.longest_gap_ms <= longest_ms &&
			  heard.shortest_gap_ms <= shortest_ms + slack_ms &&
			  heard.longest_gap_ms >= longest_ms - slack_ms,
		  "gaps of %ld to %ld ms", heard.shortest_gap_ms, heard.longest_gap_ms);
}

SimTest(bfd_session, jitter_takes_up_to_a_quarter_off_the_slower_interval)
{
	struct bfd_rig rig = sim_bfd_rig("bfd-transmit-interval: 100ms", BFD_DOWN);

	sim_run(SECONDS(60));
	assert_gaps(sim_bfd_heard(), 750, 1000);
	sim_bfd_say(&rig, BFD_INIT);
	assert_gaps(listen_for(&rig, SECONDS(20)), 225, 300);
	rig.script.required_min_rx_us = 1;
	sim_bfd_say(&rig, BFD_UP);
	assert_gaps(listen_for(&rig, SECONDS(10)), 75, 100);
}

SimTest(bfd_session, jitter_takes_at_least_a_tenth_with_a_multiplier_of_one)
{
	struct bfd_rig rig = sim_bfd_rig("bfd-multiplier: 1", BFD_UP);

	assert_gaps(listen_for(&rig, SECONDS(20)), 225, 270);
}

SimTest(bfd_session, a_poll_rides_on_periodic_packets_until_its_final)
{
	struct bfd_rig rig = sim_bfd_rig("", BFD_INIT);

	sim_bfd_say(&rig, BFD_UP);
	struct bfd_heard heard = listen_for(&rig, SECONDS(3));
	cr_assert(heard.count >= 9 && heard.polls == heard.count && heard.shortest_gap_ms >= 225);
	cr_assert_eq(heard.last.desired_min_tx_us, 300000);

	sim_bfd_final(&rig);
	heard = listen_for(&rig, SECONDS(3));
	cr_assert(heard.count >= 9 && !heard.polls);
}

SimTest(bfd_session, a_poll_is_answered_at_once_in_any_state)
{
	for (enum bfd_state state = BFD_DOWN; state <= BFD_UP; state++) {
		struct bfd_rig rig = sim_bfd_rig("", state);

		rig.script.poll = true;
		rig.script.required_min_rx_us = 0;
		sim_bfd_say(&rig, BFD_UP);
		cr_assert_eq(sim_bfd_heard().finals, 1);
		rig.router->refuses_sends = true;
	}
}

SimTest(bfd_session, a_poll_holds_back_slower_sending_and_faster_detection)
{
	struct bfd_rig rig = sim_bfd_rig("", BFD_UP);

	rig.script.desired_min_tx_us = 100000;
	set_intervals(&rig, 800, 100);
	struct bfd_heard heard = listen_for(&rig, SECONDS(3));
	cr_assert(heard.last.poll && heard.longest_gap_ms <= 300);
	cr_assert(heard.last.desired_min_tx_us == 800000 &&
		  heard.last.required_min_rx_us == 100000);
	cr_assert_eq(bfd_session_detection_time_ms(rig.session), 900);

	sim_bfd_final(&rig);
	cr_assert_eq(bfd_session_detection_time_ms(rig.session), 300);
	heard = listen_for(&rig, SECONDS(3));
	cr_assert(heard.count >= 3 && heard.shortest_gap_ms >= 600);

	set_intervals(&rig, 300, 2000); /* the other way round, both hold at once */
	sim_udp_forget_heard();
	sim_run(SECONDS(5));
	cr_assert(rig.session->state == BFD_UP && sim_bfd_heard().longest_gap_ms <= 300);
}

SimTest(bfd_session, a_poll_waits_for_the_one_before_and_its_late_finals)
{
	struct bfd_rig rig = sim_bfd_rig("", BFD_UP);

	set_intervals(&rig, 400, 300);
	set_intervals(&rig, 900, 300);
	cr_assert_eq(listen_for(&rig, SECONDS(1)).last.desired_min_tx_us, 400000);
	sim_bfd_final(&rig);
	sim_bfd_final(&rig);

	struct bfd_heard heard = listen_for(&rig, SECONDS(3));
	cr_assert(heard.last.poll && heard.longest_gap_ms <= 400);
	cr_assert_eq(heard.last.desired_min_tx_us, 900000);
}

SimTest(bfd_session, the_peer_sets_our_pace_until_it_falls_silent)
{
	struct bfd_rig rig = sim_bfd_rig("", BFD_UP);

	rig.script.required_min_rx_us = UINT32_MAX;
	sim_bfd_say(&rig, BFD_UP);
	cr_assert_eq(listen_for(&rig, SECONDS(3)).count, 0);
	rig.script.required_min_rx_us = 300000;
	sim_bfd_say(&rig, BFD_UP);
	cr_assert_eq(sim_bfd_heard().count, 1);

	rig.script.required_min_rx_us = 0;
	sim_bfd_say(&rig, BFD_UP);
	cr_assert_eq(listen_for(&rig, SECONDS(3)).count, 0);
	sim_run(SECONDS(4));
	cr_assert_geq(sim_bfd_heard().count, 4);
}

SimTest(bfd_session, what_was_heard_while_disabled_expires_too)
{
	struct bfd_rig rig = sim_bfd_rig("", BFD_ADMIN_DOWN);

	rig.script.required_min_rx_us = 0;
	sim_bfd_hold(&rig, SECONDS(2));
	sim_peer_hello(rig.peer, sim_usual_hello());
	sim_udp_forget_heard();
	sim_run(SECONDS(4));

	struct bfd_heard heard = sim_bfd_heard();
	cr_assert(heard.count >= 3 && heard.last.state == BFD_DOWN);
	cr_assert_eq(heard.last.your_discriminator, 0);
}

SimTest(bfd_session, demand_mode_stops_all_but_polls_and_finals)
{
	struct bfd_rig rig = sim_bfd_rig("", BFD_UP);

	rig.script.demand = true;
	sim_bfd_say(&rig, BFD_INIT); /* not while either side is short of Up */
	cr_assert_geq(listen_for(&rig, SECONDS(1)).count, 3);
	sim_bfd_say(&rig, BFD_UP);
	cr_assert_eq(listen_for(&rig, SECONDS(3)).count, 0);

	rig.script.poll = true;
	struct bfd_heard heard = listen_for(&rig, 100);
	cr_assert(heard.count == 1 && heard.finals == 1);
	rig.script.poll = false;

	set_intervals(&rig, 200, 300);
	cr_assert_geq(listen_for(&rig, SECONDS(1)).polls, 3);
	sim_bfd_final(&rig);
	cr_assert_eq(listen_for(&rig, SECONDS(1)).count, 0);
	rig.script.my_discriminator++;
	cr_assert_geq(listen_for(&rig, SECONDS(1)).polls, 3);
	sim_bfd_final(&rig);

	rig.script.demand = false;
	cr_assert_geq(listen_for(&rig, SECONDS(1)).count, 3);
	cr_assert_eq(sim_counter(rig.router, COUNTER_BFD_FAILED), 0);
}

/* The datagram says Down, so taking it would fail the session. */
static void assert_discarded(struct bfd_rig *rig, struct sim_port *to, struct datagram datagram,
			     enum counter counter)
{
	uint64_t before = sim_iface(to)->counters[counter];
	time_ms deadline_ms = rig->session->detection_timer.deadline_ms;

	sim_udp_send(to, &datagram);
	sim_run(1);
	cr_assert_eq(sim_iface(to)->counters[counter], before + 1, "%s", counter_name(counter));
	cr_assert_eq(rig->session->state, BFD_UP);
	cr_assert_eq(rig->session->detection_timer.deadline_ms, deadline_ms);
}

SimTest(bfd_session, each_discard_is_counted_and_changes_nothing)
{
	static const struct {
		size_t offset;
		const char *bytes;
		enum counter counter;
	} faults[] = {
		{0, "00", COUNTER_BFD_BAD_VERSION},
		{3, "17", COUNTER_BFD_BAD_LENGTH},
		{3, "1b", COUNTER_BFD_BAD_LENGTH},
		{1, "44 03 19", COUNTER_BFD_BAD_LENGTH},
		{2, "00", COUNTER_BFD_BAD_FIELD},
		{1, "41", COUNTER_BFD_BAD_FIELD},
		{4, "00000000", COUNTER_BFD_BAD_FIELD},
		{1, "80 03 18 01020304 00000000", COUNTER_BFD_BAD_FIELD},
		{1, "c0 03 18 01020304 00000000", COUNTER_BFD_BAD_FIELD},
		{8, "00000001", COUNTER_BFD_NO_SESSION},
		{1, "44 03 1a", COUNTER_BFD_AUTHENTICATED},
	};
	struct bfd_rig rig = sim_bfd_rig("", BFD_UP);
	struct sim_port *other = sim_attach(rig.router, sim_lan());

	rig.script.state = BFD_DOWN;
	const struct datagram good = sim_bfd_datagram(&rig);
	struct datagram bad;
	for (size_t i = 0; i < ARRAY_SIZE(faults); i++) {
		struct reader bytes = hex(faults[i].bytes);

		bad = good;
		bad.size = 26;
		memcpy(bad.bytes + faults[i].offset, bytes.next, bytes.left);
		assert_discarded(&rig, rig.port, bad, faults[i].counter);
	}
	bad = good;
	bad.size = 23;
	assert_discarded(&rig, rig.port, bad, COUNTER_BFD_BAD_LENGTH);
	bad = good;
	bad.ttl = 254;
	assert_discarded(&rig, rig.port, bad, COUNTER_BFD_BAD_TTL);
	assert_discarded(&rig, other, good, COUNTER_BFD_WRONG_LINK);
	bad = good;
	bad.source = sim_port_address(rig.peer, !sim.family, true);
	assert_discarded(&rig, rig.port, bad, COUNTER_BFD_WRONG_LINK);

	rig.script.your_discriminator = 0;
	bad = sim_bfd_datagram(&rig);
	bad.source = sim_control_address(other);
	assert_discarded(&rig, rig.port, bad, COUNTER_BFD_NO_SESSION);
	sim_bfd_say(&rig, BFD_DOWN);
	cr_assert_eq(rig.session->state, BFD_DOWN);
}

SimTest(bfd_session, any_source_will_do_with_a_discriminator_or_on_a_point_to_point_link)
{
	struct bfd_rig rig = sim_bfd_rig("", BFD_ADMIN_DOWN); /* under the peer's old address */

	rig.peer = sim_peer(rig.port->lan);
	rig.session = sim_bfd_session(rig.port, sim_control_address(rig.peer));
	for (enum bfd_state state = BFD_DOWN; state <= BFD_INIT; state++) {
		rig.port->lan->point_to_point = state == BFD_DOWN;
		sim_port_changed(rig.port);
		rig.script.state = state;
		rig.script.your_discriminator = state == BFD_DOWN ? 0 : rig.session->discriminator;

		struct datagram datagram = sim_bfd_datagram(&rig);
		datagram.source = addr_of(sim.family == FAMILY_IPV4 ? "192.0.2.9" : "3fff::9");
		sim_udp_forget_heard();
		sim_udp_send(rig.port, &datagram);
		sim_run(2);
		cr_assert_eq(sim_bfd_heard().last.state, state + 1);
		cr_assert_eq(TAILQ_FIRST(sim_udp_heard())->to, rig.peer);
	}
}

SimTest(bfd_session, packets_waiting_in_the_socket_are_not_silence)
{
	struct bfd_rig rig = sim_bfd_rig("", BFD_UP);
	struct datagram noise = {.source = sim_control_address(rig.peer)};

	rig.router->udp.stalled = true;
	for (int i = 0; i < 500; i++)
		sim_udp_send(rig.port, &noise);
	sim_bfd_hold(&rig, SECONDS(5));
	cr_assert_eq(sim_counter(rig.router, COUNTER_BFD_FAILED), 0);
	sim_run(SECONDS(2));
	cr_assert_eq(sim_counter(rig.router, COUNTER_BFD_FAILED), 1);
}

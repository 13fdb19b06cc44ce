#include "sim/model/bfd.h"

#include <stdio.h>

#include "sim/model/peers.h"

#define ROUND_TRIP_MS 2
#define HOLD_STEP_MS 100

struct bfd_session *sim_bfd_session(const struct sim_port *port, struct addr peer)
{
	return bfd_session_find(bfd_instance(router_core(port->router->router)), port->ifindex,
				&peer);
}

struct bfd_rig sim_bfd_rig(const char *settings, enum bfd_state state)
{
	char yaml[256];
	struct bfd_rig rig = {.script = {.detect_mult = 3,
					 .my_discriminator = SIM_BFD_DISCRIMINATOR,
					 .desired_min_tx_us = 300000,
					 .required_min_rx_us = 300000}};

	snprintf(yaml, sizeof(yaml), "interface-defaults: {bfd: true, %s}", settings);
	rig.router = sim_router(yaml);
	rig.port = sim_attach(rig.router, sim_lan());
	rig.peer = sim_peer(rig.port->lan);
	rig.session = sim_bfd_session(rig.port, sim_control_address(rig.peer));
	cr_assert_not_null(rig.session);
	rig.script.your_discriminator = rig.session->discriminator;
	if (state != BFD_DOWN)
		sim_bfd_say(&rig, BFD_DOWN);
	if (state == BFD_UP) {
		sim_bfd_say(&rig, BFD_UP);
		sim_bfd_final(&rig);
		sim_bfd_say(&rig, BFD_UP);
	}
	if (state == BFD_ADMIN_DOWN)
		sim_peer_hello(rig.peer, (struct pim_hello){.has_holdtime = true});
	sim_run(ROUND_TRIP_MS);
	cr_assert_eq(rig.session->state, state);
	sim_udp_forget_heard();
	return rig;
}

struct datagram sim_bfd_datagram(const struct bfd_rig *rig)
{
	struct datagram datagram = {
		.source = sim_control_address(rig->peer), .ttl = 255, .size = BFD_PACKET_SIZE};
	struct writer writer = writer_make(datagram.bytes, sizeof(datagram.bytes));

	bfd_encode(&writer, &rig->script);
	return datagram;
}

void sim_bfd_say(struct bfd_rig *rig, enum bfd_state state)
{
	rig->script.state = state;

	struct datagram datagram = sim_bfd_datagram(rig);
	sim_udp_send(rig->port, &datagram);
	sim_run(ROUND_TRIP_MS);
}

void sim_bfd_final(struct bfd_rig *rig)
{
	rig->script.final = true;
	sim_bfd_say(rig, rig->script.state);
	rig->script.final = false;
}

void sim_bfd_hold(struct bfd_rig *rig, time_ms duration_ms)
{
	for (; duration_ms > 0; duration_ms -= HOLD_STEP_MS) {
		sim_run(HOLD_STEP_MS - ROUND_TRIP_MS);
		sim_bfd_say(rig, rig->script.state);
	}
}

struct bfd_heard sim_bfd_heard(void)
{
	struct bfd_heard heard = {.shortest_gap_ms = TIME_NEVER};
	const struct sim_datagram *each, *previous = NULL;

	TAILQ_FOREACH(each, sim_udp_heard(), link) {
		struct reader bytes = reader_make(each->datagram.bytes, each->datagram.size);

		cr_assert_eq(bfd_decode(bytes, &heard.last), WIRE_OK);
		cr_assert(!(heard.last.poll && heard.last.final) && !heard.last.demand);
		heard.count++;
		heard.polls += heard.last.poll;
		heard.finals += heard.last.final;
		if (heard.last.final)
			continue;
		if (previous) {
			time_ms gap_ms = each->sent_ms - previous->sent_ms;

			heard.shortest_gap_ms = MIN(heard.shortest_gap_ms, gap_ms);
			heard.longest_gap_ms = MAX(heard.longest_gap_ms, gap_ms);
		}
		previous = each;
	}
	return heard;
}

/* Who has a BFD session, and what PIM makes of it. */
#include <stdio.h>

#include "proto/bfd/settings.h"
#include "proto/pim/light.h"
#include "sim/model/bfd.h"
#include "sim/sim.h"

#define FAST                                                                                   \
	"interface-defaults: {bfd: true, bfd-transmit-interval: 100ms, bfd-receive-interval: " \
	"100ms}"

static struct bfd_session *session_with(const struct sim_port *port, const struct sim_port *other)
{
	return sim_bfd_session(port, sim_control_address(other));
}

static void set_bfd(struct sim_port *port, bool enabled)
{
	struct bfd_config *config = port->router->config->interfaces[0].parts[PROTOCOL_BFD];

	config->enabled = enabled;
	FOREACH_FAMILY(family)
		pim_iface_changed(pim_iface_on(sim_iface(port), family));
}

SimTest(bfd, silence_drops_a_neighbor_and_its_joins_and_recovery_needs_no_periodic_hello)
{
	struct sim_lan *lan = sim_link(sim_router(FAST), sim_router(FAST));
	struct sim_port *up = lan->ports[0], *down = lan->ports[1];
	struct sim_port *source = sim_host_at(up->router), *viewer = sim_host_at(down->router);
	struct sg sg = sim_channel(source, 1);

	sim_join(viewer, sg);
	sim_run(SECONDS(2));
	cr_assert_eq(sim_copies(source, sg, viewer), 1);

	lan->loss_percent = 100;
	sim_run(195);
	cr_assert(sim_neighbor(up, down) && sim_neighbor(down, up));
	sim_run(110);
	cr_assert(!sim_neighbor(up, down) && !sim_neighbor(down, up) && !sim_forwards(up, sg));

	sim_run(SECONDS(5));
	lan->loss_percent = 0;
	sim_run(SECONDS(2));
	cr_assert_eq(sim_copies(source, sg, viewer), 1);
	sim_run(SECONDS(10));
	cr_assert(session_with(up, down)->state == BFD_UP && session_with(up, down)->failures == 1);
	cr_assert(!timer_is_running(&session_with(up, down)->end_timer));
}

SimTest(bfd, a_failed_neighbors_session_ends_after_a_day)
{
	struct bfd_rig rig = sim_bfd_rig("", BFD_UP);

	sim_run(SECONDS(24 * 3600));
	cr_assert_eq(sim_bfd_heard().last.state, BFD_DOWN);
	sim_run(SECONDS(2));
	cr_assert_eq(sim_bfd_heard().last.state, BFD_ADMIN_DOWN);
	cr_assert_null(session_with(rig.port, rig.peer));
}

SimTest(bfd, removing_a_session_or_stopping_says_admin_down)
{
	struct bfd_rig rig = sim_bfd_rig("", BFD_UP);

	sim_peer_hello(rig.peer, (struct pim_hello){.has_holdtime = true});
	sim_run(SECONDS(4));
	cr_assert(sim_bfd_heard().count >= 3 && sim_bfd_heard().last.state == BFD_ADMIN_DOWN);
	cr_assert_null(session_with(rig.port, rig.peer));

	rig = sim_bfd_rig("", BFD_UP);
	sim_restart(rig.router);
	sim_run(1);
	cr_assert_eq(sim_bfd_heard().last.state, BFD_ADMIN_DOWN);

	/* With the forwarding gone, the peer is to fail over. */
	rig = sim_bfd_rig("", BFD_UP);
	sim_stop(rig.router);
	sim_run(1);
	cr_assert_eq(sim_bfd_heard().last.state, BFD_DOWN);
	sim_start(rig.router);
}

SimTest(bfd, removing_a_session_lasts_the_detection_time_of_a_slow_peer)
{
	struct bfd_rig rig = sim_bfd_rig("", BFD_UP);

	rig.script.required_min_rx_us = 10000000;
	sim_bfd_say(&rig, BFD_UP);
	sim_peer_hello(rig.peer, (struct pim_hello){.has_holdtime = true});
	sim_udp_forget_heard();
	sim_bfd_hold(&rig, SECONDS(29));
	cr_assert(sim_bfd_heard().count >= 2 && sim_bfd_heard().last.state == BFD_ADMIN_DOWN);
	cr_assert_not_null(session_with(rig.port, rig.peer));
	sim_run(SECONDS(2));
	cr_assert_null(session_with(rig.port, rig.peer));
}

SimTest(bfd, turning_it_off_frees_the_port_and_fails_nobody)
{
	struct sim_lan *lan = sim_link(sim_router(FAST), sim_router(""));
	struct sim_port *a = lan->ports[0], *b = lan->ports[1];

	for (int round = 0; round < 2; round++) {
		sim_run(SECONDS(5));
		cr_assert(!b->router->udp.listeners[sim.family] && !session_with(b, a));
		cr_assert(sim_neighbor(a, b) && session_with(a, b)->state == BFD_DOWN);
		set_bfd(b, true);
		sim_run(SECONDS(2));
		cr_assert_eq(session_with(a, b)->state, BFD_UP);
		set_bfd(b, false);
	}
	cr_assert_eq(sim_counter(a->router, COUNTER_BFD_FAILED), 0);
}

SimTest(bfd, nothing_is_sent_while_another_program_has_the_port)
{
	struct sim_lan *lan = sim_link(sim_router(FAST), sim_router(FAST));
	struct sim_port *a = lan->ports[0], *b = lan->ports[1];

	a->router->udp.port_taken = true;
	sim_run(SECONDS(5));
	cr_assert(sim_neighbor(a, b) && !sim_counter(a->router, COUNTER_BFD_SENT));
	a->router->udp.port_taken = false;
	sim_run(SECONDS(2));
	cr_assert_eq(session_with(a, b)->state, BFD_UP);
}

SimTest(bfd, neighbors_beyond_the_limit_go_unwatched)
{
	struct sim_port *port =
		sim_attach(sim_router(FAST "\nlimits: {bfd-sessions: 1}"), sim_lan());
	struct sim_port *first = sim_peer(port->lan), *second = sim_peer(port->lan);

	cr_assert(sim_neighbor(port, second) && !session_with(port, second));
	cr_assert_eq(sim_counter(port->router, COUNTER_BFD_SESSION_LIMIT), 1);
	sim_peer_hello(first, (struct pim_hello){.has_holdtime = true});
	sim_peer_hello(second, sim_usual_hello());
	cr_assert_not_null(session_with(port, second));
}

SimTest(bfd, a_failed_neighbors_session_gives_its_place_to_a_new_one)
{
	struct bfd_rig rig = sim_bfd_rig("max-bfd-sessions: 1", BFD_UP);

	sim_run(SECONDS(5));
	cr_assert(!sim_neighbor(rig.port, rig.peer) && session_with(rig.port, rig.peer));

	struct sim_port *next = sim_peer(rig.port->lan);
	cr_assert(session_with(rig.port, next) && !session_with(rig.port, rig.peer));
}

SimTest(bfd, a_light_peers_liveness_follows_its_session)
{
	const char *text = sim.family == FAMILY_IPV4 ? "10.0.1.2" : "fe80::1:2";
	struct addr address = addr_of(text);
	char settings[80];

	snprintf(settings, sizeof(settings), "pim: light, peers: ['%s']", text);
	struct bfd_rig rig = sim_bfd_rig(settings, BFD_INIT);
	const struct pim_light_peer *peer = pim_light_peer_find(sim_pim_iface(rig.port), &address);

	cr_assert_null(rig.router->udp.listeners[!sim.family]);
	sim_run(SECONDS(2));
	cr_assert_eq(peer->liveness, PIM_LIVENESS_UNKNOWN);
	sim_bfd_say(&rig, BFD_INIT);
	cr_assert_eq(peer->liveness, PIM_LIVENESS_UP);
	sim_run(SECONDS(1));
	cr_assert_eq(peer->liveness, PIM_LIVENESS_FAILED);
	sim_bfd_say(&rig, BFD_ADMIN_DOWN);
	cr_assert_eq(peer->liveness, PIM_LIVENESS_UNKNOWN);
	sim_bfd_say(&rig, BFD_INIT);
	sim_bfd_say(&rig, BFD_ADMIN_DOWN);
	sim_run(SECONDS(2));
	cr_assert_eq(peer->liveness, PIM_LIVENESS_UNKNOWN);
	sim_bfd_say(&rig, BFD_INIT);
	set_bfd(rig.port, false);
	cr_assert_eq(peer->liveness, PIM_LIVENESS_UNKNOWN);
}

/* A peer that has not been up lately may run without BFD next time, and would stay failed. */
SimTest(bfd, path_down_fails_a_light_peer_that_was_up_lately)
{
	const char *text = sim.family == FAMILY_IPV4 ? "10.0.1.2" : "fe80::1:2";
	struct addr address = addr_of(text);
	char settings[80];

	snprintf(settings, sizeof(settings), "pim: light, peers: ['%s']", text);
	struct bfd_rig rig = sim_bfd_rig(settings, BFD_DOWN);
	const struct pim_light_peer *peer = pim_light_peer_find(sim_pim_iface(rig.port), &address);

	rig.script.diagnostic = BFD_DIAGNOSTIC_PATH_DOWN;
	sim_bfd_say(&rig, BFD_DOWN);
	cr_assert_eq(peer->liveness, PIM_LIVENESS_UNKNOWN);
	for (int late = 0; late < 2; late++) {
		sim_bfd_say(&rig, BFD_INIT);
		sim_bfd_say(&rig, BFD_ADMIN_DOWN);
		sim_run(SECONDS(late ? 601 : 599));
		sim_bfd_say(&rig, BFD_DOWN);
		cr_assert_eq(peer->liveness, late ? PIM_LIVENESS_UNKNOWN : PIM_LIVENESS_FAILED);
	}
}

Test(bfd, the_source_suits_the_peer)
{
	sim_begin(FAMILY_IPV4, 1);
	struct sim_port *port =
		sim_attach(sim_router("interface-defaults: {pim: light, bfd: true, peers: "
				      "[10.0.1.2, 192.0.2.2, 203.0.113.2, 'fe80::2', '3fff::2']}"),
			   sim_lan());

	port->addresses[port->address_count++] = prefix_of("192.0.2.1/24");
	sim_port_changed(port);
	assert_addr(&sim_bfd_session(port, addr_of("10.0.1.2"))->source, "10.0.1.1");
	assert_addr(&sim_bfd_session(port, addr_of("192.0.2.2"))->source, "192.0.2.1");
	assert_addr(&sim_bfd_session(port, addr_of("203.0.113.2"))->source, "10.0.1.1");
	assert_addr(&sim_bfd_session(port, addr_of("fe80::2"))->source, "fe80::1:1");
	assert_addr(&sim_bfd_session(port, addr_of("3fff::2"))->source, "2001:db8:0:1::1");

	port->addresses[0] = prefix_of("fe80::1:1/64");
	port->address_count = 1;
	sim_port_changed(port);
	assert_addr(&sim_bfd_session(port, addr_of("10.0.1.2"))->source, "172.16.0.1");
	assert_addr(&sim_bfd_session(port, addr_of("3fff::2"))->source, "2001:db8:ffff::1");
	sim_end();
}

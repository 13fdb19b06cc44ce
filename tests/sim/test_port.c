/* PORT (RFC 6559) between real routers. test_port_peer.c has a scripted peer. */
#include <stdio.h>
#include <string.h>

#include "lib/base/memory.h"
#include "proto/port/peer.h"
#include "sim/sim.h"

#define TCP "port: tcp"
#define ON_DEMAND "port: {transport: tcp, on-demand: true}"
#define MD5(key) "port: {transport: tcp, authentication: tcp-md5, key-file: /" key "}"
#define SHARED(transport, n) "port: {transport: " transport ", connection-id: 172.16.0." #n "}"

/* source - up - down - receiver. Up has the lower addresses. */
struct pair {
	struct sim_router *up, *down;
	struct sim_lan *lan;
	struct sim_port *out, *source, *receiver;
	struct sg sg;
};

static struct sim_router *router_with(const char *keys)
{
	char yaml[512];

	snprintf(yaml, sizeof(yaml), "interfaces: [{name: 'eth*', %s}]", keys);
	return sim_router(yaml);
}

static struct pair wire(struct sim_router *up, struct sim_router *down)
{
	struct pair pair = {up, down, .lan = sim_link(up, down)};

	pair.out = sim_port_on(up, pair.lan);
	pair.source = sim_host_at(up);
	pair.receiver = sim_host_at(down);
	pair.sg = sim_channel(pair.source, 1);
	sim_run(SECONDS(1));
	return pair;
}

static struct pair idle_pair(const char *up_keys, const char *down_keys)
{
	struct sim_router *up = router_with(up_keys);

	return wire(up, router_with(down_keys));
}

static bool flows(const struct pair *pair)
{
	return sim_copies(pair->source, pair->sg, pair->receiver) == 1;
}

static struct pair joined(struct pair pair)
{
	sim_join(pair.receiver, pair.sg);
	sim_run(SECONDS(1));
	return pair;
}

static void assert_steady(const struct pair *pair, time_ms step_ms, time_ms duration_ms)
{
	for (time_ms done_ms = 0; done_ms <= duration_ms; done_ms += step_ms) {
		if (!flows(pair))
			cr_assert_fail("no stream after %ld ms", done_ms);
		sim_run(step_ms);
	}
}

static unsigned native_sent(void)
{
	return sim_sent(NULL, PIM_TYPE_JOIN_PRUNE);
}

static uint64_t reliable_sent(const struct pair *pair)
{
	return sim_counter(pair->down, COUNTER_PORT_JOIN_PRUNE_SENT);
}

static const struct port_peer *peer_at(const struct sim_port *port)
{
	struct addr lowest = addr_unspecified(sim.family);

	return port_peer_from(port_instance(router_core(port->router->router)), port->ifindex,
			      &lowest);
}

SimTest(port, one_join_lasts_for_ever_and_a_prune_ends_it_at_once)
{
	struct pair pair = joined(idle_pair(TCP, TCP));

	assert_steady(&pair, SECONDS(60), SECONDS(3600));
	cr_assert(reliable_sent(&pair) == 1 && !native_sent());
	cr_assert_eq(sim_counter(pair.down, COUNTER_PORT_KEEP_ALIVE_SENT), 0);
	cr_assert(pair.up->streams.connects == 2 && !pair.down->streams.connects);
	sim_leave(pair.receiver, pair.sg);
	sim_run(2010);
	cr_assert(!sim_forwards(pair.out, pair.sg));
}

SimTest(port, it_is_off_by_default_and_needs_a_common_transport)
{
	struct pair off = joined(idle_pair(TCP, "")), apart = joined(idle_pair(TCP, "port: sctp"));

	cr_assert(flows(&off) && flows(&apart) && native_sent() == 2);
	cr_assert(LIST_EMPTY(&sim_streams.all));
}

SimTest(port, sctp_is_preferred_and_has_a_stream_for_each_family)
{
	sim_streams.piece_max = 7;

	struct pair pair = joined(idle_pair(SHARED("both", 1), SHARED("both", 2)));
	const struct stream *stream = sim_stream_of(pair.up);
	cr_assert(flows(&pair) && sim_streams_open(pair.up) == 1);
	cr_assert(stream->local.transport == TRANSPORT_SCTP && stream->local.port == 8471);
	cr_assert(stream->received[sim.family] && !stream->received[!sim.family]);
}

SimTest(port, links_and_families_share_a_connection)
{
	struct pair pair = idle_pair(SHARED("tcp", 1), SHARED("tcp", 2));
	struct sim_lan *second = sim_link(pair.up, pair.down);

	sim_route_via(pair.down, pair.sg.source, sim_port_on(pair.up, second), 10);
	joined(pair);
	cr_assert(sim_forwards(sim_port_on(pair.up, second), pair.sg));
	cr_assert(flows(&pair) && !sim_forwards(pair.out, pair.sg));
	sim_set_down(second, true);
	sim_route_via(pair.down, pair.sg.source, pair.out, 10);
	sim_run(10);
	cr_assert(flows(&pair) && sim_streams_open(pair.up) == 1);
	cr_assert_eq(pair.up->streams.connects, 1);
}

Test(port, link_local_ids_belong_to_their_interface)
{
	sim_begin(FAMILY_IPV6, 1);

	struct pair pair = idle_pair(TCP, TCP);
	struct port *port = port_instance(router_core(pair.up->router));
	struct port_listener *used = peer_at(pair.out)->connection->listener;
	pair.up->streams.lacks[TRANSPORT_TCP] = true;
	struct port_listener *other = port_listener_get(port, sim_iface(pair.up->ports[1]),
							TRANSPORT_TCP, &used->local.address);
	cr_assert(used->local.scope_ifindex == pair.out->ifindex && other != used);
	port_listener_release(other);
	sim_end();
}

SimTest(port, on_demand_either_end_opens_when_it_has_a_join)
{
	struct pair pair = idle_pair(ON_DEMAND, TCP);

	sim_run(SECONDS(100));
	cr_assert_eq(sim_streams_open(pair.up), 0);
	joined(pair);
	cr_assert(flows(&pair) && pair.down->streams.connects == 1 && !pair.up->streams.connects);
	sim_streams_break();
	assert_steady(&pair, SECONDS(10), SECONDS(300));
}

SimTest(port, of_two_that_cross_the_one_from_the_lower_id_stays)
{
	struct pair pair = idle_pair(ON_DEMAND, ON_DEMAND);
	struct sg back = sim_channel(pair.receiver, 2);

	sim_streams.delay_ms = 20;
	sim_join(pair.source, back);
	joined(pair);
	cr_assert(flows(&pair) && sim_copies(pair.receiver, back, pair.source) == 1);
	cr_assert(sim_counter(pair.up, COUNTER_PORT_COLLISION) == 1 &&
		  sim_counter(pair.down, COUNTER_PORT_COLLISION) == 1);
	cr_assert(sim_streams_open(pair.up) == 1 && peer_at(pair.out)->connection->opened_here);
	cr_assert(pair.up->streams.connects == 1 && pair.down->streams.connects == 1);
}

SimTest(port, a_break_is_mended_within_a_second_without_a_gap)
{
	struct pair pair = joined(idle_pair(TCP, TCP));

	sim_streams_break();
	assert_steady(&pair, 5, 990);
	cr_assert(sim_streams_open(pair.up) == 2 && reliable_sent(&pair) == 2);
	assert_steady(&pair, SECONDS(10), SECONDS(300));
}

SimTest(port, while_it_is_down_joins_expire_and_attempts_back_off)
{
	struct pair pair = joined(idle_pair(SHARED("tcp", 1), SHARED("tcp", 2)));

	sim_streams.refusing = true;
	sim_streams_break();
	sim_run(SECONDS(210));
	cr_assert(sim_forwards(pair.out, pair.sg));
	sim_run(1);
	cr_assert(!sim_forwards(pair.out, pair.sg) && !native_sent());
	cr_assert(pair.up->streams.connects > 70 && pair.up->streams.connects < 145);
	sim_streams.refusing = false;
	sim_run(3010);
	cr_assert(flows(&pair));
}

SimTest(port, a_prune_that_a_break_swallows_is_repeated)
{
	struct pair pair = joined(idle_pair(TCP, TCP));

	sim_streams_stall(pair.up, true);
	sim_leave(pair.receiver, pair.sg);
	sim_run(SECONDS(3));
	sim_streams_break();
	sim_streams_stall(pair.up, false);
	sim_run(SECONDS(1));
	cr_assert(!sim_forwards(pair.out, pair.sg));
}

SimTest(port, either_router_may_crash_and_return)
{
	struct pair pairs[] = {joined(idle_pair(SHARED("tcp", 1), SHARED("tcp", 2))),
			       joined(idle_pair(TCP, TCP))};

	for (unsigned i = 0; i < 4; i++) {
		struct pair *pair = &pairs[i / 2];
		struct sim_router *victim = i % 2 ? pair->down : pair->up;

		sim_crash(victim);
		sim_start(victim);
		sim_run(victim == pair->up ? SECONDS(1) : SECONDS(11));
		assert_steady(pair, SECONDS(20), SECONDS(240));
	}
	cr_assert_eq(native_sent(), 0);
}

SimTest(port, a_neighbor_that_expires_loses_its_joins_and_its_connection)
{
	struct pair pair = joined(idle_pair(TCP, TCP));

	sim_crash(pair.down);
	sim_run(SECONDS(105));
	cr_assert(!sim_forwards(pair.out, pair.sg) && !sim_streams_open(pair.up));
	sim_start(pair.down);
}

SimTest(port, a_neighbor_that_only_we_had_lost_repeats_its_joins)
{
	struct pair pair = idle_pair(SHARED("tcp", 1), SHARED("tcp", 2));

	sim_link(pair.up, pair.down);
	sim_route_via(pair.down, pair.sg.source, pair.out, 10);
	joined(pair);
	pair.out->deaf = true;
	sim_run(SECONDS(110));
	cr_assert(!flows(&pair) && sim_streams_open(pair.up) == 1);
	pair.out->deaf = false;
	sim_run(SECONDS(31));
	cr_assert(flows(&pair));
}

SimTest(port, a_new_address_is_a_new_connection_id)
{
	struct pair pair = joined(idle_pair(TCP, TCP));
	struct prefix *own = &pair.out->addresses[sim.family == FAMILY_IPV4 ? 0 : 2];

	own->addr.bytes[family_size(sim.family) - 1] = 9;
	sim_port_changed(pair.out);
	sim_run(SECONDS(1));
	assert_steady(&pair, SECONDS(20), SECONDS(240));
	cr_assert(addr_equal(&peer_at(pair.out)->connection->listener->local.address, &own->addr));
	cr_assert(sim_streams_open(pair.up) == 2 && !native_sent());
}

SimTest(port, a_stalled_peer_bounds_memory_and_ends_with_the_right_state)
{
	struct pair pair = idle_pair(TCP, TCP);

	sim_streams.piece_max = 500;
	sim_streams_stall(pair.up, true);
	for (unsigned i = 0; i < 600; i++) {
		sim_join(pair.receiver, sim_channel(pair.source, i));
		sim_run(2);
	}
	cr_assert(peer_at(sim_port_on(pair.down, pair.lan))->connection->stream->blocked);
	for (unsigned i = 0; i < 600; i += 2)
		sim_leave(pair.receiver, sim_channel(pair.source, i));
	sim_run(SECONDS(3));

	size_t blocks = memory_live_blocks();
	for (unsigned i = 1000; i < 1200; i++) {
		sim_join(pair.receiver, sim_channel(pair.source, i));
		sim_run(2);
		sim_leave(pair.receiver, sim_channel(pair.source, i));
	}
	sim_run(SECONDS(3));
	cr_assert_leq(memory_live_blocks(), blocks + 10);
	sim_streams_stall(pair.up, false);
	sim_run(SECONDS(1));
	cr_assert_eq(sim_route_count(pair.up), 300);
	for (unsigned i = 1; i < 600; i += 2)
		cr_assert(sim_forwards(pair.out, sim_channel(pair.source, i)));
}

SimTest(port, a_lan_tracks_each_port_router_beside_a_datagram_one)
{
	struct pair first = joined(idle_pair(TCP, TCP));
	struct pair all[] = {first, first, first};

	for (unsigned i = 1; i < 3; i++) {
		all[i].down = router_with(i == 1 ? TCP : "");
		sim_attach(all[i].down, first.lan);
		all[i].receiver = sim_host_at(all[i].down);
		sim_run(SECONDS(1));
		joined(all[i]);
	}
	sim_leave(all[0].receiver, first.sg);
	assert_steady(&all[2], SECONDS(1), SECONDS(10));
	sim_leave(all[2].receiver, first.sg);
	assert_steady(&all[1], SECONDS(1), SECONDS(250));
	cr_assert_eq(reliable_sent(&all[1]), 1);
	sim_leave(all[1].receiver, first.sg);
	sim_run(2010);
	cr_assert(!sim_forwards(first.out, first.sg));
}

SimTest(port, keep_alives_fill_silences_and_their_absence_closes)
{
	struct pair pair =
		idle_pair(SHARED("tcp", 1),
			  "port: {transport: tcp, connection-id: 172.16.0.2, keep-alive: 10s}");

	sim_run(SECONDS(100));
	cr_assert_eq(sim_counter(pair.up, COUNTER_PORT_KEEP_ALIVE_RECEIVED), 11);
	for (unsigned i = 0; i < 5; i++) {
		sim_join(pair.receiver, sim_channel(pair.source, i));
		sim_run(SECONDS(9));
	}
	cr_assert_eq(sim_counter(pair.up, COUNTER_PORT_KEEP_ALIVE_RECEIVED), 11);

	const struct stream *stream = sim_stream_of(pair.up);
	sim_streams_stall(pair.up, true);
	sim_run(SECONDS(25));
	cr_assert_eq(stream->state, SIM_OPEN);
	sim_run(SECONDS(2));
	cr_assert(stream->state == SIM_CLOSED && !stream->reset);
}

SimTest(port, a_missing_transport_is_not_offered_until_it_works)
{
	struct sim_router *up = router_with("port: both"), *down = router_with("port: both");

	up->streams.lacks[TRANSPORT_SCTP] = true;

	struct pair pair = joined(wire(up, down));
	cr_assert(flows(&pair) && sim_stream_of(up)->local.transport == TRANSPORT_TCP);
	up->streams.lacks[TRANSPORT_SCTP] = false;
	assert_steady(&pair, SECONDS(5), SECONDS(250));
	cr_assert(sim_stream_of(up)->local.transport == TRANSPORT_SCTP && !native_sent());
}

SimTest(port, missing_protection_leads_to_no_connection_and_no_native_join)
{
	struct sim_router *up = router_with(MD5("a")), *down = router_with(MD5("a"));

	down->streams.lacks_authentication = true;

	struct pair pair = joined(wire(up, down));
	sim_run(SECONDS(100));
	cr_assert(!flows(&pair) && !sim_streams_open(up) && !native_sent());
	down->streams.lacks_authentication = false;
	sim_run(SECONDS(32));
	cr_assert(flows(&pair));
}

SimTest(port, a_wrong_key_times_out_and_says_so)
{
	struct pair pair = joined(idle_pair(MD5("a"), MD5("b")));

	sim_run(SECONDS(10));
	cr_assert(!flows(&pair) && !native_sent());
	cr_assert(strstr(peer_at(pair.out)->connection->reason, "keys"));
}

SimTest(port, ids_that_cannot_connect_are_explained)
{
	struct pair pair =
		joined(idle_pair("port: {transport: tcp, connection-id: '3fff::1'}", TCP));

	cr_assert(!flows(&pair) && !native_sent());
	cr_assert(strstr(peer_at(pair.out)->problem,
			 sim.family == FAMILY_IPV4 ? "differ in family" : "link-local"));
}

/* The higher address is the active one, against what Hellos would decide. */
SimTest(port, a_light_link_follows_its_roles)
{
	struct sim_router *up = sim_router(
		"interfaces: [{name: eth0, pim: light, port: tcp, peers: [\n"
		"  {address: 10.0.1.2, role: passive},\n"
		"  {address: '2001:db8:0:1::2', connection-id: 10.0.1.2, role: passive}]}, eth1]");
	struct sim_router *down = sim_router(
		"interfaces: [{name: eth0, pim: light, port: tcp, peers: [\n"
		"  {address: 10.0.1.1, role: active},\n"
		"  {address: '2001:db8:0:1::1', connection-id: 10.0.1.1, role: active}]}, eth1]");
	struct pair pair = joined(wire(up, down));
	struct sg back = sim_channel(pair.receiver, 2);

	assert_steady(&pair, SECONDS(20), SECONDS(240));
	sim_join(pair.source, back);
	sim_streams_break();
	sim_run(SECONDS(1));
	cr_assert_eq(sim_copies(pair.receiver, back, pair.source), 1);
	cr_assert(!up->streams.connects && sim_streams_open(up) == 1);
	cr_assert(!native_sent() && !sim_sent(pair.out, PIM_TYPE_HELLO));
}

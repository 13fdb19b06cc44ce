/* PORT against a scripted neighbour, whose messages are written out byte by byte. */
#include <stdio.h>
#include <string.h>

#include "sim/sim.h"

#define OUR_ID "172.16.0.1"
#define LOWER "09000001"
#define HIGHER "c0000201"
#define OFFER(id) "001b 0008 0001 0000" id
#define INTERFACE(n) "001f 0008 00000000 0000000" #n
#define KEEP_ALIVE(holdtime) "0002 0006 00000000" holdtime

/* Both checksums were computed apart from our code, IPv6's with no addresses in its header. */
#define JOIN4 "2300 b6ad 0100 0a000201 0001 00d2 0100 0020 e8000001 0001 0000 0100 0420 c6336407"
#define JOIN6                                                       \
	"2300 12b4 0200 fe800000000000000000000000020001 0001 00d2" \
	"0200 0080 ff3e0000000000000000000080000001 0001 0000"      \
	"0200 0480 3fff0000000000000000000000000007"

static struct rig rig;

static struct reader join_from(unsigned interface_id)
{
	char text[512];

	snprintf(text, sizeof(text),
		 sim.family == FAMILY_IPV4 ? "0001 0032 00000000 00000000 %08x 0001 0022" JOIN4
					   : "0001 0056 00000000 00000000 %08x 0002 0046" JOIN6,
		 interface_id);
	return hex(text);
}

static void hello(struct sim_port *peer, uint32_t generation_id, const char *options)
{
	struct pim_hello usual = sim_usual_hello();
	struct reader extra = hex(options);
	uint8_t bytes[256];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	usual.generation_id = generation_id;
	pim_hello_encode(&writer, &usual);
	writer_bytes(&writer, extra.next, extra.left);
	sim_peer_send(peer, &writer);
}

static void start_with(const char *keys)
{
	char yaml[256];

	snprintf(yaml, sizeof(yaml),
		 "interfaces: [{name: 'eth*', port: {transport: tcp, connection-id: %s}%s}]",
		 OUR_ID, keys);
	rig = sim_rig(yaml);
	rig.sg.group = addr_of(sim.family == FAMILY_IPV4 ? "232.0.0.1" : "ff3e::8000:1");
}

static void start(void)
{
	start_with("");
}

static struct stream *call(void)
{
	return sim_stream_call(addr_of("9.0.0.1"), addr_of(OUR_ID));
}

static struct stream *start_connected(void)
{
	start();
	hello(rig.downstream, 1, OFFER(LOWER) INTERFACE(7));
	return call();
}

static struct stream *start_joined(void)
{
	struct stream *stream = start_connected();

	sim_stream_write(stream, join_from(7));
	cr_assert(sim_forwards(rig.out, rig.sg));
	return stream;
}

static bool forwards_after(time_ms delay_ms)
{
	sim_run(delay_ms);
	return sim_forwards(rig.out, rig.sg);
}

static uint64_t count(enum counter counter)
{
	return sim_counter(rig.router, counter);
}

SimTest(port_peer, our_hello_goes_first_and_names_the_interface_of_our_joins)
{
	start();
	sim_peer_join(rig.downstream, rig.out, rig.sg, PIM_HOLDTIME_FOREVER);
	sim_stream_listen(addr_of("192.0.2.1"));
	sim_trace_clear();
	hello(rig.upstream, 2, OFFER(HIGHER) INTERFACE(7));
	cr_assert(rig.router->streams.connects == 1 && sim_sent(rig.in, PIM_TYPE_HELLO) == 1);
	sim_run(10);

	struct reader body = sim_last_sent(rig.in, PIM_TYPE_HELLO)->pim.body;
	struct reader offer = hex(OFFER("ac100001")), id = hex("001f 0008 ac100001 00000002");
	cr_assert(memmem(body.next, body.left, offer.next, offer.left));
	cr_assert(memmem(body.next, body.left, id.next, id.left));

	const struct stream *stream = sim_stream_of(NULL);
	assert_addr(&stream->remote, OUR_ID);
	assert_bytes(reader_make(stream->unread[0].items, 18),
		     hex(sim.family == FAMILY_IPV4 ? "0001 0032 00000000 ac100001 00000002 0001"
						   : "0001 0056 00000000 ac100001 00000002 0002"));

	hello(rig.upstream, 2, INTERFACE(7));
	sim_run(SECONDS(3));
	cr_assert(stream->ended && sim_joins_sent(rig.in, rig.upstream, rig.sg) == 1);
}

SimTest(port_peer, bad_messages_are_skipped_in_any_pieces)
{
	struct stream *stream = start_connected();

	sim_streams.piece_max = 3;
	sim_stream_write(stream, hex("0009 0003 aabbcc  0002 0000  fffc 0000"));
	sim_stream_write(stream, hex("0001 0014 00000000 00000000 00000007 0003 0004 23000000"));
	sim_stream_write(stream,
			 hex(sim.family == FAMILY_IPV4
				     ? "0001 0014 00000000 00000000 00000007 0001 0004 23000000"
				     : "0001 0014 00000000 00000000 00000007 0002 0004 23000000"));
	sim_stream_write(stream, join_from(7));
	cr_assert(forwards_after(0) && !stream->ended);
	cr_assert(count(COUNTER_PORT_UNKNOWN) == 3 && count(COUNTER_PORT_MALFORMED) == 2);
	sim_stream_write(stream, hex("0001 ffff 00"));
	sim_stream_close(stream);
	cr_assert_eq(count(COUNTER_PORT_MALFORMED), 3);
}

SimTest(port_peer, native_joins_are_refused_and_the_earlier_ones_expire)
{
	start();
	sim_peer_join(rig.downstream, rig.out, rig.sg, 20);
	hello(rig.downstream, 1, OFFER(LOWER) INTERFACE(7));
	sim_peer_join(rig.downstream, rig.out, rig.sg, 200);
	cr_assert(forwards_after(SECONDS(19)) && !forwards_after(SECONDS(1)));
	cr_assert(count(COUNTER_JOIN_PRUNE_NOT_RELIABLE) == 1 && !rig.router->streams.connects);
}

SimTest(port_peer, back_in_datagram_mode_its_joins_expire)
{
	struct stream *stream = start_joined();

	hello(rig.downstream, 1, "");
	cr_assert(stream->ended && forwards_after(SECONDS(209)) && !forwards_after(SECONDS(1)));
	sim_peer_join(rig.downstream, rig.out, rig.sg, 20);
	cr_assert(forwards_after(0));
}

SimTest(port_peer, bad_options_are_ignored_and_afi_0_means_the_sender)
{
	start();
	hello(rig.downstream, 1, OFFER(HIGHER));
	hello(rig.downstream, 1, "001b 0004 0001 0000" INTERFACE(7));
	cr_assert(count(COUNTER_PORT_BAD_OPTION) == 2 && !rig.router->streams.connects);
	hello(rig.downstream, 1, "001b 0004 0000 0000" INTERFACE(7));
	sim_peer_join(rig.downstream, rig.out, rig.sg, 200);
	cr_assert(!forwards_after(0));
	if (sim.family == FAMILY_IPV4) {
		sim_stream_write(sim_stream_call(sim_address(rig.downstream), addr_of(OUR_ID)),
				 join_from(7));
		cr_assert(forwards_after(0));
	}
}

SimTest(port_peer, the_expiry_timer_follows_every_message)
{
	struct stream *stream = start_connected();

	sim_stream_write(stream, hex(KEEP_ALIVE("0005")));
	sim_stream_write(stream, hex(KEEP_ALIVE("0000")));
	sim_stream_write(stream, join_from(7));
	sim_run(SECONDS(100));
	sim_stream_write(stream, hex(KEEP_ALIVE("0064") KEEP_ALIVE("0005")));
	sim_run(SECONDS(4));
	sim_stream_write(stream, join_from(7));
	sim_run(4999);
	cr_assert_null(stream->ended);
	sim_run(1);
	cr_assert(stream->ended && !stream->other->reset);
}

SimTest(port_peer, a_syn_before_the_hello_waits_unread)
{
	start();

	struct stream *stream = call();
	sim_stream_write(stream, join_from(7));
	cr_assert(!forwards_after(SECONDS(9)) && !stream->other->received[0]);
	hello(rig.downstream, 1, OFFER(LOWER) INTERFACE(7));
	cr_assert(forwards_after(SECONDS(300)) && !stream->ended);
}

SimTest(port_peer, strangers_are_bounded_in_number_and_time)
{
	start();
	for (uint32_t i = 0; i < 200; i++)
		sim_stream_call(addr_from_u32(0x09000100 + i), addr_of(OUR_ID));
	cr_assert_eq(sim_streams_open(rig.router), 128);
	sim_run(SECONDS(10));
	cr_assert(!sim_streams_open(rig.router) && count(COUNTER_PORT_STRANGER) == 200);
}

SimTest(port_peer, a_join_waits_for_its_new_interface_id)
{
	struct stream *stream = start_connected();

	sim_stream_write(stream, join_from(8));
	cr_assert(!forwards_after(SECONDS(9)));
	hello(rig.downstream, 1, OFFER(LOWER) INTERFACE(8));
	cr_assert(forwards_after(SECONDS(300)) && !stream->ended);
}

SimTest(port_peer, a_join_that_must_be_dropped_resets_the_connection)
{
	struct stream *stream = start_connected();

	sim_stream_write(stream, join_from(8));
	sim_run(SECONDS(10));
	cr_assert(stream->other->reset);
	stream = call();
	for (int i = 0; i < 5000 && !stream->ended; i++)
		sim_stream_write(stream, join_from(8));
	cr_assert(stream->other->reset && count(COUNTER_PORT_UNMATCHED) == 2);
}

SimTest(port_peer, a_second_call_replaces_the_first)
{
	struct stream *first = start_joined(), *second = call();

	cr_assert(first->ended && forwards_after(SECONDS(209)));
	sim_stream_write(second, join_from(7));
	cr_assert(forwards_after(SECONDS(300)));
}

SimTest(port_peer, the_lower_id_refuses_a_call_while_it_is_calling)
{
	start();
	sim_streams.silent = true;
	hello(rig.downstream, 1, OFFER(HIGHER) INTERFACE(7));
	sim_run(SECONDS(3));
	sim_streams.silent = false;
	cr_assert(sim_stream_call(addr_of("192.0.2.1"), addr_of(OUR_ID))->ended);
	sim_run(SECONDS(6));

	struct stream *later = sim_stream_call(addr_of("192.0.2.1"), addr_of(OUR_ID));
	unsigned connects = rig.router->streams.connects;
	sim_run(SECONDS(100));
	cr_assert(!later->ended && rig.router->streams.connects == connects);
}

SimTest(port_peer, a_new_connection_id_resets_the_old_connection)
{
	struct stream *stream = start_joined();

	hello(rig.downstream, 1, OFFER(HIGHER) INTERFACE(7));
	cr_assert(stream->other->reset && rig.router->streams.connects == 1);
	cr_assert(forwards_after(SECONDS(209)) && !forwards_after(SECONDS(1)));
}

SimTest(port_peer, a_new_generation_id_ends_a_connection_that_is_not_shared)
{
	struct stream *stream = start_joined();

	hello(rig.downstream, 1, OFFER(LOWER) INTERFACE(7));
	hello(rig.downstream, 2, OFFER(LOWER) INTERFACE(7));
	cr_assert(stream->ended && forwards_after(SECONDS(209)) && !forwards_after(SECONDS(1)));
}

SimTest(port_peer, a_shared_one_gets_a_full_update_unless_its_joins_are_in_doubt)
{
	struct stream *stream = start_joined();

	hello(rig.upstream, 1, OFFER(LOWER) INTERFACE(8));
	hello(rig.upstream, 2, OFFER(LOWER) INTERFACE(8));
	sim_run(10);
	cr_assert(!stream->ended && count(COUNTER_PORT_JOIN_PRUNE_SENT) == 2);
	hello(rig.downstream, 1, OFFER(LOWER) INTERFACE(7));
	cr_assert(!stream->ended);
	hello(rig.downstream, 2, OFFER(LOWER) INTERFACE(7));
	cr_assert(stream->ended && forwards_after(SECONDS(209)) && !forwards_after(SECONDS(1)));
}

SimTest(port_peer, two_of_our_links_on_one_lan_are_told_apart)
{
	start();

	struct sim_port *twin = sim_attach(rig.router, rig.out->lan);
	hello(rig.downstream, 1, OFFER(LOWER) INTERFACE(7));
	sim_stream_write(call(), join_from(7));
	cr_assert(forwards_after(0) && !sim_forwards(twin, rig.sg));
}

Test(port_peer, our_link_local_id_takes_a_call_from_a_global_one)
{
	sim_begin(FAMILY_IPV6, 1);
	rig = sim_rig("interfaces: [{name: 'eth*', port: tcp}]");
	hello(rig.downstream, 1,
	      "001b 0014 0002 0000 20010db8000000020000000000000002" INTERFACE(7));
	sim_stream_write(sim_stream_call(sim_address(rig.downstream), sim_control_address(rig.out)),
			 join_from(7));
	cr_assert_eq(count(COUNTER_PORT_JOIN_PRUNE_RECEIVED), 1);
	sim_end();
}

SimTest(port_peer, a_join_beyond_the_quota_is_asked_for_again_once_there_is_room)
{
	start_with(", max-joins: 1");
	sim_peer_join(sim_peer(rig.out->lan), rig.out, (struct sg){rig.sg.source, sim_ssm_group(9)},
		      200);
	hello(rig.downstream, 1, OFFER(LOWER) INTERFACE(7));

	struct stream *stream = call();
	sim_stream_write(stream, join_from(7));
	cr_assert(!forwards_after(SECONDS(190)) && !stream->ended &&
		  count(COUNTER_JOIN_LIMIT) == 1);
	sim_run(SECONDS(60));
	cr_assert(stream->other->reset);
	sim_stream_write(call(), join_from(7));
	cr_assert(sim_forwards(rig.out, rig.sg));
}

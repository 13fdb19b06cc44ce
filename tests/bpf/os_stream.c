/* TCP streams against the running kernel. SCTP and TCP-AO are tested in tests/vm. */
#include <errno.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "bpf/os_stream_fixture.h"
#include "linux/os/socket.h"

TestSuite(os_stream, .init = streams_setup, .fini = streams_teardown);

static void exchange_and_close(const char *address, uint32_t scope_ifindex)
{
	struct end client = {0};

	local.address = addr_of(address);
	local.scope_ifindex = scope_ifindex;
	must_listen();
	must_connect(&client, address);
	await(client.connected && server.stream);
	assert_addr(&server.remote, address);
	cr_assert(end_write(&client, 1000));
	cr_assert(end_write(&server, 7));
	await(server.received == 1000 && client.received == 7);
	end_close(&client, false);
	await(server.reason[0]);
	cr_assert_str_eq(server.reason, "closed by the peer");
	end_close(&server, false);
	await(streams.closing_count == 0);
	stop_listening();
}

Test(os_stream, every_packet_of_both_families_has_ttl_255)
{
	const struct sockaddr_ll lo = {AF_PACKET, htons(ETH_P_ALL), .sll_ifindex = 1};
	int tap = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
	unsigned seen[FAMILY_COUNT] = {0};
	uint8_t packet[64];

	cr_assert_eq(bind(tap, (const struct sockaddr *)&lo, sizeof(lo)), 0);
	exchange_and_close("127.0.0.2", 0);
	exchange_and_close("::1", 0);
	while (recv(tap, packet, sizeof(packet), 0) > 0) {
		bool ipv4 = packet[0] >> 4 == 4;

		cr_assert_eq(packet[ipv4 ? 8 : 7], 255);
		seen[ipv4 ? FAMILY_IPV4 : FAMILY_IPV6]++;
	}
	cr_assert(seen[FAMILY_IPV4] >= 8 && seen[FAMILY_IPV6] >= 8);
	close(tap);
}

Test(os_stream, a_link_local_address_belongs_to_its_interface)
{
	struct end client = {0};

	os_add_veth("a", 11);
	os_add_veth("b", 12);
	os_ip("address add fe80::1/64 dev a nodad\naddress add fe80::1/64 dev b nodad");
	exchange_and_close("fe80::1", 11);

	must_listen();
	local.scope_ifindex = 12;
	must_connect(&client, "fe80::1");
	await(client.reason[0]);
	cr_assert_str_eq(client.reason, strerror(ECONNREFUSED));
	end_close(&client, false);
}

Test(os_stream, a_connection_comes_from_the_local_address)
{
	struct end client = {0};

	must_listen();
	local.address = addr_of("127.0.0.9");
	must_connect(&client, "127.0.0.1");
	await(server.stream);
	assert_addr(&server.remote, "127.0.0.9");
	end_close(&client, true);
	await(server.reason[0]);
	cr_assert_str_eq(server.reason, strerror(ECONNRESET));
}

/* Returns with the peer not reading, and the client refusing. */
static void fill(struct end *client)
{
	adopt_at_once = false;
	must_listen();
	must_connect(client, "127.0.0.1");
	cr_assert_not(end_write(client, 1));
	await(client->connected && client->writable == 1 && server.stream);
	while (end_write(client, 65001))
		cr_assert_lt(client->sent, 2 << 20);
	cr_assert_eq(server.received, 0);
}

Test(os_stream, a_stalled_peer_bounds_what_is_taken_and_loses_nothing)
{
	struct end client = {0};

	fill(&client);
	end_adopt(&server);
	await(client.writable == 2);
	while (client.sent < 4 << 20)
		await(end_write(&client, 65001));
	await(server.received == client.sent);
	cr_assert_leq(server.largest_piece, 16384);
	end_close(&client, true);
}

Test(os_stream, closing_delivers_what_was_taken)
{
	struct end client = {0};

	fill(&client);
	end_close(&client, false);
	end_adopt(&server);
	await(server.reason[0]);
	cr_assert_eq(server.received, client.sent);
}

Test(os_stream, a_write_to_a_broken_stream_ends_it_from_the_loop)
{
	struct end client = {0};

	must_listen();
	must_connect(&client, "127.0.0.1");
	await(client.connected && server.stream);
	end_close(&server, true);
	while (end_write(&client, 10))
		;
	cr_assert_str_empty(client.reason);
	await(client.reason[0]);
	cr_assert_str_eq(client.reason, strerror(ECONNRESET));
	end_close(&client, false);
}

Test(os_stream, no_route_ends_the_stream)
{
	struct end client = {0};

	local.address = addr_of("::1");
	must_connect(&client, "2001:db8::1");
	await(client.reason[0]);
	cr_assert_str_eq(client.reason, strerror(ENETUNREACH));
	end_close(&client, false);
}

Test(os_stream, accepting_pauses_while_descriptors_are_short)
{
	struct end client = {0};
	struct rlimit plenty;
	unsigned turns = 0;

	must_listen();
	must_connect(&client, "127.0.0.1");
	cr_assert_eq(getrlimit(RLIMIT_NOFILE, &plenty), 0);
	cr_assert_eq(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, plenty.rlim_max}), 0);
	loop_update_clock(&os.loop);
	for (time_ms end_ms = os.loop.clock.now_ms + 100; os_step_before(end_ms);)
		turns++;
	cr_assert_eq(setrlimit(RLIMIT_NOFILE, &plenty), 0);
	cr_assert_null(server.stream);
	cr_assert_lt(turns, 200, "the loop spun");
	await(server.stream);
	end_close(&client, true);
}

Test(os_stream, a_listener_says_why_it_cannot_start)
{
	must_listen();
	assert_listen_fails("another program holds port 8471 on 127.0.0.1");
	local.address = addr_of("2001:db8::1");
	assert_listen_fails("2001:db8::1 is not a usable address of this host");
}

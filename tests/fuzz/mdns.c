/*
 * mDNS messages. One that decodes must read the same after being written again. Then a reflector
 * with three links gets it, and whatever that sends must decode, and keep to its link's filter.
 */
#include <string.h>

#include "fuzz/support/harness.h"
#include "lib/wire/mdns_hello.h"
#include "lib/wire/mdns_name.h"
#include "proto/config/config.h"
#include "proto/router/router.h"

#define LINK_COUNT 3
#define FILTERED_LINK 3
#define SETTINGS                                                                   \
	"interface-defaults: {pim: passive, membership: false, reflect: [mdns]}\n" \
	"interfaces: [{name: c, reflect: [{deny: _ssh._tcp}]}, a, b]"

struct link_socket {
	uint32_t ifindex;
	struct datagram_events *events;
};

static struct link_socket sockets[LINK_COUNT + 1][2]; /* for unicast, and for the group */
static struct reader waiting;
static struct endpoint sender;
static uint16_t last_id;

static bool same_name(const struct mdns_name *a, const struct mdns_name *b)
{
	return same_bytes(reader_make(a->bytes, a->size), reader_make(b->bytes, b->size));
}

static void check_round_trip(const struct mdns_message *message)
{
	struct mdns_walk walk = {0}, again = {0};
	struct mdns_composer composer;
	struct mdns_message copy;
	struct mdns_item a, b;
	SCRATCH(room);

	mdns_compose_start(&composer, room);
	while (mdns_next(message, &walk, &a)) {
		if (!mdns_compose_add(&composer, &a, MDNS_PACKET_MAX))
			return;
	}
	require(mdns_decode(mdns_compose_finish(&composer, 0, 0), &copy) == WIRE_OK);
	for (walk = (struct mdns_walk){0}; mdns_next(message, &walk, &a);) {
		require(mdns_next(&copy, &again, &b) && same_name(&a.name, &b.name));
		require(a.section == b.section && a.type == b.type && a.class == b.class);
		require(a.ttl_s == b.ttl_s && a.name_count == b.name_count);
		require(same_bytes(a.head, b.head) && same_bytes(a.tail, b.tail));
		for (size_t i = 0; i < a.name_count; i++)
			require(same_name(&a.names[i], &b.names[i]));
	}
	require(!mdns_next(&copy, &again, &b));
}

static struct link_socket *link_open(struct datagram_platform *platform, uint32_t ifindex,
				     const struct endpoint *local, struct datagram_events *events,
				     struct error *error)
{
	struct link_socket *socket = &sockets[ifindex][local->port != 0];

	(void)platform, (void)error;
	*socket = (struct link_socket){ifindex, events};
	return socket;
}

static bool link_receive(struct link_socket *socket, struct writer *payload, struct endpoint *from)
{
	struct reader bytes = waiting;

	(void)socket;
	waiting.failed = true;
	writer_bytes(payload, bytes.next, bytes.failed ? 0 : MIN(bytes.left, writer_room(payload)));
	*from = sender;
	return !bytes.failed;
}

static bool link_send(struct link_socket *socket, const struct endpoint *to, struct reader payload,
		      struct error *error)
{
	struct mdns_message message;
	struct mdns_walk walk = {0};
	struct mdns_item item;
	struct addr address;

	(void)to, (void)error;
	require(mdns_decode(payload, &message) == WIRE_OK);
	last_id = message.id;
	while (mdns_next(&message, &walk, &item)) {
		require(!mdns_item_address(&item, &address) || !addr_is_link_local(&address));
		require(socket->ifindex != FILTERED_LINK ||
			!mdns_name_is_within(&item.name, "\4_ssh\4_tcp\5local"));
	}
	return true;
}

static void link_close(struct link_socket *socket)
{
	socket->events = NULL;
}

static bool link_enable(struct platform *platform, const struct link *link,
			const struct link_setup *setup, struct error *error)
{
	(void)platform, (void)link, (void)setup, (void)error;
	return true;
}

static void link_disable(struct platform *platform, uint32_t ifindex)
{
	(void)platform, (void)ifindex;
}

static bool groups_set(struct platform *platform, enum group_class class,
		       const struct prefix *range, bool present)
{
	(void)platform, (void)class, (void)range, (void)present;
	return true;
}

static void deliver(const struct link_socket *socket, uint16_t port, struct reader bytes)
{
	waiting = bytes;
	sender = (struct endpoint){{FAMILY_IPV4, {10, 0, (uint8_t)socket->ifindex, 9}}, port};
	socket->events->readable(socket->events);
}

static void advance(struct clock *clock)
{
	clock_set(clock, clock->now_ms + SECONDS(1));
	clock_run(clock, SIZE_MAX);
}

/* A legacy query, the input as its answer, and then the input on the group in several ways. */
static void offer(struct clock *clock, struct reader input)
{
	static const uint8_t question[] = {0, 0, 0, 0, 0, 1, [12] = 1, 'h', 0, 0, 1, 0, 1};
	struct writer answer = exact_copy(input);

	deliver(&sockets[1][1], 1234, reader_make(question, sizeof(question)));
	writer_patch_u16(&answer, 0, last_id);
	deliver(&sockets[2][0], MDNS_PORT, reader_make(answer.bytes, answer.size));
	writer_free(&answer);
	deliver(&sockets[1][1], 1234, input);
	for (uint32_t ifindex = 1; ifindex <= 2; ifindex++) {
		deliver(&sockets[ifindex][1], MDNS_PORT, input);
		advance(clock);
	}
}

void fuzz_one(struct reader input)
{
	static struct datagram_platform datagrams = {.link_open = link_open,
						     .link_receive = link_receive,
						     .link_send = link_send,
						     .link_close = link_close};
	static struct platform platform = {.link_enable = link_enable,
					   .link_disable = link_disable,
					   .groups_set = groups_set,
					   .datagrams = &datagrams};
	static struct config *config;
	static struct clock clock;
	struct mdns_message message;
	struct error error;

	if (!config) {
		config = config_parse("fuzz", SETTINGS, strlen(SETTINGS), &error);
		fuzz_keep_blocks();
	}
	if (mdns_decode(input, &message) != WIRE_OK)
		return;
	check_round_trip(&message);

	clock_init(&clock, 0);
	struct router *router = router_new(&platform, &clock, config, 1);
	for (uint8_t i = 1; i <= LINK_COUNT; i++) {
		struct prefix address = {{FAMILY_IPV4, {10, 0, i, 1}}, 24};
		struct link link = {.ifindex = i,
				    .name = {(char)('a' + i - 1)},
				    .mtu = 100 * i,
				    .up = true,
				    .addresses = &address,
				    .address_count = 1};

		router_link_update(router, &link);
	}
	advance(&clock);
	advance(&clock);
	offer(&clock, input);
	router_free(router);
}

#define SEED(text) fuzz_seed(reader_make(text, sizeof(text) - 1))
#define IN_FOR_120_S "\200\1\0\0\0\170"

void fuzz_seeds(void)
{
	struct mdns_hello hello = {.designated = true, .holdtime_s = 1, .root = {9, 1, 1}};
	SCRATCH(room);

	fuzz_seed(mdns_hello_encode(room, &hello));
	SEED("\0\0\2\0\0\2\0\1\0\0\0\0\4_ssh\4_tcp\5local\0\0\14\200\1"
	     "\11_services\7_dns-sd\4_udp\300\26\0\14\0\1"
	     "\300\14\0\14" IN_FOR_120_S "\0\4\1a\300\14");
	SEED("\0\0\0\0\0\1\0\0\0\2\0\0\1h\5local\0\0\377\0\1"
	     "\300\14\0\1" IN_FOR_120_S "\0\4\12\0\1\11"
	     "\300\14\0\1" IN_FOR_120_S "\0\4\12\0\2\11");
	SEED("\0\0\204\0\0\0\0\2\0\0\0\3\1h\5local\0\0\1" IN_FOR_120_S "\0\4\251\376\1\1"
	     "\1p\4_ipp\4_tcp\300\16\0\41" IN_FOR_120_S "\0\10\0\0\0\0\2\167\300\14"
	     "\300\14\0\34" IN_FOR_120_S "\0\20\376\200\0\0\0\0\0\0\1\2\3\4\5\6\7\10"
	     "\300\14\0\57" IN_FOR_120_S "\0\10\300\14\0\4\100\0\200\10"
	     "\003254\003169\7in-addr\4arpa\0\0\14" IN_FOR_120_S "\0\2\300\14");
}

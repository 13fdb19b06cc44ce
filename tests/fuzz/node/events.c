#include "fuzz/node/events.h"

#include "fuzz/node/settings.h"
#include "fuzz/node/sockets.h"
#include "fuzz/node/tables.h"
#include "lib/base/memory.h"

struct event {
	struct choices from;
	unsigned host;
	bool damaged;
};

/* What a message that is refused must leave as it was. */
struct snapshot {
	uint64_t effects;
	uint64_t timers;
	uint64_t tables;
	size_t blocks;
};

static uint64_t digest_timers(const struct wheel *wheel)
{
	uint64_t digest = 0;

	for (size_t level = 0; level < CLOCK_LEVELS; level++) {
		for (uint64_t bits = wheel->occupied[level]; bits; bits &= bits - 1) {
			const struct timer *head = &wheel->slots[level][__builtin_ctzll(bits)];

			for (const struct timer *timer = head->next; timer != head;
			     timer = timer->next)
				digest += (uintptr_t)timer * (uint64_t)timer->deadline_ms;
		}
	}
	return digest;
}

static struct snapshot take_snapshot(void)
{
	node_run(0);

	uint64_t timers = digest_timers(&node.clock.punctual) + digest_timers(&node.clock.ordinary);
	return (struct snapshot){node.effects, timers, tables_digest(), memory_live_blocks()};
}

static void require_unchanged(struct snapshot before)
{
	struct snapshot after = take_snapshot();

	require(after.effects == before.effects && after.timers == before.timers);
	require(after.tables == before.tables && after.blocks == before.blocks);
}

/* Overwrites, cuts or lengthens a message. */
static void damage(struct event *event, struct writer *message)
{
	struct reader *input = event->from.bytes;

	if (!event->damaged)
		return;

	size_t offset = reader_u8(input) % (message->size + 1), size = message->size;
	unsigned bits = reader_u8(input);
	struct reader bytes = reader_take(input, MIN(input->left, bits % 128));

	message->size = offset;
	write_all(message, bytes);
	if (bits < 128)
		message->size = MAX(message->size, size);
}

static void receive_packet(const struct event *event, const struct ip_header *header,
			   struct reader message, bool own)
{
	bool pim = header->protocol == IP_PROTOCOL_PIM;
	bool refused = event->damaged && (pim ? check_pim : check_gmp)(header, message);
	struct snapshot before = refused ? take_snapshot() : (struct snapshot){0};
	SCRATCH(packet);

	ip_encode(&packet, header, message);

	struct writer copy = exact_copy(written(&packet));
	(own ? router_receive_own : router_receive)(node.router, event->from.link, written(&copy));
	writer_free(&copy);
	if (refused)
		require_unchanged(before);
}

static void play_pim(struct event *event, enum pim_type type)
{
	struct ip_header header = pim_header(event->from.family, event->from.link, event->host);
	SCRATCH(message);

	compose_pim(&message, &event->from, type, event->host);
	damage(event, &message);
	seal(&message, &header);
	receive_packet(event, &header, written(&message), false);
}

static void play_unicast(struct event *event)
{
	static const enum pim_type types[] = {PIM_TYPE_REGISTER, PIM_TYPE_REGISTER_STOP,
					      PIM_TYPE_PACKED, PIM_TYPE_CANDIDATE_RP,
					      PIM_TYPE_BOOTSTRAP};
	struct choices *from = &event->from;
	enum pim_type type = CHOOSE(from, types);
	struct ip_header header = {choose_unicast(from), far_address(from->family, FAR_COUNT),
				   .protocol = IP_PROTOCOL_PIM};
	SCRATCH(message);

	if (type == PIM_TYPE_BOOTSTRAP || header.source.family != from->family) {
		header.source = control_address(from->family, from->link, event->host);
		header.destination = control_address(from->family, from->link, OWN_HOST);
	}
	compose_pim(&message, from, type, event->host);
	damage(event, &message);
	seal(&message, &header);

	struct writer copy = exact_copy(written(&message));
	bool refused = event->damaged && check_pim(&header, written(&copy));
	struct snapshot before = refused ? take_snapshot() : (struct snapshot){0};
	router_receive_unicast(node.router, &(struct unicast_packet){from->link, header.source,
								     header.destination,
								     event->host, written(&copy)});
	writer_free(&copy);
	if (refused)
		require_unchanged(before);
}

static void play_gmp(struct event *event)
{
	static const unsigned senders[] = {0, 0, 0, 0, 100, 101, 102, OWN_HOST};
	unsigned sender = CHOOSE(&event->from, senders);
	SCRATCH(message);
	struct ip_header header =
		compose_gmp(&message, &event->from, sender ? sender : event->host);

	damage(event, &message);
	seal(&message, &header);
	receive_packet(event, &header, written(&message), sender == OWN_HOST);
}

static void play_data(struct event *event)
{
	unsigned kind = choose(&event->from, 5);
	SCRATCH(packet);

	node.packets++;
	if (kind < 2) {
		struct sg sg = choose_sg(&event->from);

		if (kind)
			router_own_group_changed(node.router, &sg.group);
		else if (sg.source.family == sg.group.family)
			router_data_arrived(node.router, event->from.link, &sg);
	} else if (kind < 4) {
		compose_data(&packet, &event->from);
		damage(event, &packet);

		struct writer copy = exact_copy(written(&packet));
		router_onset_copied(node.router, event->from.link, written(&copy),
				    kind == 3 ? 500 : 0);
		router_data_copied(node.router, event->from.link, written(&copy),
				   kind == 3 ? 500 : 0);
		writer_free(&copy);
	}
}

static void play_bfd(struct event *event)
{
	struct choices *from = &event->from;
	struct datagram datagram = {from->link,
				    control_address(from->family, from->link, event->host)};
	struct writer packet = writer_make(datagram.bytes, sizeof(datagram.bytes));

	datagram.ttl = DATAGRAM_TTL - choose(from, 256) / 255;
	compose_bfd(&packet, from, sockets_discriminator(&datagram.source));
	damage(event, &packet);
	datagram.size = packet.size;

	bool refused = event->damaged && check_bfd(written(&packet));
	struct snapshot before = refused ? take_snapshot() : (struct snapshot){0};
	sockets_receive_datagram(&datagram);
	if (refused)
		require_unchanged(before);
}

static void play_port(struct event *event)
{
	unsigned bits = choose(&event->from, 16), cut = choose(&event->from, 256);
	SCRATCH(message);

	compose_port(&message, &event->from, event->host);
	damage(event, &message);
	for (struct reader rest = written(&message); rest.left; cut = 0) {
		struct writer piece =
			exact_copy(reader_take(&rest, cut ? MIN(cut, rest.left) : rest.left));

		sockets_receive(bits / STREAM_LANES, bits % STREAM_LANES, written(&piece));
		writer_free(&piece);
	}
}

static void play_accept(struct event *event)
{
	struct choices *from = &event->from;
	unsigned bits = choose(from, 16);
	struct addr remote = bits & 8 ? choose_unicast(from)
				      : control_address(from->family, from->link, event->host);

	sockets_accept(bits % 8, &remote);
}

static void play(struct reader *input)
{
	static const time_ms steps_ms[] = {1, 100, 1000, 3000, 10000, 60000, 250000, 70000000};
	static const enum pim_type types[] = {
		[EVENT_HELLO] = PIM_TYPE_HELLO,   [EVENT_JOIN_PRUNE] = PIM_TYPE_JOIN_PRUNE,
		[EVENT_ASSERT] = PIM_TYPE_ASSERT, [EVENT_BOOTSTRAP] = PIM_TYPE_BOOTSTRAP,
		[EVENT_PFM] = PIM_TYPE_PFM,
	};
	static const unsigned hosts[] = {2, 8, 3, 9};
	enum event_kind kind = reader_u8(input) % EVENT_KIND_COUNT;
	uint8_t place = reader_u8(input);
	struct event event = {
		.from = {input, place & 1, 1 + place / 2 % LINKS},
		.host = hosts[place / 8 % 4],
		.damaged = place >= 224,
	};

	switch (kind) {
	case EVENT_TIME:
		node_run(steps_ms[place % ARRAY_SIZE(steps_ms)]);
		break;
	case EVENT_UNICAST:
		play_unicast(&event);
		break;
	case EVENT_GMP:
		play_gmp(&event);
		break;
	case EVENT_DATA:
		play_data(&event);
		break;
	case EVENT_BFD:
		play_bfd(&event);
		break;
	case EVENT_PORT:
		play_port(&event);
		break;
	case EVENT_ACCEPT:
		play_accept(&event);
		break;
	case EVENT_STREAM_END:
		sockets_end(place);
		break;
	case EVENT_LINK:
		node_set_link(1 + place % LOOPBACK_IFINDEX, reader_u8(input));
		break;
	case EVENT_ROUTE:
		node_set_route(place % FAR_COUNT, reader_u8(input));
		break;
	case EVENT_REFUSALS:
		node.refusals = place < 128 ? place : 0;
		sockets_drain();
		break;
	case EVENT_RELOAD:
		node_reload(choose_config(&event.from, node.has_overlay));
		break;
	case EVENT_RESTART:
		node_restart();
		break;
	case EVENT_TABLE:
		tables_check(&event.from);
		break;
	default:
		play_pim(&event, types[kind]);
	}
	/* In the daemon, several events can come before the timers that they start. */
	if (place / 32 != 6)
		node_run(0);
}

void event_play_all(struct reader input)
{
	struct choices from = {&input};

	node_start(choose_config(&from, choose(&from, 4) == 1));
	while (input.left)
		play(&input);
}

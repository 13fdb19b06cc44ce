#include "proto/port/receive.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/port/peer.h"

#define HELD_BYTES_MAX ((size_t)256 * 1024)

struct port_held {
	TAILQ_ENTRY(port_held) link;
	time_ms deadline_ms;
	struct port_message message; /* points into bytes */
	uint8_t bytes[];
};

static void skip(struct port_connection *connection, enum wire_error error)
{
	connection->statistics.bad_messages++;
	connection->port->core->counters[COUNTER_PORT_MALFORMED]++;
	log_warning("skipped a PORT message from %s: %s", ADDR_TEXT(&connection->remote),
		    wire_error_text(error));
}

static void ignore(struct port_connection *connection)
{
	connection->statistics.unknown_messages++;
	connection->port->core->counters[COUNTER_PORT_UNKNOWN]++;
	log_warning("ignored a PORT message from %s: its type or a Critical Option is unknown",
		    ADDR_TEXT(&connection->remote));
}

static bool names_upstream(struct reader pim, const struct addr *address)
{
	struct addr upstream;

	reader_skip(&pim, PIM_HEADER_SIZE);
	return !pim_decode_unicast(&pim, &upstream) && addr_equal(&upstream, address);
}

/*
 * A Light peer has told us no Interface ID, so any will do. Two of our interfaces on one LAN hear
 * the same ID, and only the upstream address tells them apart.
 */
static struct port_peer *find_sender(struct port_connection *connection,
				     const struct port_message *message)
{
	struct port_peer *peer, *found = NULL;

	LIST_FOREACH(peer, &connection->peers, link) {
		if (peer->pim_iface->family == message->family &&
		    (peer->role || peer->interface_id == message->interface_id) &&
		    (!found || (!names_upstream(message->pim, &found->pim_iface->address) &&
				names_upstream(message->pim, &peer->pim_iface->address))))
			found = peer;
	}
	return found;
}

/* False if the message is no peer's. */
static bool deliver(struct port_connection *connection, const struct port_message *message)
{
	struct port_peer *peer = find_sender(connection, message);

	if (!peer)
		return false;

	enum wire_error error = pim_reliable_receive(&peer->reliable_peer, message->pim);
	if (error) {
		skip(connection, error);
		return true;
	}
	peer->used_stream = peer->heard = true;
	peer->join_prunes_received++;
	iface_count(peer->pim_iface->iface, COUNTER_PORT_JOIN_PRUNE_RECEIVED);
	return true;
}

/* Nothing but a new connection makes the other end repeat what we drop. */
static void give_up(struct port_connection *connection, const char *reason)
{
	connection->port->core->counters[COUNTER_PORT_UNMATCHED]++;
	port_connection_fail(connection, true, reason);
}

static void watch_held(struct port_connection *connection)
{
	struct port_receiver *receiver = &connection->receiver;
	struct clock *clock = connection->port->core->clock;

	if (TAILQ_EMPTY(&receiver->held))
		timer_stop(&receiver->held_timer);
	else
		timer_start(clock, &receiver->held_timer,
			    MAX(TAILQ_FIRST(&receiver->held)->deadline_ms - clock->now_ms, 0));
}

static void hold(struct port_connection *connection, const struct port_message *message)
{
	struct port_receiver *receiver = &connection->receiver;
	struct core *core = connection->port->core;
	struct reader pim = message->pim;
	size_t size = sizeof(struct port_held) + pim.left;
	struct port_held *held =
		receiver->held_bytes + size <= HELD_BYTES_MAX ? core_alloc(core, size) : NULL;

	if (!held) {
		give_up(connection, "too many Join/Prunes came ahead of their Hello");
		return;
	}
	held->deadline_ms = core->clock->now_ms + PORT_HELLO_WAIT_MS;
	held->message = *message;
	held->message.pim = reader_make(held->bytes, pim.left);
	reader_copy(&pim, held->bytes, pim.left);
	TAILQ_INSERT_TAIL(&receiver->held, held, link);
	receiver->held_bytes += size;
	watch_held(connection);
}

static void free_held(struct port_receiver *receiver, struct port_held *held)
{
	TAILQ_REMOVE(&receiver->held, held, link);
	receiver->held_bytes -= sizeof(*held) + held->message.pim.left;
	memory_free(held);
}

void port_receive_held(struct port_connection *connection)
{
	struct port_held *held, *next;

	TAILQ_FOREACH_SAFE(held, &connection->receiver.held, link, next) {
		if (deliver(connection, &held->message))
			free_held(&connection->receiver, held);
	}
	watch_held(connection);
}

static void take_message(struct port_connection *connection, struct reader bytes)
{
	struct port_receiver *receiver = &connection->receiver;
	struct core *core = connection->port->core;
	struct port_message message;
	enum wire_error error = port_decode(bytes, &message);

	if (!error && message.type == PORT_TYPE_KEEP_ALIVE) {
		receiver->holdtime_ms = SECONDS(message.holdtime_s);
		connection->statistics.keep_alives_received++;
		core->counters[COUNTER_PORT_KEEP_ALIVE_RECEIVED]++;
	}
	if (receiver->holdtime_ms)
		timer_start_patient(core->clock, &receiver->expiry_timer, receiver->holdtime_ms);
	else
		timer_stop(&receiver->expiry_timer);

	if (error == WIRE_UNKNOWN_TYPE)
		ignore(connection);
	else if (error)
		skip(connection, error);
	else if (message.type == PORT_TYPE_JOIN_PRUNE && !deliver(connection, &message))
		hold(connection, &message);
}

void port_receive(struct port_connection *connection, unsigned lane, struct reader piece)
{
	struct port_framer *framer = &connection->receiver.framers[lane % STREAM_LANES];
	enum port_frame frame = PORT_FRAME_WHOLE;
	struct reader message;

	while (connection->stream &&
	       (frame = port_framer_next(framer, &piece, &message)) == PORT_FRAME_WHOLE)
		take_message(connection, message);
	if (frame == PORT_FRAME_NO_MEMORY) {
		connection->port->core->counters[COUNTER_NO_MEMORY]++;
		port_connection_fail(connection, true, "out of memory");
	}
}

void port_receive_end(struct port_connection *connection)
{
	for (unsigned lane = 0; lane < STREAM_LANES; lane++) {
		if (connection->receiver.framers[lane].size)
			skip(connection, WIRE_TRUNCATED);
	}
}

static void expiry_timer_expired(struct timer *timer)
{
	port_connection_fail(CONTAINER_OF(timer, struct port_connection, receiver.expiry_timer),
			     false, "the holdtime of its Keep-Alives ran out");
}

static void held_timer_expired(struct timer *timer)
{
	give_up(CONTAINER_OF(timer, struct port_connection, receiver.held_timer),
		"no neighbor or peer has the Interface ID and family of a Join/Prune");
}

void port_receiver_init(struct port_connection *connection)
{
	TAILQ_INIT(&connection->receiver.held);
	timer_init(&connection->receiver.expiry_timer, expiry_timer_expired);
	timer_init(&connection->receiver.held_timer, held_timer_expired);
}

void port_receiver_clear(struct port_connection *connection)
{
	struct port_receiver *receiver = &connection->receiver;
	struct port_held *held, *next;

	for (unsigned lane = 0; lane < STREAM_LANES; lane++)
		port_framer_clear(&receiver->framers[lane]);
	TAILQ_FOREACH_SAFE(held, &receiver->held, link, next)
		free_held(receiver, held);
	timer_stop(&receiver->held_timer);
	timer_stop(&receiver->expiry_timer);
	receiver->holdtime_ms = 0;
}

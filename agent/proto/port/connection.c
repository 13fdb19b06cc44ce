#include "proto/port/connection.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/port/peer.h"
#include "proto/port/settings.h"

#define RETRY_FIRST_MS 200
#define RETRY_MAX_MS SECONDS(3)
/* A stream that has lasted this long makes the retries start over. */
#define STABLE_MS SECONDS(30)
/* The higher Connection ID leaves the lower this long to open, which spares most collisions. */
#define DEFERENCE_MS 300
/* The kernel calls after 0, 1 and 3 s, and then not before 7 s. A new attempt is sooner. */
#define CONNECT_TIMEOUT_MS SECONDS(4)
/* Two streams that are established this close together have crossed. */
#define COLLISION_WINDOW_MS SECONDS(3)

#define CONNECTION_FORMAT "the PORT connection from %s to %s over %s"
#define CONNECTION_ARGUMENTS(connection)                                                     \
	ADDR_TEXT(&(connection)->listener->local.address), ADDR_TEXT(&(connection)->remote), \
		port_transport_name((connection)->listener->local.transport)

static struct stream_platform *platform_of(const struct port_connection *connection)
{
	return connection->port->core->platform->streams;
}

static struct clock *clock_of(const struct port_connection *connection)
{
	return connection->port->core->clock;
}

static time_ms age_ms(const struct port_connection *connection)
{
	return clock_of(connection)->now_ms - connection->since_ms;
}

static bool is_lower(const struct port_connection *connection)
{
	return addr_compare(&connection->listener->local.address, &connection->remote) < 0;
}

/* Of the interfaces that share the connection, the one that sends Keep-Alives most often. */
static const struct port_config *keep_alive_config(const struct port_connection *connection)
{
	static const struct port_config none;
	const struct port_config *best = &none;
	const struct port_peer *peer;

	LIST_FOREACH(peer, &connection->peers, link) {
		const struct port_config *config = port_peer_config(peer);

		if (config->keep_alive_ms &&
		    (best == &none || config->keep_alive_ms < best->keep_alive_ms))
			best = config;
	}
	return best;
}

static time_ms holdtime_ms(const struct port_config *config)
{
	return config->keep_alive_expiry ? config->keep_alive_holdtime_ms : 0;
}

bool port_connection_write(struct port_connection *connection, unsigned lane, struct reader message)
{
	time_ms period_ms = keep_alive_config(connection)->keep_alive_ms;

	if (period_ms)
		timer_start(clock_of(connection), &connection->keep_alive_timer, period_ms);
	return platform_of(connection)->write(connection->stream, lane, message);
}

/* One that is refused is not missed: the messages ahead of it do its work. */
static void send_keep_alive(struct port_connection *connection)
{
	time_ms offered_ms = holdtime_ms(keep_alive_config(connection));
	uint8_t bytes[PORT_KEEP_ALIVE_SIZE];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	port_encode_keep_alive(&writer, (uint16_t)(offered_ms / 1000));
	if (!port_connection_write(connection, 0, writer_since(&writer, 0)))
		return;
	connection->sent_holdtime_ms = offered_ms;
	connection->statistics.keep_alives_sent++;
	connection->port->core->counters[COUNTER_PORT_KEEP_ALIVE_SENT]++;
}

static void keep_alive_timer_expired(struct timer *timer)
{
	send_keep_alive(CONTAINER_OF(timer, struct port_connection, keep_alive_timer));
}

/* A lower end that has let its time pass opens only on demand, and is not waited for again. */
static time_ms deference_ms(const struct port_connection *connection)
{
	return connection->abandoned ? DEFERENCE_MS : MAX(DEFERENCE_MS - age_ms(connection), 0);
}

/* §4, §4.5. TIME_NEVER while it is not for us to open. */
static time_ms open_delay_ms(const struct port_peer *peer)
{
	bool on_demand = port_peer_config(peer)->on_demand;
	bool leads = peer->role ? peer->role == PORT_ROLE_ACTIVE : is_lower(peer->connection);

	if (peer->role == PORT_ROLE_PASSIVE)
		return TIME_NEVER;
	if (!peer->wanted && !peer->connection->abandoned)
		return leads && !on_demand ? 0 : TIME_NEVER;
	return leads || on_demand ? 0 : deference_ms(peer->connection);
}

static void plan_opening(struct port_connection *connection)
{
	time_ms delay_ms = TIME_NEVER;
	const struct port_peer *peer;

	if (!connection->listener->socket || timer_is_running(&connection->open_timer))
		return;
	LIST_FOREACH(peer, &connection->peers, link)
		delay_ms = MIN(delay_ms, open_delay_ms(peer));
	if (delay_ms == TIME_NEVER)
		return;
	delay_ms += random_between_ms(&connection->port->core->random, connection->backoff_ms / 2,
				      connection->backoff_ms);
	timer_start(clock_of(connection), &connection->open_timer, delay_ms);
}

void port_connection_review(struct port_connection *connection)
{
	const struct port_config *config = keep_alive_config(connection);

	if (connection->state == PORT_DOWN)
		plan_opening(connection);
	else if (connection->state == PORT_ESTABLISHED &&
		 (holdtime_ms(config) != connection->sent_holdtime_ms ||
		  (config->keep_alive_ms && !timer_is_running(&connection->keep_alive_timer))))
		send_keep_alive(connection);
}

/* Only an end that may call again gives a stream up: the other might never learn of it. */
static bool may_open(const struct port_connection *connection)
{
	return LIST_FIRST(&connection->peers)->role != PORT_ROLE_PASSIVE;
}

static void establish(struct port_connection *connection)
{
	struct port_peer *peer;

	log_info(CONNECTION_FORMAT " is up", CONNECTION_ARGUMENTS(connection));
	connection->state = PORT_ESTABLISHED;
	connection->since_ms = clock_of(connection)->now_ms;
	connection->statistics.establishments++;
	connection->abandoned = false;
	timer_stop(&connection->open_timer);
	if (may_open(connection))
		platform_of(connection)->supervise(connection->stream);
	LIST_FOREACH(peer, &connection->peers, link) {
		/* After an outage the other end has lost us as a neighbour, or is about to. */
		if (connection->backoff_ms)
			pim_iface_trigger_hello(peer->pim_iface);
		port_peer_set_up(peer, true);
	}
	port_connection_review(connection);
}

static void close_stream(struct port_connection *connection, bool reset, const char *reason)
{
	struct port_peer *peer;

	snprintf(connection->reason, sizeof(connection->reason), "%.*s", PORT_REASON_SIZE - 1,
		 reason);
	if (connection->state == PORT_ESTABLISHED) {
		log_warning(CONNECTION_FORMAT " is down: %s", CONNECTION_ARGUMENTS(connection),
			    reason);
		if (age_ms(connection) >= STABLE_MS)
			connection->backoff_ms = 0;
		connection->since_ms = clock_of(connection)->now_ms;
	}
	if (connection->stream)
		platform_of(connection)->close(connection->stream, reset);
	connection->stream = NULL;
	connection->state = PORT_DOWN;
	connection->forgot_peer = false;
	connection->sent_holdtime_ms = 0;
	timer_stop(&connection->open_timer);
	timer_stop(&connection->keep_alive_timer);
	port_receiver_clear(connection);
	LIST_FOREACH(peer, &connection->peers, link)
		port_peer_set_up(peer, false);
}

void port_connection_fail(struct port_connection *connection, bool reset, const char *reason)
{
	if (connection->state != PORT_ESTABLISHED &&
	    strncmp(connection->reason, reason, PORT_REASON_SIZE - 1) != 0)
		log_warning(CONNECTION_FORMAT " cannot be opened: %s",
			    CONNECTION_ARGUMENTS(connection), reason);
	connection->statistics.failures++;
	connection->port->core->counters[COUNTER_PORT_CONNECTION_FAILED]++;
	close_stream(connection, reset, reason);
	connection->backoff_ms = MIN(MAX(2 * connection->backoff_ms, RETRY_FIRST_MS), RETRY_MAX_MS);
	plan_opening(connection);
}

/* The other end only keeps a connection from a neighbour, and may have missed our last Hello. */
static bool send_hellos(struct port_connection *connection)
{
	struct port_peer *peer;
	bool sent = false;

	LIST_FOREACH(peer, &connection->peers, link) {
		if (connection->backoff_ms)
			pim_iface_trigger_hello(peer->pim_iface);
		sent |= pim_iface_send_due_hello(peer->pim_iface);
	}
	return sent;
}

static void open_stream(struct port_connection *connection)
{
	struct stream_protection protection = port_listener_protection(connection->listener);
	struct stream_platform *platform = platform_of(connection);
	struct error error = {"our Hello could not be sent"};

	if (send_hellos(connection))
		connection->stream = platform->connect(platform, &connection->listener->local,
						       &connection->remote, &protection,
						       &connection->events, &error);
	if (!connection->stream) {
		port_connection_fail(connection, true, error.text);
		return;
	}
	connection->state = PORT_CONNECTING;
	connection->opened_here = true;
	timer_start(clock_of(connection), &connection->open_timer, CONNECT_TIMEOUT_MS);
}

static void open_timer_expired(struct timer *timer)
{
	struct port_connection *connection =
		CONTAINER_OF(timer, struct port_connection, open_timer);

	if (connection->state == PORT_CONNECTING)
		port_connection_fail(connection, true,
				     "no answer; check filters, keys and min-ttl at both ends");
	else
		open_stream(connection);
}

/*
 * §4.7: of two streams that cross, the one from the lower Connection ID stays. The kernel completes
 * both before we hear of either, so ours may just have been established. Any later call means that
 * the other end has lost the stream that we hold.
 */
void port_connection_accept(struct port_connection *connection, struct stream *stream)
{
	bool crossed =
		connection->stream && connection->opened_here &&
		(connection->state == PORT_CONNECTING || age_ms(connection) < COLLISION_WINDOW_MS);

	if (crossed)
		connection->port->core->counters[COUNTER_PORT_COLLISION]++;
	if (crossed && is_lower(connection)) {
		platform_of(connection)->close(stream, true);
		return;
	}
	if (connection->stream)
		close_stream(connection, true, "the peer opened another");
	connection->stream = stream;
	connection->opened_here = false;
	platform_of(connection)->adopt(stream, &connection->events);
	establish(connection);
}

void port_connection_path_failed(struct port_connection *connection)
{
	if (connection->state != PORT_ESTABLISHED || !may_open(connection))
		return;
	connection->abandoned = true;
	port_connection_fail(connection, true, "the peer's BFD session failed");
}

void port_connection_path_returned(struct port_connection *connection)
{
	if (connection->state == PORT_ESTABLISHED || !connection->backoff_ms)
		return;
	if (connection->stream)
		platform_of(connection)->close(connection->stream, true);
	connection->stream = NULL;
	connection->state = PORT_DOWN;
	connection->backoff_ms = 0;
	timer_stop(&connection->open_timer);
	plan_opening(connection);
}

/*
 * §4.2. A shared connection stays, unless it has brought this peer's Join/Prunes. Those may be from
 * before the restart or after, and a Hello that was overtaken only looks like a restart. If they
 * were left to expire, nothing would repeat them.
 */
void port_connection_peer_restarted(struct port_peer *peer)
{
	struct port_connection *connection = peer->connection;
	bool shared = LIST_NEXT(LIST_FIRST(&connection->peers), link);

	if (connection->state == PORT_ESTABLISHED && shared && !peer->heard) {
		send_keep_alive(connection); /* if the whole router restarted, it draws a reset */
		return;
	}
	close_stream(connection, true, "the neighbor has restarted");
	connection->backoff_ms = 0;
	plan_opening(connection);
}

static struct port_connection *connection_of(struct stream_events *events)
{
	return CONTAINER_OF(events, struct port_connection, events);
}

static void connected(struct stream_events *self)
{
	establish(connection_of(self));
}

static void received(struct stream_events *self, unsigned lane, struct reader bytes)
{
	port_receive(connection_of(self), lane, bytes);
}

static void writable(struct stream_events *self)
{
	struct port_peer *peer;

	port_connection_review(connection_of(self));
	LIST_FOREACH(peer, &connection_of(self)->peers, link)
		pim_reliable_writable(&peer->reliable_peer);
}

static void ended(struct stream_events *self, const char *reason)
{
	connection_of(self)->abandoned |= strcmp(reason, STREAM_SILENT) == 0;
	port_receive_end(connection_of(self));
	port_connection_fail(connection_of(self), true, reason);
}

static int connection_compare(const struct port_connection *a, const struct port_connection *b)
{
	return addr_compare(&a->remote, &b->remote);
}

RB_GENERATE_LOCAL(port_connection_tree, port_connection, node, connection_compare)

struct port_connection *port_connection_find(struct port_listener *listener,
					     const struct addr *remote)
{
	struct port_connection key = {.remote = *remote};

	return RB_FIND(port_connection_tree, &listener->connections, &key);
}

static struct port_connection *add_connection(struct port_listener *listener,
					      const struct addr *remote)
{
	struct core *core = listener->port->core;
	struct port_connection *connection = core_alloc(core, sizeof(*connection));

	if (!connection)
		return NULL;
	*connection = (struct port_connection){
		.port = listener->port,
		.listener = listener,
		.remote = *remote,
		.since_ms = core->clock->now_ms,
		.events = {connected, received, writable, ended},
	};
	timer_init(&connection->open_timer, open_timer_expired);
	timer_init(&connection->keep_alive_timer, keep_alive_timer_expired);
	port_receiver_init(connection);
	RB_INSERT(port_connection_tree, &listener->connections, connection);
	listener->users++;
	return connection;
}

bool port_connection_attach(struct port_peer *peer, struct port_listener *listener,
			    const struct addr *remote)
{
	struct port_connection *connection = port_connection_find(listener, remote);

	if (!connection)
		connection = add_connection(listener, remote);
	if (!connection)
		return false;
	LIST_INSERT_HEAD(&connection->peers, peer, link);
	peer->connection = connection;
	port_connection_path_returned(connection);

	struct stream *waiting = port_listener_take_caller(listener, remote);
	if (waiting)
		port_connection_accept(connection, waiting);
	else if (connection->forgot_peer) /* the other end may never have noticed */
		port_connection_fail(connection, true,
				     "a neighbor that returns needs a full update");
	else
		port_peer_set_up(peer, connection->state == PORT_ESTABLISHED);
	return true;
}

void port_connection_detach(struct port_peer *peer, const char *reason)
{
	struct port_connection *connection = peer->connection;

	if (!connection)
		return;
	connection->forgot_peer |= peer->used_stream;
	port_peer_set_up(peer, false);
	LIST_REMOVE(peer, link);
	peer->connection = NULL;
	if (!LIST_EMPTY(&connection->peers))
		return;
	close_stream(connection, true, reason);
	RB_REMOVE(port_connection_tree, &connection->listener->connections, connection);
	port_listener_release(connection->listener);
	memory_free(connection);
}

#include "sim/model/streams.h"

#include <stdlib.h>
#include <string.h>

#include "sim/model/world.h"

#define FIRST_RTO_MS 200
#define LAST_RTO_MS SECONDS(120)
#define SCTP_RTO_MS SECONDS(1)
#define FIRST_CALL_RTO_MS SECONDS(1)
#define PROBE_IDLE_MS SECONDS(5)
#define PROBE_GAP_MS SECONDS(1)
#define PROBES 4

struct stream_listener {
	LIST_ENTRY(stream_listener) link;
	struct sim_router *router;
	struct stream_local local;
	struct stream_protection protection;
	struct stream_listener_events *events;
};

struct sim_streams sim_streams;

static void act(struct timer *timer);

static void wake(struct stream *stream)
{
	if (stream && stream->state != SIM_CLOSED)
		timer_lower(&sim.clock, &stream->timer, 1 + sim_streams.delay_ms);
}

static void end(struct stream *stream, const char *reason)
{
	if (stream && !stream->ended)
		stream->ended = reason;
	wake(stream);
}

static bool has_address(const struct sim_port *port, const struct addr *address)
{
	struct addr loopback = sim_loopback(port->router, address->family);

	for (size_t i = 0; i < port->address_count; i++) {
		if (addr_equal(&port->addresses[i].addr, address))
			return true;
	}
	return addr_equal(&loopback, address);
}

static bool is_cut(const struct stream *stream)
{
	bool adjacent = false;

	for (size_t i = 0; stream->router && i < stream->router->port_count; i++) {
		const struct sim_port *own = stream->router->ports[i];
		const struct sim_lan *lan = own->lan;

		for (size_t k = 0; k < lan->port_count; k++) {
			const struct sim_port *far = lan->ports[k];

			if (!far->router || !has_address(far, &stream->remote))
				continue;
			if (!lan->down && lan->loss_percent < 100 && !own->deaf && !far->deaf)
				return false;
			adjacent = true;
		}
	}
	return adjacent;
}

/* Whether what is on its way must wait for a retransmission, for which the timer is then set. */
static bool backs_off(struct stream *stream, time_ms first_ms)
{
	if (sim.clock.now_ms >= stream->retry_at_ms) {
		if (!is_cut(stream)) {
			stream->backoff_ms = 0;
			return false;
		}
		stream->backoff_ms =
			stream->local.transport == TRANSPORT_SCTP
				? SCTP_RTO_MS
				: MIN(MAX(2 * stream->backoff_ms, first_ms), LAST_RTO_MS);
		stream->retry_at_ms = sim.clock.now_ms + stream->backoff_ms;
	}
	timer_start(&sim.clock, &stream->timer, stream->retry_at_ms - sim.clock.now_ms);
	return true;
}

static void probe(struct timer *timer)
{
	struct stream *stream = CONTAINER_OF(timer, struct stream, probe_timer);

	if (stream->probes_lost == PROBES) {
		end(stream, STREAM_SILENT);
	} else if (is_cut(stream)) {
		stream->probes_lost++;
		timer_start(&sim.clock, timer, PROBE_GAP_MS);
	} else if (stream->other->state == SIM_CLOSED) {
		end(stream, "Connection reset by peer");
	} else {
		stream->probes_lost = 0;
		timer_start(&sim.clock, timer, PROBE_IDLE_MS);
	}
}

static void supervise(struct stream *stream)
{
	timer_start(&sim.clock, &stream->probe_timer, PROBE_IDLE_MS);
}

static struct stream *add_stream(struct sim_router *router, const struct stream_local *local,
				 const struct addr *remote)
{
	struct stream *stream = sim_alloc(sizeof(*stream));

	*stream = (struct stream){.router = router, .local = *local, .remote = *remote};
	LIST_INSERT_HEAD(&sim_streams.all, stream, link);
	timer_init(&stream->timer, act);
	timer_init(&stream->probe_timer, probe);
	wake(stream);
	return stream;
}

static struct stream_listener *find_listener(enum transport transport, const struct addr *address)
{
	struct stream_listener *listener;

	LIST_FOREACH(listener, &sim_streams.listeners, link) {
		if (listener->local.transport == transport &&
		    addr_equal(&listener->local.address, address))
			break;
	}
	return listener;
}

static bool same_key(const struct stream_protection *a, const struct stream_protection *b)
{
	return a->authentication == b->authentication &&
	       (!a->authentication || strcmp(a->key_file, b->key_file) == 0);
}

/* As in a kernel, the caller is connected before the listener's owner hears of it. */
static void call(struct stream *stream)
{
	struct stream_listener *listener = find_listener(stream->local.transport, &stream->remote);

	if (backs_off(stream, FIRST_CALL_RTO_MS) || sim_streams.silent ||
	    (listener && !same_key(&listener->protection, &stream->protection)))
		return;
	if (!listener || sim_streams.refusing) {
		end(stream, "Connection refused");
		return;
	}
	stream->other = add_stream(listener->router, &listener->local, &stream->local.address);
	stream->other->other = stream;
	stream->other->state = SIM_ANSWERING;
	stream->state = SIM_OPEN;
	if (stream->events)
		stream->events->connected(stream->events);
}

static void answer(struct stream *stream)
{
	struct stream_listener *listener =
		find_listener(stream->local.transport, &stream->local.address);

	stream->state = listener ? SIM_OPEN : SIM_CLOSED;
	if (!listener)
		end(stream->other, "Connection reset by peer");
	else if (listener->events)
		listener->events->accepted(listener->events, stream, &stream->remote);
}

/* The lanes take turns at random, and each piece is a block of its own for the sanitizer. */
static void deliver(struct stream *stream)
{
	while (stream->state == SIM_OPEN && (stream->unread[0].count || stream->unread[1].count)) {
		unsigned lane = random_u32(&sim.random) % STREAM_LANES;
		struct bytes *unread = &stream->unread[lane];
		size_t most = sim_streams.piece_max
				      ? 1 + random_u32(&sim.random) % sim_streams.piece_max
				      : SIZE_MAX;
		size_t size = MIN(unread->count, most);

		if (!size)
			continue;

		uint8_t *piece = memcpy(sim_alloc(size), unread->items, size);
		unread->count -= size;
		memmove(unread->items, unread->items + size, unread->count);
		stream->received[lane] += size;
		stream->events->received(stream->events, lane, reader_make(piece, size));
		free(piece);
		wake(stream->other);
	}
}

static bool is_full(const struct stream *stream)
{
	return stream->unread[0].count + stream->unread[1].count >= SIM_STREAM_WINDOW;
}

static void act(struct timer *timer)
{
	struct stream *stream = CONTAINER_OF(timer, struct stream, timer);

	if (stream->state == SIM_CALLING && !stream->ended) {
		call(stream);
		return;
	}
	if (stream->state == SIM_ANSWERING) {
		answer(stream);
		return;
	}
	if (!stream->events)
		return;
	if (!stream->router->streams.stalled &&
	    (stream->unread[0].count || stream->unread[1].count) &&
	    !backs_off(stream, FIRST_RTO_MS))
		deliver(stream);
	if (stream->state == SIM_CLOSED)
		return;
	if (stream->ended) {
		stream->events->ended(stream->events, stream->ended);
		cr_assert_eq(stream->state, SIM_CLOSED);
	} else if (stream->blocked && !is_full(stream->other)) {
		stream->blocked = false;
		stream->events->writable(stream->events);
	}
}

static struct sim_router *router_of(struct stream_platform *platform)
{
	return CONTAINER_OF(platform, struct sim_router, streams.platform);
}

static bool supports(struct stream_platform *platform, const struct stream_local *local,
		     const struct stream_protection *protection, struct error *error)
{
	const struct sim_stream_platform *kernel = &router_of(platform)->streams;

	if (kernel->lacks[local->transport])
		return error_set(error, "the kernel lacks the transport");
	return !(protection->authentication && kernel->lacks_authentication) ||
	       error_set(error, "the kernel lacks the authentication");
}

static struct stream_listener *add_listener(struct stream_listener listener)
{
	struct stream_listener *copy = sim_alloc(sizeof(*copy));

	cr_assert_null(find_listener(listener.local.transport, &listener.local.address));
	*copy = listener;
	LIST_INSERT_HEAD(&sim_streams.listeners, copy, link);
	return copy;
}

static struct stream_listener *listener_open(struct stream_platform *platform,
					     const struct stream_local *local,
					     const struct stream_protection *protection,
					     struct stream_listener_events *events,
					     struct error *error)
{
	if (!supports(platform, local, protection, error))
		return NULL;
	return add_listener((struct stream_listener){.router = router_of(platform),
						     .local = *local,
						     .protection = *protection,
						     .events = events});
}

static void listener_close(struct stream_listener *listener)
{
	LIST_REMOVE(listener, link);
	free(listener);
}

static struct stream *stream_connect(struct stream_platform *platform,
				     const struct stream_local *local, const struct addr *remote,
				     const struct stream_protection *protection,
				     struct stream_events *events, struct error *error)
{
	if (!supports(platform, local, protection, error))
		return NULL;

	struct stream *stream = add_stream(router_of(platform), local, remote);
	stream->router->streams.connects++;
	stream->protection = *protection;
	stream->events = events;
	return stream;
}

static void adopt(struct stream *stream, struct stream_events *events)
{
	stream->events = events;
	wake(stream);
}

static bool stream_write(struct stream *stream, unsigned lane, struct reader message)
{
	if (stream->state != SIM_OPEN)
		cr_assert_fail("a write to a stream that is not open");
	if (stream->other->state == SIM_CLOSED) {
		if (!is_cut(stream))
			end(stream, "Connection reset by peer");
		return true;
	}
	if (stream->router && is_full(stream->other)) {
		stream->blocked = true;
		return false;
	}

	struct bytes *unread =
		&stream->other->unread[stream->local.transport == TRANSPORT_SCTP ? lane : 0];
	uint8_t *grown = realloc(unread->items, unread->count + message.left);
	if (!grown)
		abort();
	memcpy(grown + unread->count, message.next, message.left);
	*unread = (struct bytes){grown, unread->count + message.left};
	wake(stream->other);
	return true;
}

static void stream_close(struct stream *stream, bool reset)
{
	cr_assert_neq(stream->state, SIM_CLOSED);
	stream->state = SIM_CLOSED;
	stream->reset = reset;
	timer_stop(&stream->timer);
	timer_stop(&stream->probe_timer);
	if (reset && stream->other && is_cut(stream)) {
		for (unsigned lane = 0; lane < STREAM_LANES; lane++)
			stream->other->unread[lane].count = 0;
	} else if (!stream->router || !stream->router->refuses_sends) {
		end(stream->other, reset ? "Connection reset by peer" : "the peer closed it");
	}
}

void sim_streams_init(struct sim_stream_platform *platform)
{
	platform->platform = (struct stream_platform){
		.listen = listener_open,
		.listener_close = listener_close,
		.connect = stream_connect,
		.adopt = adopt,
		.supervise = supervise,
		.write = stream_write,
		.close = stream_close,
	};
}

void sim_streams_end(void)
{
	struct stream_listener *listener, *next_listener;
	struct stream *stream, *next;

	LIST_FOREACH_SAFE(listener, &sim_streams.listeners, link, next_listener) {
		cr_assert_null(listener->router, "a listener was left open");
		free(listener);
	}
	LIST_FOREACH_SAFE(stream, &sim_streams.all, link, next) {
		cr_assert(!stream->router || stream->state != SIM_OPEN, "a stream was left open");
		timer_stop(&stream->timer);
		for (unsigned lane = 0; lane < STREAM_LANES; lane++)
			free(stream->unread[lane].items);
		free(stream);
	}
	sim_streams = (struct sim_streams){0};
}

void sim_streams_break(void)
{
	struct stream *stream;

	LIST_FOREACH(stream, &sim_streams.all, link) {
		for (unsigned lane = 0; lane < STREAM_LANES; lane++)
			stream->unread[lane].count = 0;
		end(stream, "Connection reset by peer");
	}
}

void sim_streams_stall(struct sim_router *router, bool stalled)
{
	struct stream *stream;

	router->streams.stalled = stalled;
	LIST_FOREACH(stream, &sim_streams.all, link) {
		if (stream->state == SIM_OPEN)
			wake(stream);
	}
}

unsigned sim_streams_open(const struct sim_router *router)
{
	const struct stream *stream;
	unsigned count = 0;

	LIST_FOREACH(stream, &sim_streams.all, link)
		count += stream->router == router && stream->state == SIM_OPEN;
	return count;
}

struct stream *sim_stream_of(const struct sim_router *router)
{
	struct stream *stream;

	LIST_FOREACH(stream, &sim_streams.all, link) {
		if (stream->router == router && stream->state == SIM_OPEN)
			return stream;
	}
	cr_assert_fail("no stream is open");
	abort();
}

void sim_stream_listen(struct addr address)
{
	add_listener((struct stream_listener){.local.address = address});
}

struct stream *sim_stream_call(struct addr from, struct addr to)
{
	struct stream *stream = add_stream(NULL, &(struct stream_local){.address = from}, &to);

	sim_run(2 * (1 + sim_streams.delay_ms));
	return stream;
}

void sim_stream_write(struct stream *stream, struct reader bytes)
{
	stream_write(stream, 0, bytes);
	sim_run(1 + sim_streams.delay_ms);
}

void sim_stream_close(struct stream *stream)
{
	stream_close(stream, false);
	sim_run(1 + sim_streams.delay_ms);
}

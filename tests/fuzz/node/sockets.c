#include "fuzz/node/sockets.h"

#include <stdlib.h>

#include "fuzz/node/node.h"
#include "lib/wire/bfd.h"
#include "lib/wire/port.h"

#define MAX_SOCKETS 64

struct stream {
	struct stream_events *events; /* NULL until it is adopted */
	bool connected;
	bool refused;
};

struct stream_listener {
	struct stream_listener_events *events;
	enum family family;
};

struct datagram_listener {
	struct datagram_events *events;
	const struct datagram *waiting;
};

struct datagram_sender {
	struct addr destination;
	uint32_t discriminator;
};

/* Each socket is a block of its own, so that ASan sees one that is used after it was closed. */
struct pool {
	void *items[MAX_SOCKETS];
	size_t count;
};

static struct pool streams, listeners, senders;
static struct datagram_listener *datagram_listeners[FAMILY_COUNT];

static void *pool_add(struct pool *pool, size_t size, struct error *error)
{
	if (pool->count < MAX_SOCKETS && node_allows(REFUSE_SOCKETS))
		return pool->items[pool->count++] = calloc(1, size);
	error_set(error, "refused");
	return NULL;
}

static void pool_remove(struct pool *pool, void *item)
{
	size_t at = 0;

	while (at < pool->count && pool->items[at] != item)
		at++;
	require(at < pool->count);
	pool->items[at] = pool->items[--pool->count];
	node.effects++;
	free(item);
}

static void *pool_pick(const struct pool *pool, unsigned index)
{
	return pool->count ? pool->items[index % pool->count] : NULL;
}

static struct stream_listener *stream_listen(struct stream_platform *platform,
					     const struct stream_local *local,
					     const struct stream_protection *protection,
					     struct stream_listener_events *events,
					     struct error *error)
{
	struct stream_listener *listener = pool_add(&listeners, sizeof(*listener), error);

	(void)platform, (void)protection;
	if (listener)
		*listener = (struct stream_listener){events, local->address.family};
	return listener;
}

static void stream_listener_close(struct stream_listener *listener)
{
	pool_remove(&listeners, listener);
}

static struct stream *stream_connect(struct stream_platform *platform,
				     const struct stream_local *local, const struct addr *remote,
				     const struct stream_protection *protection,
				     struct stream_events *events, struct error *error)
{
	struct stream *stream = pool_add(&streams, sizeof(*stream), error);

	(void)platform, (void)protection;
	require(addr_is_unicast(remote) && remote->family == local->address.family);
	if (stream)
		stream->events = events;
	return stream;
}

static void stream_adopt(struct stream *stream, struct stream_events *events)
{
	require(!stream->events);
	stream->events = events;
}

static void stream_supervise(struct stream *stream)
{
	require(stream->connected && stream->events);
}

static bool stream_write(struct stream *stream, unsigned lane, struct reader message)
{
	require(stream->connected && lane < STREAM_LANES);
	require(port_message_size(message) == message.left && check_port(message) == WIRE_OK);

	bool allowed = node_allows(REFUSE_WRITES);
	stream->refused |= !allowed;
	return allowed;
}

static void stream_close(struct stream *stream, bool reset)
{
	(void)reset;
	pool_remove(&streams, stream);
}

void sockets_accept(unsigned index, const struct addr *remote)
{
	struct stream_listener *listener = pool_pick(&listeners, index);
	struct error error;

	if (!listener || listener->family != remote->family || !addr_is_unicast(remote))
		return;

	struct stream *stream = pool_add(&streams, sizeof(*stream), &error);
	if (stream) {
		stream->connected = true;
		listener->events->accepted(listener->events, stream, remote);
	}
}

void sockets_receive(unsigned index, unsigned lane, struct reader bytes)
{
	struct stream *stream = pool_pick(&streams, index);

	while (stream && stream->events && !stream->connected) {
		stream->connected = true;
		stream->events->connected(stream->events);
		stream = pool_pick(&streams, index); /* it may have been closed */
	}
	if (stream && stream->events && bytes.left)
		stream->events->received(stream->events, lane, bytes);
}

void sockets_end(unsigned index)
{
	struct stream *stream = pool_pick(&streams, index);

	if (stream && stream->events)
		stream->events->ended(stream->events, index % 2 ? STREAM_SILENT : "ended");
}

void sockets_drain(void)
{
	for (size_t i = 0; i < streams.count; i++) {
		struct stream *stream = streams.items[i];

		if (stream->refused) {
			stream->refused = false;
			stream->events->writable(stream->events);
		}
	}
}

static struct datagram_listener *datagram_listen(struct datagram_platform *platform,
						 enum family family, uint16_t port,
						 struct datagram_events *events,
						 struct error *error)
{
	(void)platform;
	require(port == BFD_PORT && !datagram_listeners[family]);
	if (!node_allows(REFUSE_SOCKETS)) {
		error_set(error, "refused");
		return NULL;
	}
	datagram_listeners[family] = calloc(1, sizeof(struct datagram_listener));
	datagram_listeners[family]->events = events;
	return datagram_listeners[family];
}

static bool datagram_receive(struct datagram_listener *listener, struct datagram *out)
{
	if (!listener->waiting)
		return false;
	*out = *listener->waiting;
	listener->waiting = NULL;
	return true;
}

static void datagram_listener_close(struct datagram_listener *listener)
{
	datagram_listeners[listener == datagram_listeners[FAMILY_IPV6]] = NULL;
	free(listener);
}

static struct datagram_sender *sender_open(struct datagram_platform *platform,
					   const struct datagram_path *path, struct error *error)
{
	struct datagram_sender *sender = pool_add(&senders, sizeof(*sender), error);

	(void)platform;
	if (sender)
		sender->destination = path->destination;
	return sender;
}

static bool sender_send(struct datagram_sender *sender, struct reader payload, struct error *error)
{
	struct bfd_packet packet;

	require(bfd_decode(payload, &packet) == WIRE_OK && !(packet.poll && packet.final));
	sender->discriminator = packet.my_discriminator;
	return node_allows(REFUSE_SENDS) || error_set(error, "refused");
}

static void sender_close(struct datagram_sender *sender)
{
	pool_remove(&senders, sender);
}

uint32_t sockets_discriminator(const struct addr *peer)
{
	for (size_t i = 0; i < senders.count; i++) {
		const struct datagram_sender *sender = senders.items[i];

		if (addr_equal(&sender->destination, peer))
			return sender->discriminator;
	}
	return 0;
}

void sockets_receive_datagram(const struct datagram *datagram)
{
	struct datagram_listener *listener = datagram_listeners[datagram->source.family];

	if (listener) {
		listener->waiting = datagram;
		listener->events->readable(listener->events);
	}
}

void sockets_start(struct platform *platform)
{
	static struct stream_platform stream_platform = {
		.listen = stream_listen,
		.listener_close = stream_listener_close,
		.connect = stream_connect,
		.adopt = stream_adopt,
		.supervise = stream_supervise,
		.write = stream_write,
		.close = stream_close,
	};
	static struct datagram_platform datagram_platform = {
		.listen = datagram_listen,
		.receive = datagram_receive,
		.listener_close = datagram_listener_close,
		.sender_open = sender_open,
		.send = sender_send,
		.sender_close = sender_close,
	};

	platform->streams = &stream_platform;
	platform->datagrams = &datagram_platform;
}

bool sockets_are_closed(void)
{
	return !streams.count && !listeners.count && !senders.count &&
	       !datagram_listeners[FAMILY_IPV4] && !datagram_listeners[FAMILY_IPV6];
}

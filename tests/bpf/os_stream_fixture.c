#include "bpf/os_stream_fixture.h"

#include <stdio.h>
#include <string.h>

#define PATTERN_PERIOD 251

struct linux_streams streams;
struct stream_local local;
struct stream_protection protection;
struct end server;
bool adopt_at_once = true;
static struct stream_listener *listener;

static void on_connected(struct stream_events *self)
{
	CONTAINER_OF(self, struct end, events)->connected = true;
}

static void on_received(struct stream_events *self, unsigned lane, struct reader bytes)
{
	struct end *end = CONTAINER_OF(self, struct end, events);

	end->largest_piece = MAX(end->largest_piece, bytes.left);
	while (bytes.left) {
		if (lane != 0 || reader_u8(&bytes) != end->received++ % PATTERN_PERIOD)
			cr_assert_fail("byte %zu is wrong", end->received);
	}
}

static void on_writable(struct stream_events *self)
{
	CONTAINER_OF(self, struct end, events)->writable++;
}

static void on_ended(struct stream_events *self, const char *reason)
{
	struct end *end = CONTAINER_OF(self, struct end, events);

	cr_assert_str_empty(end->reason, "it ended twice");
	snprintf(end->reason, sizeof(end->reason), "%s", reason);
}

static const struct stream_events recorders = {on_connected, on_received, on_writable, on_ended};

void end_adopt(struct end *end)
{
	end->events = recorders;
	streams.platform.adopt(end->stream, &end->events);
}

static void on_accepted(struct stream_listener_events *self, struct stream *stream,
			const struct addr *remote)
{
	(void)self;
	cr_assert_null(server.stream);
	server = (struct end){.stream = stream, .remote = *remote};
	if (adopt_at_once)
		end_adopt(&server);
}

static struct stream_listener_events listener_events = {on_accepted};

void streams_setup(void)
{
	os_setup();
	linux_streams_init(&streams, &os.loop);
	local = (struct stream_local){TRANSPORT_TCP, addr_of("127.0.0.1"), .port = 8471};
}

void streams_teardown(void)
{
	stop_listening();
	if (server.stream)
		end_close(&server, false);
	linux_streams_finish(&streams);
	os_teardown();
}

void must_listen(void)
{
	listener = streams.platform.listen(&streams.platform, &local, &protection, &listener_events,
					   &os.error);
	cr_assert_not_null(listener, "%s", os.error.text);
}

void assert_listen_fails(const char *words)
{
	cr_assert_null(streams.platform.listen(&streams.platform, &local, &protection,
					       &listener_events, &os.error));
	cr_assert(strstr(os.error.text, words), "%s", os.error.text);
}

void stop_listening(void)
{
	if (listener)
		streams.platform.listener_close(listener);
	listener = NULL;
}

void must_connect(struct end *end, const char *remote)
{
	const struct addr to = addr_of(remote);

	*end = (struct end){.events = recorders};
	end->stream = streams.platform.connect(&streams.platform, &local, &to, &protection,
					       &end->events, &os.error);
	cr_assert_not_null(end->stream, "%s", os.error.text);
}

/* On lane 1, which TCP lacks. */
bool end_write(struct end *end, size_t size)
{
	static uint8_t message[UINT16_MAX];

	for (size_t i = 0; i < size; i++)
		message[i] = (uint8_t)((end->sent + i) % PATTERN_PERIOD);
	if (!streams.platform.write(end->stream, 1, reader_make(message, size)))
		return false;
	end->sent += size;
	return true;
}

void end_close(struct end *end, bool reset)
{
	streams.platform.close(end->stream, reset);
	end->stream = NULL;
}

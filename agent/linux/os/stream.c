/*
 * One connection. What waits to be sent is the socket's buffer and at most the rest of one message.
 * Each handler makes one system call's worth of progress, and calls the owner as its last act,
 * since the owner may close the stream.
 */
#include "linux/os/stream.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/memory.h"
#include "linux/os/stream_listener.h"
#include "linux/os/stream_sctp.h"
#include "linux/os/stream_socket.h"
#include "linux/os/vrf.h"

#define READ_BYTES 16384
#define CLOSING_MS SECONDS(5)
#define MOST_CLOSING 64
#define PROGRESS_CHECK_MS 500

struct stream {
	struct linux_streams *streams;
	struct stream_events *events; /* NULL before it is adopted, and while it is closing */
	int fd;
	enum transport transport;
	bool authenticated;
	bool supervised;
	unsigned lanes; /* 0 until it is connected */
	bool refused;   /* the owner is owed a `writable` */
	int failure;    /* an errno */
	uint8_t *rest_block;
	struct reader rest; /* of a message that TCP took a part of */
	struct watch readable;
	struct watch writable;
	struct timer timer;          /* reports a failure, or ends the wait for the peer's FIN */
	struct timer progress_timer; /* runs while a supervised TCP stream has data to deliver */
	LIST_ENTRY(stream) closing;
};

static void stop_watching(struct stream *stream)
{
	watch_stop(&stream->readable);
	watch_stop(&stream->writable);
	timer_stop(&stream->timer);
	timer_stop(&stream->progress_timer);
}

static void destroy(struct stream *stream)
{
	stop_watching(stream);
	close(stream->fd);
	memory_free(stream->rest_block);
	memory_free(stream);
}

static void end(struct stream *stream, const char *reason)
{
	stop_watching(stream);
	if (stream->events) {
		stream->events->ended(stream->events, reason);
		return;
	}
	LIST_REMOVE(stream, closing);
	stream->streams->closing_count--;
	destroy(stream);
}

/* A timeout is reported as the last error that the path has given, if there was one. */
static const char *explain(const struct stream *stream, int failure)
{
	bool silent = failure == ETIMEDOUT || failure == EHOSTUNREACH || failure == ENETUNREACH ||
		      failure == EHOSTDOWN || failure == EACCES;

	return stream->supervised && silent ? STREAM_SILENT : strerror(failure);
}

static void on_timer(struct timer *timer)
{
	struct stream *stream = CONTAINER_OF(timer, struct stream, timer);

	stream_socket_abort(stream->fd);
	end(stream, explain(stream, stream->failure));
}

/* The owner hears of it from the loop, since it may be the caller. */
static void fail(struct stream *stream, int failure)
{
	stop_watching(stream);
	stream->failure = failure;
	timer_start(&stream->streams->loop->clock, &stream->timer, 0);
}

static void check_progress(struct timer *timer)
{
	struct stream *stream = CONTAINER_OF(timer, struct stream, progress_timer);
	enum stream_progress progress = stream_socket_tcp_progress(stream->fd);

	if (progress == STREAM_STUCK)
		fail(stream, ETIMEDOUT);
	else if (progress == STREAM_UNDER_WAY)
		timer_start(&stream->streams->loop->clock, timer, PROGRESS_CHECK_MS);
}

static bool would_block(void)
{
	return errno == EAGAIN || errno == EINTR;
}

static void on_readable(struct watch *watch)
{
	struct stream *stream = CONTAINER_OF(watch, struct stream, readable);
	uint8_t buffer[READ_BYTES];
	unsigned lane = 0;
	ssize_t size = stream->transport == TRANSPORT_TCP
			       ? recv(stream->fd, buffer, sizeof(buffer), 0)
			       : stream_sctp_receive(stream->fd, buffer, sizeof(buffer), &lane);

	if (size == 0)
		end(stream, "closed by the peer");
	else if (size < 0 && !would_block())
		end(stream, explain(stream, errno));
	else if (size > 0 && stream->events)
		stream->events->received(stream->events, lane, reader_make(buffer, (size_t)size));
}

static void await_bytes(struct stream *stream)
{
	if (!watch_readable(&stream->readable, stream->streams->loop, stream->fd, on_readable))
		fail(stream, ENOMEM);
}

/* How much the kernel took. */
static size_t send_some(struct stream *stream, unsigned lane, struct reader bytes)
{
	ssize_t sent = stream->transport == TRANSPORT_TCP
			       ? send(stream->fd, bytes.next, bytes.left, MSG_NOSIGNAL)
			       : stream_sctp_send(stream->fd, lane, bytes);

	if (sent < 0 && !would_block())
		fail(stream, errno);
	else if (stream->supervised && stream->transport == TRANSPORT_TCP)
		timer_lower(&stream->streams->loop->clock, &stream->progress_timer,
			    PROGRESS_CHECK_MS);
	return (size_t)MAX(sent, 0);
}

static void on_writable(struct watch *watch)
{
	struct stream *stream = CONTAINER_OF(watch, struct stream, writable);

	if (stream->rest.left)
		reader_skip(&stream->rest, send_some(stream, 0, stream->rest));
	if (stream->rest.left)
		return;
	memory_free(stream->rest_block);
	stream->rest_block = NULL;
	watch_stop(&stream->writable);
	if (!stream->events) {
		shutdown(stream->fd, SHUT_WR);
	} else if (stream->refused) {
		stream->refused = false;
		stream->events->writable(stream->events);
	}
}

static void await_room(struct stream *stream)
{
	if (!stream->failure && !stream->writable.event &&
	    !watch_writable(&stream->writable, stream->streams->loop, stream->fd, on_writable))
		fail(stream, ENOMEM);
}

static void keep_rest(struct stream *stream, struct reader rest)
{
	stream->rest_block = memory_copy(rest.next, rest.left);
	if (stream->rest_block)
		stream->rest = reader_make(stream->rest_block, rest.left);
	else
		fail(stream, ENOMEM);
	await_room(stream);
}

static bool stream_write(struct stream *stream, unsigned lane, struct reader message)
{
	bool ready = stream->lanes && !stream->failure && !stream->rest.left;
	size_t sent = ready ? send_some(stream, lane < stream->lanes ? lane : 0, message) : 0;

	if (!sent) {
		stream->refused = true;
		await_room(stream);
		return false;
	}
	reader_skip(&message, sent);
	if (message.left)
		keep_rest(stream, message);
	return true;
}

static bool admit(struct stream *stream, struct error *error)
{
	stream->lanes = stream->transport == TRANSPORT_TCP
				? 1
				: stream_sctp_admit(stream->fd, stream->authenticated, error);
	return stream->lanes != 0;
}

static void on_connect_done(struct watch *watch)
{
	struct stream *stream = CONTAINER_OF(watch, struct stream, writable);
	int failure = 0;
	socklen_t size = sizeof(failure);
	struct error error;

	watch_stop(&stream->writable);
	if (getsockopt(stream->fd, SOL_SOCKET, SO_ERROR, &failure, &size) < 0 || failure) {
		end(stream, strerror(failure ? failure : errno));
	} else if (!admit(stream, &error)) {
		end(stream, error.text);
	} else {
		await_bytes(stream);
		if (stream->refused)
			await_room(stream);
		stream->events->connected(stream->events);
	}
}

static struct stream *stream_new(struct linux_streams *streams, int fd, enum transport transport,
				 const struct stream_protection *protection, struct error *error)
{
	struct stream *stream = memory_alloc(sizeof(*stream));

	if (!stream) {
		close(fd);
		error_set(error, "out of memory");
		return NULL;
	}
	stream->streams = streams;
	stream->fd = fd;
	stream->transport = transport;
	stream->authenticated = protection->authentication != STREAM_AUTH_NONE;
	timer_init(&stream->timer, on_timer);
	timer_init(&stream->progress_timer, check_progress);
	return stream;
}

static struct stream *stream_connect(struct stream_platform *platform,
				     const struct stream_local *local, const struct addr *remote,
				     const struct stream_protection *protection,
				     struct stream_events *events, struct error *error)
{
	struct linux_streams *streams = CONTAINER_OF(platform, struct linux_streams, platform);
	union socket_address to;
	socklen_t size = socket_address_make(&to, remote, local->port, local->scope_ifindex);
	int fd = stream_socket_open(local, 0, protection, error);
	struct stream *stream =
		fd < 0 ? NULL : stream_new(streams, fd, local->transport, protection, error);

	if (!stream)
		return NULL;
	stream->events = events;
	if (!vrf_may_send_to(remote) || (connect(fd, &to.any, size) < 0 && errno != EINPROGRESS))
		fail(stream, errno);
	else if (!watch_writable(&stream->writable, streams->loop, fd, on_connect_done))
		fail(stream, ENOMEM);
	return stream;
}

/*
 * What the kernel sends for a TCP socket that has been closed has the default TTL, so the socket
 * stays open until the peer has closed too.
 */
static void linger(struct stream *stream)
{
	stream->events = NULL;
	LIST_INSERT_HEAD(&stream->streams->closing, stream, closing);
	stream->streams->closing_count++;
	timer_start(&stream->streams->loop->clock, &stream->timer, CLOSING_MS);
	await_bytes(stream);
	await_room(stream);
}

static void stream_close(struct stream *stream, bool reset)
{
	if (reset || stream->failure || stream->streams->closing_count == MOST_CLOSING) {
		stream_socket_abort(stream->fd);
		destroy(stream);
	} else if (stream->transport == TRANSPORT_TCP && stream->lanes) {
		linger(stream);
	} else {
		destroy(stream);
	}
}

struct stream *stream_from_accepted(struct linux_streams *streams, int fd, enum transport transport,
				    const struct stream_protection *protection, struct error *error)
{
	struct stream *stream = stream_new(streams, fd, transport, protection, error);

	if (!stream)
		return NULL;
	if (!stream_socket_inherit(fd, transport, protection->min_ttl))
		error_set(error, "cannot set up its socket: %s", strerror(errno));
	else if (admit(stream, error))
		return stream;
	stream_close(stream, true);
	return NULL;
}

static void stream_adopt(struct stream *stream, struct stream_events *events)
{
	stream->events = events;
	await_bytes(stream);
}

static void stream_supervise(struct stream *stream)
{
	stream->supervised = true;
	if (!stream_socket_supervise(stream->fd, stream->transport))
		fail(stream, errno);
}

void linux_streams_init(struct linux_streams *streams, struct loop *loop)
{
	*streams = (struct linux_streams){.loop = loop};
	streams->platform = (struct stream_platform){
		.listen = stream_listen,
		.listener_close = stream_listener_close,
		.connect = stream_connect,
		.adopt = stream_adopt,
		.supervise = stream_supervise,
		.write = stream_write,
		.close = stream_close,
	};
}

/* There is no time left to wait for a FIN, and an abort needs no answer. */
void linux_streams_finish(struct linux_streams *streams)
{
	struct stream *stream;
	struct stream *next;

	LIST_FOREACH_SAFE(stream, &streams->closing, closing, next) {
		stream_socket_abort(stream->fd);
		end(stream, NULL);
	}
}

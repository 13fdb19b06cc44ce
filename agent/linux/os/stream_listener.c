#include "linux/os/stream_listener.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/os/stream.h"
#include "linux/os/stream_socket.h"
#include "linux/os/vrf.h"

#define BACKLOG 128
/* A listener whose accept fails stays readable, and would spin the loop without a pause. */
#define PAUSE_MS 200

struct stream_listener {
	struct linux_streams *streams;
	struct stream_listener_events *events;
	struct stream_local local;
	struct stream_protection protection; /* without its strings, which are the caller's */
	int fd;
	struct watch readable;
	struct timer pause;
};

static void pause_accepting(struct stream_listener *listener)
{
	log_warning("PORT: cannot accept a connection on %s: %s; trying again",
		    ADDR_TEXT(&listener->local.address), strerror(errno));
	watch_stop(&listener->readable);
	timer_start(&listener->streams->loop->clock, &listener->pause, PAUSE_MS);
}

/* One connection in each turn of the loop. */
static void on_readable(struct watch *watch)
{
	struct stream_listener *listener = CONTAINER_OF(watch, struct stream_listener, readable);
	union socket_address from = {0};
	socklen_t size = sizeof(from);
	int fd = accept4(listener->fd, &from.any, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
	struct error error;

	if (fd < 0) {
		if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED)
			pause_accepting(listener);
		return;
	}

	struct addr remote = socket_address_ip(&from);
	struct stream *stream = stream_from_accepted(
		listener->streams, fd, listener->local.transport, &listener->protection, &error);

	if (stream)
		listener->events->accepted(listener->events, stream, &remote);
	else
		log_warning("PORT: refused a connection from %s: %s", ADDR_TEXT(&remote),
			    error.text);
}

static bool start_accepting(struct stream_listener *listener)
{
	return watch_readable(&listener->readable, listener->streams->loop, listener->fd,
			      on_readable);
}

static void on_pause_over(struct timer *timer)
{
	struct stream_listener *listener = CONTAINER_OF(timer, struct stream_listener, pause);

	if (!start_accepting(listener))
		pause_accepting(listener);
}

struct stream_listener *stream_listen(struct stream_platform *platform,
				      const struct stream_local *local,
				      const struct stream_protection *protection,
				      struct stream_listener_events *events, struct error *error)
{
	int fd = stream_socket_open(local, local->port, protection, error);

	if (fd < 0)
		return NULL;

	struct stream_listener *listener = memory_alloc(sizeof(*listener));
	if (!listener) {
		close(fd);
		error_set(error, "out of memory");
		return NULL;
	}
	listener->streams = CONTAINER_OF(platform, struct linux_streams, platform);
	listener->events = events;
	listener->local = *local;
	listener->protection.min_ttl = protection->min_ttl;
	listener->protection.authentication = protection->authentication;
	listener->fd = fd;
	timer_init(&listener->pause, on_pause_over);
	if (listen(fd, BACKLOG) == 0 && (local->transport != TRANSPORT_TCP || vrf_end_claim(fd)) &&
	    start_accepting(listener))
		return listener;
	stream_socket_explain_bind(local, local->port, error);
	stream_listener_close(listener);
	return NULL;
}

void stream_listener_close(struct stream_listener *listener)
{
	timer_stop(&listener->pause);
	watch_stop(&listener->readable);
	close(listener->fd);
	memory_free(listener);
}

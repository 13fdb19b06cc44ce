/*
 * A client sends one request and reads one answer. The next slice of an answer is made only when
 * the last one has been sent, and only one in a turn of the event loop, so a slow reader costs one
 * slice of memory and no time.
 */
#include "control/server.h"

#include <errno.h>
#include <event2/event.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "control/protocol.h"
#include "lib/base/containers.h"
#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/router/router.h"

#define SEND_MAX_BYTES 65536

/* For the whole request, and then for each slice of the answer. */
static const struct timeval patience = {.tv_sec = 10};
/* The same while others wait for a place. */
static const struct timeval crowded_patience = {.tv_usec = 500000};
static const struct timeval accept_pause = {.tv_usec = 20000};

struct client {
	LIST_ENTRY(client) link;
	struct server *server;
	int fd;
	struct event *readable, *writable, *deadline;
	bool hurried;
	bool paused; /* by its answer; the deadline then ends the pause */

	char request[SERVER_REQUEST_ROOM];
	size_t request_size;
	char *words[REQUEST_MAX_WORDS];
	struct answer answer;
	bool more; /* the answer has slices to come */
};

struct server {
	const struct control_options *options;
	const struct subject *subject;
	const struct server_protocol *protocol;
	struct event *acceptable, *resume;
	LIST_HEAD(, client) clients;
	size_t client_count;
};

static void free_event(struct event *event)
{
	if (event)
		event_free(event);
}

static void client_free(struct client *client)
{
	LIST_REMOVE(client, link);
	client->server->client_count--;
	free_event(client->readable);
	free_event(client->writable);
	free_event(client->deadline);
	answer_stop(&client->answer);
	if (client->answer.output)
		evbuffer_free(client->answer.output);
	close(client->fd);
	memory_free(client);
}

static bool client_renew_deadline(struct client *client)
{
	client->hurried = false;
	if (client->answer.endless)
		return event_del(client->deadline) == 0;
	return event_add(client->deadline, &patience) == 0;
}

static bool client_pause(struct client *client)
{
	time_ms pause_ms = client->answer.pause_ms;
	struct timeval pause = {pause_ms / 1000, pause_ms % 1000 * 1000};

	client->paused = true;
	return event_del(client->writable) == 0 &&
	       (pause_ms == TIME_NEVER || event_add(client->deadline, &pause) == 0);
}

static bool client_resume(struct client *client)
{
	client->paused = false;
	client->answer.pause_ms = 0;
	return event_add(client->writable, NULL) == 0 && client_renew_deadline(client);
}

static void wake(struct answer *answer)
{
	client_resume(CONTAINER_OF(answer, struct client, answer));
}

static bool should_retry(ssize_t result)
{
	return result < 0 && (errno == EAGAIN || errno == EINTR);
}

/* These two return false when the client is done with, for better or worse. */
static bool client_read(struct client *client)
{
	const struct server_protocol *protocol = client->server->protocol;

	if (client->answer.endless)
		return false; /* it has hung up */

	ssize_t size = recv(client->fd, client->request + client->request_size,
			    protocol->request_max_size - client->request_size, 0);

	if (size <= 0)
		return should_retry(size);
	client->request_size += (size_t)size;

	char *end = protocol->find_end(client->request, client->request_size);
	if (end) {
		*end = '\0';
		client->more = protocol->start(&client->answer, client->request, client->words);
	} else if (client->request_size == protocol->request_max_size) {
		protocol->refuse_long(&client->answer);
	} else {
		return true;
	}
	return (client->answer.endless || event_del(client->readable) == 0) &&
	       client_resume(client);
}

static bool client_write(struct client *client)
{
	const struct control_options *options = client->server->options;
	struct evbuffer *output = client->answer.output;

	if (options->update_clock)
		options->update_clock(options->context);
	if (client->more && evbuffer_get_length(output) == 0)
		client->more = client->server->protocol->add_slice(&client->answer);

	size_t size = evbuffer_get_length(output), part = MIN(size, SEND_MAX_BYTES);
	ssize_t sent = send(client->fd, evbuffer_pullup(output, (ssize_t)part), part, MSG_NOSIGNAL);
	if (sent < 0)
		return should_retry(sent);
	evbuffer_drain(output, (size_t)sent);
	if (client->more && client->answer.pause_ms && (size_t)sent == size)
		return client_pause(client);
	return (client->more || (size_t)sent < size) && client_renew_deadline(client);
}

static void on_client(evutil_socket_t fd, short what, void *context)
{
	struct client *client = context;
	bool stays;

	(void)fd;
	if (what & EV_TIMEOUT)
		stays = client->paused && client_resume(client);
	else
		stays = what & EV_READ ? client_read(client) : client_write(client);
	if (!stays)
		client_free(client);
}

static void client_new(struct server *server, int fd)
{
	struct client *client = memory_alloc(sizeof(*client));

	if (!client) {
		close(fd);
		return;
	}
	LIST_INSERT_HEAD(&server->clients, client, link);
	server->client_count++;
	client->server = server;
	client->fd = fd;
	client->answer =
		(struct answer){.subject = server->subject, .output = evbuffer_new(), .wake = wake};
	client->readable =
		event_new(server->options->base, fd, EV_READ | EV_PERSIST, on_client, client);
	client->writable =
		event_new(server->options->base, fd, EV_WRITE | EV_PERSIST, on_client, client);
	client->deadline = evtimer_new(server->options->base, on_client, client);
	if (!client->answer.output || !client->readable || !client->writable || !client->deadline ||
	    event_add(client->readable, NULL) != 0 || !client_renew_deadline(client))
		client_free(client);
}

/* Stalled clients must not lock an operator out: they go soon, unless they make progress. */
static void hurry_clients(struct server *server)
{
	struct client *client;

	LIST_FOREACH(client, &server->clients, link) {
		if (!client->hurried && !client->paused && !client->answer.endless)
			client->hurried = event_add(client->deadline, &crowded_patience) == 0;
	}
}

static void on_acceptable(evutil_socket_t listener_fd, short what, void *context)
{
	struct server *server = context;
	int fd = -1;

	(void)what;
	if (server->client_count < CONTROL_MAX_CLIENTS)
		fd = accept4(listener_fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
	if (fd >= 0) {
		client_new(server, fd);
		return;
	}
	/* Out of places or descriptors. The caller waits in the backlog, and the loop must not
	 * spin. */
	if (server->client_count == CONTROL_MAX_CLIENTS) {
		router_core(server->options->router)->counters[COUNTER_CONTROL_CLIENT_LIMIT]++;
		log_warning("a client has to wait: %d are being served", CONTROL_MAX_CLIENTS);
	}
	hurry_clients(server);
	if (event_add(server->resume, &accept_pause) == 0)
		event_del(server->acceptable);
}

static void on_resume(evutil_socket_t fd, short what, void *context)
{
	struct server *server = context;

	(void)fd;
	(void)what;
	if (event_add(server->acceptable, NULL) != 0)
		event_add(server->resume, &accept_pause);
}

struct server *server_new(const struct control_options *options, const struct subject *subject,
			  const struct server_protocol *protocol, int listener_fd)
{
	struct server *server = memory_alloc(sizeof(*server));

	if (!server)
		return NULL;
	*server = (struct server){
		.options = options,
		.subject = subject,
		.protocol = protocol,
		.acceptable = event_new(options->base, listener_fd, EV_READ | EV_PERSIST,
					on_acceptable, server),
		.resume = evtimer_new(options->base, on_resume, server),
	};
	if (server->acceptable && server->resume && event_add(server->acceptable, NULL) == 0)
		return server;
	server_free(server);
	return NULL;
}

void server_free(struct server *server)
{
	struct client *client, *next;

	if (!server)
		return;
	LIST_FOREACH_SAFE(client, &server->clients, link, next)
		client_free(client);
	free_event(server->acceptable);
	free_event(server->resume);
	memory_free(server);
}

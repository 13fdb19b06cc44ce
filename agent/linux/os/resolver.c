/* c-ares, since libevent's resolver cannot fetch over TCP an answer that outgrows a datagram. */
#include "linux/os/resolver.h"

#include <sys/select.h>

#include <ares.h>

#include "lib/base/containers.h"
#include "lib/base/memory.h"
#include "linux/os/socket.h"

#define TIMEOUT_MS 1000 /* doubled for the second try */
#define TRIES 2

struct lookup_socket {
	LIST_ENTRY(lookup_socket) entry;
	struct lookup *lookup;
	int fd;
	struct watch readable;
	struct watch writable;
};

struct lookup {
	struct loop *loop;
	lookup_handler *handler;
	void *context;
	ares_channel channel;
	LIST_HEAD(, lookup_socket) sockets;
	struct timer timer;

	bool done;
	int status;
	struct addr *addresses;
	size_t count;
};

static void schedule(struct lookup *lookup)
{
	struct timeval most = {1, 0}, room;
	const struct timeval *wait =
		lookup->done ? NULL : ares_timeout(lookup->channel, &most, &room);

	timer_start(&lookup->loop->clock, &lookup->timer,
		    wait ? SECONDS(wait->tv_sec) + wait->tv_usec / 1000 + 1 : 0);
}

static void process(struct lookup *lookup, int readable_fd, int writable_fd)
{
	ares_process_fd(lookup->channel, readable_fd, writable_fd);
	schedule(lookup);
}

static void on_readable(struct watch *watch)
{
	struct lookup_socket *socket = CONTAINER_OF(watch, struct lookup_socket, readable);

	process(socket->lookup, socket->fd, ARES_SOCKET_BAD);
}

static void on_writable(struct watch *watch)
{
	struct lookup_socket *socket = CONTAINER_OF(watch, struct lookup_socket, writable);

	process(socket->lookup, ARES_SOCKET_BAD, socket->fd);
}

static void forget_socket(struct lookup_socket *socket)
{
	watch_stop(&socket->readable);
	watch_stop(&socket->writable);
	LIST_REMOVE(socket, entry);
	memory_free(socket);
}

/* A socket that cannot be watched makes its query time out. */
static void on_socket_state(void *context, ares_socket_t fd, int readable, int writable)
{
	struct lookup *lookup = context;
	struct lookup_socket *socket = LIST_FIRST(&lookup->sockets);

	while (socket && socket->fd != fd)
		socket = LIST_NEXT(socket, entry);
	if (socket)
		forget_socket(socket);
	socket = readable || writable ? memory_alloc(sizeof(*socket)) : NULL;
	if (!socket)
		return;
	socket->lookup = lookup;
	socket->fd = fd;
	LIST_INSERT_HEAD(&lookup->sockets, socket, entry);
	if (readable)
		watch_readable(&socket->readable, lookup->loop, fd, on_readable);
	if (writable)
		watch_writable(&socket->writable, lookup->loop, fd, on_writable);
}

static int take_addresses(struct lookup *lookup, const struct ares_addrinfo_node *first)
{
	size_t count = 0;

	for (const struct ares_addrinfo_node *node = first; node; node = node->ai_next)
		count++;
	if (!count)
		return ARES_ENODATA;
	lookup->addresses = memory_resize(NULL, count, sizeof(*lookup->addresses));
	if (!lookup->addresses)
		return ARES_ENOMEM;
	for (const struct ares_addrinfo_node *node = first; node; node = node->ai_next)
		lookup->addresses[lookup->count++] = socket_address_ip((void *)node->ai_addr);
	return ARES_SUCCESS;
}

static void on_result(void *context, int status, int timeouts, struct ares_addrinfo *result)
{
	struct lookup *lookup = context;

	(void)timeouts;
	lookup->done = true;
	lookup->status = status ? status : take_addresses(lookup, result->nodes);
	if (result)
		ares_freeaddrinfo(result);
}

static void on_timer(struct timer *timer)
{
	struct lookup *lookup = CONTAINER_OF(timer, struct lookup, timer);

	if (!lookup->done) {
		process(lookup, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
		return;
	}

	struct lookup_answer answer = {lookup->addresses, lookup->count,
				       lookup->status ? ares_strerror(lookup->status) : NULL};
	lookup->handler(lookup->context, &answer);
	lookup_cancel(lookup);
}

struct lookup *lookup_start(struct loop *loop, const char *name, lookup_handler *handler,
			    void *context)
{
	struct lookup *lookup = memory_alloc(sizeof(*lookup));

	if (!lookup)
		return NULL;
	*lookup = (struct lookup){.loop = loop, .handler = handler, .context = context};
	timer_init(&lookup->timer, on_timer);

	struct ares_options options = {.timeout = TIMEOUT_MS,
				       .tries = TRIES,
				       .sock_state_cb = on_socket_state,
				       .sock_state_cb_data = lookup};
	/*
	 * Asked for one family, c-ares passes over a name that has only the other, and goes on down
	 * the search list to names that are someone else's.
	 */
	struct ares_addrinfo_hints hints = {.ai_flags = ARES_AI_NOSORT, .ai_family = AF_UNSPEC};
	lookup->status =
		ares_init_options(&lookup->channel, &options,
				  ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_SOCK_STATE_CB);
	if (lookup->status)
		lookup->done = true;
	else
		ares_getaddrinfo(lookup->channel, name, NULL, &hints, on_result, lookup);
	schedule(lookup);
	return lookup;
}

void lookup_cancel(struct lookup *lookup)
{
	if (!lookup)
		return;
	if (lookup->channel)
		ares_destroy(lookup->channel); /* which reports each socket as closed */
	timer_stop(&lookup->timer);
	memory_free(lookup->addresses);
	memory_free(lookup);
}

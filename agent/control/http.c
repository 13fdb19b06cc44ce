/*
 * libevent's own HTTP server can neither limit its clients nor wait for a slow one before it asks
 * for more, which the control socket's server does.
 */
#include "control/http.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "control/metrics.h"
#include "control/show.h"
#include "linux/os/socket.h"
#include "proto/config/config.h"

#define BACKLOG 128

static bool reply(struct answer *answer, bool head, const char *status, const char *body)
{
	answer_write(answer,
		     "HTTP/1.1 %s\r\nContent-Type: text/plain\r\nContent-Length: %zu\r\n"
		     "Allow: GET, HEAD\r\nConnection: close\r\n\r\n%s",
		     status, strlen(body), head ? "" : body);
	return false;
}

static bool refuse_long(struct answer *answer)
{
	return reply(answer, false, "431 Request Header Fields Too Large", "too long\n");
}

/* A link that is merely down is no fault of ours, as long as another one routes. */
static bool reply_readiness(struct answer *answer, bool head)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &show_core(answer)->ifaces) {
		if (iface_is_active(iface))
			return reply(answer, head, "200 OK", "ready\n");
	}
	return reply(answer, head, "503 Service Unavailable", "no interface is routing\n");
}

static char *find_end(char *request, size_t size)
{
	char *end = memmem(request, size, "\n\r\n", 3);

	return end ? end : memmem(request, size, "\n\n", 2);
}

static bool start(struct answer *answer, char *request, char **words)
{
	char *line = strsep(&request, "\r\n");
	const char *method = strsep(&line, " ");
	char *target = strsep(&line, " ");
	bool head = strcmp(method, "HEAD") == 0;

	(void)words;
	if (!line || (strcmp(line, "HTTP/1.1") != 0 && strcmp(line, "HTTP/1.0") != 0))
		return reply(answer, false, "400 Bad Request", "not an HTTP/1 request\n");
	if (!head && strcmp(method, "GET") != 0)
		return reply(answer, false, "405 Method Not Allowed", "use GET\n");

	const char *path = strsep(&target, "?");
	if (strcmp(path, "/healthz") == 0)
		return reply(answer, head, "200 OK", "ok\n");
	if (strcmp(path, "/readyz") == 0)
		return reply_readiness(answer, head);
	if (strcmp(path, "/metrics") != 0)
		return reply(answer, head, "404 Not Found", "try /metrics, /healthz or /readyz\n");

	answer->table = &metrics_table;
	answer->json = true; /* which has the counters that are zero listed too */
	answer->chunked = strcmp(line, "HTTP/1.1") == 0;
	answer_write(answer,
		     "HTTP/1.1 200 OK\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
		     "%sConnection: close\r\n\r\n",
		     answer->chunked ? "Transfer-Encoding: chunked\r\n" : "");
	return !head;
}

/* Without its last chunk, an answer that was cut off cannot pass for a short one. */
static bool add_chunk(struct answer *answer)
{
	bool more = answer_slice(answer);
	size_t size = evbuffer_get_length(answer->output);
	char heading[24];

	if (answer->chunked && size) {
		size_t length = (size_t)snprintf(heading, sizeof(heading), "%zx\r\n", size);

		answer->failed |= evbuffer_prepend(answer->output, heading, length) != 0;
		answer_write(answer, "\r\n");
	}
	if (answer->chunked && !more)
		answer_write(answer, "0\r\n\r\n");
	if (answer->failed)
		evbuffer_drain(answer->output, evbuffer_get_length(answer->output));
	return more && !answer->failed;
}

const struct server_protocol http_protocol = {SERVER_REQUEST_ROOM, find_end, refuse_long, start,
					      add_chunk};

static bool bind_to(int fd, const struct metrics_config *config)
{
	union socket_address local;
	socklen_t size = socket_address_make(&local, &config->address, (uint16_t)config->port, 0);

	return (config->address.family == FAMILY_IPV4 ||
		socket_set_int(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0)) &&
	       bind(fd, &local.any, size) == 0;
}

int http_listen(const struct metrics_config *config, struct error *error)
{
	int fd = socket(socket_domain(config->address.family),
			SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd >= 0 && socket_set_int(fd, SOL_SOCKET, SO_REUSEADDR, 1) && bind_to(fd, config) &&
	    listen(fd, BACKLOG) == 0)
		return fd;

	int number = errno;
	error_set(error, "cannot serve metrics on %s port %u: %s; %s", ADDR_TEXT(&config->address),
		  config->port, strerror(number),
		  number == EADDRINUSE ? "stop the program that has it, or change metrics.port"
				       : "check metrics.address and metrics.port");
	if (fd >= 0)
		close(fd);
	return -1;
}

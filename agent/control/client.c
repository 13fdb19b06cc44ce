#include "control/client.h"

#include <errno.h>
#include <event2/buffer.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "control/print.h"
#include "control/protocol.h"
#include "lib/base/text.h"

#define PATIENCE_S 15

static bool fail_connect(const char *path, struct error *error)
{
	if (errno == ENOENT || errno == ECONNREFUSED)
		return error_set(error,
				 "xpimd is not running at %s; start it, or give its socket with -s",
				 path);
	if (errno == EACCES || errno == EPERM)
		return error_set(
			error,
			"permission denied for %s; run xpimctl as root, or join its control-group",
			path);
	return error_set(error, "cannot reach xpimd at %s: %s", path, strerror(errno));
}

static bool connect_to(int fd, const char *path, struct error *error)
{
	struct timeval patience = {.tv_sec = PATIENCE_S};
	struct sockaddr_un address;

	if (!protocol_address(path, &address, error))
		return false;
	return (setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) == 0 &&
		setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience)) == 0 &&
		connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0) ||
	       fail_connect(path, error);
}

static bool send_request(int fd, const struct client_request *request, struct error *error)
{
	char line[REQUEST_MAX_SIZE + 1], word[REQUEST_MAX_SIZE];
	size_t size = (size_t)snprintf(line, sizeof(line), "%s",
				       request->json ? REQUEST_FORMAT_JSON : REQUEST_FORMAT_TEXT);

	for (size_t i = 0; i < request->word_count; i++) {
		size += (size_t)snprintf(line + size, sizeof(line) - size, "\t%s",
					 text_escape(word, sizeof(word), request->words[i]));
		if (size >= REQUEST_MAX_SIZE)
			return error_set(error, "the command is longer than %d bytes",
					 REQUEST_MAX_SIZE);
	}
	line[size++] = '\n';
	return send(fd, line, size, MSG_NOSIGNAL) == (ssize_t)size ||
	       fail_connect(request->socket_path, error);
}

/* Reads until the daemon closes, and ends the text with a NUL. */
static bool receive(int fd, struct evbuffer *answer, struct error *error)
{
	char bytes[65536];
	ssize_t size;

	while ((size = recv(fd, bytes, sizeof(bytes), 0)) != 0) {
		if (size > 0 && evbuffer_add(answer, bytes, (size_t)size) != 0)
			return error_set(error, "out of memory");
		if (size < 0 && errno == EAGAIN)
			return error_set(error,
					 "xpimd has not answered for %d s; it may be stopped",
					 PATIENCE_S);
		if (size < 0 && errno != EINTR)
			break; /* what has arrived shows whether anything is missing */
	}
	return (evbuffer_add(answer, "", 1) == 0 && evbuffer_pullup(answer, -1)) ||
	       error_set(error, "out of memory");
}

/* Cuts the text down to its rows. */
static bool check_complete(char *text, struct error *error)
{
	for (char *line = text, *end; (end = strchr(line, '\n')); line = end + 1) {
		if (*line == TAG_ERROR)
			return error_set(error, "%.*s", (int)(end - line - 1), line + 1);
		if (*line == TAG_END) {
			*line = '\0';
			return true;
		}
		if (*line != TAG_ROW)
			return error_set(
				error, "the answer is not from xpimd; check the path given to -s");
	}
	return error_set(error, "the answer was cut off; xpimd may have stopped");
}

/* Prints the whole lines that have come. */
static bool print_lines(struct evbuffer *answer, FILE *out, struct error *error)
{
	bool good = true;
	char *line;

	while (good && (line = evbuffer_readln(answer, NULL, EVBUFFER_EOL_LF))) {
		if (*line == TAG_ROW)
			fprintf(out, "%s\n", line + 1);
		else
			good = error_set(error, "%s",
					 *line == TAG_ERROR ? line + 1
							    : "the answer is not from xpimd");
		free(line);
	}
	return good && (fflush(out) == 0 || error_set(error, "nobody takes the output"));
}

/* It can only end in failure. */
static bool follow(int fd, struct evbuffer *answer, FILE *out, struct error *error)
{
	for (;;) {
		int size = evbuffer_read(answer, fd, -1);

		if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR))
			return error_set(error, "xpimd has stopped");
		if (!print_lines(answer, out, error))
			return false;
	}
}

static bool exchange(int fd, const struct client_request *request, struct evbuffer *answer,
		     FILE *out, struct error *error)
{
	if (!connect_to(fd, request->socket_path, error) || !send_request(fd, request, error))
		return false;
	if (request->endless)
		return follow(fd, answer, out, error);
	if (!receive(fd, answer, error))
		return false;

	char *rows = (char *)evbuffer_pullup(answer, -1);
	if (!check_complete(rows, error))
		return false;
	if (request->json)
		print_json(out, rows);
	else
		print_columns(out, rows);
	return true;
}

bool client_ask(const struct client_request *request, FILE *out, struct error *error)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return error_set(error, "cannot make a socket: %s", strerror(errno));

	struct evbuffer *answer = evbuffer_new();
	bool good = answer ? exchange(fd, request, answer, out, error)
			   : error_set(error, "out of memory");
	if (answer)
		evbuffer_free(answer);
	close(fd);
	return good;
}

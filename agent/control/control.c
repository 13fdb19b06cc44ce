#include "control/control.h"

#include <string.h>
#include <unistd.h>

#include "control/changes.h"
#include "control/http.h"
#include "control/listener.h"
#include "lib/base/memory.h"
#include "proto/config/config.h"
#include "proto/router/router.h"

struct control {
	struct control_options options;
	struct subject subject;
	struct listener listener;
	struct server *server;

	/* It has its own places for clients, so that scrapers cannot lock an operator out. */
	struct server *http_server;
	int http_fd;
	struct metrics_config metrics; /* in force */
};

static char *find_line_end(char *request, size_t size)
{
	return memchr(request, '\n', size);
}

static bool refuse_long(struct answer *answer)
{
	return answer_refuse(answer, "the request is too long");
}

static const struct server_protocol xpimctl_protocol = {REQUEST_MAX_SIZE, find_line_end,
							refuse_long, answer_start, answer_continue};

static void stop_metrics(struct control *control)
{
	if (!control->http_server)
		return;
	server_free(control->http_server);
	close(control->http_fd);
	control->http_server = NULL;
}

/* The old server goes only once the new one stands. */
static bool start_metrics(struct control *control, const struct metrics_config *config,
			  struct error *error)
{
	int fd = http_listen(config, error);

	if (fd < 0)
		return false;

	struct server *server =
		server_new(&control->options, &control->subject, &http_protocol, fd);
	if (!server) {
		close(fd);
		return error_set(error, "out of memory");
	}
	stop_metrics(control);
	control->http_server = server;
	control->http_fd = fd;
	return true;
}

/* A wildcard address and another cannot share a port, so here the old server has to go first. */
static bool readdress_metrics(struct control *control, const struct metrics_config *config,
			      struct error *error)
{
	struct error second;

	stop_metrics(control);
	if (start_metrics(control, config, error))
		return true;
	if (!start_metrics(control, &control->metrics, &second))
		log_error("%s", second.text);
	return false;
}

bool control_apply_metrics(struct control *control, const struct metrics_config *config,
			   struct error *error)
{
	bool applied = true;

	if (!config->port)
		stop_metrics(control);
	else if (!control->http_server || config->port != control->metrics.port)
		applied = start_metrics(control, config, error);
	else if (!addr_equal(&config->address, &control->metrics.address))
		applied = readdress_metrics(control, config, error);
	if (applied) {
		control->metrics = *config;
		control->subject.per_route_metrics = config->per_route;
	}
	return applied;
}

struct control *control_open(const struct control_options *options, struct error *error)
{
	const char *path = options->socket_path ? options->socket_path : CONTROL_DEFAULT_SOCKET;
	struct listener listener;

	if (!listener_open(&listener, path, error))
		return NULL;

	struct control *control = memory_alloc(sizeof(*control));
	if (!control) {
		listener_close(&listener);
		error_set(error, "out of memory");
		return NULL;
	}
	*control = (struct control){
		.options = *options,
		.subject = {options->router, options->dataplane,
			    router_core(options->router)->clock->now_ms,
			    .overlay = options->overlay, .reload = options->reload},
		.listener = listener,
	};
	control->subject.changes = changes_new(&control->options, &control->subject);
	control->server =
		server_new(&control->options, &control->subject, &xpimctl_protocol, listener.fd);
	if (!control->subject.changes || !control->server)
		error_set(error, "cannot watch the control socket %s", path);
	else if (control_apply_metrics(control, &router_core(options->router)->config->metrics,
				       error))
		return control;
	control_close(control);
	return NULL;
}

void control_close(struct control *control)
{
	if (!control)
		return;
	stop_metrics(control);
	server_free(control->server);
	changes_free(control->subject.changes);
	listener_close(&control->listener);
	memory_free(control);
}

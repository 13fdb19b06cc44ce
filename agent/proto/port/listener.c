#include "proto/port/listener.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "lib/wire/port.h"
#include "proto/port/connection.h"
#include "proto/port/settings.h"

#define CALLERS_MAX 128
#define RETRY_MAX_MS SECONDS(30)

/* Nothing is read from its stream, so the kernel's window bounds what it can send. */
struct port_caller {
	TAILQ_ENTRY(port_caller) link;
	struct port_listener *listener;
	struct addr remote;
	struct stream *stream;
	struct timer timer;
};

static struct stream *free_caller(struct port_caller *caller)
{
	struct port *port = caller->listener->port;
	struct stream *stream = caller->stream;

	TAILQ_REMOVE(&port->callers, caller, link);
	port->caller_count--;
	timer_stop(&caller->timer);
	memory_free(caller);
	return stream;
}

static void turn_away(struct port *port, struct stream *stream, const struct addr *remote)
{
	port->core->counters[COUNTER_PORT_STRANGER]++;
	log_warning("reset a PORT connection from %s: no neighbor or peer has that Connection ID",
		    ADDR_TEXT(remote));
	port->core->platform->streams->close(stream, true);
}

static void dismiss(struct port_caller *caller)
{
	turn_away(caller->listener->port, caller->stream, &caller->remote);
	free_caller(caller);
}

static void caller_timer_expired(struct timer *timer)
{
	dismiss(CONTAINER_OF(timer, struct port_caller, timer));
}

struct stream *port_listener_take_caller(struct port_listener *listener, const struct addr *remote)
{
	struct port_caller *caller;

	TAILQ_FOREACH(caller, &listener->port->callers, link) {
		if (caller->listener == listener && addr_equal(&caller->remote, remote))
			return free_caller(caller);
	}
	return NULL;
}

static void add_caller(struct port_listener *listener, struct stream *stream,
		       const struct addr *remote)
{
	struct port *port = listener->port;
	struct stream *earlier = port_listener_take_caller(listener, remote);

	if (earlier)
		turn_away(port, earlier, remote);
	else if (port->caller_count == CALLERS_MAX)
		dismiss(TAILQ_FIRST(&port->callers));

	struct port_caller *caller = core_alloc(port->core, sizeof(*caller));
	if (!caller) {
		turn_away(port, stream, remote);
		return;
	}
	*caller = (struct port_caller){.listener = listener, .remote = *remote, .stream = stream};
	TAILQ_INSERT_TAIL(&port->callers, caller, link);
	port->caller_count++;
	timer_init(&caller->timer, caller_timer_expired);
	timer_start(port->core->clock, &caller->timer, PORT_HELLO_WAIT_MS);
}

static void accepted(struct stream_listener_events *self, struct stream *stream,
		     const struct addr *remote)
{
	struct port_listener *listener = CONTAINER_OF(self, struct port_listener, events);
	struct port_connection *connection = port_connection_find(listener, remote);

	if (connection)
		port_connection_accept(connection, stream);
	else
		add_caller(listener, stream, remote);
}

struct stream_protection port_listener_protection(const struct port_listener *listener)
{
	static const enum stream_authentication authentications[] = {
		[PORT_AUTH_NONE] = STREAM_AUTH_NONE,
		[PORT_AUTH_TCP_MD5] = STREAM_AUTH_TCP_MD5,
		[PORT_AUTH_TCP_AO] = STREAM_AUTH_TCP_AO,
		[PORT_AUTH_SCTP] = STREAM_AUTH_SCTP,
	};
	static const char *const algorithms[] = {
		[PORT_HMAC_SHA1] = "hmac(sha1)",
		[PORT_CMAC_AES128] = "cmac(aes128)",
		[PORT_HMAC_SHA256] = "hmac(sha256)",
	};
	const struct port_config *config = &listener->config;

	return (struct stream_protection){
		.min_ttl = (uint8_t)config->min_ttl,
		.authentication = authentications[config->authentication],
		.key_file = config->key_file.path,
		.key_id = config->key_id,
		.algorithm = algorithms[config->algorithm],
	};
}

static bool is_at(const struct port_listener *listener, const struct stream_local *local)
{
	return listener->local.transport == local->transport &&
	       listener->local.scope_ifindex == local->scope_ifindex &&
	       addr_equal(&listener->local.address, &local->address);
}

static bool is_taken(const struct port_listener *listener)
{
	const struct port_listener *other;

	LIST_FOREACH(other, &listener->port->listeners, link) {
		if (other->socket && is_at(other, &listener->local))
			return true;
	}
	return false;
}

static bool open_socket(struct port_listener *listener, struct error *error)
{
	struct stream_platform *platform = listener->port->core->platform->streams;
	struct stream_protection protection = port_listener_protection(listener);

	if (!platform)
		return error_set(error, "this host has no reliable transport");
	if (is_taken(listener))
		return error_set(error, "another interface protects this Connection ID "
					"differently; give each its own connection-id");
	listener->socket =
		platform->listen(platform, &listener->local, &protection, &listener->events, error);
	return listener->socket;
}

static void try_listening(struct port_listener *listener)
{
	struct error error = {""};

	open_socket(listener, &error);
	if (listener->socket) {
		listener->problem[0] = '\0';
		return;
	}
	if (strncmp(listener->problem, error.text, sizeof(listener->problem) - 1) != 0)
		log_error("PORT cannot use %s at %s: %s",
			  port_transport_name(listener->local.transport),
			  ADDR_TEXT(&listener->local.address), error.text);
	snprintf(listener->problem, sizeof(listener->problem), "%.*s", PORT_REASON_SIZE - 1,
		 error.text);
	listener->retry_ms = MIN(MAX(2 * listener->retry_ms, SECONDS(1)), RETRY_MAX_MS);
	timer_start(listener->port->core->clock, &listener->retry_timer, listener->retry_ms);
}

static void retry_timer_expired(struct timer *timer)
{
	struct port_listener *listener = CONTAINER_OF(timer, struct port_listener, retry_timer);

	try_listening(listener);
	if (listener->socket)
		timer_start(listener->port->core->clock, &listener->port->review_timer, 0);
}

static struct port_listener *add_listener(struct port *port, const struct stream_local *local,
					  const struct port_config *config)
{
	size_t name_size = config->key_file.path ? strlen(config->key_file.path) + 1 : 0;
	struct port_listener *listener = core_alloc(port->core, sizeof(*listener) + name_size);

	if (!listener)
		return NULL;
	*listener = (struct port_listener){
		.port = port, .users = 1, .local = *local, .config = *config, .events = {accepted}};
	if (config->key_file.path)
		listener->config.key_file.path =
			memcpy(listener + 1, config->key_file.path, name_size);
	timer_init(&listener->retry_timer, retry_timer_expired);
	LIST_INSERT_HEAD(&port->listeners, listener, link);
	/* In a reload, the one that it replaces is about to go. */
	if (is_taken(listener))
		timer_start(port->core->clock, &listener->retry_timer, 0);
	else
		try_listening(listener);
	return listener;
}

struct port_listener *port_listener_get(struct port *port, const struct iface *iface,
					enum transport transport, const struct addr *id)
{
	const struct stream_local local = {
		transport, *id, addr_is_link_local(id) ? iface->link.ifindex : 0, PORT_NUMBER};
	struct port_listener *listener;

	LIST_FOREACH(listener, &port->listeners, link) {
		if (is_at(listener, &local) &&
		    port_config_same_protection(&listener->config,
						port_iface_settings(iface->config))) {
			listener->users++;
			return listener;
		}
	}
	return add_listener(port, &local, port_iface_settings(iface->config));
}

void port_listener_release(struct port_listener *listener)
{
	if (!listener || --listener->users)
		return;

	struct port *port = listener->port;
	struct port_caller *caller, *next;
	struct port_listener *other;

	TAILQ_FOREACH_SAFE(caller, &port->callers, link, next) {
		if (caller->listener == listener)
			dismiss(caller);
	}
	if (listener->socket)
		port->core->platform->streams->listener_close(listener->socket);
	timer_stop(&listener->retry_timer);
	LIST_REMOVE(listener, link);
	LIST_FOREACH(other, &port->listeners, link) {
		if (!other->socket && is_at(other, &listener->local))
			timer_start(port->core->clock, &other->retry_timer, 0);
	}
	memory_free(listener);
}

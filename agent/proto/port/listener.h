/* One of our Connection IDs on one transport, and the callers there that no Hello explains yet. */
#pragma once

#include "proto/port/port.h"
#include "proto/port/settings.h"

#define PORT_REASON_SIZE 256

struct port_connection;

struct port_listener {
	LIST_ENTRY(port_listener) link;
	struct port *port;
	unsigned users;
	struct stream_local local;
	struct port_config config; /* for its protection; owns the key file's name */

	struct stream_listener *socket; /* without it, no connection is opened either */
	struct stream_listener_events events;
	char problem[PORT_REASON_SIZE]; /* why there is no socket */
	struct timer retry_timer;
	time_ms retry_ms;

	RB_HEAD(port_connection_tree, port_connection) connections; /* by remote address */
};

/* Finds or makes the listener with that interface's protection. NULL only if memory is short. */
struct port_listener *port_listener_get(struct port *port, const struct iface *iface,
					enum transport transport, const struct addr *id);
/* Takes NULL. */
void port_listener_release(struct port_listener *listener);

struct stream_protection port_listener_protection(const struct port_listener *listener);
/* Hands over the stream that waits from that address, if there is one. */
struct stream *port_listener_take_caller(struct port_listener *listener, const struct addr *remote);

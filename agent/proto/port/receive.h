/* The messages that arrive on a connection (RFC 6559 §4.2, §5). */
#pragma once

#include "proto/port/framer.h"
#include "proto/port/port.h"

struct port_connection;
struct port_held;

/* Lasts as long as one stream. */
struct port_receiver {
	struct port_framer framers[STREAM_LANES];
	struct timer expiry_timer; /* the CET */
	time_ms holdtime_ms;

	/* Join/Prunes whose Interface ID and family no Hello has named yet, oldest first. */
	TAILQ_HEAD(, port_held) held;
	size_t held_bytes;
	struct timer held_timer;
};

void port_receiver_init(struct port_connection *connection);
void port_receiver_clear(struct port_connection *connection);

void port_receive(struct port_connection *connection, unsigned lane, struct reader piece);
/* Counts a message that the end of the stream has cut short. */
void port_receive_end(struct port_connection *connection);
/* The connection has a new peer, or one has a new Interface ID. */
void port_receive_held(struct port_connection *connection);

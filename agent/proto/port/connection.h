/* The connection of one pair of Connection IDs: who opens it, and when again (RFC 6559 §4). */
#pragma once

#include "proto/port/listener.h"
#include "proto/port/receive.h"

enum port_state {
	PORT_DOWN,
	PORT_CONNECTING,
	PORT_ESTABLISHED,
};

/* Over all the streams that a connection has had. */
struct port_statistics {
	uint64_t establishments;
	uint64_t failures; /* attempts that failed, and streams that were lost */
	uint64_t keep_alives_sent;
	uint64_t keep_alives_received;
	uint64_t bad_messages;
	uint64_t unknown_messages;
};

struct port_connection {
	RB_ENTRY(port_connection) node;
	struct port *port;
	struct port_listener *listener;
	struct addr remote;
	LIST_HEAD(, port_peer) peers; /* newest first */

	enum port_state state;
	time_ms since_ms; /* it was established, or ceased to be */
	char reason[PORT_REASON_SIZE];
	struct stream *stream; /* NULL while it is down */
	struct stream_events events;
	bool opened_here;
	bool abandoned; /* we gave a stream up that the other end may still count on, so we call */
	bool forgot_peer; /* one left this stream, with state that the other end may still count on
			   */

	struct timer open_timer; /* the next attempt, or the end of this one */
	time_ms backoff_ms;
	struct timer keep_alive_timer;
	time_ms sent_holdtime_ms;

	struct port_receiver receiver;
	struct port_statistics statistics;
};

struct port_connection *port_connection_find(struct port_listener *listener,
					     const struct addr *remote);
/* Makes the connection if there is none. False if memory is short. */
bool port_connection_attach(struct port_peer *peer, struct port_listener *listener,
			    const struct addr *remote);
/* The last peer takes the connection with it. */
void port_connection_detach(struct port_peer *peer, const char *reason);

/* Acts on what its peers now need. It only writes and starts timers, so PIM may be calling. */
void port_connection_review(struct port_connection *connection);
/* Takes over a stream that the other end has opened. */
void port_connection_accept(struct port_connection *connection, struct stream *stream);
/* Ends the stream, if there is one, and tries again. */
void port_connection_fail(struct port_connection *connection, bool reset, const char *reason);
/* The path is known to be cut: what the stream holds would be stuck behind its back-off. */
void port_connection_path_failed(struct port_connection *connection);
/* The other end is known to be in reach again, so no back-off is waited for. */
void port_connection_path_returned(struct port_connection *connection);
/* The peer's Generation ID has changed. */
void port_connection_peer_restarted(struct port_peer *peer);

bool port_connection_write(struct port_connection *connection, unsigned lane,
			   struct reader message);

/* The reliable transports that the platform offers the core. Nothing here blocks. */
#pragma once

#include "lib/base/error.h"
#include "lib/base/reader.h"

enum transport {
	TRANSPORT_TCP,
	TRANSPORT_SCTP,
};
#define TRANSPORT_COUNT 2

enum stream_authentication {
	STREAM_AUTH_NONE,
	STREAM_AUTH_TCP_MD5,
	STREAM_AUTH_TCP_AO,
	STREAM_AUTH_SCTP, /* RFC 4895 */
};

/* The platform applies all of it or fails: it never falls back to less. It always sends with TTL
 * 255.
 */
struct stream_protection {
	uint8_t min_ttl; /* GTSM; 0 for no check */
	enum stream_authentication authentication;
	const char *key_file; /* only the platform reads it, so the core never holds a key */
	uint32_t key_id;
	const char *algorithm; /* of TCP-AO, as the kernel names it */
};

/* Our end. */
struct stream_local {
	enum transport transport;
	struct addr address;
	uint32_t scope_ifindex; /* for a link-local address, else 0 */
	uint16_t port;          /* that is listened on, or connected to */
};

/* The platform's own state. */
struct stream;
struct stream_listener;

/* SCTP keeps the order within a lane, which is one of its streams. TCP has only lane 0. */
#define STREAM_LANES 2

/* The reason with which a supervised stream ends when its peer is not heard. */
#define STREAM_SILENT "the peer stopped answering"

/*
 * Embedded in its owner. The platform calls these from its event loop, never from within a call by
 * the core, and each may close the stream.
 */
struct stream_events {
	void (*connected)(struct stream_events *self);
	/* Any piece of a lane's bytes. The platform reads a bounded amount in each turn of its
	 * loop. */
	void (*received)(struct stream_events *self, unsigned lane, struct reader bytes);
	/* Once after each write that was refused. */
	void (*writable)(struct stream_events *self);
	/* It failed to connect, broke, or was ended by the peer. The owner must close it. */
	void (*ended)(struct stream_events *self, const char *reason);
};

struct stream_listener_events {
	/* The owner now has the stream. Nothing is read from it until it is adopted. */
	void (*accepted)(struct stream_listener_events *self, struct stream *stream,
			 const struct addr *remote);
};

/* Embedded in its implementation. An error names what the kernel or the key file lacks. */
struct stream_platform {
	/* The key holds for every peer, so that one whose SYN precedes its Hello is not lost. */
	struct stream_listener *(*listen)(struct stream_platform *platform,
					  const struct stream_local *local,
					  const struct stream_protection *protection,
					  struct stream_listener_events *events,
					  struct error *error);
	/* Streams that it has accepted stay open. */
	void (*listener_close)(struct stream_listener *listener);

	struct stream *(*connect)(struct stream_platform *platform,
				  const struct stream_local *local, const struct addr *remote,
				  const struct stream_protection *protection,
				  struct stream_events *events, struct error *error);
	/* Starts the events of an accepted stream, which gets no `connected`. */
	void (*adopt)(struct stream *stream, struct stream_events *events);
	/*
	 * From now on the transport probes the peer of an open stream while that is idle, and the
	 * stream ends after 7 to 21 s without an answer. A peer that only fails to read does
	 * answer.
	 */
	void (*supervise)(struct stream *stream);
	/*
	 * Takes one whole message, or refuses it while a bounded amount is waiting. A lane that the
	 * stream lacks means lane 0.
	 */
	bool (*write)(struct stream *stream, unsigned lane, struct reader message);
	/* No event follows. With reset the peer sees an abort, and unsent bytes are dropped. */
	void (*close)(struct stream *stream, bool reset);
};

/*
 * TCP and SCTP between any two addresses. Nothing passes between two routers while each LAN that
 * could join the addresses is down, loses everything or has a deaf end. Calls and data are then
 * repeated with the back-off of Linux 6.1, and a reset is lost. A router that crashes closes its
 * streams without a word, and the other end learns of it when it next writes or probes.
 */
#pragma once

#include "lib/base/containers.h"
#include "lib/base/timer.h"
#include "lib/config/values.h"
#include "proto/core/stream.h"

#define SIM_STREAM_WINDOW 4096 /* unread bytes, beyond which a router's write is refused */

struct sim_router;

/* A router's kernel. */
struct sim_stream_platform {
	struct stream_platform platform;
	bool lacks[TRANSPORT_COUNT];
	bool lacks_authentication;
	bool stalled; /* it reads nothing */
	unsigned connects;
};

/* One end. It stays readable until the test is over. */
struct stream {
	LIST_ENTRY(stream) link;
	struct sim_router *router; /* NULL at a test's own end */
	struct stream_local local;
	struct addr remote;
	struct stream_protection protection;
	struct stream *other;
	struct stream_events *events;
	struct timer timer;
	time_ms backoff_ms; /* of its call, or of the bytes on their way to it */
	time_ms retry_at_ms;
	struct timer probe_timer; /* runs if it is supervised */
	unsigned probes_lost;
	enum {
		SIM_CALLING,
		SIM_ANSWERING,
		SIM_OPEN,
		SIM_CLOSED
	} state;
	const char *ended; /* why, once the other end or the network has ended it */
	bool reset;        /* its owner closed it so */
	bool blocked;
	struct bytes unread[STREAM_LANES];
	size_t received[STREAM_LANES];
};

struct sim_streams {
	size_t piece_max; /* bytes arrive in random pieces up to this size; 0 for whole */
	time_ms delay_ms; /* besides a millisecond */
	bool refusing;
	bool silent;             /* calls get no answer */
	LIST_HEAD(, stream) all; /* newest first */
	LIST_HEAD(, stream_listener) listeners;
};

extern struct sim_streams sim_streams;

void sim_streams_init(struct sim_stream_platform *platform);
/* Checks that the routers have left nothing open. */
void sim_streams_end(void);

/* Resets every stream, at both ends. */
void sim_streams_break(void);
void sim_streams_stall(struct sim_router *router, bool stalled);
unsigned sim_streams_open(const struct sim_router *router);
/* The newest that is open, or with no router the test's newest. It fails the test if none is. */
struct stream *sim_stream_of(const struct sim_router *router);

/* A test's own ends, over TCP. What they receive piles up in `unread`. These run the world. */
void sim_stream_listen(struct addr address);
struct stream *sim_stream_call(struct addr from, struct addr to);
void sim_stream_write(struct stream *stream, struct reader bytes);
void sim_stream_close(struct stream *stream);

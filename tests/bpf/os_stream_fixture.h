/* Ends of streams that record their events, and check that bytes come whole and in order. */
#pragma once

#include "bpf/os_fixture.h"
#include "linux/os/stream.h"

struct end {
	struct stream_events events;
	struct stream *stream;
	struct addr remote;
	bool connected;
	unsigned writable;
	size_t sent;
	size_t received;
	size_t largest_piece;
	char reason[128];
};

extern struct linux_streams streams;
/* What the next listener or connection gets: at first plain TCP on 127.0.0.1. */
extern struct stream_local local;
extern struct stream_protection protection;
/* The stream that the listener accepted. */
extern struct end server;
extern bool adopt_at_once;

void streams_setup(void);
/* Closes the listener and the server. */
void streams_teardown(void);

void must_listen(void);
void assert_listen_fails(const char *words);
void stop_listening(void);
void must_connect(struct end *end, const char *remote);

void end_adopt(struct end *end);
bool end_write(struct end *end, size_t size);
void end_close(struct end *end, bool reset);

/* The event loop. It joins libevent's descriptors and signals with the timers of a struct clock. */
#pragma once

#include "lib/base/error.h"
#include "lib/base/timer.h"

struct event;
struct event_base;
struct rtnl_gate;

struct loop {
	struct clock clock; /* follows CLOCK_MONOTONIC */
	struct event_base *base;
	struct event *alarm;
	struct rtnl_gate *gate; /* NULL unless rtnl_gate_open was called */
	bool stopping;

	/* These tell how far the input has been read, for the clock's patient timers. */
	bool had_input;        /* in this step */
	time_ms busy_since_ms; /* when the count below began */
	int64_t busy_us;       /* spent in steps that all had input */
};

struct watch;
/* Runs with the clock up to date. Finds its owner with CONTAINER_OF, and may stop the watch. */
typedef void watch_handler(struct watch *watch);

/* Waits for a descriptor or a signal. All zeros is a stopped watch. */
struct watch {
	struct loop *loop;
	struct event *event;
	watch_handler *handler;
};

/* loop_close is safe after a failure too. */
bool loop_open(struct loop *loop, struct error *error);
void loop_close(struct loop *loop);

/* Brings the clock up to date. Callbacks that use the event base directly begin with this. */
void loop_update_clock(struct loop *loop);
/* Waits for events or a timer, handles the events, and then runs one slice of the due timers. */
bool loop_step(struct loop *loop, struct error *error);
/* Steps until loop_stop is called. */
bool loop_run(struct loop *loop, struct error *error);
void loop_stop(struct loop *loop);

bool watch_readable(struct watch *watch, struct loop *loop, int fd, watch_handler *handler);
bool watch_writable(struct watch *watch, struct loop *loop, int fd, watch_handler *handler);
bool watch_signal(struct watch *watch, struct loop *loop, int number, watch_handler *handler);
void watch_stop(struct watch *watch);

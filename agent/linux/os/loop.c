#include "linux/os/loop.h"

#include <errno.h>
#include <string.h>

#include <event2/event.h>

#include "lib/base/log.h"
#include "linux/os/process.h"

#define US_PER_MS 1000
#define US_PER_SECOND 1000000
/* How long timers may run before descriptors are looked at again. */
#define TIMER_SLICE_US 1000
/* The work after which input that was waiting counts as read, though more keeps coming. */
#define BACKLOG_US 500000
/* A step that takes longer was probably stalled, and the excess does not count as work. */
#define LONGEST_STEP_US 10000
/* Keeps the conversion to microseconds from overflowing. */
#define LONGEST_WAIT_MS SECONDS(3600)

static void log_libevent(int severity, const char *message)
{
	if (severity >= EVENT_LOG_WARN)
		log_warning("libevent: %s", message);
}

/* Ending the wait is all that the alarm is for. */
static void on_alarm(evutil_socket_t fd, short what, void *context)
{
	(void)fd;
	(void)what;
	(void)context;
}

static struct event_base *new_base(void)
{
	struct event_config *config = event_config_new();

	if (!config)
		return NULL;
	/* With a cached time, a rest that follows long work would count from the work's start. */
	event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER |
					      EVENT_BASE_FLAG_NO_CACHE_TIME |
					      EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);

	struct event_base *base = event_base_new_with_config(config);
	event_config_free(config);
	return base;
}

bool loop_open(struct loop *loop, struct error *error)
{
	*loop = (struct loop){0};
	clock_init(&loop->clock, process_monotonic_us() / US_PER_MS);
	loop->clock.input_read_ms = loop->busy_since_ms = loop->clock.now_ms;
	event_set_log_callback(log_libevent);
	loop->base = new_base();
	loop->alarm = loop->base ? evtimer_new(loop->base, on_alarm, NULL) : NULL;
	return loop->alarm || error_set(error, "cannot create the event loop: %s", strerror(errno));
}

void loop_close(struct loop *loop)
{
	if (loop->alarm)
		event_free(loop->alarm);
	if (loop->base)
		event_base_free(loop->base);
	loop->alarm = NULL;
	loop->base = NULL;
}

void loop_update_clock(struct loop *loop)
{
	clock_set(&loop->clock, process_monotonic_us() / US_PER_MS);
}

static bool set_alarm(struct loop *loop)
{
	time_ms wake_ms = MIN(clock_next_ms(&loop->clock), loop->clock.now_ms + LONGEST_WAIT_MS);
	int64_t now_us = process_monotonic_us();
	int64_t wait_us = MAX(wake_ms * US_PER_MS - now_us, 0);
	struct timeval wait = {wait_us / US_PER_SECOND, wait_us % US_PER_SECOND};

	return evtimer_add(loop->alarm, &wait) == 0;
}

static void run_timers(struct loop *loop)
{
	int64_t now_us = process_monotonic_us();

	for (int64_t end_us = now_us + TIMER_SLICE_US; now_us < end_us;
	     now_us = process_monotonic_us()) {
		clock_set(&loop->clock, now_us / US_PER_MS);
		if (!clock_run(&loop->clock, 1))
			break;
	}
}

/*
 * Handlers read only a slice of what waits, so only a step without input proves that all was read.
 * The proof holds for the step's beginning: the process may have been stalled at any point since.
 */
static void note_idle_step(struct loop *loop, int64_t began_us)
{
	loop->clock.input_read_ms = loop->busy_since_ms = began_us / US_PER_MS;
	loop->busy_us = 0;
}

/* A flood leaves no step idle, and must not hold the patient timers back for ever. */
static void note_busy_step(struct loop *loop, int64_t began_us)
{
	int64_t now_us = process_monotonic_us();

	loop->busy_us += MIN(now_us - began_us, LONGEST_STEP_US);
	if (loop->busy_us < BACKLOG_US)
		return;
	loop->clock.input_read_ms = loop->busy_since_ms;
	loop->busy_since_ms = now_us / US_PER_MS;
	loop->busy_us = 0;
}

bool loop_step(struct loop *loop, struct error *error)
{
	int64_t began_us = process_monotonic_us();

	loop->had_input = false;
	if (!set_alarm(loop) || event_base_loop(loop->base, EVLOOP_ONCE) < 0)
		return error_set(error, "the event loop failed: %s", strerror(errno));
	if (!loop->had_input)
		note_idle_step(loop, began_us);
	run_timers(loop);
	if (loop->had_input)
		note_busy_step(loop, began_us);
	return true;
}

bool loop_run(struct loop *loop, struct error *error)
{
	while (!loop->stopping) {
		if (!loop_step(loop, error))
			return false;
	}
	return true;
}

void loop_stop(struct loop *loop)
{
	loop->stopping = true;
}

static void on_event(evutil_socket_t fd, short what, void *context)
{
	struct watch *watch = context;

	(void)fd;
	(void)what;
	watch->loop->had_input = true;
	loop_update_clock(watch->loop);
	watch->handler(watch);
}

static bool watch_start(struct watch *watch, struct loop *loop, int subject, short what,
			watch_handler *handler)
{
	watch_stop(watch);
	watch->loop = loop;
	watch->handler = handler;
	watch->event = event_new(loop->base, subject, (short)(what | EV_PERSIST), on_event, watch);
	if (watch->event && event_add(watch->event, NULL) < 0)
		watch_stop(watch);
	return watch->event != NULL;
}

bool watch_readable(struct watch *watch, struct loop *loop, int fd, watch_handler *handler)
{
	return watch_start(watch, loop, fd, EV_READ, handler);
}

bool watch_writable(struct watch *watch, struct loop *loop, int fd, watch_handler *handler)
{
	return watch_start(watch, loop, fd, EV_WRITE, handler);
}

bool watch_signal(struct watch *watch, struct loop *loop, int number, watch_handler *handler)
{
	return watch_start(watch, loop, number, EV_SIGNAL, handler);
}

void watch_stop(struct watch *watch)
{
	if (watch->event)
		event_free(watch->event);
	watch->event = NULL;
}

/*
 * Time and timers. The clock only knows what it is told: the daemon feeds it CLOCK_MONOTONIC and
 * the simulator a virtual time. Timers are embedded in their owners and sit in a hierarchical
 * wheel, so starting and stopping one takes constant time and cannot fail.
 */
#pragma once

#include "lib/base/util.h"

/* A point on the monotonic clock, or a duration. */
typedef int64_t time_ms;

#define TIME_NEVER INT64_MAX
#define SECONDS(count) ((time_ms)(count)*1000)

struct timer;
/* Finds its owner with CONTAINER_OF. It may restart or free the timer. */
typedef void timer_handler(struct timer *timer);

/* All zeros is a stopped timer. */
struct timer {
	struct timer *next;
	struct timer *previous;
	time_ms deadline_ms;
	timer_handler *handler;
};

#define CLOCK_SLOT_BITS 6
#define CLOCK_SLOTS (1 << CLOCK_SLOT_BITS)
#define CLOCK_LEVELS 11 /* enough digits for any time_ms */

struct wheel {
	time_ms position_ms;             /* trails the clock while due timers wait to run */
	struct timer *cascading;         /* a slot whose timers are being filed again */
	uint64_t occupied[CLOCK_LEVELS]; /* a set bit may be stale, a clear one never is */
	struct timer slots[CLOCK_LEVELS][CLOCK_SLOTS];
};

struct clock {
	time_ms now_ms;
	/* What arrived before this time has been read. TIME_NEVER where input never waits. */
	time_ms input_read_ms;
	struct wheel punctual, patient, ordinary;
};

void clock_init(struct clock *clock, time_ms now_ms);
/* Moves the time forward, never back. Runs nothing. */
void clock_set(struct clock *clock, time_ms now_ms);
/*
 * Runs up to budget due timers, earliest first, and returns how many it ran. Sorting a full slice
 * of the timers that will soon be due counts as running one.
 */
size_t clock_run(struct clock *clock, size_t budget);
/* When to call clock_run next: never later than the first deadline. TIME_NEVER with no timers. */
time_ms clock_next_ms(struct clock *clock);

void timer_init(struct timer *timer, timer_handler *handler);
/* Starts or restarts. A delay of 0 defers work until the current event has been handled. */
void timer_start(struct clock *clock, struct timer *timer, time_ms delay_ms);
/* The same for a timer that goes ahead of all ordinary ones that are due, however many they are. */
void timer_start_punctual(struct clock *clock, struct timer *timer, time_ms delay_ms);
/* Starts the timer unless it would already expire within delay_ms. */
void timer_lower(struct clock *clock, struct timer *timer, time_ms delay_ms);
/*
 * The same two for a timer that concludes something from silence. It is not due before the input
 * that arrived by its deadline has been read, so a stall of our own is not taken for silence.
 */
void timer_start_patient(struct clock *clock, struct timer *timer, time_ms delay_ms);
void timer_lower_patient(struct clock *clock, struct timer *timer, time_ms delay_ms);
void timer_stop(struct timer *timer);
bool timer_is_running(const struct timer *timer);
/* 0 for a stopped timer. */
time_ms timer_remaining_ms(const struct clock *clock, const struct timer *timer);

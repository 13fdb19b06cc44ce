/*
 * Read a time as base-64 digits. A timer waits on the level of the highest digit in which its
 * deadline differs from the wheel's position, in the slot of its own digit there. When the wheel
 * reaches a slot above level 0, that slot's timers are filed again, further down.
 */
#include "lib/base/timer.h"

#define CASCADE_SLICE 4096

struct slot {
	struct timer *head;
	int level;
	time_ms start_ms;
};

static void wheel_init(struct wheel *wheel, time_ms now_ms)
{
	*wheel = (struct wheel){.position_ms = now_ms};
	for (int level = 0; level < CLOCK_LEVELS; level++) {
		for (int digit = 0; digit < CLOCK_SLOTS; digit++) {
			struct timer *head = &wheel->slots[level][digit];

			head->next = head->previous = head;
		}
	}
}

void clock_init(struct clock *clock, time_ms now_ms)
{
	clock->now_ms = now_ms;
	clock->input_read_ms = TIME_NEVER;
	wheel_init(&clock->punctual, now_ms);
	wheel_init(&clock->patient, now_ms);
	wheel_init(&clock->ordinary, now_ms);
}

void clock_set(struct clock *clock, time_ms now_ms)
{
	clock->now_ms = MAX(clock->now_ms, now_ms);
}

static void file_timer(struct wheel *wheel, struct timer *timer)
{
	uint64_t difference = (uint64_t)(timer->deadline_ms ^ wheel->position_ms) | 1;
	int level = (63 - __builtin_clzll(difference)) / CLOCK_SLOT_BITS;
	int digit = (int)(timer->deadline_ms >> level * CLOCK_SLOT_BITS) & (CLOCK_SLOTS - 1);
	struct timer *head = &wheel->slots[level][digit];

	timer->next = head;
	timer->previous = head->previous;
	head->previous->next = timer;
	head->previous = timer;
	wheel->occupied[level] |= UINT64_C(1) << digit;
}

static bool first_slot(struct wheel *wheel, struct slot *out)
{
	for (int level = 0; level < CLOCK_LEVELS; level++) {
		uint64_t *occupied = &wheel->occupied[level];
		int shift = level * CLOCK_SLOT_BITS;

		for (; *occupied; *occupied &= *occupied - 1) {
			struct timer *head = &wheel->slots[level][__builtin_ctzll(*occupied)];

			if (head->next == head)
				continue;
			*out = (struct slot){head, level,
					     head->next->deadline_ms >> shift << shift};
			return true;
		}
	}
	return false;
}

/* Returns whether the slot is empty now. */
static bool cascade(struct wheel *wheel)
{
	struct timer *head = wheel->cascading;

	for (int i = 0; i < CASCADE_SLICE; i++) {
		struct timer *timer = head->next;

		if (timer == head) {
			wheel->cascading = NULL;
			return true;
		}
		timer_stop(timer);
		file_timer(wheel, timer);
	}
	return false;
}

/* Runs one timer, or one full slice of a cascade. False if nothing is due. */
static bool wheel_step(struct wheel *wheel, time_ms now_ms)
{
	struct slot slot;

	do {
		if (wheel->cascading && !cascade(wheel))
			return true;
		if (!first_slot(wheel, &slot) || slot.start_ms > now_ms) {
			wheel->position_ms = now_ms;
			return false;
		}
		wheel->position_ms = slot.start_ms;
		wheel->cascading = slot.level ? slot.head : NULL;
	} while (slot.level);

	struct timer *timer = slot.head->next;
	timer_stop(timer);
	timer->handler(timer);
	return true;
}

/* Patient timers go before ordinary ones, so that the work which many defer is done once. */
static bool clock_step(struct clock *clock)
{
	return wheel_step(&clock->punctual, clock->now_ms) ||
	       wheel_step(&clock->patient, MIN(clock->now_ms, clock->input_read_ms)) ||
	       wheel_step(&clock->ordinary, clock->now_ms);
}

size_t clock_run(struct clock *clock, size_t budget)
{
	size_t ran = 0;

	while (ran < budget && clock_step(clock))
		ran++;
	return ran;
}

static time_ms wheel_next_ms(struct wheel *wheel)
{
	struct slot slot;

	if (wheel->cascading)
		return wheel->position_ms;
	return first_slot(wheel, &slot) ? slot.start_ms : TIME_NEVER;
}

time_ms clock_next_ms(struct clock *clock)
{
	time_ms punctual_ms = wheel_next_ms(&clock->punctual);
	time_ms patient_ms = wheel_next_ms(&clock->patient);
	time_ms ordinary_ms = wheel_next_ms(&clock->ordinary);
	time_ms first_ms = MIN(punctual_ms, patient_ms);

	return MIN(first_ms, ordinary_ms);
}

void timer_init(struct timer *timer, timer_handler *handler)
{
	*timer = (struct timer){.handler = handler};
}

static void start_on(struct wheel *wheel, struct timer *timer, time_ms now_ms, time_ms delay_ms)
{
	timer_stop(timer);
	timer->deadline_ms = now_ms + MIN(MAX(delay_ms, 0), TIME_NEVER - now_ms);
	file_timer(wheel, timer);
}

void timer_start(struct clock *clock, struct timer *timer, time_ms delay_ms)
{
	start_on(&clock->ordinary, timer, clock->now_ms, delay_ms);
}

void timer_start_punctual(struct clock *clock, struct timer *timer, time_ms delay_ms)
{
	start_on(&clock->punctual, timer, clock->now_ms, delay_ms);
}

void timer_start_patient(struct clock *clock, struct timer *timer, time_ms delay_ms)
{
	start_on(&clock->patient, timer, clock->now_ms, delay_ms);
}

static bool expires_within(const struct clock *clock, const struct timer *timer, time_ms delay_ms)
{
	return timer_is_running(timer) && timer_remaining_ms(clock, timer) <= delay_ms;
}

void timer_lower(struct clock *clock, struct timer *timer, time_ms delay_ms)
{
	if (!expires_within(clock, timer, delay_ms))
		timer_start(clock, timer, delay_ms);
}

void timer_lower_patient(struct clock *clock, struct timer *timer, time_ms delay_ms)
{
	if (!expires_within(clock, timer, delay_ms))
		timer_start_patient(clock, timer, delay_ms);
}

void timer_stop(struct timer *timer)
{
	if (!timer_is_running(timer))
		return;
	timer->previous->next = timer->next;
	timer->next->previous = timer->previous;
	timer->next = timer->previous = NULL;
}

bool timer_is_running(const struct timer *timer)
{
	return timer->next != NULL;
}

time_ms timer_remaining_ms(const struct clock *clock, const struct timer *timer)
{
	return timer_is_running(timer) ? MAX(timer->deadline_ms - clock->now_ms, 0) : 0;
}

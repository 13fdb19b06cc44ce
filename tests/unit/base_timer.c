#include <criterion/criterion.h>

#include "lib/base/random.h"

static struct clock test_clock;
static size_t fired;

struct probe {
	struct timer timer;
	time_ms due_ms; /* TIME_NEVER while it is stopped */
};

static void probe_expired(struct timer *timer)
{
	struct probe *probe = CONTAINER_OF(timer, struct probe, timer);

	if (probe->due_ms != test_clock.now_ms)
		cr_assert_fail("due at %ld, run at %ld", probe->due_ms, test_clock.now_ms);
	probe->due_ms = TIME_NEVER;
	fired++;
}

static void run_until(time_ms end_ms)
{
	do {
		clock_set(&test_clock, MIN(clock_next_ms(&test_clock), end_ms));
		clock_run(&test_clock, SIZE_MAX);
	} while (test_clock.now_ms < end_ms);
}

Test(timer, random_timers_on_every_level_run_exactly_on_time)
{
	static struct probe probes[500];
	struct random random = {1};

	clock_init(&test_clock, 123456789);
	for (size_t i = 0; i < ARRAY_SIZE(probes); i++)
		probes[i] = (struct probe){{.handler = probe_expired}, TIME_NEVER};
	for (int step = 0; step < 50000; step++) {
		struct probe *probe = &probes[random_u32(&random) % ARRAY_SIZE(probes)];
		time_ms delay_ms = random_u32(&random) >> random_u32(&random) % 32;

		probe->due_ms = step % 5 ? test_clock.now_ms + delay_ms : TIME_NEVER;
		if (step % 5)
			(step % 3 ? timer_start : timer_start_punctual)(&test_clock, &probe->timer,
									delay_ms);
		else
			timer_stop(&probe->timer);
		run_until(test_clock.now_ms + random_u32(&random) % 1000);
	}
	run_until(test_clock.now_ms + UINT32_MAX);
	cr_assert_gt(fired, 10000);
	for (size_t i = 0; i < ARRAY_SIZE(probes); i++)
		cr_assert_eq(probes[i].due_ms, TIME_NEVER);
	cr_assert_eq(clock_next_ms(&test_clock), TIME_NEVER);
}

static void count(struct timer *timer)
{
	(void)timer;
	fired++;
}

Test(timer, a_late_clock_catches_up_within_the_budget)
{
	struct timer timers[10];

	clock_init(&test_clock, 0);
	for (int i = 0; i < 10; i++) {
		timer_init(&timers[i], count);
		timer_start(&test_clock, &timers[i], SECONDS(i));
	}
	clock_set(&test_clock, SECONDS(100));
	cr_assert_eq(clock_run(&test_clock, 4), 4);
	cr_assert(!timer_is_running(&timers[3]) && timer_is_running(&timers[4]));
	cr_assert_leq(clock_next_ms(&test_clock), test_clock.now_ms);
	cr_assert_eq(clock_run(&test_clock, 100), 6);
}

Test(timer, a_punctual_timer_waits_for_no_crowd_and_a_crowd_is_sorted_in_slices)
{
	static struct timer crowd[20000];
	struct timer punctual = {.handler = count};

	clock_init(&test_clock, 0);
	for (size_t i = 0; i < ARRAY_SIZE(crowd); i++) {
		timer_init(&crowd[i], count);
		timer_start(&test_clock, &crowd[i], SECONDS(60) + 1 - (time_ms)i / 10000);
	}
	timer_start_punctual(&test_clock, &punctual, SECONDS(61));
	clock_set(&test_clock, SECONDS(60) + 1);
	cr_assert_eq(clock_run(&test_clock, 2), 2);
	cr_assert_eq(fired, 0);
	cr_assert_leq(clock_next_ms(&test_clock), test_clock.now_ms);
	while (!fired)
		clock_run(&test_clock, 1);
	cr_assert_not(timer_is_running(&crowd[10000]), "the earliest did not go first");

	clock_set(&test_clock, SECONDS(61));
	clock_run(&test_clock, 1);
	cr_assert_not(timer_is_running(&punctual));
	clock_run(&test_clock, SIZE_MAX);
	cr_assert_eq(fired, ARRAY_SIZE(crowd) + 1);
}

Test(timer, only_a_patient_timer_waits_for_the_input_to_be_read)
{
	struct timer patient = {.handler = count};
	struct timer ordinary = {.handler = count};

	clock_init(&test_clock, 0);
	timer_start_patient(&test_clock, &patient, 900);
	timer_lower_patient(&test_clock, &patient, 100);
	timer_lower_patient(&test_clock, &patient, 500);
	timer_start(&test_clock, &ordinary, 200);
	clock_set(&test_clock, 1000);
	test_clock.input_read_ms = 99;
	cr_assert_eq(clock_run(&test_clock, SIZE_MAX), 1);
	cr_assert(timer_is_running(&patient));
	cr_assert_leq(clock_next_ms(&test_clock), 100);

	test_clock.input_read_ms = 100;
	cr_assert_eq(clock_run(&test_clock, SIZE_MAX), 1);
}

Test(timer, lowering_never_raises_and_never_means_never)
{
	struct timer timer;

	clock_init(&test_clock, 5);
	timer_init(&timer, count);
	timer_start(&test_clock, &timer, TIME_NEVER);
	run_until(SECONDS(1000000000));
	cr_assert(timer_is_running(&timer));
	timer_lower(&test_clock, &timer, 50);
	timer_lower(&test_clock, &timer, 70);
	cr_assert_eq(timer_remaining_ms(&test_clock, &timer), 50);
}

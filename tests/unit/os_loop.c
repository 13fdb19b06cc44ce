#include <signal.h>
#include <unistd.h>

#include "linux/os/loop.h"
#include "support/values.h"

#define BACKLOG 40

static struct loop loop;
static struct error error;
static struct timer timer;
static struct watch watch;
static int pipe_fds[2];
static time_ms woke_ms;
static unsigned int timer_runs;
static unsigned int bytes_read;

static void setup(void)
{
	cr_assert(loop_open(&loop, &error));
	cr_assert_eq(pipe(pipe_fds), 0);
}

static void finish(void)
{
	watch_stop(&watch);
	loop_close(&loop);
}

static void stop_on_timer(struct timer *expired)
{
	(void)expired;
	woke_ms = loop.clock.now_ms;
	loop_stop(&loop);
}

static void stop_on_event(struct watch *ready)
{
	woke_ms = loop.clock.now_ms;
	watch_stop(ready);
	loop_stop(&loop);
}

static void defer_stop(struct watch *ready)
{
	watch_stop(ready);
	timer_start(&loop.clock, &timer, 0);
}

static void make_readable(void)
{
	cr_assert_eq(write(pipe_fds[1], "x", 1), 1);
}

static void restart_for_ever(struct timer *expired)
{
	if (++timer_runs == 100)
		make_readable();
	timer_start(&loop.clock, expired, 0);
}

static void read_one_byte(struct watch *ready)
{
	char byte;

	(void)ready;
	cr_assert_eq(read(pipe_fds[0], &byte, 1), 1);
	bytes_read++;
}

static void never_read(struct watch *ready)
{
	(void)ready;
	usleep(1000);
}

static void stall_while_input_arrives(struct timer *expired)
{
	(void)expired;
	timer_start_patient(&loop.clock, &timer, 10);
	for (int i = 0; i < BACKLOG; i++)
		make_readable();
	usleep(20000);
}

TestSuite(os_loop, .init = setup, .fini = finish, .timeout = 30);

Test(os_loop, it_sleeps_until_a_timer_is_due)
{
	time_ms start_ms = loop.clock.now_ms;
	unsigned int steps = 0;

	timer_init(&timer, stop_on_timer);
	timer_start(&loop.clock, &timer, 30);
	for (; !loop.stopping; steps++)
		cr_assert(loop_step(&loop, &error));
	cr_assert_geq(woke_ms, start_ms + 30);
	cr_assert_leq(steps, CLOCK_LEVELS, "it spun instead of sleeping");
}

Test(os_loop, a_handler_sees_the_present_time)
{
	time_ms start_ms = loop.clock.now_ms;

	cr_assert(watch_readable(&watch, &loop, pipe_fds[0], stop_on_event));
	usleep(20000);
	make_readable();
	cr_assert(loop_run(&loop, &error));
	cr_assert_geq(woke_ms, start_ms + 20);
}

Test(os_loop, deferred_work_runs_in_the_same_step)
{
	timer_init(&timer, stop_on_timer);
	cr_assert(watch_readable(&watch, &loop, pipe_fds[0], defer_stop));
	make_readable();
	cr_assert(loop_step(&loop, &error));
	cr_assert(loop.stopping);
}

Test(os_loop, endless_timers_do_not_starve_descriptors)
{
	timer_init(&timer, restart_for_ever);
	timer_start(&loop.clock, &timer, 0);
	cr_assert(watch_readable(&watch, &loop, pipe_fds[0], stop_on_event));
	cr_assert(loop_run(&loop, &error));
	cr_assert_geq(timer_runs, 100);
}

Test(os_loop, a_patient_timer_runs_after_the_input_of_a_stall)
{
	struct timer stall = {.handler = stall_while_input_arrives};

	timer_init(&timer, stop_on_timer);
	timer_start(&loop.clock, &stall, 0);
	cr_assert(watch_readable(&watch, &loop, pipe_fds[0], read_one_byte));
	cr_assert(loop_run(&loop, &error));
	cr_assert_eq(bytes_read, BACKLOG);
}

Test(os_loop, endless_input_does_not_starve_a_patient_timer)
{
	timer_init(&timer, stop_on_timer);
	timer_start_patient(&loop.clock, &timer, 10);
	cr_assert(watch_readable(&watch, &loop, pipe_fds[0], never_read));
	make_readable();
	cr_assert(loop_run(&loop, &error));
}

Test(os_loop, a_signal_waits_for_the_loop)
{
	cr_assert(watch_signal(&watch, &loop, SIGHUP, stop_on_event));
	raise(SIGHUP);
	cr_assert_not(loop.stopping);
	cr_assert(loop_step(&loop, &error));
	cr_assert(loop.stopping);
}

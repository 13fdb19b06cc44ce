/* Work that waits its turn for the kernel's lock on links. */
#include <semaphore.h>
#include <unistd.h>

#include "bpf/os_fixture.h"
#include "linux/os/rtnl_gate.h"

struct counted {
	struct rtnl_waiter waiter;
	unsigned calls;
};

static void count(struct rtnl_waiter *waiter)
{
	CONTAINER_OF(waiter, struct counted, waiter)->calls++;
}

static void count_and_wait_again(struct rtnl_waiter *waiter)
{
	count(waiter);
	rtnl_await(os.loop.gate, waiter, count);
}

TestSuite(os_rtnl_gate, .init = os_setup, .fini = os_teardown);

Test(os_rtnl_gate, a_latecomer_waits_for_a_trip_of_its_own)
{
	struct counted first = {0}, late = {0}, cancelled = {0};

	rtnl_await(os.loop.gate, &first.waiter, count_and_wait_again);
	rtnl_await(os.loop.gate, &cancelled.waiter, count);
	rtnl_await(os.loop.gate, &late.waiter, count);
	rtnl_await(os.loop.gate, &late.waiter, count);
	rtnl_cancel(&cancelled.waiter);
	cr_assert_eq(first.calls, 0);

	await(first.calls);
	cr_assert_eq(first.calls, 1);
	cr_assert_eq(late.calls, 0);
	await(first.calls == 2);
	cr_assert_eq(late.calls, 1);
	cr_assert_eq(cancelled.calls, 0);
}

/* It stands for one that waits for the lock, until the test lets it go on. */
struct held {
	struct rtnl_inquiry inquiry;
	sem_t go_on;
	_Atomic pid_t asker;
	unsigned taken;
};

static void ask_when_let(struct rtnl_inquiry *inquiry, struct netlink *netlink)
{
	struct held *held = CONTAINER_OF(inquiry, struct held, inquiry);

	(void)netlink;
	sem_wait(&held->go_on);
	held->asker = gettid();
}

static void count_answer(struct rtnl_inquiry *inquiry)
{
	CONTAINER_OF(inquiry, struct held, inquiry)->taken++;
}

static void inquire(struct held *held)
{
	*held = (struct held){.inquiry = {.ask = ask_when_let, .take = count_answer}};
	sem_init(&held->go_on, 0, 0);
	rtnl_inquire(os.loop.gate, NULL, &held->inquiry);
}

Test(os_rtnl_gate, the_loop_turns_during_an_inquiry_and_waiters_go_before_the_next)
{
	struct held first, second;
	struct counted waiter = {0};

	inquire(&first);
	inquire(&second);
	rtnl_await(os.loop.gate, &waiter.waiter, count);
	cr_assert(os_step_before(os_deadline_ms()));
	cr_assert(first.inquiry.pending && !first.taken && !waiter.calls);

	sem_post(&first.go_on);
	await(waiter.calls);
	cr_assert(first.taken == 1 && !first.inquiry.pending && !second.taken);
	cr_assert_neq(first.asker, gettid());
	sem_post(&second.go_on);
	await(second.taken);
}

Test(os_rtnl_gate, a_withdrawn_inquiry_is_left_alone_from_then_on)
{
	struct held asked, queued, last;

	inquire(&asked);
	inquire(&queued);
	inquire(&last);
	rtnl_withdraw(os.loop.gate, &queued.inquiry);
	sem_post(&asked.go_on);
	rtnl_withdraw(os.loop.gate, &asked.inquiry);
	cr_assert(asked.asker, "the thread was still at it");

	sem_post(&last.go_on);
	await(last.taken);
	cr_assert(!asked.taken && !queued.taken && !queued.asker);
}

/* Work that waits its turn for the kernel's lock on links. */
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

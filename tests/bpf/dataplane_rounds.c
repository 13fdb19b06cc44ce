/* Periodic questions about each link. The rig has no thread, so `ask` can play the loop's part. */
#include <unistd.h>

#include "bpf/rig.h"

#define PORTS 5

static struct link_round round_under_test;
static unsigned asked[PORTS], taken[PORTS];
static void (*meanwhile)(uint32_t ifindex);

static bool prepare(struct routed_link *routed, void *sheet)
{
	cr_assert_eq(*(uint32_t *)sheet, 0);
	*(uint32_t *)sheet = routed->ifindex;
	return routed->ifindex != rig_ifindex(1);
}

static void ask(struct netlink *netlink, uint32_t ifindex, void *sheet)
{
	(void)netlink;
	cr_assert_eq(*(uint32_t *)sheet, ifindex);
	asked[ifindex - rig_ifindex(0)]++;
	if (meanwhile)
		meanwhile(ifindex);
}

static void take(struct routed_link *routed, const void *sheet)
{
	cr_assert_eq(*(const uint32_t *)sheet, routed->ifindex);
	taken[routed->ifindex - rig_ifindex(0)]++;
}

static void run_until_each_was_asked(size_t slice)
{
	const struct link_check check = {.sheet_size = sizeof(uint32_t),
					 .prepare = prepare,
					 .ask = ask,
					 .take = take,
					 .slice = slice,
					 .round_ms = 100};

	rig_start(DATAPLANE_TC, PORTS);
	link_round_start(&round_under_test, rig.dataplane, &check);
	while (!asked[PORTS - 1] && asked[0] < 3) {
		clock_set(&rig.clock, clock_next_ms(&rig.clock));
		clock_run(&rig.clock, 1);
	}
	link_round_stop(&round_under_test);
	rig_stop();
	cr_assert_arr_eq(asked, ((unsigned[PORTS]){1, 0, 1, 1, 1}), sizeof(asked));
}

static void wait_for_the_lock(uint32_t ifindex)
{
	(void)ifindex;
	usleep(20000);
}

Test(rounds, a_slice_that_runs_out_of_time_is_continued)
{
	meanwhile = wait_for_the_lock;
	run_until_each_was_asked(3);
	cr_assert_arr_eq(taken, asked, sizeof(asked));
}

static void change_some(uint32_t ifindex)
{
	if (ifindex == rig_ifindex(2) || ifindex == rig_ifindex(3))
		dataplane_link_disable(rig.dataplane, ifindex);
	if (ifindex == rig_ifindex(0) || ifindex == rig_ifindex(3))
		rig_enable(&rig.ports[ifindex - rig_ifindex(0)]);
}

Test(rounds, answers_about_a_link_that_has_changed_or_gone_are_dropped)
{
	meanwhile = change_some;
	run_until_each_was_asked(1);
	cr_assert_arr_eq(taken, ((unsigned[PORTS]){0, 0, 0, 0, 1}), sizeof(taken));
}

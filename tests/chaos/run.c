#include "chaos/run.h"

#include "chaos/dump.h"
#include "chaos/events.h"
#include "chaos/failure.h"
#include "chaos/judge.h"
#include "chaos/network.h"
#include "chaos/trace.h"

#define SINGLE_FAULTS 6
#define STORMS 2
#define EMPTINESS_GAP_MS 2500

static struct scenario *const plan = &network.plan;

static void recover_from(enum fault_kind kind)
{
	watch_recovery(&(struct fault){.kind = kind});
}

static void breeze(void (*event)(void))
{
	for (int left = 1 + roll(plan, 8); left; left--) {
		watch_nothing(roll(plan, 4000));
		event();
	}
}

static void single_fault(void)
{
	struct fault fault = fault_roll(plan);

	watch_fault(&fault);
	watch_recovery(&fault);
}

/* Events come within one exchange of messages, within a Hello period, or around a holdtime. */
static void storm(void)
{
	static const int gaps_ms[] = {5, 300, 3000, 3000, 20000, 20000, 20000, 150000};

	for (int left = 5 + roll(plan, 25); left; left--) {
		if (one_in(plan, 3))
			events_move_host();
		else
			events_break_something();
		int gap_ms = gaps_ms[roll(plan, ARRAY_SIZE(gaps_ms))];
		watch_nothing(roll(plan, gap_ms));
	}
	events_calm_down();
}

static void await_emptiness(void)
{
	time_ms began_ms = sim.clock.now_ms;
	struct error error;

	while (!judge_emptiness(&error)) {
		if (sim.clock.now_ms > began_ms + LONGEST_SETTLE_MS) {
			if (tracing)
				dump_network();
			fail("after everyone left, %s", error.text);
		}
		watch_nothing(EMPTINESS_GAP_MS);
	}
}

struct tally run_seed(uint64_t seed)
{
	network_build(seed);
	FOREACH(i, 16 * plan->group_count)
		events_move_host();
	recover_from(FAULT_START);
	breeze(events_move_host);
	recover_from(FAULT_HOSTS);
	breeze(events_change_cost);
	recover_from(FAULT_ROUTES);
	FOREACH(i, SINGLE_FAULTS)
		single_fault();
	FOREACH(i, STORMS) {
		storm();
		recover_from(FAULT_STORM);
	}
	if (one_in(plan, 2)) {
		events_all_leave();
		recover_from(FAULT_HOSTS);
	}
	events_all_fall_silent();
	events_all_leave();
	await_emptiness();
	network_end();
	return watch_tally;
}

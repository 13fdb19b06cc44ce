#include "proto/pfm/budget.h"

#include "proto/pfm/pfm.h"

#define RESERVE_DIVISOR 10
/* The longest pause of routine messages after urgent ones, in even spacings. */
#define LONGEST_PAUSE 3

/* The longest wait between two messages, in percent of what even spacing would give. */
static const time_ms slowest_percent[] = {[PFM_ROUTINE] = 112, [PFM_URGENT] = 150};

/* The reserve never takes the one message that each period needs. */
static time_ms routine_rate(const struct pfm *pfm, time_ms rate)
{
	time_ms least = howmany(PFM_BUDGET_WINDOW_MS, pfm_config(pfm)->announce_period_ms);

	return rate - MAX(rate - least, 0) / RESERVE_DIVISOR;
}

time_ms pfm_budget_rate_for(const struct pfm *pfm, time_ms routine_messages)
{
	time_ms rate = routine_messages;

	while (routine_rate(pfm, rate) < routine_messages)
		rate += routine_messages - routine_rate(pfm, rate);
	return rate;
}

static time_ms paced_wait_ms(const struct pfm *pfm, enum pfm_urgency urgency)
{
	const struct pfm_config *config = pfm_config(pfm);
	const struct pfm_budget *budget = &pfm->budget;
	time_ms now_ms = pfm->core->clock->now_ms;

	if (!budget->used)
		return 0;

	time_ms left = urgency == PFM_URGENT ? config->max_message_rate
					     : routine_rate(pfm, config->max_message_rate);
	time_ms pace_ms = MIN(howmany(PFM_BUDGET_WINDOW_MS * slowest_percent[urgency], 100 * left),
			      config->announce_period_ms);
	time_ms allowed_ms = budget->last_ms + config->min_message_gap_ms;

	/* From the newest second back: what is left has to last until that one leaves the window.
	 */
	for (time_ms n = now_ms / 1000; n >= MAX(now_ms - PFM_BUDGET_WINDOW_MS, 0) / 1000; n--) {
		const struct pfm_second *second =
			&budget->seconds[(size_t)n % ARRAY_SIZE(budget->seconds)];

		if (!second->count || second->last_ms / 1000 != n)
			continue;
		left = MAX(left - second->count, 0);
		allowed_ms =
			MAX(allowed_ms, second->last_ms + PFM_BUDGET_WINDOW_MS - left * pace_ms);
	}
	/* One more millisecond, since the clock rounds down. */
	return MAX(allowed_ms + 1 - now_ms, 0);
}

/* A burst of urgent messages overdraws the routine share. Making up for it must not stop the rest.
 */
time_ms pfm_budget_wait_ms(const struct pfm *pfm, enum pfm_urgency urgency)
{
	const struct pfm_config *config = pfm_config(pfm);
	time_ms pause_ms = MIN(LONGEST_PAUSE * PFM_BUDGET_WINDOW_MS / config->max_message_rate,
			       config->announce_period_ms);
	time_ms rest_ms = pfm->budget.last_ms + pause_ms - pfm->core->clock->now_ms;

	return MIN(paced_wait_ms(pfm, urgency), MAX(paced_wait_ms(pfm, PFM_URGENT), rest_ms));
}

void pfm_budget_spend(struct pfm *pfm)
{
	struct pfm_budget *budget = &pfm->budget;
	time_ms now_ms = pfm->core->clock->now_ms;
	struct pfm_second *second =
		&budget->seconds[(size_t)(now_ms / 1000) % ARRAY_SIZE(budget->seconds)];

	if (second->last_ms / 1000 != now_ms / 1000)
		second->count = 0;
	second->count++;
	second->last_ms = budget->last_ms = now_ms;
	budget->used = true;
	pfm->core->counters[COUNTER_PFM_ORIGINATED]++;
}

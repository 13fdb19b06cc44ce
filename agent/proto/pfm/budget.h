/*
 * The budget that all origination shares: Max_PFM_Message_Rate and Min_PFM_Message_Gap of RFC 8364
 * §3.3. There is one for both families, and no window of 60 s ever holds more than the rate.
 *
 * A burst may spend only what the rest of the minute can spare, so the next message is never far
 * off: 150 ms at the default rate. Routine messages leave a reserve to the urgent ones.
 */
#pragma once

#include "proto/core/core.h"

#define PFM_BUDGET_WINDOW_MS SECONDS(60)

struct pfm;

enum pfm_urgency {
	PFM_ROUTINE,
	PFM_URGENT,
};

struct pfm_budget {
	/* By the second. A second's messages leave the window when its last one does. */
	struct pfm_second {
		time_ms last_ms;
		uint32_t count;
	} seconds[PFM_BUDGET_WINDOW_MS / 1000 + 1];
	bool used;
	time_ms last_ms;
};

/* The time until a message may be originated. */
time_ms pfm_budget_wait_ms(const struct pfm *pfm, enum pfm_urgency urgency);
void pfm_budget_spend(struct pfm *pfm);
/* The lowest max-message-rate that allows so many routine messages a minute. */
time_ms pfm_budget_rate_for(const struct pfm *pfm, time_ms routine_messages);

/*
 * What all origination shares (RFC 8364 §3.3): the originator address, and the budget of
 * Max_PFM_Message_Rate and Min_PFM_Message_Gap. There is one budget for both families, and no
 * window of 60 s ever holds more than the rate.
 */
#pragma once

#include "proto/core/core.h"

#define PFM_BUDGET_WINDOW_MS SECONDS(60)

struct pfm;

struct pfm_budget {
	/* By the second. A second's messages leave the window when its last one does. */
	struct {
		time_ms last_ms;
		uint32_t count;
	} seconds[PFM_BUDGET_WINDOW_MS / 1000 + 1];
	bool used;
	time_ms last_ms;
	struct addr originator[FAMILY_COUNT]; /* of the last message */
};

/*
 * The time until a message may be originated. Once half of the budget is used, those that are not
 * urgent are spaced evenly, so that an urgent one does not have to wait out a burst of them.
 */
time_ms pfm_budget_wait_ms(const struct pfm *pfm, bool urgent);
void pfm_budget_spend(struct pfm *pfm, const struct addr *originator);

/*
 * Unspecified if the router has no routable address of the family. Lacking a better one, it is an
 * address on the link of `near`, since the domain has a route to that.
 */
struct addr pfm_choose_originator(struct pfm *pfm, const struct addr *near);
bool pfm_is_our_originator(struct pfm *pfm, const struct addr *address);

/*
 * Which of our sources go into which message, and when.
 *
 * A source waits in one of three places: among the new, among those that are due again, or until
 * it is due. In the first two the subnets take turns, and so do the hosts of each subnet, so no
 * host holds up another. A message takes new sources first, but leaves up to half of its room to
 * those that are due. What is left goes to those due next, so that sources come to share messages.
 *
 * A host's first few new sources are urgent, and may draw on the budget's reserve.
 */
#pragma once

#include "proto/core/core.h"
#include "proto/pfm/turns.h"

struct pfm;
struct pfm_local;

enum pfm_line {
	PFM_LINE_NEW,
	PFM_LINE_DUE,
	PFM_LINE_COUNT,
};

RB_HEAD(pfm_share_tree, pfm_share);

struct pfm_scheduler {
	struct pfm_schedule {
		struct pfm *pfm;
		struct pfm_turn lines[PFM_LINE_COUNT];
		struct pfm_turn resting; /* by due_ms */
		size_t count, urgent_count;
		size_t per_message; /* in the last one that was full; until then an estimate */
		bool has_been_full;
		unsigned new_ones_led; /* messages since a source that was due has led one */
		time_ms served_ms;
		time_ms blocked_until_ms; /* after finding no neighbour or no originator */
		bool lacks_originator;
		struct timer repeat_timer;
	} schedules[FAMILY_COUNT];
	struct pfm_share_tree shares;
	struct timer timer;
};

void pfm_scheduler_init(struct pfm *pfm);
void pfm_scheduler_free(struct pfm *pfm);
/* Soon floods all sources again, for routers that a new neighbour may have brought within reach. */
void pfm_scheduler_repeat(struct pfm *pfm, enum family family);
/* There may be somebody to announce to now. */
void pfm_scheduler_wake(struct pfm *pfm);
/* Whether announcements wait for the budget. */
bool pfm_scheduler_is_waiting(const struct pfm *pfm);
/* True, with the setting to change, if sources cannot be announced as often as they should. */
bool pfm_scheduler_problem(const struct pfm *pfm, struct error *problem);

/* Takes a new source. False without memory. */
bool pfm_schedule_add(struct pfm *pfm, struct pfm_local *local);
void pfm_schedule_remove(struct pfm *pfm, struct pfm_local *local);
/* Makes a source that has been announced due, ahead of its host's others. */
void pfm_schedule_hasten(struct pfm *pfm, struct pfm_local *local);

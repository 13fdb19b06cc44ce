/* What the two ways of attaching a TC program, tcx and clsact, have in common. */
#pragma once

#include "linux/dataplane/pins.h"

#define FOREACH_SIDE(side) \
	for (enum hook_pin side = HOOK_PIN_INGRESS; (side) <= HOOK_PIN_EGRESS; (side)++)

/* One of a link's two hooks. */
struct tc_place {
	uint32_t ifindex;
	enum hook_pin side;
};

#define TC_NO_PROGRAM_ID UINT32_MAX

/* Where a program stands among those of a hook. */
struct tc_rank {
	bool present;
	bool has_company;  /* there is another, ahead or behind */
	uint32_t ahead_id; /* of the program that runs first, if that is another; else 0 */
};

/* Takes in the hook's programs in their order. */
static inline void tc_rank_note(struct tc_rank *rank, uint32_t id, uint32_t own_id)
{
	rank->present |= id == own_id;
	rank->has_company |= id != own_id;
	if (!rank->present && !rank->ahead_id)
		rank->ahead_id = id;
}

/*
 * Floods that were dropped because of their originator address. A few are remembered as problems,
 * each until its cause has gone or its sources would have expired.
 */
#pragma once

#include "lib/wire/pfm_sources.h"
#include "proto/core/core.h"

#define PFM_DROPS_MAX 8

struct pfm;
struct pfm_accepted;

enum pfm_drop_cause {
	PFM_DROP_NO_ROUTE,
	PFM_DROP_OUR_ADDRESS,
};

struct pfm_drops {
	struct pfm_drop {
		enum pfm_drop_cause cause;
		struct addr originator;
		struct sg sample; /* one source that it announced, or zeros */
		time_ms until_ms;
	} items[PFM_DROPS_MAX];
	time_ms started_ms;
};

/* A message under our address counts only if it cannot be a copy of our own. */
void pfm_drops_note(const struct pfm_accepted *accepted, enum pfm_drop_cause cause);
/* A flood with this source has been accepted, maybe under a better originator. */
void pfm_drops_source_arrived(struct pfm *pfm, const struct sg *sg);
bool pfm_drops_problem(struct pfm *pfm, struct error *problem);

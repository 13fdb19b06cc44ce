/*
 * How long a member may go without its stream. docs/guides/recovery.md has the same table, with
 * the reasons. Like the oracle, this reads only the scenario and includes nothing of the agent.
 */
#pragma once

#include "chaos/fault.h"

enum row {
	/* One of these is the fault's own. */
	ROW_HOSTS,
	ROW_ROUTES,
	ROW_RELOAD,
	ROW_RESTART,
	ROW_CARRIER,
	ROW_BOOT,
	ROW_DEATH,
	ROW_SHORT_LOSS,
	ROW_LOSS,
	ROW_LOSS_BFD,
	ROW_LOSS_TUNNEL,
	ROW_LOSS_HOSTS,
	ROW_STORM,
	/* The longest of these that applies is added to it. They rise in length. */
	ROW_PORT,
	ROW_ELECTION,
	ROW_LIGHT,
	ROW_PFM,
	ROW_BOOTSTRAP,
	ROW_REGISTER,
	/* From the first duplicate to the last. */
	ROW_DUPLICATES,
	ROW_DUPLICATES_LIGHT,
	ROW_COUNT,
	FIRST_ADDED_ROW = ROW_PORT,
	FIRST_DUPLICATE_ROW = ROW_DUPLICATES,
};

extern const struct bound_row {
	const char *fault;
	int ms;
} bound_rows[ROW_COUNT];

struct bound {
	enum row own;
	enum row added; /* or ROW_COUNT */
	int ms;
};

struct member {
	int group;
	int lan;
	bool named; /* it asks for the source by its address */
};

struct bound bound_of(const struct scenario *scenario, const struct fault *fault,
		      const struct member *member);
/* No datagram may go missing while the fault lasts either. */
bool bound_is_lossless(const struct fault *fault);
/* From the end of the fault until rival routers hear each other, and can end duplicates. */
int bound_of_rivals_ms(const struct scenario *scenario, const struct fault *fault);
int bound_of_duplicates_ms(const struct scenario *scenario, int lan);

/* What a quiet network has to do with one stream, worked out from its graph and nothing else. */
#pragma once

#include "chaos/scenario.h"

struct expectation {
	bool wanted[MAX_LANS];   /* a host there asks for it */
	bool promised[MAX_LANS]; /* and the protocols have a way to bring it */
	bool named[MAX_LANS];    /* with no need to discover the source */
	/* The LAN is on a shortest path from the router to the source, or to an RP of the group. */
	bool upstream[MAX_ROUTERS][MAX_LANS];
	bool stops_registers; /* false if the source cannot reach its static RP */
};

void oracle_expect(const struct scenario *scenario, int sender, int group, struct expectation *out);

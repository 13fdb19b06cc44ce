/* Compares the network with the oracle. The error tells the first difference. */
#pragma once

#include "chaos/oracle.h"
#include "lib/base/error.h"

/* What became of one datagram. The error's text is to follow the stream's name. */
struct verdict {
	bool missing[MAX_LANS];
	bool dark;    /* it is missing somewhere */
	bool doubled; /* by a second forwarder or by a loop */
	int doubled_on;
	bool registered;    /* though Registers should have stopped */
	bool wasteful;      /* it also goes where it need not */
	struct error error; /* the worst of these */
};

/* Sends one datagram and follows it. */
void judge_stream(int sender, int group, const struct expectation *expected, struct verdict *out);
/* No router holds anything of a group or a source. */
bool judge_emptiness(struct error *error);

/* Compares the network with the oracle. The error tells the first difference. */
#pragma once

#include "chaos/oracle.h"
#include "lib/base/error.h"

enum verdict {
	VERDICT_RIGHT,
	VERDICT_WASTEFUL, /* each member gets it once, but it also goes where it need not */
	VERDICT_WRONG,
};

/* Sends one datagram and follows it. The error's text is to follow the stream's name. */
enum verdict judge_stream(int sender, int group, const struct expectation *expected,
			  struct error *error);
/* No router holds anything of a group or a source. */
bool judge_emptiness(struct error *error);

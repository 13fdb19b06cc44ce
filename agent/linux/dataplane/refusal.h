/* The verifier's reasons for refusing a program. libbpf hands them over only in a log message. */
#pragma once

#include "lib/base/util.h"

#define REFUSAL_LINES 10
#define REFUSAL_LINE_SIZE 200

struct refusal {
	char program[32];
	/* The end of the verifier's log, without its statistics. The last line is the complaint. */
	char lines[REFUSAL_LINES][REFUSAL_LINE_SIZE];
	size_t line_count;
};

/* False for any other message, and for a load that failed before the verifier said anything. */
bool refusal_read(struct refusal *out, const char *message);

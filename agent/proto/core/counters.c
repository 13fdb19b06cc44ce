#include "proto/core/counters.h"

#define COUNTER_ROW(id, name, help) [COUNTER_##id] = {name, help},
#define COUNTER_ROWS(id, name, counters) counters(COUNTER_ROW)

static const struct {
	const char *name;
	const char *help;
} counters[COUNTER_COUNT] = {CORE_COUNTERS(COUNTER_ROW) PROTOCOLS(COUNTER_ROWS)};

const char *counter_name(enum counter counter)
{
	return counters[counter].name;
}

const char *counter_help(enum counter counter)
{
	return counters[counter].help;
}

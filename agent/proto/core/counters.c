#include "proto/core/counters.h"

static const struct {
	const char *name;
	const char *help;
} counters[COUNTER_COUNT] = {
#define X(id, name, help) [COUNTER_##id] = {name, help},
	CORE_COUNTERS(X)
#undef X
};

const char *counter_name(enum counter counter)
{
	return counters[counter].name;
}

const char *counter_help(enum counter counter)
{
	return counters[counter].help;
}

/* One thing that happens to a quiet network, as plain data. */
#pragma once

#include "chaos/scenario.h"

enum fault_kind {
	FAULT_CARRIER,
	FAULT_SILENCE, /* a link loses everything, and unicast routing does not notice */
	FAULT_ONE_WAY, /* the same, but only what goes to one router */
	FAULT_POWER,
	FAULT_STOP,
	FAULT_RESTART,
	FAULT_DEATH,
	FAULT_RELOAD,
	FAULT_OMISSION, /* a reload takes an interface away */
	FAULT_RESET,    /* of all PORT connections */
	FAULT_SINGLE_COUNT,

	/* The other phases of a run. */
	FAULT_START = FAULT_SINGLE_COUNT,
	FAULT_HOSTS,
	FAULT_ROUTES,
	FAULT_STORM,
};

struct fault {
	enum fault_kind kind;
	int lan;
	int router; /* one of that LAN's */
	int duration_ms;
};

struct fault fault_roll(struct scenario *scenario);
/* A fault that has healed leaves the graph as it was. */
void fault_begin(const struct fault *fault);
void fault_heal(const struct fault *fault);
/* To follow "after". The next call overwrites it. */
const char *fault_name(const struct fault *fault);

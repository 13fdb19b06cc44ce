/* What the self-test tries, and what must come of it. */
#pragma once

#include "linux/dataplane/dataplane.h"
#include "linux/selftest/flow.h"

#define CASE_COUNT 7

enum carrier {
	CARRIER_TC,
	CARRIER_HUB, /* TC, with shared clones */
	CARRIER_XDP,
	CARRIER_NONE, /* the input's allow-send refuses the flow */
};

struct test_case {
	const char *name;
	size_t outputs; /* the route has that many of the testbed's, from the first on */
	enum leg_id input;
	enum carrier carrier;
	bool screened; /* by the input's allow-send */
};

extern const struct test_case cases[CASE_COUNT];

/* One case in one family. */
struct trial {
	const struct test_case *test;
	struct flow flow;
};

struct addr case_group(const struct test_case *test, enum family family);

/* The allow-send of an input: a rule for each of its screened cases in each family. */
struct rule_list cases_rules(enum leg_id input, struct rule room[CASE_COUNT * FAMILY_COUNT]);

bool trial_add_route(const struct trial *trial, const struct testbed *testbed,
		     struct dataplane *dataplane, struct error *error);
/* False while its route has yet to move to XDP or to the hub. */
bool trial_is_ready(const struct trial *trial, const struct testbed *testbed,
		    const struct dataplane *dataplane);
/* By what has been received so far. If not, `faults` lists all that is wrong. */
bool trial_has_passed(const struct trial *trial, const struct testbed *testbed,
		      const struct dataplane *dataplane, struct error *faults);

#include "linux/selftest/selftest.h"

#include <sys/utsname.h>

#include "lib/base/text.h"
#include "linux/dataplane/inspect.h"
#include "linux/os/process.h"
#include "linux/selftest/cases.h"
#include "linux/selftest/plane.h"

#define TURN_MS 10
/* There are two waits. Even if both run out, a normal machine is done within 5 s. */
#define LEAST_PATIENCE_MS 1250

struct selftest {
	struct testbed testbed;
	struct plane plane;
	struct trial trials[CASE_COUNT * FAMILY_COUNT];
	size_t trial_count;
	time_ms patience_ms;
};

static const char *const family_titles[FAMILY_COUNT] = {"IPv4", "IPv6"};

static const struct trial *trials_end(const struct selftest *self)
{
	return self->trials + self->trial_count;
}

static bool add_trial(struct selftest *self, const struct test_case *test, enum family family,
		      struct error *error)
{
	struct trial *trial = &self->trials[self->trial_count++];
	struct addr group = case_group(test, family);

	trial->test = test;
	return flow_open(&trial->flow, &self->testbed, test->input, &group, error) &&
	       trial_add_route(trial, &self->testbed, self->plane.dataplane, error);
}

static bool add_trials(struct selftest *self, struct error *error)
{
	FOREACH_FAMILY(family) {
		for (size_t i = 0; self->testbed.has_family[family] && i < CASE_COUNT; i++) {
			if (!add_trial(self, &cases[i], family, error))
				return false;
		}
	}
	return true;
}

/* The time that this takes tells how slow the machine is, and so how long to wait later. */
static bool set_up(struct selftest *self, struct error *error)
{
	int64_t start_us = process_monotonic_us();
	bool done = testbed_open(&self->testbed, error) &&
		    plane_open(&self->plane, &self->testbed, error) && add_trials(self, error);

	self->patience_ms = MAX((process_monotonic_us() - start_us) / 1000, LEAST_PATIENCE_MS);
	return done;
}

/* A turn counts for no more than it should take, so that a stalled process does not give up. */
static void await(struct selftest *self, bool (*condition)(struct selftest *self))
{
	int64_t left_us = self->patience_ms * 1000;

	while (!condition(self) && left_us > 0) {
		int64_t start_us = process_monotonic_us();

		plane_turn(&self->plane, TURN_MS);
		left_us -= MIN(process_monotonic_us() - start_us, TURN_MS * 1000);
	}
}

static bool all_are_ready(struct selftest *self)
{
	struct error ignored;

	for (struct trial *trial = self->trials; trial < trials_end(self); trial++) {
		if (!trial_is_ready(trial, &self->testbed, self->plane.dataplane))
			return false;
	}
	return testbed_is_ready(&self->testbed, &ignored);
}

static bool all_have_passed(struct selftest *self)
{
	struct error ignored;
	bool passed = true;

	for (struct trial *trial = self->trials; trial < trials_end(self); trial++) {
		flow_receive(&trial->flow);
		passed &= trial_has_passed(trial, &self->testbed, self->plane.dataplane, &ignored);
	}
	return passed;
}

/* Nothing is sent beforehand or again, so the loss of a first datagram counts. */
static bool exchange(struct selftest *self, struct error *error)
{
	await(self, all_are_ready);
	if (!testbed_is_ready(&self->testbed, error))
		return false;
	for (struct trial *trial = self->trials; trial < trials_end(self); trial++) {
		if (!flow_send(&trial->flow, error))
			return false;
	}
	await(self, all_have_passed);
	return true;
}

static void print_heading(const struct selftest *self, FILE *report)
{
	struct dataplane_status status;
	struct utsname system = {0};

	uname(&system);
	dataplane_status(self->plane.dataplane, &status);
	fprintf(report, "xpimd %s on Linux %s (%s), with %s\n", XPIMD_VERSION, system.release,
		system.machine, status.tc_attach);
}

/* True if it passed. */
static bool print_trial(const struct selftest *self, struct trial *trial, FILE *report)
{
	struct error faults;
	char escaped[2 * sizeof(faults)];

	flow_receive(&trial->flow); /* a duplicate may have trailed the last datagram */
	bool passed = trial_has_passed(trial, &self->testbed, self->plane.dataplane, &faults);
	fprintf(report, "%-4s  %s  %zu outputs  %s%s%s\n", passed ? "ok" : "FAIL",
		family_titles[trial->flow.sg.group.family], trial->test->outputs, trial->test->name,
		passed ? "" : ": ", text_escape(escaped, sizeof(escaped), faults.text));
	return passed;
}

static bool judge(struct selftest *self, FILE *report, struct error *error)
{
	size_t failed = 0;

	print_heading(self, report);
	for (struct trial *trial = self->trials; trial < trials_end(self); trial++)
		failed += !print_trial(self, trial, report);
	if (!self->testbed.has_family[FAMILY_IPV6])
		fputs("skip  IPv6  this kernel runs without it\n", report);
	fprintf(report,
		"%zu of %zu cases passed. They ran on veths, and prove nothing about a NIC's "
		"driver.\n",
		self->trial_count - failed, self->trial_count);
	return !failed || error_set(error, "the self-test failed in %zu of %zu cases", failed,
				    self->trial_count);
}

bool selftest_run(FILE *report, struct error *error)
{
	struct selftest self = {0};
	bool passed = set_up(&self, error) && exchange(&self, error) && judge(&self, report, error);

	for (size_t i = 0; i < self.trial_count; i++)
		flow_close(&self.trials[i].flow);
	plane_close(&self.plane);
	testbed_close(&self.testbed);
	return passed;
}

#include "linux/selftest/cases.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "linux/dataplane/inspect.h"

/* The refusal comes last, so that the search for its rule takes several turns of the loop. */
const struct test_case cases[CASE_COUNT] = {
	{"TC", TESTBED_OUTPUTS, LEG_IN_TC, CARRIER_TC, false},
	{"shared clones", TESTBED_OUTPUTS, LEG_IN_AUTO, CARRIER_HUB, false},
	{"XDP", TESTBED_XDP_OUTPUTS, LEG_IN_XDP, CARRIER_XDP, false},
	{"XDP and the relay", TESTBED_OUTPUTS, LEG_IN_XDP, CARRIER_XDP, false},
	{"XDP leaves offloaded checksums to TC", TESTBED_XDP_OUTPUTS, LEG_IN_OFFLOAD, CARRIER_TC,
	 false},
	{"a rule allows", TESTBED_XDP_OUTPUTS, LEG_IN_XDP, CARRIER_TC, true},
	{"a rule refuses", TESTBED_XDP_OUTPUTS, LEG_IN_XDP, CARRIER_NONE, true},
};

/* From the ranges for documentation (RFC 6676). */
struct addr case_group(const struct test_case *test, enum family family)
{
	struct addr group;

	addr_parse(family == FAMILY_IPV4 ? "233.252.0.0" : "ff0e::db8:0:0", &group);
	group.bytes[family_size(family) - 1] = (uint8_t)(test - cases + 1);
	return group;
}

struct rule_list cases_rules(enum leg_id input, struct rule room[CASE_COUNT * FAMILY_COUNT])
{
	struct rule_list rules = {room, 0};

	for (const struct test_case *test = cases; test < cases + CASE_COUNT; test++) {
		if (test->input != input || !test->screened)
			continue;
		FOREACH_FAMILY(family) {
			struct prefix group = {case_group(test, family), family_bits(family)};

			room[rules.count++] = (struct rule){
				.match.group = {group, true},
				.action = test->carrier == CARRIER_NONE ? RULE_DENY : RULE_ALLOW};
		}
	}
	return rules;
}

static const struct link *input_of(const struct trial *trial, const struct testbed *testbed)
{
	return &testbed->legs[trial->test->input].link;
}

bool trial_add_route(const struct trial *trial, const struct testbed *testbed,
		     struct dataplane *dataplane, struct error *error)
{
	uint32_t out[TESTBED_OUTPUTS];
	struct forwarding forwarding = {.in = input_of(trial, testbed)->ifindex,
					.out = out,
					.out_count = trial->test->outputs,
					.screened = trial->test->screened};

	for (size_t output = 0; output < TESTBED_OUTPUTS; output++)
		out[output] = testbed->legs[LEG_FIRST_OUTPUT + output].link.ifindex;
	return dataplane_route_set(dataplane, &trial->flow.sg, &forwarding) ||
	       error_set(error, "cannot add the route %s: %s", SG_TEXT(&trial->flow.sg),
			 strerror(errno));
}

/* Why XDP is not on an input that should have it. Empty if nothing is amiss. */
static const char *xdp_refusal(const struct trial *trial, const struct testbed *testbed,
			       const struct dataplane *dataplane)
{
	struct dataplane_link_status status;

	if (testbed->legs[trial->test->input].plan->dataplane != DATAPLANE_XDP)
		return "";
	dataplane_link_status(dataplane, input_of(trial, testbed)->ifindex, &status);
	return status.reason;
}

/* TC carries a route until its devmap is installed. Offloaded checksums would then prove nothing.
 */
bool trial_is_ready(const struct trial *trial, const struct testbed *testbed,
		    const struct dataplane *dataplane)
{
	struct dataplane_route_status route;

	dataplane_route_status(dataplane, &trial->flow.sg, &route);
	if (trial->test->carrier == CARRIER_HUB)
		return route.shared_outputs == trial->test->outputs;
	if (testbed->legs[trial->test->input].plan->dataplane != DATAPLANE_XDP ||
	    trial->test->screened || *xdp_refusal(trial, testbed, dataplane))
		return true;
	return strcmp(route.path, "xdp") == 0;
}

/* The verdict. */

static void PRINTF_LIKE(2, 3) add_fault(struct error *faults, const char *format, ...)
{
	char fault[sizeof(faults->text)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(fault, sizeof(fault), format, arguments);
	va_end(arguments);
	error_set(faults, "%s%s%s", faults->text, *faults->text ? "; " : "", fault);
}

static void check_output(const struct tally *tally, const char *name, bool wanted,
			 struct error *faults)
{
	if (wanted && tally->distinct < FLOW_DATAGRAMS)
		add_fault(faults, "%s got %u of %d", name, tally->distinct, FLOW_DATAGRAMS);
	if (!wanted && tally->distinct)
		add_fault(faults, "%s got %u that it should not", name, tally->distinct);
	if (tally->duplicates)
		add_fault(faults, "%s got %u duplicates", name, tally->duplicates);
	if (tally->damaged)
		add_fault(faults, "%s got %u damaged", name, tally->damaged);
	if (tally->wrong_ttl)
		add_fault(faults, "%s got %u with TTL %d, not %d", name, tally->wrong_ttl,
			  tally->last_wrong_ttl, FLOW_TTL - 1);
}

/* The same bytes leave either way, so only the counters tell which program was proved. */
static void check_carrier(const struct trial *trial, const struct dataplane *dataplane,
			  struct error *faults)
{
	enum carrier carrier = trial->test->carrier;
	uint64_t by_xdp = carrier == CARRIER_XDP ? FLOW_DATAGRAMS : 0;
	uint64_t by_tc = carrier == CARRIER_TC || carrier == CARRIER_HUB ? FLOW_DATAGRAMS : 0;
	struct dataplane_route_status route;

	dataplane_route_status(dataplane, &trial->flow.sg, &route);
	if (route.xdp_packets != by_xdp || route.tc_packets != by_tc)
		add_fault(faults,
			  "XDP carried %" PRIu64 " and TC %" PRIu64 ", not %" PRIu64
			  " and %" PRIu64,
			  route.xdp_packets, route.tc_packets, by_xdp, by_tc);
}

/* For a counter that the families share, and that counts each of their datagrams. */
static void check_count(enum verdict verdict, const struct link *link,
			const struct testbed *testbed, const struct dataplane *dataplane,
			struct error *faults)
{
	struct dataplane_counters counters;
	uint64_t expected = 0;

	FOREACH_FAMILY(family)
		expected += testbed->has_family[family] ? FLOW_DATAGRAMS : 0;
	dataplane_link_counters(dataplane, link->ifindex, &counters);
	if (counters.verdicts[verdict] != expected)
		add_fault(faults, "%s counted %" PRIu64 " in all, not %" PRIu64,
			  verdict_name(verdict), counters.verdicts[verdict], expected);
}

/* TC would deliver all the same if the hub failed, and a failed broadcast takes the route off it.
 */
static void check_hub(const struct trial *trial, const struct testbed *testbed,
		      const struct dataplane *dataplane, struct error *faults)
{
	struct dataplane_route_status route;

	dataplane_route_status(dataplane, &trial->flow.sg, &route);
	if (!trial_is_ready(trial, testbed, dataplane))
		add_fault(faults, "%s", route.path_reason);
	check_count(VERDICT_SENT_SHARED, &testbed->legs[LEG_COUNT - 1].link, testbed, dataplane,
		    faults);
}

bool trial_has_passed(const struct trial *trial, const struct testbed *testbed,
		      const struct dataplane *dataplane, struct error *faults)
{
	const char *refusal = xdp_refusal(trial, testbed, dataplane);
	bool refused = trial->test->carrier == CARRIER_NONE;

	*faults->text = '\0';
	if (*refusal)
		add_fault(faults, "XDP could not be attached: %s", refusal);
	else if (trial->test->carrier == CARRIER_HUB)
		check_hub(trial, testbed, dataplane, faults);
	else if (!trial_is_ready(trial, testbed, dataplane))
		add_fault(faults, "the route did not move to XDP");
	for (size_t output = 0; output < TESTBED_OUTPUTS; output++)
		check_output(&trial->flow.tallies[output],
			     testbed->legs[LEG_FIRST_OUTPUT + output].link.name,
			     !refused && output < trial->test->outputs, faults);
	check_carrier(trial, dataplane, faults);
	if (refused) /* silence alone would also follow from a broken sender */
		check_count(VERDICT_SEND_DENIED, input_of(trial, testbed), testbed, dataplane,
			    faults);
	return !*faults->text;
}

/*
 * Numbered datagrams from one of the testbed's hosts to a group, and what became of them. Every
 * output's host joins the group, whether or not the route leads there. All sockets are ordinary.
 */
#pragma once

#include "linux/selftest/testbed.h"

/* So few that no queue or ring overflows, even if the kernel handles none until all are sent. */
#define FLOW_DATAGRAMS 10
#define FLOW_TTL 16

/* What one output's host has received. */
struct tally {
	bool seen[FLOW_DATAGRAMS];
	unsigned distinct;
	unsigned duplicates;
	unsigned damaged;
	unsigned wrong_ttl; /* of the sound ones: not FLOW_TTL less one */
	int last_wrong_ttl;
};

struct flow {
	struct sg sg;
	int sender;
	int receivers[TESTBED_OUTPUTS];
	struct tally tallies[TESTBED_OUTPUTS];
};

/* flow_close is safe after a failure too. */
bool flow_open(struct flow *flow, const struct testbed *testbed, enum leg_id input,
	       const struct addr *group, struct error *error);
void flow_close(struct flow *flow);

/* Sends each number once. */
bool flow_send(const struct flow *flow, struct error *error);
/* Tallies what has arrived, without waiting. */
void flow_receive(struct flow *flow);

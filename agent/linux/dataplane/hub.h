/*
 * The veth pair through which TC has packets broadcast as shared clones: see bpf/hub.h. It is made
 * when a set first wants it. Its TC programs outlive the agent, and serve whatever is still queued.
 * Its XDP program ends with the agent, since nobody would then watch the outputs for shapers.
 */
#pragma once

#include "lib/base/timer.h"
#include "linux/dataplane/own_pair.h"
#include "linux/os/rtnl_gate.h"

struct dataplane;

struct hub {
	struct own_pair pair; /* the first end has the XDP program */
	bool ready;
	int link_fd; /* of that program, or -1 */
	bool wanted;
	int failure; /* the error number of the last attempt to set it up, or 0 */
	unsigned checks;
	unsigned idle_checks; /* in a row, with no set shared */
	struct timer timer;
	struct rtnl_waiter rtnl; /* for setting it up */

	struct rtnl_inquiry inquiry;
	struct hub_findings {
		struct own_pair pair;
		const struct bpf_program *program;
		bool intact;
	} findings;
};

void hub_init(struct hub *hub);
/* No more packets are shared. Those that are queued still arrive, in order. */
void hub_stop(struct dataplane *dataplane);
/* False unless it is ready. In that case the sets are reviewed once it is. */
bool hub_want(struct dataplane *dataplane);
const char *hub_failure_text(int number);
/* What it was waiting for to be set up has come. */
void hub_hurry(struct dataplane *dataplane);
/* Leaves the sets to TC until the hub has been set up anew. */
void hub_give_up(struct dataplane *dataplane);
/* For any link that has gone down or away. */
void hub_note_loss(struct dataplane *dataplane, uint32_t ifindex);
/* Replaces an earlier agent's programs, which would keep all of that agent's maps in memory. */
void hub_take_over(struct dataplane *dataplane);

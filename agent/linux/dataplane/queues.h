/*
 * The outputs' qdiscs. XDP sends past them, so a link with one that somebody chose gets its copies
 * from TC. The kernel announces a new qdisc. It announces neither the default that follows a
 * deleted one nor any drops, so all qdiscs are also listed at intervals.
 */
#pragma once

#include "linux/os/qdisc.h"
#include "linux/os/rtnl_gate.h"

struct dataplane;
struct routed_link;

struct link_queue {
	bool known;
	char chosen[QDISC_KIND_SIZE]; /* the kind of a qdisc that is no default; else empty */
	struct qdisc root;
	uint64_t dropped; /* by this root and those before it */

	/* What the list that is being read has shown so far. */
	char listed_chosen[QDISC_KIND_SIZE];
	struct qdisc listed_root;
};

struct queues {
	struct netlink notices;
	struct timer timer;
	struct rtnl_waiter rtnl;
};

/* Whether it succeeds or not, queues_close undoes it. */
bool queues_open(struct dataplane *dataplane, struct error *error);
void queues_close(struct queues *queues);
int queues_fd(const struct queues *queues);
void queues_poll(struct dataplane *dataplane);

/* Lists them now. That takes time for each link in the namespace, routed or not. */
void queues_survey(struct dataplane *dataplane);

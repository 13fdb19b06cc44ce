/*
 * The outputs' qdiscs. XDP sends past them, so a link with one that somebody chose gets its copies
 * from TC. The kernel announces a new qdisc. It announces neither the default that follows a
 * deleted one nor any drops, so all qdiscs are also listed at intervals.
 */
#pragma once

#include "linux/dataplane/link_round.h"
#include "linux/os/qdisc.h"

struct dataplane;
struct routed_link;

struct link_queue {
	bool known;
	char chosen[QDISC_KIND_SIZE]; /* the kind of a qdisc that is no default; else empty */
	struct qdisc root;
	uint64_t dropped; /* by this root and those before it */
};

struct queues {
	struct netlink notices;
	struct link_round surveys;
};

/* Whether it succeeds or not, queues_close undoes it. */
bool queues_open(struct dataplane *dataplane, struct error *error);
void queues_close(struct queues *queues);
int queues_fd(const struct queues *queues);
void queues_poll(struct dataplane *dataplane);

/* Lists them now, which may wait for RTNL, and takes time for each link, routed or not. */
void queues_survey(struct dataplane *dataplane);

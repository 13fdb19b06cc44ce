/*
 * Periodic questions to the kernel about each routed link. They wait for RTNL, so the gate's thread
 * asks them. To add one, write a struct link_check, and start a struct link_round with it.
 *
 * Each link gets a sheet: a struct of the check's own, zeroed. The loop writes on it what the
 * thread has to know, the thread adds the answers, and the loop reads it. A sheet is dropped if its
 * link has gone meanwhile, or routed_link_outdate was called for it.
 */
#pragma once

#include "lib/base/timer.h"
#include "linux/os/rtnl_gate.h"

struct dataplane;
struct routed_link;
struct link_sheets;

struct link_check {
	size_t sheet_size;
	/* Optional. While it is false, the round only looks again every `round_ms`. */
	bool (*is_needed)(const struct dataplane *dataplane);
	/* On the loop. False if there is nothing to ask about that link. */
	bool (*prepare)(struct routed_link *routed, void *sheet);

	/*
	 * On the thread, under the rules of struct rtnl_inquiry: one of these two. `ask` is for one
	 * link. `list` is for one dump of all, and returns false if that was cut short.
	 */
	void (*ask)(struct netlink *netlink, uint32_t ifindex, void *sheet);
	bool (*list)(struct netlink *netlink, struct link_sheets *sheets);

	/* On the loop. */
	void (*take)(struct routed_link *routed, const void *sheet);

	/*
	 * With `ask`, that many links have their turn twice a second, or more often if a round of
	 * all would otherwise take longer than a `round_ms` that is not 0. With `list`, `round_ms`
	 * is the least pause between two dumps.
	 */
	size_t slice;
	time_ms round_ms;
};

/* For `list`, once for each row: the link's sheet, or NULL. */
void *link_sheets_find(struct link_sheets *sheets, uint32_t ifindex);
/* The first, of which there always is one. */
const void *link_sheets_first(const struct link_sheets *sheets);

struct link_round {
	struct dataplane *dataplane; /* NULL unless it has been started */
	const struct link_check *check;
	struct timer timer;
	struct rtnl_inquiry inquiry;
	struct link_sheets *sheets; /* while the inquiry is pending */
	bool hurried;               /* while it was pending */
	bool overtaken;             /* by link_round_list_now */
	uint32_t next_ifindex;
};

void link_round_start(struct link_round *round, struct dataplane *dataplane,
		      const struct link_check *check);
/* Safe without a start too. */
void link_round_stop(struct link_round *round);
/* Ends the present pause. */
void link_round_hurry(struct link_round *round);
/* For a check with `list`: asks on the loop, which may wait for RTNL. */
void link_round_list_now(struct link_round *round);

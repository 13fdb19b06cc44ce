/*
 * A copy of one of the kernel's routing tables. The kernel looks an address up only in the tables
 * that its policy rules lead to, and xpimd adds no rules. So this one is read whole, and again
 * after any news that may concern it. That spares us the kernel's ways of editing multipath
 * routes, and of dropping routes unannounced.
 */
#pragma once

#include "linux/os/monitor.h"
#include "proto/core/unicast_route.h"

/* Next hops. Those beyond are left out, with a warning. */
#define FIB_TABLE_MAX 200000

struct fib_table_rows {
	struct fib_table_row *items;
	size_t count;
	size_t room;
};

struct fib_table {
	struct table_platform platform;
	struct loop *loop;
	struct netlink *netlink;
	/* Look-ups within the prefix may have a new answer. */
	void (*changed)(void *context, const struct prefix *prefix);
	void *context;

	uint32_t id; /* 0 while none is followed */
	bool open;
	struct monitor monitor;
	struct fib_table_rows rows;      /* by prefix, then metric, then the kernel's order */
	struct fib_table_rows reading;   /* of the round under way */
	bool lengths[FAMILY_COUNT][129]; /* which prefix lengths the rows have */
	bool overflowed;                 /* in this round */
	bool doubtful;                   /* this round may have skipped routes */
	bool doubted;                    /* so may the last, which was dropped for it */
};

/* The caller fills in the loop, the netlink socket and the listener. Opens nothing. */
void fib_table_init(struct fib_table *table);
/* Also takes one that is all zeros. */
void fib_table_close(struct fib_table *table);

/*
 * Follows kernel tables: a dump first, notifications from then on, and another dump whenever some
 * were lost. The owner stamps each object with the monitor's generation when a message names it.
 * Once a round of dumps has gone through whole, objects with an older stamp no longer exist.
 */
#pragma once

#include "linux/os/loop.h"
#include "linux/os/netlink.h"
#include "linux/os/rtnl_gate.h"

struct monitor;

struct monitor_dump {
	uint16_t type;
	uint16_t header_size;
	uint8_t family; /* 0 for all */
};

/* The handlers find their owner with CONTAINER_OF. */
struct monitor_subject {
	const char *name;
	int bus; /* NETLINK_ROUTE unless it is set */
	const int *groups;
	size_t group_count;
	const struct monitor_dump *dumps; /* asked for in this order */
	size_t dump_count;
	/* How long to let notifications gather after a batch, where floods of them are normal. */
	time_ms pause_ms;
	/* The handlers take the kernel's lock on links, which a notification's sender still holds.
	 */
	bool needs_rtnl;

	/* A new socket, which hears nothing yet. May be NULL. */
	void (*opened)(struct monitor *monitor, int fd);
	/* A round of dumps is about to be asked for. May be NULL. */
	void (*round_begins)(struct monitor *monitor);
	/* Adds attributes that select the rows. The kernel may then find none at all. May be NULL.
	 */
	void (*narrow)(struct monitor *monitor, struct nlmsghdr *request);
	/* A notification or a row of a dump. */
	void (*message)(struct monitor *monitor, const struct nlmsghdr *message);
	/* Notifications were lost. May be NULL. */
	void (*lost)(struct monitor *monitor);
	/* Time to drop the objects of older generations. */
	void (*sweep)(struct monitor *monitor);
	/* No more messages for now. May be NULL. */
	void (*batch_end)(struct monitor *monitor);
};

struct monitor {
	const struct monitor_subject *subject;
	struct loop *loop;
	struct mnl_socket *socket; /* NULL while it cannot be replaced */
	struct watch watch;
	struct timer pause_timer;
	struct timer resync_timer;
	struct rtnl_waiter rtnl;  /* before a batch is read */
	struct rtnl_waiter round; /* before a round begins */

	uint32_t generation;
	const struct monitor_dump *dump; /* the one under way, or NULL */
	bool round_spoiled;              /* it may have skipped objects: repeat it, do not sweep */
	time_ms round_start_ms;
	time_ms round_took_ms;
};

/* Returns after the first dumps. monitor_close is safe after a failure too. */
bool monitor_open(struct monitor *monitor, const struct monitor_subject *subject, struct loop *loop,
		  struct error *error);
void monitor_close(struct monitor *monitor);

/* Asks for a round of dumps soon, for an owner that has reason to doubt what it holds. */
void monitor_resync(struct monitor *monitor);
/* The same with no delay but the rest that a long round is due. */
void monitor_resync_soon(struct monitor *monitor);
/* Whether a round is under way, or is about to begin without another wait. */
bool monitor_is_in_round(const struct monitor *monitor);
/* False for a notification. */
bool monitor_is_dump_row(const struct monitor *monitor, const struct nlmsghdr *message);

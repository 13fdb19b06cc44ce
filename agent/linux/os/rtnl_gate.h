/*
 * Most questions about a link wait for RTNL, the kernel's one lock on the links of all namespaces.
 * Whoever takes a link down holds it until the link's routes are flushed: seconds, for a full
 * Internet table. A thread does that waiting for the event loop, in two ways:
 *
 * - An inquiry is asked by the thread, and the loop gets the answer. Whatever is asked periodically
 *   has to go this way.
 * - A waiter is for work that only the loop can do, such as attaching. The thread takes the lock
 *   first, and the work starts once that has got through. Another may have the lock again by then.
 */
#pragma once

#include "lib/base/containers.h"
#include "linux/os/loop.h"
#include "linux/os/netlink.h"

struct rtnl_waiter;
/* Finds its owner with CONTAINER_OF. */
typedef void rtnl_handler(struct rtnl_waiter *waiter);

TAILQ_HEAD(rtnl_waiters, rtnl_waiter);

/* All zeros is one that is not waiting. */
struct rtnl_waiter {
	TAILQ_ENTRY(rtnl_waiter) entry;
	struct rtnl_waiters *list;
	rtnl_handler *handler;
};

/* Its owner sets the two functions, which find the owner with CONTAINER_OF. */
struct rtnl_inquiry {
	/*
	 * On the thread. It touches only what the owner has set aside for it, which the loop leaves
	 * alone meanwhile. It neither logs nor calls memory_alloc.
	 */
	void (*ask)(struct rtnl_inquiry *inquiry, struct netlink *netlink);
	/* Then on the loop. What was asked about may have changed since. */
	void (*take)(struct rtnl_inquiry *inquiry);

	bool pending; /* from rtnl_inquire until `take` is called */
	TAILQ_ENTRY(rtnl_inquiry) entry;
};

struct rtnl_gate;

/* The gate is loop->gate from now on. */
bool rtnl_gate_open(struct loop *loop, struct error *error);
/* Nothing may be waiting or pending. It is safe without a gate too. */
void rtnl_gate_close(struct loop *loop);

/* Calls the handler once whoever holds the lock now has let go; without a gate, at once. */
void rtnl_await(struct rtnl_gate *gate, struct rtnl_waiter *waiter, rtnl_handler *handler);
void rtnl_cancel(struct rtnl_waiter *waiter);

static inline bool rtnl_is_waiting(const struct rtnl_waiter *waiter)
{
	return waiter->list;
}

/* It must not be pending. Without a gate both functions are called at once, with `netlink`. */
void rtnl_inquire(struct rtnl_gate *gate, struct netlink *netlink, struct rtnl_inquiry *inquiry);
/* `take` will not be called. This waits if the thread is asking, so it is for shutting down. */
void rtnl_withdraw(struct rtnl_gate *gate, struct rtnl_inquiry *inquiry);

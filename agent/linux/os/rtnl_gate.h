/*
 * Most questions about a link wait for RTNL, the kernel's one lock on all links. Whoever takes a
 * link down holds it until the link's routes are flushed: seconds, for a full Internet table. So a
 * thread takes the lock first, and the event loop starts such work once that has got through.
 *
 * The thread touches none of the agent's state.
 */
#pragma once

#include "lib/base/containers.h"
#include "linux/os/loop.h"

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

struct rtnl_gate;

/* The gate is loop->gate from now on. */
bool rtnl_gate_open(struct loop *loop, struct error *error);
/* Nothing may be waiting. It is safe without a gate too. */
void rtnl_gate_close(struct loop *loop);

/* Calls the handler once whoever holds the lock now has let go; without a gate, at once. */
void rtnl_await(struct rtnl_gate *gate, struct rtnl_waiter *waiter, rtnl_handler *handler);
void rtnl_cancel(struct rtnl_waiter *waiter);

#include "linux/os/rtnl_gate.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "lib/base/memory.h"
#include "linux/os/netlink.h"
#include "linux/os/privileges.h"
#include "linux/os/process.h"

#define LOOPBACK_IFINDEX 1

struct rtnl_gate {
	pthread_t thread;
	bool running;
	int fds[2];             /* the loop's end and the thread's: a byte asks, a byte answers */
	struct netlink netlink; /* the thread's */
	struct watch watch;

	/* Those who come while the thread is out need another trip: it may be on its way back. */
	bool out;
	struct rtnl_waiters served;
	struct rtnl_waiters queued;
};

static void *run_thread(void *context)
{
	struct rtnl_gate *gate = context;
	union netlink_request request;
	char token;

	privileges_drop_worker();
	for (;;) {
		ssize_t size = recv(gate->fds[1], &token, 1, 0);

		if (size < 0 && errno == EINTR)
			continue;
		if (size != 1)
			return NULL;

		struct ifinfomsg *header =
			netlink_request_init(&request, RTM_GETLINK, 0, sizeof(*header));
		header->ifi_index = LOOPBACK_IFINDEX;
		netlink_ask(&gate->netlink, &request);
		while (send(gate->fds[1], &token, 1, MSG_NOSIGNAL) < 0 && errno != EPIPE)
			usleep(1000);
	}
}

static void move(struct rtnl_waiter *waiter, struct rtnl_waiters *list)
{
	if (waiter->list)
		TAILQ_REMOVE(waiter->list, waiter, entry);
	if (list)
		TAILQ_INSERT_TAIL(list, waiter, entry);
	waiter->list = list;
}

static void release(struct rtnl_waiter *waiter)
{
	move(waiter, NULL);
	waiter->handler(waiter);
}

static bool send_thread_out(struct rtnl_gate *gate)
{
	gate->out = send(gate->fds[0], "", 1, MSG_DONTWAIT | MSG_NOSIGNAL) == 1;
	while (!TAILQ_EMPTY(&gate->queued))
		move(TAILQ_FIRST(&gate->queued), &gate->served);
	return gate->out;
}

/* If the thread cannot be asked, the work is better done at the risk of waiting than not at all. */
static void serve(struct rtnl_gate *gate)
{
	do {
		gate->out = true; /* so that whom the handlers add only queue up */
		while (!TAILQ_EMPTY(&gate->served))
			release(TAILQ_FIRST(&gate->served));
		gate->out = false;
	} while (!TAILQ_EMPTY(&gate->queued) && !send_thread_out(gate));
}

static void on_thread_back(struct watch *watch)
{
	struct rtnl_gate *gate = CONTAINER_OF(watch, struct rtnl_gate, watch);
	char token;

	if (recv(gate->fds[0], &token, 1, MSG_DONTWAIT) == 1)
		serve(gate);
}

void rtnl_await(struct rtnl_gate *gate, struct rtnl_waiter *waiter, rtnl_handler *handler)
{
	waiter->handler = handler;
	if (!gate) {
		release(waiter);
		return;
	}
	move(waiter, &gate->queued);
	if (!gate->out)
		serve(gate);
}

void rtnl_cancel(struct rtnl_waiter *waiter)
{
	move(waiter, NULL);
}

bool rtnl_gate_open(struct loop *loop, struct error *error)
{
	struct rtnl_gate *gate = memory_alloc(sizeof(*gate));

	if (!gate)
		return error_set(error, "out of memory");
	loop->gate = gate;
	gate->fds[0] = gate->fds[1] = -1;
	TAILQ_INIT(&gate->served);
	TAILQ_INIT(&gate->queued);
	if (!netlink_open(&gate->netlink, error))
		return false;
	gate->running = socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, gate->fds) == 0 &&
			watch_readable(&gate->watch, loop, gate->fds[0], on_thread_back) &&
			process_start_thread(&gate->thread, "xpimd-rtnl", run_thread, gate);
	return gate->running || error_set(error, "cannot start a thread: %s", strerror(errno));
}

void rtnl_gate_close(struct loop *loop)
{
	struct rtnl_gate *gate = loop->gate;

	if (!gate)
		return;
	if (gate->running) {
		shutdown(gate->fds[0], SHUT_WR);
		pthread_join(gate->thread, NULL);
	}
	watch_stop(&gate->watch);
	for (size_t i = 0; i < ARRAY_SIZE(gate->fds); i++) {
		if (gate->fds[i] >= 0)
			close(gate->fds[i]);
	}
	netlink_close(&gate->netlink);
	memory_free(gate);
	loop->gate = NULL;
}

#include "linux/os/rtnl_gate.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "lib/base/memory.h"
#include "linux/os/device.h"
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

	/* A trip is for one inquiry or for all waiters, and the two kinds take turns. */
	struct rtnl_inquiry *inquiry; /* of this trip, or NULL */
	TAILQ_HEAD(, rtnl_inquiry) inquiries;
	bool inquired_last;
};

static void make_trip(struct rtnl_gate *gate)
{
	union netlink_request request;

	if (gate->inquiry) {
		gate->inquiry->ask(gate->inquiry, &gate->netlink);
		return;
	}
	device_request(&request, RTM_GETLINK, 0, LOOPBACK_IFINDEX);
	netlink_ask(&gate->netlink, &request);
}

static void *run_thread(void *context)
{
	struct rtnl_gate *gate = context;
	char token;

	privileges_drop_inquirer();
	for (;;) {
		ssize_t size = recv(gate->fds[1], &token, 1, 0);

		if (size < 0 && errno == EINTR)
			continue;
		if (size != 1)
			return NULL;
		make_trip(gate);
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

static bool has_work(const struct rtnl_gate *gate)
{
	return !TAILQ_EMPTY(&gate->queued) || !TAILQ_EMPTY(&gate->inquiries);
}

/* If the thread cannot be asked, the work is better done at the risk of waiting than not at all. */
static bool send_thread_out(struct rtnl_gate *gate)
{
	if (!gate->inquired_last || TAILQ_EMPTY(&gate->queued))
		gate->inquiry = TAILQ_FIRST(&gate->inquiries);
	gate->inquired_last = gate->inquiry;
	if (gate->inquiry)
		TAILQ_REMOVE(&gate->inquiries, gate->inquiry, entry);
	while (!gate->inquiry && !TAILQ_EMPTY(&gate->queued))
		move(TAILQ_FIRST(&gate->queued), &gate->served);
	gate->out = send(gate->fds[0], "", 1, MSG_DONTWAIT | MSG_NOSIGNAL) == 1;
	if (!gate->out)
		make_trip(gate);
	return gate->out;
}

static void deliver(struct rtnl_inquiry *inquiry)
{
	inquiry->pending = false;
	inquiry->take(inquiry);
}

static void serve(struct rtnl_gate *gate)
{
	do {
		struct rtnl_inquiry *answered = gate->inquiry;

		gate->out = true; /* so that whom the handlers add only queue up */
		gate->inquiry = NULL;
		if (answered)
			deliver(answered);
		while (!TAILQ_EMPTY(&gate->served))
			release(TAILQ_FIRST(&gate->served));
		gate->out = false;
	} while (has_work(gate) && !send_thread_out(gate));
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

void rtnl_inquire(struct rtnl_gate *gate, struct netlink *netlink, struct rtnl_inquiry *inquiry)
{
	inquiry->pending = true;
	if (!gate) {
		inquiry->ask(inquiry, netlink);
		deliver(inquiry);
		return;
	}
	TAILQ_INSERT_TAIL(&gate->inquiries, inquiry, entry);
	if (!gate->out)
		serve(gate);
}

void rtnl_withdraw(struct rtnl_gate *gate, struct rtnl_inquiry *inquiry)
{
	if (!inquiry->pending)
		return;
	inquiry->pending = false;
	if (gate->inquiry != inquiry) {
		TAILQ_REMOVE(&gate->inquiries, inquiry, entry);
		return;
	}
	/* The thread's byte is left for the loop, which then sends it out again. */
	while (poll(&(struct pollfd){.fd = gate->fds[0], .events = POLLIN}, 1, -1) != 1)
		continue;
	gate->inquiry = NULL;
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
	TAILQ_INIT(&gate->inquiries);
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

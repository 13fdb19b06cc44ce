/*
 * Dumps and notifications share one socket, so they are read in the order in which they were true.
 * After an overrun the socket is replaced: what it still holds is older than what was lost, and
 * would bring dead objects back.
 */
#include "linux/os/monitor.h"

#include <errno.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/os/socket.h"

/* A limit, not an allocation: some 20,000 route notifications or 7,000 of links. */
#define RECEIVE_BUFFER_BYTES (8 << 20)
#define BYTES_PER_BATCH (128 << 10)
#define RESYNC_DELAY_MS 50
/* The wait before a round, in lengths of the last one: dumping never takes over the loop. */
#define RESYNC_REST_FACTOR 10
#define LONGEST_RESYNC_DELAY_MS SECONDS(10)
#define REOPEN_DELAY_MS SECONDS(1)
#define FIRST_ROUND_ATTEMPTS 5

enum read_result {
	READ_MORE,
	READ_DRAINED,
	READ_FAILED,
};

static void on_readable(struct watch *watch);

static bool start_watching(struct monitor *monitor)
{
	return watch_readable(&monitor->watch, monitor->loop, mnl_socket_get_fd(monitor->socket),
			      on_readable);
}

static void close_socket(struct monitor *monitor)
{
	watch_stop(&monitor->watch);
	timer_stop(&monitor->pause_timer);
	rtnl_cancel(&monitor->rtnl);
	rtnl_cancel(&monitor->round);
	if (monitor->socket)
		mnl_socket_close(monitor->socket);
	monitor->socket = NULL;
	monitor->dump = NULL;
}

static bool subscribe(struct monitor *monitor)
{
	for (size_t i = 0; i < monitor->subject->group_count; i++) {
		int group = monitor->subject->groups[i];

		if (mnl_socket_setsockopt(monitor->socket, NETLINK_ADD_MEMBERSHIP, &group,
					  sizeof(group)) < 0)
			return false;
	}
	return true;
}

static bool open_socket(struct monitor *monitor)
{
	close_socket(monitor);
	monitor->socket = netlink_socket_open(monitor->subject->bus);
	if (!monitor->socket)
		return false;
	socket_set_receive_buffer(mnl_socket_get_fd(monitor->socket), RECEIVE_BUFFER_BYTES);
	if (monitor->subject->opened)
		monitor->subject->opened(monitor, mnl_socket_get_fd(monitor->socket));
	if (subscribe(monitor) && start_watching(monitor))
		return true;
	close_socket(monitor);
	return false;
}

static bool request_dump(struct monitor *monitor, const struct monitor_dump *dump)
{
	union netlink_request request;

	monitor->dump = dump;
	struct rtgenmsg *header =
		netlink_request_init(&request, dump->type, NLM_F_DUMP, dump->header_size);
	header->rtgen_family = dump->family;
	/* Only when it is given some mask does the kernel make room for its largest link. */
	if (dump->type == RTM_GETLINK)
		mnl_attr_put_u32(&request.header, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
	if (monitor->subject->narrow)
		monitor->subject->narrow(monitor, &request.header);
	return mnl_socket_sendto(monitor->socket, &request, request.header.nlmsg_len) >= 0;
}

static bool begin_round(struct monitor *monitor)
{
	monitor->generation++;
	monitor->round_spoiled = false;
	monitor->round_start_ms = monitor->loop->clock.now_ms;
	if (monitor->subject->round_begins)
		monitor->subject->round_begins(monitor);
	return request_dump(monitor, monitor->subject->dumps);
}

static void end_round(struct monitor *monitor)
{
	monitor->dump = NULL;
	loop_update_clock(monitor->loop);
	monitor->round_took_ms = monitor->loop->clock.now_ms - monitor->round_start_ms;
	if (monitor->round_spoiled)
		monitor_resync(monitor);
	else
		monitor->subject->sweep(monitor);
}

static bool end_dump(struct monitor *monitor, const struct nlmsghdr *message)
{
	const struct monitor_subject *subject = monitor->subject;

	if (!netlink_dump_succeeded(message) && !(subject->narrow && errno == ENOENT))
		return false;
	if (monitor->dump + 1 < subject->dumps + subject->dump_count)
		return request_dump(monitor, monitor->dump + 1);
	end_round(monitor);
	return true;
}

static bool handle_datagram(struct monitor *monitor, const struct nlmsghdr *message, int size)
{
	for (; mnl_nlmsg_ok(message, size); message = mnl_nlmsg_next(message, &size)) {
		if (message->nlmsg_flags & NLM_F_DUMP_INTR)
			monitor->round_spoiled = true;
		if (message->nlmsg_type >= NLMSG_MIN_TYPE)
			monitor->subject->message(monitor, message);
		else if (monitor->dump && !end_dump(monitor, message))
			return false;
	}
	return true;
}

static enum read_result read_batch(struct monitor *monitor)
{
	_Alignas(struct nlmsghdr) char buffer[NETLINK_BUFFER_SIZE];

	for (ssize_t total = 0, size; total < BYTES_PER_BATCH; total += size) {
		size = mnl_socket_recvfrom(monitor->socket, buffer, sizeof(buffer));
		if (size < 0)
			return errno == EAGAIN ? READ_DRAINED : READ_FAILED;
		if (!handle_datagram(monitor, (const void *)buffer, (int)size))
			return READ_FAILED;
	}
	return READ_MORE;
}

/* Listens again at once, so that later changes are followed while the dump waits its turn. */
static void recover(struct monitor *monitor)
{
	if (!open_socket(monitor)) {
		log_error("cannot follow the kernel's %s: %s; trying again", monitor->subject->name,
			  strerror(errno));
		timer_start(&monitor->loop->clock, &monitor->resync_timer, REOPEN_DELAY_MS);
		return;
	}
	monitor_resync(monitor);
	if (monitor->subject->lost)
		monitor->subject->lost(monitor);
}

static void lose_track(struct monitor *monitor)
{
	log_info("lost track of the kernel's %s (%s); reading them again", monitor->subject->name,
		 strerror(errno));
	recover(monitor);
}

static void take_batch(struct monitor *monitor)
{
	enum read_result result = read_batch(monitor);

	if (result == READ_FAILED) {
		lose_track(monitor);
	} else if (result == READ_DRAINED && monitor->subject->pause_ms) {
		watch_stop(&monitor->watch);
		timer_start(&monitor->loop->clock, &monitor->pause_timer,
			    monitor->subject->pause_ms);
	}
	if (monitor->subject->batch_end)
		monitor->subject->batch_end(monitor);
}

static void on_rtnl_free(struct rtnl_waiter *waiter)
{
	struct monitor *monitor = CONTAINER_OF(waiter, struct monitor, rtnl);

	if (start_watching(monitor))
		take_batch(monitor);
	else
		lose_track(monitor);
}

static void on_readable(struct watch *watch)
{
	struct monitor *monitor = CONTAINER_OF(watch, struct monitor, watch);

	if (monitor->subject->needs_rtnl) {
		watch_stop(watch);
		rtnl_await(monitor->loop->gate, &monitor->rtnl, on_rtnl_free);
	} else {
		take_batch(monitor);
	}
}

static void on_pause_over(struct timer *timer)
{
	struct monitor *monitor = CONTAINER_OF(timer, struct monitor, pause_timer);

	if (!start_watching(monitor))
		lose_track(monitor);
}

static void on_round_may_begin(struct rtnl_waiter *waiter)
{
	struct monitor *monitor = CONTAINER_OF(waiter, struct monitor, round);

	if (!begin_round(monitor))
		lose_track(monitor);
}

/* A dump is only sure to show an announced change once its maker has let go of RTNL. */
static void on_resync_due(struct timer *timer)
{
	struct monitor *monitor = CONTAINER_OF(timer, struct monitor, resync_timer);

	if (!monitor->socket)
		recover(monitor);
	else if (monitor_is_in_round(monitor))
		monitor_resync(monitor);
	else
		rtnl_await(monitor->loop->gate, &monitor->round, on_round_may_begin);
}

static void resync_after(struct monitor *monitor, time_ms least_ms)
{
	time_ms delay_ms = least_ms + RESYNC_REST_FACTOR * monitor->round_took_ms;

	timer_lower(&monitor->loop->clock, &monitor->resync_timer,
		    MIN(delay_ms, LONGEST_RESYNC_DELAY_MS));
}

void monitor_resync(struct monitor *monitor)
{
	resync_after(monitor, RESYNC_DELAY_MS);
}

void monitor_resync_soon(struct monitor *monitor)
{
	resync_after(monitor, 1);
}

/* The kernel writes the next part of a dump while one is read, so this never has to wait. */
static bool run_round(struct monitor *monitor)
{
	timer_stop(&monitor->resync_timer);
	if (!open_socket(monitor) || !begin_round(monitor))
		return false;
	while (monitor->dump) {
		enum read_result result = read_batch(monitor);

		if (result == READ_FAILED || (result == READ_DRAINED && monitor->dump))
			return false;
	}
	return true;
}

bool monitor_open(struct monitor *monitor, const struct monitor_subject *subject, struct loop *loop,
		  struct error *error)
{
	bool finished = false;

	*monitor = (struct monitor){.subject = subject, .loop = loop};
	timer_init(&monitor->pause_timer, on_pause_over);
	timer_init(&monitor->resync_timer, on_resync_due);

	/* A host that never holds still must not keep us from starting: a resync will follow. */
	for (int attempt = 0; attempt < FIRST_ROUND_ATTEMPTS; attempt++) {
		finished = run_round(monitor);
		if (finished && !monitor->round_spoiled)
			break;
	}
	if (!finished && errno != ENOBUFS)
		return error_set(error, "cannot read the kernel's %s: %s", subject->name,
				 strerror(errno));
	if (!finished)
		lose_track(monitor);
	if (subject->batch_end)
		subject->batch_end(monitor);
	return true;
}

void monitor_close(struct monitor *monitor)
{
	close_socket(monitor);
	timer_stop(&monitor->resync_timer);
}

bool monitor_is_in_round(const struct monitor *monitor)
{
	return monitor->dump || rtnl_is_waiting(&monitor->round);
}

bool monitor_is_dump_row(const struct monitor *monitor, const struct nlmsghdr *message)
{
	return monitor->dump && message->nlmsg_pid == mnl_socket_get_portid(monitor->socket);
}

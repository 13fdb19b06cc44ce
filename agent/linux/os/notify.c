/*
 * All services share the manager's queue, which fills while the manager is busy, as in a
 * daemon-reload. A lost READY=1 would fail our start, and waiting for room would stop the
 * protocols, so a notice that finds no room is kept and sent later.
 */
#include "linux/os/notify.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/base/text.h"
#include "linux/os/process.h"

#define STATUS_SIZE (NOTICE_SIZE - 32)
#define FEEDS_PER_TIMEOUT 3
#define RETRY_MS 50

static void send_waiting(struct notifier *notifier)
{
	for (size_t kind = 0; kind < NOTICE_COUNT; kind++) {
		char *message = notifier->waiting[kind];

		if (*message && sendto(notifier->fd, message, strlen(message), MSG_NOSIGNAL,
				       (const struct sockaddr *)&notifier->address,
				       notifier->address_size) < 0) {
			if (errno == EAGAIN) {
				timer_lower(notifier->clock, &notifier->retry_timer, RETRY_MS);
				return;
			}
			log_warning("cannot notify the service manager: %s", strerror(errno));
		}
		*message = '\0';
	}
}

static void on_retry_due(struct timer *timer)
{
	send_waiting(CONTAINER_OF(timer, struct notifier, retry_timer));
}

static void send_notice(struct notifier *notifier, enum notice kind, const char *message)
{
	if (!notifier->address_size)
		return;
	snprintf(notifier->waiting[kind], NOTICE_SIZE, "%s", message);
	send_waiting(notifier);
}

static void feed_watchdog(struct timer *timer)
{
	struct notifier *notifier = CONTAINER_OF(timer, struct notifier, watchdog_timer);

	send_notice(notifier, NOTICE_WATCHDOG, "WATCHDOG=1");
	timer_start(notifier->clock, timer, notifier->watchdog_period_ms);
}

static void start_watchdog(struct notifier *notifier)
{
	const char *timeout = getenv("WATCHDOG_USEC"), *pid = getenv("WATCHDOG_PID");
	long long timeout_us = timeout ? strtoll(timeout, NULL, 10) : 0;

	if (timeout_us <= 0 || (pid && strtoll(pid, NULL, 10) != getpid()))
		return;
	notifier->watchdog_period_ms = MAX(timeout_us / 1000 / FEEDS_PER_TIMEOUT, 1);
	timer_init(&notifier->watchdog_timer, feed_watchdog);
	timer_start(notifier->clock, &notifier->watchdog_timer, 0);
}

void notifier_open(struct notifier *notifier, struct clock *clock)
{
	const char *path = getenv("NOTIFY_SOCKET");

	*notifier = (struct notifier){.address.sun_family = AF_UNIX, .clock = clock};
	if (!path || !*path)
		return;

	size_t length = strlen(path);
	if ((*path != '/' && *path != '@') || length >= sizeof(notifier->address.sun_path)) {
		log_warning("NOTIFY_SOCKET is ignored: \"%s\" is not a Unix socket's address",
			    path);
		return;
	}
	notifier->fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (notifier->fd < 0) {
		log_warning("cannot notify the service manager: %s", strerror(errno));
		return;
	}
	timer_init(&notifier->retry_timer, on_retry_due);
	memcpy(notifier->address.sun_path, path, length + 1);
	if (*path == '@')
		notifier->address.sun_path[0] = '\0';
	notifier->address_size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length);
	start_watchdog(notifier);
}

void notifier_close(struct notifier *notifier)
{
	timer_stop(&notifier->retry_timer);
	timer_stop(&notifier->watchdog_timer);
	if (notifier->address_size)
		close(notifier->fd);
	notifier->address_size = 0;
}

/* Escaped, since a new line in the status would begin another assignment. */
void notify_ready(struct notifier *notifier, const char *status)
{
	char escaped[STATUS_SIZE], message[NOTICE_SIZE];

	text_escape(escaped, sizeof(escaped), status);
	snprintf(message, sizeof(message), "READY=1\nSTATUS=%s", escaped);
	send_notice(notifier, NOTICE_READY, message);
}

void notify_reloading(struct notifier *notifier)
{
	char message[64];

	snprintf(message, sizeof(message), "RELOADING=1\nMONOTONIC_USEC=%lld",
		 (long long)process_monotonic_us());
	send_notice(notifier, NOTICE_RELOADING, message);
}

void notify_stopping(struct notifier *notifier)
{
	send_notice(notifier, NOTICE_STOPPING, "STOPPING=1");
}

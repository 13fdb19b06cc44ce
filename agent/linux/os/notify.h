/* The service manager's protocol, as sd_notify(3) describes it. Without a manager it does nothing.
 */
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include "lib/base/timer.h"

#define NOTICE_SIZE 1024

/* In the order in which they are sent, if several are waiting. */
enum notice {
	NOTICE_RELOADING,
	NOTICE_READY,
	NOTICE_WATCHDOG,
	NOTICE_STOPPING,
};
#define NOTICE_COUNT 4

/* All zeros is closed. */
struct notifier {
	int fd;
	struct sockaddr_un address;
	socklen_t address_size; /* 0 while there is no socket */
	struct clock *clock;
	char waiting[NOTICE_COUNT][NOTICE_SIZE]; /* the latest of each kind; empty once sent */
	struct timer retry_timer;
	struct timer watchdog_timer;
	time_ms watchdog_period_ms;
};

/* The watchdog is fed from the clock's timers, so a loop that hangs starves it. */
void notifier_open(struct notifier *notifier, struct clock *clock);
void notifier_close(struct notifier *notifier);

void notify_ready(struct notifier *notifier, const char *status);
void notify_reloading(struct notifier *notifier);
void notify_stopping(struct notifier *notifier);

/* A network namespace of the test's own, with an event loop and a netlink socket in it. */
#pragma once

#include "linux/os/loop.h"
#include "linux/os/netlink.h"
#include "support/values.h"

struct os_fixture {
	struct loop loop;
	struct netlink netlink;
	struct error error;
};
extern struct os_fixture os;

void os_setup(void);
/* Fails the test if any of the agent's memory is still allocated. */
void os_teardown(void);

/* Runs `ip` commands, one a line, which must all succeed. */
void os_ip(const char *format, ...) PRINTF_LIKE(1, 2);
/* Sets a value below /proc/sys/net. */
void os_sysctl(const char *path, int value);
/* NAME and NAME-peer, both up and with no addresses. NAME gets the given ifindex. */
void os_add_veth(const char *name, uint32_t ifindex);
/* Makes the kernel drop notifications for every netlink socket that this process has open. */
void os_shrink_netlink_buffers(void);

/* Steps the loop for a few milliseconds at most. False once the deadline has passed. */
bool os_step_before(time_ms deadline_ms);
time_ms os_deadline_ms(void);

#define await(condition)                                            \
	for (time_ms deadline_ms = os_deadline_ms(); !(condition);) \
	cr_assert(os_step_before(deadline_ms), "waited in vain for %s", #condition)

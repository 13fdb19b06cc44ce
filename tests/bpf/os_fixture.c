#include "bpf/os_fixture.h"

#include <errno.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/memory.h"
#include "linux/os/rtnl_gate.h"

#define DEADLINE_MS SECONDS(15)
#define STEP_MS 5
#define HIGHEST_FD 256

struct os_fixture os;

void os_setup(void)
{
	if (unshare(CLONE_NEWNET) < 0)
		cr_skip_test("cannot make a network namespace: %s", strerror(errno));
	os_sysctl("ipv6/conf/default/addr_gen_mode", 1);
	os_ip("link set dev lo up");
	cr_assert(loop_open(&os.loop, &os.error), "%s", os.error.text);
	cr_assert(rtnl_gate_open(&os.loop, &os.error), "%s", os.error.text);
	cr_assert(netlink_open(&os.netlink, &os.error), "%s", os.error.text);
}

void os_teardown(void)
{
	netlink_close(&os.netlink);
	rtnl_gate_close(&os.loop);
	loop_close(&os.loop);
	cr_assert_eq(memory_live_blocks(), 0);
}

void os_ip(const char *format, ...)
{
	FILE *ip = popen("ip -batch -", "w"); /* NOLINT(cert-env33-c): the command is fixed */
	va_list arguments;

	cr_assert_not_null(ip);
	va_start(arguments, format);
	vfprintf(ip, format, arguments);
	va_end(arguments);
	fputc('\n', ip);
	cr_assert_eq(pclose(ip), 0, "ip failed on: %.500s", format);
}

void os_sysctl(const char *path, int value)
{
	char name[128];

	snprintf(name, sizeof(name), "/proc/sys/net/%s", path);

	FILE *file = fopen(name, "w");
	cr_assert_not_null(file, "%s: %s", name, strerror(errno));
	fprintf(file, "%d", value);
	cr_assert_eq(fclose(file), 0);
}

void os_add_veth(const char *name, uint32_t ifindex)
{
	os_ip("link add name %s index %u up type veth peer name %s-peer index %u\nlink set dev "
	      "%s-peer up",
	      name, ifindex, name, ifindex + 1000, name);
}

void os_shrink_netlink_buffers(void)
{
	const int least = 0;

	for (int fd = 0; fd < HIGHEST_FD; fd++) {
		int domain;
		socklen_t size = sizeof(domain);

		if (getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &size) == 0 &&
		    domain == AF_NETLINK)
			cr_assert_eq(setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &least, sizeof(least)),
				     0);
	}
}

time_ms os_deadline_ms(void)
{
	loop_update_clock(&os.loop);
	return os.loop.clock.now_ms + DEADLINE_MS;
}

static void do_nothing(struct timer *timer)
{
	(void)timer;
}

bool os_step_before(time_ms deadline_ms)
{
	struct timer limit;

	timer_init(&limit, do_nothing);
	timer_start(&os.loop.clock, &limit, STEP_MS);
	cr_assert(loop_step(&os.loop, &os.error), "%s", os.error.text);
	timer_stop(&limit);
	return os.loop.clock.now_ms < deadline_ms;
}

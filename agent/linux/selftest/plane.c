#include "linux/selftest/plane.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/mount.h>
#include <xdp/libxdp.h>

#include "lib/base/memory.h"
#include "linux/os/process.h"
#include "linux/selftest/cases.h"
#include "proto/policy/policy.h"

#define PATH_SIZE 64

static const struct limits_config limits = {.interfaces = LEG_COUNT,
					    .routes = CASE_COUNT * FAMILY_COUNT};

/*
 * A new bpffs, or -1 with errno set. Unlike a mount namespace, this works in a chroot too. The C
 * library has these calls only from glibc 2.36 on.
 */
static int make_bpffs(void)
{
	int context = (int)syscall(SYS_fsopen, "bpf", FSOPEN_CLOEXEC);
	int fd = -1;

	if (context < 0)
		return -1;
	if (syscall(SYS_fsconfig, context, FSCONFIG_CMD_CREATE, NULL, NULL, 0) == 0)
		fd = (int)syscall(SYS_fsmount, context, FSMOUNT_CLOEXEC, 0);

	int number = errno;
	close(context);
	errno = number;
	return fd;
}

/*
 * The machine's bpffs decides on the dispatcher, as it would for a daemon, and ours then takes its
 * place. libxdp ignores its variables in a program with file capabilities.
 */
static bool direct_libxdp(const char *bpffs, struct error *error)
{
	dataplane_skip_dispatcher_without_bpffs();
	if (setenv(XDP_BPFFS_ENVVAR, bpffs, 1) == 0 && secure_getenv(XDP_BPFFS_ENVVAR))
		return true;
	return error_set(error, "cannot keep libxdp away from /sys/fs/bpf; run the self-test as "
				"root, not through file capabilities or set-user-ID");
}

/* The hosts' IGMP and MLD reports. The routes are there already. */
static void ignore_control(void *context, uint32_t ifindex, struct reader packet)
{
	(void)context, (void)ifindex, (void)packet;
}

/* A flow that missed its route. Its case fails by itself. */
static void ignore_data(void *context, uint32_t ifindex, const struct sg *sg)
{
	(void)context, (void)ifindex, (void)sg;
}

static void ignore_copy(void *context, uint32_t ifindex, struct reader packet, size_t segment_size)
{
	(void)context, (void)ifindex, (void)packet, (void)segment_size;
}

static struct dataplane *load(struct plane *plane, struct error *error)
{
	char bpffs[PATH_SIZE], pin_dir[PATH_SIZE];
	const struct dataplane_options options = {
		.pin_dir = pin_dir,
		.limits = &limits,
		.clock = &plane->clock,
		.listener = {.control = ignore_control, .data = ignore_data, .copy = ignore_copy},
	};

	snprintf(bpffs, sizeof(bpffs), "/proc/self/fd/%d", plane->bpffs_fd);
	snprintf(pin_dir, sizeof(pin_dir), "/proc/self/fd/%d/xpimd", plane->bpffs_fd);
	return direct_libxdp(bpffs, error) ? dataplane_open(&options, error) : NULL;
}

static bool enable_leg(struct plane *plane, const struct testbed *testbed, enum leg_id id,
		       struct error *error)
{
	const struct leg *leg = &testbed->legs[id];
	struct rule rules[CASE_COUNT * FAMILY_COUNT];
	const struct policy_settings settings = {.allow_send = cases_rules(id, rules)};
	struct link_policy *policy = link_policy_compile(&settings, error);
	const struct link_setup setup = {.dataplane = leg->plan->dataplane, .policy = policy};
	bool enabled = policy && dataplane_link_enable(plane->dataplane, &leg->link, &setup, error);

	memory_free(policy);
	if (!enabled)
		return false;
	if (leg->plan->takes_xdp_frames)
		dataplane_link_vouch_for_xdp(plane->dataplane, leg->link.ifindex);
	return true;
}

bool plane_open(struct plane *plane, const struct testbed *testbed, struct error *error)
{
	clock_init(&plane->clock, process_monotonic_us() / 1000);
	plane->bpffs_fd = make_bpffs();
	if (plane->bpffs_fd < 0)
		return error_set(
			error,
			"cannot make a private bpffs: %s; the kernel needs "
			"CONFIG_BPF_SYSCALL, and a container must allow fsopen and fsmount",
			strerror(errno));
	plane->dataplane = load(plane, error);
	if (!plane->dataplane) {
		close(plane->bpffs_fd);
		return false;
	}
	for (enum leg_id leg = 0; leg < LEG_COUNT; leg++) {
		if (!enable_leg(plane, testbed, leg, error))
			return false;
	}
	return true;
}

void plane_close(struct plane *plane)
{
	if (!plane->dataplane)
		return;
	dataplane_close(plane->dataplane);
	close(plane->bpffs_fd);
	plane->dataplane = NULL;
}

void plane_turn(struct plane *plane, time_ms wait_ms)
{
	struct pollfd work = {.fd = dataplane_fd(plane->dataplane), .events = POLLIN};

	if (poll(&work, 1, (int)wait_ms) == 1)
		dataplane_poll(plane->dataplane);
	clock_set(&plane->clock, process_monotonic_us() / 1000);
	clock_run(&plane->clock, SIZE_MAX);
}

#include "linux/dataplane/underlay.h"

#include <unistd.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/dataplane/clsact.h"
#include "linux/dataplane/state.h"
#include "linux/dataplane/tcx.h"
#include "linux/os/device.h"

struct underlay_hook {
	LIST_ENTRY(underlay_hook) entry;
	uint32_t ifindex;
	int link_fd; /* of tcx, or -1 */
	bool named;
};

static struct tc_place place_on(uint32_t ifindex)
{
	return (struct tc_place){ifindex, HOOK_PIN_EGRESS};
}

void underlay_remove_stale(uint32_t ifindex)
{
	clsact_detach_last(place_on(ifindex));
}

/* 0, or a negative error number. */
static int attach(const struct programs *programs, struct underlay_hook *hook)
{
	int fd = bpf_program__fd(programs->router->progs.xpimd_underlay);

	if (!programs->tcx)
		return clsact_attach_last(fd, place_on(hook->ifindex));
	hook->link_fd = tcx_attach_last(fd, place_on(hook->ifindex));
	return MIN(hook->link_fd, 0);
}

void dataplane_underlay_name(struct dataplane *dataplane, uint32_t ifindex)
{
	struct underlay_hook *hook;

	LIST_FOREACH(hook, &dataplane->underlay, entry) {
		if (hook->ifindex == ifindex) {
			hook->named = true;
			return;
		}
	}
	hook = memory_alloc(sizeof(*hook));
	if (!hook)
		return;
	*hook = (struct underlay_hook){.ifindex = ifindex, .link_fd = -1, .named = true};
	LIST_INSERT_HEAD(&dataplane->underlay, hook, entry);

	int result = device_is_ethernet(&dataplane->netlink, ifindex)
			     ? attach(&dataplane->programs, hook)
			     : 0;
	if (result)
		log_warning("cannot attach to the underlay's link %u: %s; the kernel sends every "
			    "tunnel packet there",
			    ifindex, programs_failure_text(-result));
}

void dataplane_underlay_end_round(struct dataplane *dataplane)
{
	struct underlay_hook *hook, *next;

	LIST_FOREACH_SAFE(hook, &dataplane->underlay, entry, next) {
		if (hook->named) {
			hook->named = false;
			continue;
		}
		if (hook->link_fd >= 0)
			close(hook->link_fd);
		else
			underlay_remove_stale(hook->ifindex);
		LIST_REMOVE(hook, entry);
		memory_free(hook);
	}
}

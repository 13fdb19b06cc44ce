#include "linux/dataplane/tc_hook.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "linux/dataplane/clsact.h"
#include "linux/dataplane/device.h"
#include "linux/dataplane/tcx.h"

bool tc_hook_has_tcx(const struct programs *programs)
{
	/* Only a kernel that knows the attach type gets as far as looking for interface 0. */
	return tcx_attach_first(bpf_program__fd(programs->router->progs.xpimd_tc),
				(struct tc_place){0, HOOK_PIN_INGRESS}) == -ENODEV;
}

int tc_hook_attach_own_device(const struct bpf_program *program, uint32_t ifindex)
{
	return clsact_attach(bpf_program__fd(program), (struct tc_place){ifindex, HOOK_PIN_INGRESS},
			     CLSACT_HANDLE);
}

/* All tcx programs run before any filter. */
bool tc_hook_own_device_rival(struct netlink *netlink, const struct bpf_program *program,
			      uint32_t ifindex, uint32_t *ahead_id)
{
	struct tc_place place = {ifindex, HOOK_PIN_INGRESS};
	uint32_t id = programs_id_of(bpf_program__fd(program));
	struct tc_rank rank;
	bool known = (tcx_rank(id, place, &rank) && rank.ahead_id) ||
		     clsact_rank(netlink, id, place, &rank);

	*ahead_id = rank.ahead_id;
	return known;
}

/* An agent that was killed while it moved its filter has left the spare. */
static int attach_filter(int program_fd, struct tc_place place)
{
	int result = clsact_attach(program_fd, place, CLSACT_HANDLE);

	if (!result)
		clsact_detach(place, CLSACT_SPARE_HANDLE);
	return result;
}

static int detach_filters(struct tc_place place)
{
	int result = clsact_detach(place, CLSACT_HANDLE);

	return result ? result : clsact_detach(place, CLSACT_SPARE_HANDLE);
}

/* Unpinning alone would detach it only some time later. A link that stays keeps its pin. */
static int detach_pinned_tcx(const struct pins *pins, struct tc_place place)
{
	int fd = pins_get_hook(pins, place.side, place.ifindex);

	if (fd < 0)
		return 0;
	programs_take_kernel_message();

	int result = bpf_link_detach(fd);
	close(fd);
	if (!result)
		pins_remove_hook(pins, place.side, place.ifindex);
	return result;
}

/* A link that cannot be pinned forwards all the same, and the watch on the pins reports it. */
static int attach_pinned_tcx(const struct pins *pins, int program_fd, struct tc_place place,
			     const struct tc_side *own)
{
	int fd = own->attached && own->link_fd >= 0
			 ? fcntl(own->link_fd, F_DUPFD_CLOEXEC, 1)
			 : pins_get_hook(pins, place.side, place.ifindex);

	if (fd >= 0 && bpf_link_update(fd, program_fd, NULL)) {
		close(fd);
		detach_pinned_tcx(pins, place);
		fd = -1;
	}
	if (fd < 0)
		fd = tcx_attach_first(program_fd, place);
	if (fd >= 0)
		pins_set_hook(pins, place.side, place.ifindex, fd);
	return fd;
}

static int tc_program_fd(const struct router_bpf *router, const struct link *link,
			 enum hook_pin side)
{
	if (side == HOOK_PIN_EGRESS)
		return bpf_program__fd(link->ethernet ? router->progs.xpimd_out
						      : router->progs.xpimd_out_ip);
	return bpf_program__fd(link->ethernet ? router->progs.xpimd_tc : router->progs.xpimd_tc_ip);
}

/* An `ingress` qdisc has one list of filters, where ours for egress would replace the other. */
static bool lacks_egress(const struct link *link, struct tc_hook *hook)
{
	if (!clsact_runs(hook->sides[HOOK_PIN_INGRESS].program_id,
			 (struct tc_place){link->ifindex, HOOK_PIN_EGRESS}))
		return false;
	log_warning(
		"%s has an ingress qdisc, so the router's own applications cannot use multicast "
		"there; replace it with clsact",
		link->name);
	hook->sides[HOOK_PIN_EGRESS] = (struct tc_side){.missing = true};
	return true;
}

bool tc_hook_attach(const struct programs *programs, const struct pins *pins,
		    const struct link *link, struct tc_hook *hook, struct error *error)
{
	if (!ifindex_is_device(link->ifindex)) /* the overlay's device has the program */
		return true;
	FOREACH_SIDE(side) {
		struct tc_place place = {link->ifindex, side};
		struct tc_side *own = &hook->sides[side];
		int fd = tc_program_fd(programs->router, link, side);

		if (side == HOOK_PIN_EGRESS && !programs->tcx && lacks_egress(link, hook))
			break;
		programs_take_kernel_message();
		int result = programs->tcx ? attach_pinned_tcx(pins, fd, place, own)
					   : attach_filter(fd, place);
		if (result < 0)
			return error_set(
				error, "cannot attach the TC program to %s: %s%s", link->name,
				programs_failure_text(-result),
				programs->tcx || result == -ENODEV
					? ""
					: "; the kernel needs the modules sch_ingress and cls_bpf");
		if (own->attached && own->link_fd >= 0)
			close(own->link_fd);
		*own = (struct tc_side){.attached = true,
					.link_fd = programs->tcx ? result : -1,
					.program_fd = fd,
					.program_id = programs_id_of(fd)};
	}
	return true;
}

void tc_hook_abandon(struct tc_hook *hook)
{
	FOREACH_SIDE(side) {
		if (hook->sides[side].attached && hook->sides[side].link_fd >= 0)
			close(hook->sides[side].link_fd);
	}
	*hook = (struct tc_hook){0};
}

void tc_hook_detach(const struct pins *pins, uint32_t ifindex, struct tc_hook *hook)
{
	FOREACH_SIDE(side) {
		if (hook->sides[side].attached && hook->sides[side].link_fd < 0)
			detach_filters((struct tc_place){ifindex, side});
		if (detach_pinned_tcx(pins, (struct tc_place){ifindex, side}))
			pins_remove_hook(pins, side, ifindex); /* it ends with its last reference */
	}
	tc_hook_abandon(hook);
}

static bool side_is_lost(uint32_t ifindex, enum hook_pin side, const struct tc_side *own)
{
	if (!own->attached)
		return !own->missing;
	if (own->link_fd < 0)
		return !clsact_runs(own->program_id, (struct tc_place){ifindex, side});
	return tcx_is_detached(own->link_fd);
}

bool tc_hook_is_lost(uint32_t ifindex, const struct tc_hook *hook)
{
	if (!ifindex_is_device(ifindex))
		return false;
	FOREACH_SIDE(side) {
		if (side_is_lost(ifindex, side, &hook->sides[side]))
			return true;
	}
	return false;
}

int tc_hook_remove_stale(const struct pins *pins, uint32_t ifindex)
{
	if (!ifindex_is_device(ifindex))
		return 0;
	FOREACH_SIDE(side) {
		struct tc_place place = {ifindex, side};
		int result = detach_pinned_tcx(pins, place);

		if (!result)
			result = detach_filters(place);
		if (result)
			return result;
	}
	return 0;
}

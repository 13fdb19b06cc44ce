/*
 * What holds the hook decides how our program comes and goes.
 *
 *   nothing                       libxdp attaches it, in a dispatcher if the kernel allows one
 *   ours alone                    one netlink request replaces or detaches it
 *   a dispatcher with only ours   likewise, whatever its version
 *   a dispatcher with others'     libxdp rebuilds it, which it does only for its own version
 *   another's program alone       nothing can be done
 *
 * An earlier agent's program that cannot be removed would follow its old routes for ever. So it is
 * made harmless, and noted among the leftovers.
 */
#include "linux/dataplane/xdp_hook.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xdp/libxdp.h>

#include "linux/dataplane/device.h"
#include "linux/dataplane/dispatcher.h"
#include "linux/dataplane/leftovers.h"
#include "linux/dataplane/litter.h"
#include "linux/dataplane/xdp_holder.h"
#include "linux/dataplane/xdp_link.h"

/* Another loader may change the hook between our look and our request. */
#define ATTEMPTS_MAX 4

static void say(char reason[HOOK_REASON_SIZE], const char *text)
{
	snprintf(reason, HOOK_REASON_SIZE, "%s", text);
}

static void say_other_version(char reason[HOOK_REASON_SIZE], const struct xdp_holder *holder)
{
	snprintf(reason, HOOK_REASON_SIZE,
		 "another XDP program is attached, in a dispatcher of version %u, which this "
		 "libxdp cannot change; unload that program, or use its libxdp",
		 dispatcher_read_config(holder->fd).version);
}

/* Removing. */

static int detach_dispatched(uint32_t ifindex, int program_fd)
{
	struct litter litter;

	litter_expect(&litter);

	struct xdp_program *program = xdp_program__from_fd(program_fd);
	int result = (int)libxdp_get_error(program);
	if (!result) {
		result = xdp_program__detach(program, (int)ifindex, XDP_MODE_NATIVE, 0);
		xdp_program__close(program);
	}
	litter_collect(&litter, -1, -1);
	return result;
}

static int detach_all(const struct xdp_holder *holder)
{
	int result =
		holder->fd < 0 ? holder->fd : xdp_link_replace(holder->ifindex, holder->fd, -1);

	if (!result && holder->pinned)
		dispatcher_unpin(holder->ifindex, holder->id);
	return result;
}

/* libxdp answers EBUSY to a dispatcher that is older than its own, and ENOENT to a newer one. */
static void explain_stay(char reason[HOOK_REASON_SIZE], const struct xdp_holder *holder, int result)
{
	const char *kernel_message = programs_take_kernel_message();

	if (*kernel_message)
		say(reason, kernel_message);
	else if (holder->fd == -EPERM)
		say(reason, "changing a dispatcher needs CAP_SYS_ADMIN");
	else if (holder->strangers && !holder->pinned)
		say(reason, "it shares a dispatcher that is pinned elsewhere; set LIBXDP_BPFFS");
	else if (holder->strangers && (result == -EBUSY || result == -ENOENT))
		say_other_version(reason, holder);
	else
		say(reason, strerror(-result));
}

/* The running agent's own program follows the current routes, and needs only the note. */
static void leave(const struct xdp_holder *holder, const struct pins *pins,
		  const struct xdp_own *own)
{
	bool stale = !own->idle && !programs_xdp_is_loaded_here(own->id);
	int idle_fd = stale && holder->strangers && holder->pinned
			      ? dispatcher_idle_slot(holder->ifindex, holder->fd, own->slot)
			      : -1;

	if (stale && idle_fd < 0)
		leftovers_silence(pins, own->fd);
	leftovers_note(pins, holder->ifindex, idle_fd < 0 ? own->fd : idle_fd);
	if (idle_fd >= 0)
		close(idle_fd);
}

/* One step. -EAGAIN if the hook has changed, by that step or otherwise. */
static int remove_one(const struct xdp_holder *holder, const struct pins *pins, uint32_t kept_id,
		      char reason[HOOK_REASON_SIZE])
{
	const struct xdp_own *unwanted = NULL;
	bool shared = holder->strangers;

	for (size_t i = 0; i < holder->own_count; i++) {
		if (holder->own[i].id == kept_id)
			shared = true;
		else
			unwanted = &holder->own[i];
	}
	if (!unwanted)
		return 0;
	programs_take_kernel_message();

	int result = shared ? detach_dispatched(holder->ifindex, unwanted->fd) : detach_all(holder);
	if (!result && !shared)
		return 0;
	if (!xdp_holder_is_current(holder))
		return -EAGAIN;
	explain_stay(reason, holder, result);
	for (size_t i = 0; i < holder->own_count; i++) {
		if (holder->own[i].id != kept_id)
			leave(holder, pins, &holder->own[i]);
	}
	return -EBUSY;
}

/* Whoever took the leftover's dispatcher off the link may not have unpinned it. */
static void forget_leftover(const struct pins *pins, uint32_t ifindex)
{
	int fd = leftovers_get(pins, ifindex);

	if (fd < 0)
		return;
	if (!programs_xdp_is_loaded_here(programs_id_of(fd)))
		dispatcher_unpin_program(ifindex, programs_id_of(fd));
	close(fd);
	leftovers_forget(pins, ifindex);
}

/* All of ours but the one with that ID. */
static bool remove_ours(const struct pins *pins, uint32_t ifindex, uint32_t kept_id,
			char reason[HOOK_REASON_SIZE])
{
	int result = -EAGAIN;

	for (int steps = 0; result == -EAGAIN && steps < XDP_HOLDER_OURS_MAX + ATTEMPTS_MAX;
	     steps++) {
		struct xdp_holder holder;

		result = xdp_holder_open(&holder, pins, ifindex);
		if (result)
			say(reason, strerror(-result));
		else
			result = remove_one(&holder, pins, kept_id, reason);
		xdp_holder_close(&holder);
	}
	if (result == -EAGAIN)
		say(reason, "another loader keeps changing the hook");
	if (!result)
		forget_leftover(pins, ifindex);
	return !result;
}

bool xdp_hook_remove_stale(const struct pins *pins, uint32_t ifindex, char reason[HOOK_REASON_SIZE])
{
	return !ifindex_is_device(ifindex) || remove_ours(pins, ifindex, 0, reason);
}

bool xdp_hook_detach(const struct programs *programs, const struct pins *pins, uint32_t ifindex,
		     char reason[HOOK_REASON_SIZE])
{
	if (!ifindex_is_device(ifindex))
		return true;

	uint32_t id;
	bool known = xdp_link_native_id(ifindex, &id) == 0;
	int fd = programs_find_xdp(programs, id);

	/* Without pins, this is the only way that needs no CAP_SYS_ADMIN. */
	programs_take_kernel_message();
	int result = fd < 0 ? 0 : xdp_link_replace(ifindex, fd, -1);
	if (result && result != -EEXIST && result != -ENODEV) {
		say(reason, programs_failure_text(-result));
		leftovers_note(pins, ifindex, fd);
		return false;
	}
	if (known && !id)
		dispatcher_unpin_program(ifindex, xdp_program__id(programs->xdp));
	return remove_ours(pins, ifindex, 0, reason);
}

/* Attaching. These return the descriptor of the program that they attached, or -errno. */

static int replace_with_lone(struct programs *programs, const struct xdp_holder *holder)
{
	int fd = programs_lone_xdp_fd(programs);
	int result = fd < 0 ? fd : xdp_link_replace(holder->ifindex, holder->fd, fd);

	return result ? result : fd;
}

/* In place of what holds the hook, or else beside it. */
static int attach_through_libxdp(struct programs *programs, const struct xdp_holder *holder,
				 bool replace)
{
	struct litter litter;

	litter_expect(&litter);

	int result = replace ? xdp_link_attach_over(holder->ifindex, holder->fd, programs->xdp)
			     : xdp_program__attach(programs->xdp, (int)holder->ifindex,
						   XDP_MODE_NATIVE, 0);
	int fd = xdp_program__fd(programs->xdp);
	litter_collect(&litter, fd, bpf_program__fd(programs->xdp_object->progs.xpimd_xdp));
	return result ? result : fd;
}

/* A libxdp with its own copy of libbpf cannot be made to replace a dispatcher. */
static int replace_dispatcher(struct programs *programs, const struct xdp_holder *holder)
{
	int fd = attach_through_libxdp(programs, holder, true);

	if (fd == -EBUSY)
		fd = replace_with_lone(programs, holder);
	if (fd >= 0)
		dispatcher_unpin(holder->ifindex, holder->id);
	return fd;
}

/* The descriptor of the running agent's program if that is on the hook, or -1. */
static int find_current(const struct programs *programs, const struct xdp_holder *holder)
{
	int fd = programs_find_xdp(programs, holder->id);

	for (size_t i = 0; fd < 0 && i < holder->own_count; i++)
		fd = programs_find_xdp(programs, holder->own[i].id);
	return fd;
}

/*
 * In a shared dispatcher the new program joins the old one before that leaves. Whichever runs first
 * and forwards a frame ends the chain. libxdp 1.3 leaks memory when it runs into a lone program.
 */
static int attach_to(struct programs *programs, const struct xdp_holder *holder)
{
	int current = find_current(programs, holder);

	if (current >= 0) /* it could not be removed earlier */
		return current;
	if (!holder->id)
		return attach_through_libxdp(programs, holder, false);
	if (holder->fd < 0)
		return -EBUSY;
	if (holder->strangers)
		return holder->pinned ? attach_through_libxdp(programs, holder, false) : -EBUSY;
	return holder->dispatcher ? replace_dispatcher(programs, holder)
				  : replace_with_lone(programs, holder);
}

static void explain_refusal(char reason[HOOK_REASON_SIZE], const struct xdp_holder *holder,
			    int result)
{
	const char *skip = secure_getenv("LIBXDP_SKIP_DISPATCHER");
	bool tried_to_join = holder->strangers && holder->pinned && holder->fd >= 0 &&
			     !(skip && strcmp(skip, "1") == 0);

	if (result == -EBUSY && tried_to_join)
		say_other_version(reason, holder);
	else if (holder->own_count && !holder->strangers)
		say(reason, programs_failure_text(holder->fd < 0 ? -holder->fd : -result));
	else if (result == -EBUSY || result == -EEXIST)
		say(reason, "another XDP program is attached");
	else
		say(reason, programs_failure_text(-result));
}

bool xdp_hook_attach(struct programs *programs, const struct pins *pins, uint32_t ifindex,
		     char reason[HOOK_REASON_SIZE])
{
	char ignored[HOOK_REASON_SIZE];
	bool again = true, had_ours = false;
	int fd = -EAGAIN;

	for (int attempts = 1; again; attempts++) {
		struct xdp_holder holder;
		int result = xdp_holder_open(&holder, pins, ifindex);

		programs_take_kernel_message();
		fd = result ? result : attach_to(programs, &holder);
		again = fd < 0 && attempts < ATTEMPTS_MAX && !xdp_holder_is_current(&holder);
		if (fd < 0 && !again)
			explain_refusal(reason, &holder, fd);
		had_ours = holder.own_count;
		xdp_holder_close(&holder);
	}

	struct bpf_prog_info attached = programs_info_of(fd);
	if (attached.type == BPF_PROG_TYPE_XDP) /* should pinning fail, its name finds it */
		pins_set_hook(pins, HOOK_PIN_XDP, attached.id, fd);
	if (had_ours)
		remove_ours(pins, ifindex, attached.id, ignored);
	return fd >= 0;
}

/* Watching. */

bool xdp_hook_is_lost(const struct programs *programs, uint32_t ifindex, uint32_t *seen)
{
	struct xdp_holder holder;
	uint32_t id;

	if (xdp_link_native_id(ifindex, &id))
		return false;
	if (!id) {
		dispatcher_unpin_program(ifindex, xdp_program__id(programs->xdp));
		return true;
	}
	if (id == *seen || programs_find_xdp(programs, id) >= 0)
		return false;

	/* A dispatcher is replaced whenever anyone's program joins or leaves it. */
	bool known = xdp_holder_open(&holder, &(struct pins){0}, ifindex) == 0;
	bool found = find_current(programs, &holder) >= 0;
	if (found)
		*seen = holder.id;
	xdp_holder_close(&holder);
	return known && !found;
}

bool xdp_hook_takes_fragments(uint32_t ifindex)
{
	struct xdp_holder holder;
	bool takes = xdp_holder_open(&holder, &(struct pins){0}, ifindex) == 0 &&
		     xdp_holder_takes_fragments(&holder);

	xdp_holder_close(&holder);
	return takes;
}

#include "linux/dataplane/xdp_holder.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "linux/dataplane/dispatcher.h"
#include "linux/dataplane/leftovers.h"
#include "linux/dataplane/programs.h"
#include "linux/dataplane/xdp_link.h"

#define XDP_PROGRAM_NAME "xpimd_xdp"
#define READINGS_MAX 8

static int open_program(const struct pins *pins, uint32_t ifindex, uint32_t id)
{
	int fd = pins_get_hook(pins, HOOK_PIN_XDP, id);

	if (fd < 0)
		fd = leftovers_get(pins, ifindex);
	if (fd >= 0 && programs_id_of(fd) == id)
		return fd;
	if (fd >= 0)
		close(fd);
	return bpf_prog_get_fd_by_id(id);
}

/* Takes the descriptor, which may be negative. */
static void add_program(struct xdp_holder *holder, int fd, int slot)
{
	struct bpf_prog_info info = programs_info_of(fd);
	bool idle = strcmp(info.name, DISPATCHER_IDLE_NAME) == 0;

	if ((idle || strcmp(info.name, XDP_PROGRAM_NAME) == 0) &&
	    holder->own_count < XDP_HOLDER_OURS_MAX) {
		holder->own[holder->own_count++] = (struct xdp_own){info.id, fd, slot, idle};
		return;
	}
	holder->strangers++;
	if (fd >= 0)
		close(fd);
}

/* A lack of memory or descriptors says nothing about whose a program is. */
static bool is_shortage(int result)
{
	return result == -ENOMEM || result == -EMFILE || result == -ENFILE;
}

static int read_pinned_slots(struct xdp_holder *holder)
{
	int slot = 0, fd;

	while ((fd = dispatcher_get_program(holder->ifindex, holder->id, slot)) >= 0)
		add_program(holder, fd, slot++);
	holder->pinned = slot > 0;
	return is_shortage(fd) || (holder->pinned && fd != -ENOENT) ? fd : 0;
}

/* For a dispatcher that is pinned in another bpffs than the one that we were told of. */
static void read_linked_slots(struct xdp_holder *holder)
{
	for (uint32_t link_id = 0; bpf_link_get_next_id(link_id, &link_id) == 0;) {
		struct bpf_link_info info = {0};
		uint32_t size = sizeof(info);
		int fd = bpf_link_get_fd_by_id(link_id);

		if (fd < 0)
			continue;
		if (bpf_obj_get_info_by_fd(fd, &info, &size) == 0 &&
		    info.type == BPF_LINK_TYPE_TRACING && info.tracing.target_obj_id == holder->id)
			add_program(holder, bpf_prog_get_fd_by_id(info.prog_id), XDP_NO_SLOT);
		close(fd);
	}
	if (!holder->own_count && !holder->strangers)
		holder->strangers = 1; /* the dispatcher itself */
}

static int read_hook(struct xdp_holder *holder, const struct pins *pins)
{
	int result = xdp_link_native_id(holder->ifindex, &holder->id);

	if (!holder->id)
		return result;
	holder->fd = open_program(pins, holder->ifindex, holder->id);
	result = is_shortage(holder->fd) ? holder->fd : read_pinned_slots(holder);
	if (result)
		return result;
	holder->dispatcher =
		holder->pinned || strcmp(programs_info_of(holder->fd).name, DISPATCHER_NAME) == 0;
	if (!holder->dispatcher)
		add_program(holder, fcntl(holder->fd, F_DUPFD_CLOEXEC, 0), XDP_NO_SLOT);
	else if (!holder->pinned)
		read_linked_slots(holder);
	/* A loader pins before it attaches, and unpins after it has detached. */
	return xdp_holder_is_current(holder) ? 0 : -EAGAIN;
}

int xdp_holder_open(struct xdp_holder *holder, const struct pins *pins, uint32_t ifindex)
{
	int result = -EAGAIN;

	*holder = (struct xdp_holder){.ifindex = ifindex, .fd = -ENOENT};
	for (int readings = 0; result == -EAGAIN && readings < READINGS_MAX; readings++) {
		result = read_hook(holder, pins);
		if (result)
			xdp_holder_close(holder);
	}
	return result;
}

void xdp_holder_close(struct xdp_holder *holder)
{
	for (size_t i = 0; i < holder->own_count; i++)
		close(holder->own[i].fd);
	if (holder->fd >= 0)
		close(holder->fd);
	*holder = (struct xdp_holder){.ifindex = holder->ifindex, .fd = -ENOENT};
}

bool xdp_holder_is_current(const struct xdp_holder *holder)
{
	uint32_t id;

	return xdp_link_native_id(holder->ifindex, &id) == 0 && id == holder->id;
}

/*
 * The kernel does not show how a program was loaded. But a jump table takes only programs that
 * agree with its first about fragments.
 */
static bool was_loaded_for_fragments(int program_fd)
{
	LIBBPF_OPTS(bpf_prog_load_opts, options, .prog_flags = BPF_F_XDP_HAS_FRAGS,
		    .expected_attach_type = BPF_XDP);
	int first = programs_load_passing(BPF_PROG_TYPE_XDP, "xpimd_probe", &options);
	int table =
		bpf_map_create(BPF_MAP_TYPE_PROG_ARRAY, NULL, sizeof(int), sizeof(int), 1, NULL);
	int slot = 0;
	bool agrees = bpf_map_update_elem(table, &slot, &first, BPF_ANY) == 0 &&
		      bpf_map_update_elem(table, &slot, &program_fd, BPF_ANY) == 0;

	if (table >= 0)
		close(table);
	if (first >= 0)
		close(first);
	return agrees;
}

bool xdp_holder_takes_fragments(const struct xdp_holder *holder)
{
	if (programs_xdp_is_loaded_here(holder->id))
		return true;
	if (holder->fd < 0)
		return !holder->strangers && holder->own_count == 1 &&
		       programs_xdp_is_loaded_here(holder->own[0].id);
	return holder->dispatcher ? dispatcher_read_config(holder->fd).takes_fragments
				  : was_loaded_for_fragments(holder->fd);
}

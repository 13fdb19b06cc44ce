#include "linux/dataplane/dispatcher.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>
#include <xdp/libxdp.h>
#include <xdp/prog_dispatcher.h>

#include "lib/base/memory.h"
#include "linux/dataplane/programs.h"

/* The kernel frees a slot once RCU has let go of its link's pin. */
#define SLOT_WAIT_US 2000
#define SLOT_WAITS 1000

struct path {
	char text[PATH_MAX];
};

static const char *bpffs(void)
{
	const char *chosen = secure_getenv(XDP_BPFFS_ENVVAR);

	return chosen ? chosen : "/sys/fs/bpf";
}

static struct path state_path(void)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/xdp", bpffs());
	return path;
}

static struct path folder_path(uint32_t ifindex, uint32_t id)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/xdp/dispatch-%u-%u", bpffs(), ifindex, id);
	return path;
}

/* The kind is "prog" or "link". */
static struct path pin_path(uint32_t ifindex, uint32_t id, int slot, const char *kind)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/xdp/dispatch-%u-%u/prog%d-%s", bpffs(), ifindex,
		 id, slot, kind);
	return path;
}

/* The lock that loaders hold while they read or change pins. Closing it lets go. */
static int lock_state(void)
{
	int fd = open(state_path().text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (fd < 0)
		return -errno;
	while (flock(fd, LOCK_EX) && errno == EINTR)
		;
	return fd;
}

struct dispatcher_config dispatcher_read_config(int fd)
{
	struct dispatcher_config config = {0};
	struct bpf_map_info info = {0};
	uint32_t map_id = 0, zero = 0, size = sizeof(info);
	int map_fd = programs_maps_of(fd, &map_id, 1) ? bpf_map_get_fd_by_id(map_id) : -1;

	if (map_fd < 0)
		return config;

	/* From version 2 on, it begins with these four bytes. */
	struct xdp_dispatcher_config *value = NULL;
	if (bpf_obj_get_info_by_fd(map_fd, &info, &size) == 0 && info.type == BPF_MAP_TYPE_ARRAY)
		value = memory_alloc(MAX(info.value_size, sizeof(*value)));
	if (value && bpf_map_lookup_elem(map_fd, &zero, value) == 0) {
		bool says = value->magic == XDP_DISPATCHER_MAGIC;

		config.version = says ? value->dispatcher_version : 1;
		config.takes_fragments = says && value->is_xdp_frags;
	}
	memory_free(value);
	close(map_fd);
	return config;
}

int dispatcher_get_program(uint32_t ifindex, uint32_t id, int slot)
{
	return bpf_obj_get(pin_path(ifindex, id, slot, "prog").text);
}

/* The kernel compares its type with the slot's, so it borrows the dispatcher's description. */
static int load_idle(int fd, int slot, uint32_t *slot_type)
{
	struct bpf_prog_info info = programs_info_of(fd);
	struct btf *types = btf__load_from_kernel_by_id(info.btf_id);
	char name[16];

	if (!types)
		return -errno;
	snprintf(name, sizeof(name), "prog%d", slot);

	int type = btf__find_by_name_kind(types, name, BTF_KIND_FUNC);
	btf__free(types);
	int types_fd = type < 0 ? type : bpf_btf_get_fd_by_id(info.btf_id);
	if (types_fd < 0)
		return types_fd;
	*slot_type = (uint32_t)type;

	struct bpf_func_info function = {.type_id = *slot_type};
	LIBBPF_OPTS(bpf_prog_load_opts, options, .attach_prog_fd = fd, .attach_btf_id = *slot_type,
		    .prog_btf_fd = types_fd, .func_info = &function, .func_info_cnt = 1,
		    .func_info_rec_size = sizeof(function));
	int idle_fd = programs_load_passing(BPF_PROG_TYPE_EXT, DISPATCHER_IDLE_NAME, &options);
	close(types_fd);
	return idle_fd;
}

static int link_when_free(int program_fd, int fd, uint32_t slot_type)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .target_btf_id = slot_type);
	int link_fd = bpf_link_create(program_fd, fd, 0, &options);

	for (int waits = 0; link_fd == -EBUSY && waits < SLOT_WAITS; waits++) {
		usleep(SLOT_WAIT_US);
		link_fd = bpf_link_create(program_fd, fd, 0, &options);
	}
	return link_fd;
}

/* The program's pin changes last, so whoever follows a crash finds the old program and retries. */
static int swap_pins(uint32_t ifindex, int fd, int slot, int program_fd, uint32_t slot_type)
{
	uint32_t id = programs_id_of(fd);
	struct path link = pin_path(ifindex, id, slot, "link");
	struct path staged = pin_path(ifindex, id, slot, "staged");

	unlink(staged.text);
	unlink(link.text);

	int link_fd = link_when_free(program_fd, fd, slot_type);
	if (link_fd < 0)
		return link_fd;

	bool failed = bpf_obj_pin(link_fd, link.text) || bpf_obj_pin(program_fd, staged.text) ||
		      rename(staged.text, pin_path(ifindex, id, slot, "prog").text);
	int result = failed ? -errno : 0;
	close(link_fd);
	return result;
}

int dispatcher_idle_slot(uint32_t ifindex, int fd, int slot)
{
	uint32_t slot_type = 0;
	int idle_fd = load_idle(fd, slot, &slot_type);

	if (idle_fd < 0)
		return idle_fd;

	int lock_fd = lock_state();
	int result = lock_fd < 0 ? lock_fd : swap_pins(ifindex, fd, slot, idle_fd, slot_type);
	if (lock_fd >= 0)
		close(lock_fd);
	if (result)
		close(idle_fd);
	return result ? result : idle_fd;
}

/* A program's slots, or with 0 all. The folder goes unless others have pins there. */
static void unpin_slots(uint32_t ifindex, uint32_t id, uint32_t program_id)
{
	bool found = false;

	for (int slot = 0; slot < MAX_DISPATCHER_ACTIONS; slot++) {
		int fd = dispatcher_get_program(ifindex, id, slot);

		if (fd < 0)
			continue;
		if (!program_id || programs_id_of(fd) == program_id) {
			found = true;
			unlink(pin_path(ifindex, id, slot, "prog").text);
			unlink(pin_path(ifindex, id, slot, "link").text);
		}
		close(fd);
	}
	if (found)
		rmdir(folder_path(ifindex, id).text);
}

void dispatcher_unpin(uint32_t ifindex, uint32_t id)
{
	int lock_fd = lock_state();

	if (lock_fd < 0)
		return;
	unpin_slots(ifindex, id, 0);
	close(lock_fd);
}

void dispatcher_unpin_program(uint32_t ifindex, uint32_t program_id)
{
	char prefix[32];
	size_t length = (size_t)snprintf(prefix, sizeof(prefix), "dispatch-%u-", ifindex);
	DIR *folders = program_id ? opendir(state_path().text) : NULL;

	if (!folders)
		return;
	for (const struct dirent *entry; (entry = readdir(folders));) {
		if (strncmp(entry->d_name, prefix, length) == 0)
			unpin_slots(ifindex, (uint32_t)strtoul(entry->d_name + length, NULL, 10),
				    program_id);
	}
	closedir(folders);
}

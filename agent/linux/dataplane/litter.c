#include "linux/dataplane/litter.h"

#include <bpf/bpf.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <xdp/libxdp.h>

#include "linux/dataplane/programs.h"

static int open_spare(void)
{
	return open("/", O_PATH | O_CLOEXEC);
}

/*
 * Found by trying, because the library does not tell its version and can be upgraded under an
 * unchanged xpimd. Without CAP_SYS_ADMIN it opens no program, and so leaks none.
 */
static bool library_leaks(void)
{
	static bool tried, leaks;
	int fd = tried ? -1 : programs_load_passing(BPF_PROG_TYPE_XDP, "xpimd_probe", NULL);

	if (fd < 0)
		return leaks;

	uint32_t id = programs_id_of(fd);
	int next_fd = open_spare();
	if (next_fd >= 0) {
		close(next_fd);

		struct xdp_program *program = xdp_program__from_id(id);
		if (!libxdp_get_error(program))
			xdp_program__close(program);
		tried = true;
		leaks = programs_id_of(next_fd) == id;
		if (leaks)
			close(next_fd);
	}
	close(fd);
	return leaks;
}

void litter_expect(struct litter *litter)
{
	int fd;

	litter->count = 0;
	if (!library_leaks())
		return;
	while (litter->count < LITTER_DESCRIPTORS && (fd = open_spare()) >= 0)
		litter->free_fds[litter->count++] = fd;
	for (size_t i = 0; i < litter->count; i++)
		close(litter->free_fds[i]);
}

static bool is_program(int fd)
{
	char path[32], target[32] = "";

	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	return fcntl(fd, F_GETFD) >= 0 && readlink(path, target, sizeof(target) - 1) > 0 &&
	       strcmp(target, "anon_inode:bpf-prog") == 0;
}

void litter_collect(const struct litter *litter, int kept_fd, int other_kept_fd)
{
	for (size_t i = 0; i < litter->count; i++) {
		int fd = litter->free_fds[i];

		if (fd != kept_fd && fd != other_kept_fd && is_program(fd))
			close(fd);
	}
}

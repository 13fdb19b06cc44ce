#include "linux/dataplane/overtake.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/membarrier.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "linux/dataplane/clsact.h"
#include "linux/dataplane/tcx.h"
#include "overtake.skel.h"

#define GRACE_PERIOD_GUESS_US 20000

#define FRONT_FD(overtaker) bpf_program__fd((overtaker)->stand_ins->progs.xpimd_front)
#define REAR_FD(overtaker) bpf_program__fd((overtaker)->stand_ins->progs.xpimd_rear)

/* Returns once every packet that is inside a hook now has left it. nohz_full kernels refuse. */
static void await_packets(void)
{
	if (syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0))
		usleep(GRACE_PERIOD_GUESS_US);
}

/* For every CPU. While it is false the rear stand-in does the work. */
static int set_front_seen(const struct overtaker *overtaker, bool seen)
{
	const struct programs *programs = overtaker->programs;
	uint32_t zero = 0;

	memset(programs->per_cpu_values, seen, programs->cpus * sizeof(uint64_t));
	return bpf_map_update_elem(bpf_map__fd(overtaker->stand_ins->maps.front_seen), &zero,
				   programs->per_cpu_values, BPF_ANY);
}

/* No stand-in may be running, so each move ends with a wait for RCU. */
static int prepare(struct overtaker *overtaker, int program_fd)
{
	uint32_t zero = 0;
	int result = bpf_map_update_elem(bpf_map__fd(overtaker->stand_ins->maps.moving), &zero,
					 &program_fd, BPF_ANY);
	return result ? result : set_front_seen(overtaker, false);
}

/* Attaching and detaching a tcx link wait for the packets themselves. */
static int move_link(struct overtaker *overtaker, struct tc_place place, struct tc_side *own)
{
	int result = prepare(overtaker, own->program_fd);

	if (!result)
		result = bpf_link_update(own->link_fd, REAR_FD(overtaker), NULL);
	if (result)
		return result;

	int front = tcx_attach_first(FRONT_FD(overtaker), place);
	result = front < 0 ? front : set_front_seen(overtaker, true);
	if (!result)
		result = bpf_link_update(front, own->program_fd, NULL);
	if (result) {
		bpf_link_update(own->link_fd, own->program_fd, NULL);
		if (front >= 0)
			close(front);
		await_packets();
		return result;
	}
	pins_set_hook(overtaker->pins, place.side, place.ifindex, front);
	bpf_link_detach(own->link_fd);
	close(own->link_fd);
	own->link_fd = front;
	return 0;
}

static int move_filter(struct overtaker *overtaker, struct tc_place place, int program_fd,
		       uint32_t old_handle, uint32_t new_handle)
{
	int result = prepare(overtaker, program_fd);

	if (!result)
		result = clsact_attach(REAR_FD(overtaker), place, old_handle);
	if (result)
		return result;
	result = clsact_attach(FRONT_FD(overtaker), place, new_handle);
	await_packets();
	if (!result)
		result = set_front_seen(overtaker, true);
	if (!result)
		result = clsact_attach(program_fd, place, new_handle);
	if (result)
		clsact_attach(program_fd, place, old_handle);
	clsact_detach(place, result ? new_handle : old_handle);
	await_packets();
	return result;
}

int overtake(struct overtaker *overtaker, uint32_t ifindex, enum hook_pin side, struct tc_side *own)
{
	struct tc_place place = {ifindex, side};

	if (!overtaker->stand_ins)
		overtaker->stand_ins = overtake_bpf__open_and_load();
	if (!overtaker->stand_ins)
		return -errno;
	if (own->link_fd >= 0)
		return move_link(overtaker, place, own);

	/* Twice, to end with the usual handle. If that fails, the hook counts as lost. */
	int result =
		move_filter(overtaker, place, own->program_fd, CLSACT_HANDLE, CLSACT_SPARE_HANDLE);
	return result ? result
		      : move_filter(overtaker, place, own->program_fd, CLSACT_SPARE_HANDLE,
				    CLSACT_HANDLE);
}

void overtaker_close(struct overtaker *overtaker)
{
	overtake_bpf__destroy(overtaker->stand_ins);
	overtaker->stand_ins = NULL;
}

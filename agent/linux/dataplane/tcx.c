#include "linux/dataplane/tcx.h"

#include <bpf/bpf.h>

/* From Linux 6.6, which is newer than the oldest headers that we build with. */
#define ATTACH_TCX_INGRESS 46
#define ATTACH_TCX_EGRESS 47
#define ATTACH_FIRST (1U << 3)
#define PROGRAMS_MAX 64

static enum bpf_attach_type attach_type(struct tc_place place)
{
	return place.side == HOOK_PIN_EGRESS ? ATTACH_TCX_EGRESS : ATTACH_TCX_INGRESS;
}

int tcx_attach_first(int program_fd, struct tc_place place)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = ATTACH_FIRST);

	return bpf_link_create(program_fd, (int)place.ifindex, attach_type(place), &options);
}

int tcx_attach_last(int program_fd, struct tc_place place)
{
	return bpf_link_create(program_fd, (int)place.ifindex, attach_type(place), NULL);
}

bool tcx_is_detached(int link_fd)
{
	struct bpf_link_info info = {0};
	uint32_t size = sizeof(info);

	/* A tcx link's ifindex lies where an XDP link's does, which older headers know. */
	return bpf_obj_get_info_by_fd(link_fd, &info, &size) == 0 && !info.xdp.ifindex;
}

bool tcx_rank(uint32_t program_id, struct tc_place place, struct tc_rank *rank)
{
	uint32_t ids[PROGRAMS_MAX] = {0}, count = PROGRAMS_MAX, flags = 0;

	*rank = (struct tc_rank){0};
	if (bpf_prog_query((int)place.ifindex, attach_type(place), 0, &flags, ids, &count))
		return false;
	for (uint32_t i = 0; i < count; i++)
		tc_rank_note(rank, ids[i], program_id);
	return true;
}

#include "linux/dataplane/clsact.h"

#include <errno.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>

#include "linux/dataplane/programs.h"

#define LAST_PRIORITY 0xffffU

#define CLSACT_HOOK(name, place)                                        \
	LIBBPF_OPTS(bpf_tc_hook, name, .ifindex = (int)(place).ifindex, \
		    .attach_point =                                     \
			    (place).side == HOOK_PIN_EGRESS ? BPF_TC_EGRESS : BPF_TC_INGRESS)

static int attach(int program_fd, struct tc_place place, uint32_t handle, uint32_t priority)
{
	CLSACT_HOOK(hook, place);
	LIBBPF_OPTS(bpf_tc_opts, filter, .prog_fd = program_fd, .flags = BPF_TC_F_REPLACE,
		    .handle = handle, .priority = priority);
	int result = bpf_tc_hook_create(&hook);

	if (result && result != -EEXIST)
		return result;
	programs_take_kernel_message();
	return bpf_tc_attach(&hook, &filter);
}

static int detach(struct tc_place place, uint32_t handle, uint32_t priority)
{
	CLSACT_HOOK(hook, place);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = handle, .priority = priority);
	struct bpf_tc_opts found = filter;

	if (bpf_tc_query(&hook, &found))
		return 0;
	programs_take_kernel_message();
	return bpf_tc_detach(&hook, &filter);
}

int clsact_attach(int program_fd, struct tc_place place, uint32_t handle)
{
	return attach(program_fd, place, handle, CLSACT_PRIORITY);
}

int clsact_detach(struct tc_place place, uint32_t handle)
{
	return detach(place, handle, CLSACT_PRIORITY);
}

int clsact_attach_last(int program_fd, struct tc_place place)
{
	return attach(program_fd, place, CLSACT_HANDLE, LAST_PRIORITY);
}

int clsact_detach_last(struct tc_place place)
{
	return detach(place, CLSACT_HANDLE, LAST_PRIORITY);
}

bool clsact_runs(uint32_t program_id, struct tc_place place)
{
	CLSACT_HOOK(hook, place);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = CLSACT_HANDLE, .priority = CLSACT_PRIORITY);

	return bpf_tc_query(&hook, &filter) == 0 && filter.prog_id == program_id;
}

struct ranking {
	uint32_t own_id;
	struct tc_rank *rank;
};

/* A filter of classic BPF has no program ID. The spare that a failed move leaves counts as none. */
static void note_filter(void *context, const struct nlmsghdr *message)
{
	const struct ranking *ranking = context;
	const struct nlattr *filter[TCA_OPTIONS + 1], *options[TCA_BPF_ID + 1];
	const struct tcmsg *header = netlink_parse(message, sizeof(*header), filter, TCA_OPTIONS);

	if (!header || !header->tcm_handle || header->tcm_handle == CLSACT_SPARE_HANDLE ||
	    !filter[TCA_OPTIONS])
		return;
	netlink_index(mnl_attr_get_payload(filter[TCA_OPTIONS]),
		      mnl_attr_get_payload_len(filter[TCA_OPTIONS]), options, TCA_BPF_ID);
	tc_rank_note(ranking->rank,
		     options[TCA_BPF_ID] ? netlink_u32(options[TCA_BPF_ID]) : TC_NO_PROGRAM_ID,
		     ranking->own_id);
}

bool clsact_rank(struct netlink *netlink, uint32_t program_id, struct tc_place place,
		 struct tc_rank *rank)
{
	union netlink_request request;
	struct tcmsg *header =
		netlink_request_init(&request, RTM_GETTFILTER, NLM_F_DUMP, sizeof(*header));

	header->tcm_ifindex = (int)place.ifindex;
	header->tcm_parent = TC_H_MAKE(
		TC_H_CLSACT, place.side == HOOK_PIN_EGRESS ? TC_H_MIN_EGRESS : TC_H_MIN_INGRESS);
	header->tcm_info = CLSACT_PRIORITY << 16;
	mnl_attr_put_u32(&request.header, TCA_CHAIN, 0);
	*rank = (struct tc_rank){0};
	return netlink_list(netlink, netlink->socket, &request, note_filter,
			    &(struct ranking){program_id, rank});
}

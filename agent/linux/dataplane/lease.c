#include "linux/dataplane/lease.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/dataplane/state.h"

#define RENEWAL_MS SECONDS(1)
#define NS_PER_MS 1000000

/* The agent may die just before the next renewal, and the grace counts from then. */
static void renew(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, lease.timer);
	struct lease terms = {.term_ns = (dataplane->lease.grace_ms + RENEWAL_MS) * NS_PER_MS};
	int program_fd = bpf_program__fd(dataplane->programs.router->progs.xpimd_renew);
	uint8_t frame[ETH_ZLEN] = {0};
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame, .data_size_in = sizeof(frame));
	uint32_t zero = 0;

	if (bpf_map_update_elem(MAP_FD(dataplane, lease), &zero, &terms, BPF_ANY) ||
	    bpf_prog_test_run_opts(program_fd, &run) || run.retval)
		log_warning("cannot renew the data plane's lease: %s",
			    strerror(run.retval ? -(int)run.retval : errno));
	timer_start(dataplane->clock, timer, RENEWAL_MS);
}

void lease_init(struct dataplane *dataplane)
{
	timer_init(&dataplane->lease.timer, renew);
}

void dataplane_set_grace(struct dataplane *dataplane, time_ms grace_ms)
{
	dataplane->lease.grace_ms = grace_ms;
	renew(&dataplane->lease.timer);
}

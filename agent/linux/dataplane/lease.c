#include "linux/dataplane/lease.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/dataplane/state.h"

#define RENEWAL_MS (LEASE_ABSENCE_MS / 2)
/* The agent may die just before the next renewal, and a short grace must outlast a busy moment. */
#define MARGIN_MS SECONDS(1)
#define FORGOTTEN_PER_RENEWAL 1024
#define NS_PER_MS 1000000

/* False if some entries may be left. */
static bool empty_a_slice(int map_fd)
{
	union {
		struct claim_key claim;
		struct yield_key yield;
	} key, next;
	bool more = bpf_map_get_next_key(map_fd, NULL, &next) == 0;

	for (int i = 0; more && i < FORGOTTEN_PER_RENEWAL; i++) {
		key = next;
		more = bpf_map_get_next_key(map_fd, &key, &next) == 0;
		bpf_map_delete_elem(map_fd, &key);
	}
	return !more;
}

/* The core answers the Asserts that the programs have noted since the last renewal. */
static void forget_yields(struct dataplane *dataplane)
{
	bool *stale = &dataplane->lease.has_stale_yields;
	struct lease terms = {0};
	uint32_t zero = 0;

	bpf_map_lookup_elem(MAP_FD(dataplane, lease), &zero, &terms);
	if (terms.claimed || terms.absent || *stale)
		*stale = !empty_a_slice(MAP_FD(dataplane, claims)) ||
			 !empty_a_slice(MAP_FD(dataplane, yields));
}

static void renew(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, lease.timer);
	struct lease terms = {.term_ns = (dataplane->lease.grace_ms + MARGIN_MS) * NS_PER_MS,
			      .has_shortcuts = dataplane->lease.has_shortcuts};
	int program_fd = bpf_program__fd(dataplane->programs.router->progs.xpimd_renew);
	uint8_t frame[ETH_ZLEN] = {0};
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame, .data_size_in = sizeof(frame));
	uint32_t zero = 0;

	forget_yields(dataplane);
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

void lease_announce_shortcuts(struct dataplane *dataplane)
{
	struct lease terms;
	uint32_t zero = 0;

	dataplane->lease.has_shortcuts = true;
	if (bpf_map_lookup_elem(MAP_FD(dataplane, lease), &zero, &terms))
		return;
	terms.has_shortcuts = true;
	bpf_map_update_elem(MAP_FD(dataplane, lease), &zero, &terms, BPF_ANY);
}

/*
 * What a data plane does about Asserts while no daemon runs, as bpf/yield.h has it: an output gives
 * way to a known neighbour that has asserted a flow, for as long as that neighbour sends it. It
 * knows nothing of the simulated world, so that tests/bpf/dataplane_yield.c can compare the two.
 */
#pragma once

#include "lib/base/containers.h"
#include "lib/base/timer.h"
#include "proto/core/platform.h"

/* All zeros is an empty one. */
struct sim_absence {
	time_ms begins_ms;
	LIST_HEAD(, sim_claim) claims;
	LIST_HEAD(, sim_yield) yields;
};

/* Who put a frame on which link. The number stands for a MAC address. */
struct sim_sender {
	uint32_t ifindex;
	unsigned number;
};

void sim_absence_begin(struct sim_absence *absence, time_ms now_ms);
void sim_absence_end(struct sim_absence *absence);

/* A known neighbour's control packet, from its IP header on. */
void sim_absence_hear(struct sim_absence *absence, struct sim_sender sender, struct reader packet);
/* A datagram on a link that is not its route's input. */
void sim_absence_see(struct sim_absence *absence, struct sim_sender sender, const struct sg *sg,
		     time_ms now_ms);
/* Whether a datagram that is due to leave by that link stays back. */
bool sim_absence_withholds(struct sim_absence *absence, uint32_t ifindex, const struct sg *sg,
			   time_ms now_ms);

/*
 * Moves one of our TC programs to the front of its hook while packets flow. The kernel cannot
 * reorder a hook. Detaching first would lose datagrams, and a second copy attached first would
 * handle again whatever the other passes on. So the stand-ins of bpf/overtake.bpf.c bridge the
 * move.
 */
#pragma once

#include "linux/dataplane/tc_hook.h"

struct overtake_bpf;

struct overtaker {
	const struct programs *programs;
	const struct pins *pins;
	struct overtake_bpf *stand_ins; /* loaded when first needed */
};

/* Waits for RCU two to four times. 0, or a negative error number. */
int overtake(struct overtaker *overtaker, uint32_t ifindex, enum hook_pin side,
	     struct tc_side *own);
void overtaker_close(struct overtaker *overtaker);

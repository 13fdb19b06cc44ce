/*
 * Keeps our TC programs first on their hooks. Any verdict of an earlier program but "next" hides
 * the packet from ours, and nothing announces that one has been attached. So a sweep looks at every
 * link's hooks and reports what it finds, and a slower turn moves one program at a time.
 */
#pragma once

#include "linux/dataplane/link_round.h"
#include "linux/dataplane/overtake.h"

/* The relay is no routed link, so it has an inquiry of its own. */
struct relay_contest {
	struct timer timer;
	struct rtnl_inquiry inquiry;
	const struct bpf_program *program;
	uint32_t exit;
	uint32_t ahead_id;
};

struct precedence {
	struct link_round sweep;
	struct relay_contest relay;
	bool avoids_relay;

	struct timer move_timer;
	struct rtnl_waiter move;
	uint32_t next_to_move; /* an ifindex */
	struct overtaker overtaker;
};

void precedence_start(struct dataplane *dataplane);
/* Safe without a start too. */
void precedence_stop(struct precedence *precedence);

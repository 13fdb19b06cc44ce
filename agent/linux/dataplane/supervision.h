/*
 * Nothing announces a removed XDP program, a driver's changes or a policer's drops, so the links
 * are checked in turn. precedence.c looks at the TC hooks. A hook that seems lost is repaired here.
 */
#pragma once

#include "linux/dataplane/link_round.h"

struct supervision {
	struct link_round round;
	struct timer devmaps_timer;
	struct timer repair_timer;
	struct rtnl_waiter repair;
};

void supervision_start(struct dataplane *dataplane);
/* Safe without a start too. */
void supervision_stop(struct supervision *supervision);
/* Has supervision_repair called for it soon. */
void supervision_suspect(struct routed_link *routed);
/* Looks at the link's hooks, and attaches again whatever has been removed. */
void supervision_repair(struct routed_link *routed);

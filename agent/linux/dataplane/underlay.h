/*
 * The program that notes how tunnel packets leave, so that TC can repeat their headers: see
 * bpf/overlay_direct.h. It is the last on the egress of each Ethernet link that leads to a peer,
 * changes no packet, and ends with the agent. Without it, the kernel sends every copy.
 */
#pragma once

#include "lib/base/containers.h"
#include "lib/base/util.h"

struct dataplane;

LIST_HEAD(underlay_hooks, underlay_hook);

/* A round names every such link, and its end takes the program off those that it did not name. */
void dataplane_underlay_name(struct dataplane *dataplane, uint32_t ifindex);
void dataplane_underlay_end_round(struct dataplane *dataplane);
/* Before Linux 6.6, an agent that was killed has left its program behind. */
void underlay_remove_stale(uint32_t ifindex);

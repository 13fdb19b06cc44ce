/*
 * TC programs as filters of a clsact qdisc. Ours have priority 1, the first. Within a priority the
 * kernel runs the newest filter first, and a filter that is replaced keeps its place.
 */
#pragma once

#include "linux/dataplane/tc_place.h"
#include "linux/os/netlink.h"

#define CLSACT_PRIORITY 1U
/* The handle marks a filter as ours: "xpim" in ASCII. The spare exists only during a move. */
#define CLSACT_HANDLE 0x7870696d
#define CLSACT_SPARE_HANDLE (CLSACT_HANDLE + 1)

/* Adds or replaces. 0, or a negative error number. */
int clsact_attach(int program_fd, struct tc_place place, uint32_t handle);
/* The qdisc stays: others may have put filters on it since. 0 also if ours is not there. */
int clsact_detach(struct tc_place place, uint32_t handle);
/* The same at the last priority. */
int clsact_attach_last(int program_fd, struct tc_place place);
int clsact_detach_last(struct tc_place place);
bool clsact_runs(uint32_t program_id, struct tc_place place);
/* False if the kernel does not say. */
bool clsact_rank(struct netlink *netlink, uint32_t program_id, struct tc_place place,
		 struct tc_rank *rank);

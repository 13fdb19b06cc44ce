/*
 * Attaches our XDP program to an interface, in native mode only, and never touches anyone else's.
 * What fails gives a reason, in the driver's words if there are any.
 */
#pragma once

#include "linux/dataplane/pins.h"
#include "linux/dataplane/programs.h"

bool xdp_hook_attach(struct programs *programs, const struct pins *pins, uint32_t ifindex,
		     char reason[HOOK_REASON_SIZE]);
/* Any agent's program. False if one is still attached. */
bool xdp_hook_detach(const struct programs *programs, const struct pins *pins, uint32_t ifindex,
		     char reason[HOOK_REASON_SIZE]);
/* The same, for a process that has loaded no programs. */
bool xdp_hook_remove_stale(const struct pins *pins, uint32_t ifindex,
			   char reason[HOOK_REASON_SIZE]);

/* `seen` is the caller's note of what held the hook when ours was last found there; 0 at first. */
bool xdp_hook_is_lost(const struct programs *programs, uint32_t ifindex, uint32_t *seen);
/* Whether what the driver runs, ours alone or a dispatcher, accepts a frame in several buffers. */
bool xdp_hook_takes_fragments(uint32_t ifindex);

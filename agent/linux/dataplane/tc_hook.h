/* Attaches our TC programs to an interface, and never touches anyone else's. */
#pragma once

#include "lib/base/timer.h"
#include "linux/dataplane/pins.h"
#include "linux/dataplane/programs.h"
#include "linux/os/netlink.h"
#include "proto/core/link.h"

struct tc_side {
	bool attached;
	bool missing;   /* the link has no such hook */
	int link_fd;    /* -1 under clsact */
	int program_fd; /* not its own */
	uint32_t program_id;
};

/* Over the first place on a hook. Owned by precedence.c. */
struct tc_contest {
	uint32_t ahead_id; /* as in struct tc_rank */
	time_ms first_since_ms;
	time_ms moved_ms;
	time_ms wait_ms; /* from then until the next move */
	int failure;     /* the error number of the last move, or 0 */
};

struct tc_hook {
	struct tc_side sides[2]; /* by HOOK_PIN_INGRESS and HOOK_PIN_EGRESS */
	struct tc_contest contests[2];
	char problem[HOOK_REASON_SIZE]; /* why packets may not reach the programs; else empty */
};

bool tc_hook_has_tcx(const struct programs *programs);
/* Attaching replaces an earlier agent's program in one step: each packet meets one or the other. */
bool tc_hook_attach(const struct programs *programs, const struct pins *pins,
		    const struct link *link, struct tc_hook *hook, struct error *error);
void tc_hook_detach(const struct pins *pins, uint32_t ifindex, struct tc_hook *hook);
/* Leaves it attached, for the next agent. */
void tc_hook_abandon(struct tc_hook *hook);
bool tc_hook_is_lost(uint32_t ifindex, const struct tc_hook *hook);

/* On the ingress of a device that is ours alone, with no pin. 0, or a negative error number. */
int tc_hook_attach_own_device(const struct bpf_program *program, uint32_t ifindex);
/* The program that runs ahead of ours there, as in struct tc_rank. False if the kernel does not
 * say. */
bool tc_hook_own_device_rival(struct netlink *netlink, const struct bpf_program *program,
			      uint32_t ifindex, uint32_t *ahead_id);

/* Removes what an earlier agent left on an interface. 0, or a negative error number. */
int tc_hook_remove_stale(const struct pins *pins, uint32_t ifindex);

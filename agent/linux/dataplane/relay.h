/*
 * XDP cannot both broadcast a frame and pass it on. So where only some outputs take XDP frames, the
 * broadcast includes one end of a veth pair of our own, and a TC program on the other end serves
 * the rest. The pair is made when a set first wants it.
 */
#pragma once

#include "lib/base/timer.h"
#include "linux/os/rtnl_gate.h"

struct bpf_program;
struct dataplane;

struct relay {
	uint32_t ifindex; /* of the end that XDP sends to; 0 until it can be used */
	uint32_t exit;    /* the other end */
	uint64_t dropped; /* by the first end's driver, when last asked */
	bool wanted;
	struct timer timer;
	struct rtnl_waiter rtnl; /* for setting it up */

	struct rtnl_inquiry inquiry;
	struct relay_findings {
		uint32_t entrance, exit;
		const struct bpf_program *program;
		bool intact;
		uint64_t dropped;
	} findings;
};

void relay_init(struct relay *relay);
void relay_stop(struct relay *relay);
/* The ifindex to send to, or 0. In that case the sets are reviewed once there is one. */
uint32_t relay_want(struct dataplane *dataplane);
/* Replaces an earlier agent's program, which would keep all of that agent's maps in memory. */
void relay_take_over(struct dataplane *dataplane);

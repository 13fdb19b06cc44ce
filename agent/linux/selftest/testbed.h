/*
 * The self-test's network: a router, and a host at the far end of each of its veths.
 *
 *     in-tc ------+        +---- out1 to out4, which take XDP frames
 *     in-auto ----+ router |
 *     in-xdp -----+        |
 *     in-offload -+        +---- out5 and out6, which do not
 *
 * Each has a network namespace with no name, which only this process holds. So the kernel removes
 * all of it when the process ends, in whatever way.
 */
#pragma once

#include "proto/config/config.h"
#include "proto/core/link.h"

enum leg_id {
	LEG_IN_TC,
	LEG_IN_AUTO,
	LEG_IN_XDP,
	LEG_IN_OFFLOAD,
	LEG_FIRST_OUTPUT,
};

#define TESTBED_XDP_OUTPUTS 4
#define TESTBED_OUTPUTS 6
#define LEG_COUNT (LEG_FIRST_OUTPUT + TESTBED_OUTPUTS)

/* Of each host's veth. Tunnel modules put devices of their own into a new namespace, from 2 on. */
#define TESTBED_HOST_IFINDEX 1000

struct leg_plan {
	const char *name;
	enum dataplane_mode dataplane; /* of the router's end */
	bool finishes_checksums;       /* the host does, as a NIC would. By default it does not. */
	bool takes_xdp_frames;         /* the host has GRO on */
};

/* A veth pair and its host. */
struct leg {
	const struct leg_plan *plan;
	struct link link; /* the router's end */
	int host_namespace;
};

struct testbed {
	int router_namespace;
	bool has_family[FAMILY_COUNT];
	struct leg legs[LEG_COUNT];
};

/* Moves the calling thread into the router's namespace. testbed_close is safe after a failure. */
bool testbed_open(struct testbed *testbed, struct error *error);
void testbed_close(struct testbed *testbed);

/* The kernel starts a link's queue some time after its carrier comes, and drops until then. */
bool testbed_is_ready(const struct testbed *testbed, struct error *error);

struct addr testbed_host_address(enum leg_id leg, enum family family);
/* A UDP socket of that leg's host, or -1 with errno set. */
int testbed_socket(const struct testbed *testbed, enum leg_id leg, enum family family);

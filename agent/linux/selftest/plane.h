/*
 * The daemon's data plane on the testbed's router, with no protocol above it. It pins its maps and
 * uses libxdp's dispatcher as the daemon does, but on a bpffs that is mounted nowhere. So it meets
 * no daemon's pins or locks, and its own go with the process.
 */
#pragma once

#include "linux/dataplane/dataplane.h"
#include "linux/selftest/testbed.h"

/* All zeros is a closed one. */
struct plane {
	struct clock clock;
	struct dataplane *dataplane;
	int bpffs_fd; /* valid while there is a data plane */
};

/* Loads the programs, and attaches them to every leg. plane_close is safe after a failure too. */
bool plane_open(struct plane *plane, const struct testbed *testbed, struct error *error);
void plane_close(struct plane *plane);

/* Waits at most that long for the data plane to have work, and lets it do what is due. */
void plane_turn(struct plane *plane, time_ms wait_ms);

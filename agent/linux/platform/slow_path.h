/*
 * Does for an output what the programs cannot: fragments, Packet Too Big, and delivery to the
 * router's local stack of what its stack would refuse on ingress.
 */
#pragma once

#include "proto/core/core.h"
#include "xpimd/maps.h"

struct slow_path {
	struct core *core; /* NULL while closed */
	int loop_fd;
};

/* slow_path_close is safe after a failure too. */
bool slow_path_open(struct slow_path *self, struct core *core, struct error *error);
void slow_path_close(struct slow_path *self);
void slow_path_handle(struct slow_path *self, const struct copy_record *record);

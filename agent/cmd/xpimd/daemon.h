/* Joins the router to the kernel, the data plane and the control socket, and runs them. */
#pragma once

#include "cmd/xpimd/options.h"
#include "proto/config/config.h"

/* Routes until a signal ends it. SIGTERM leaves the pinned data plane forwarding; SIGINT does not.
 */
bool daemon_run(const struct options *options, const struct config *config, struct error *error);

/* Says which path would carry an ordinary datagram of a route now, and why. It decides nothing. */
#pragma once

#include "linux/dataplane/inspect.h"
#include "xpimd/maps.h"

/* Fills in `path`, `path_reason` and `shared_outputs`. */
void route_path_explain(const struct dataplane *dataplane, const struct route_entry *entry,
			struct dataplane_route_status *out);

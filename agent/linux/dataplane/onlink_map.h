/* The prefixes of attached sources: those of the kernel's routes, and each link's `sources`. */
#pragma once

#include "lib/config/values.h"

struct routed_link;

/* Replaces the link's `sources`; NULL is none. False, with errno set, if the map refuses. */
bool onlink_map_set_sources(struct routed_link *routed, const struct prefix_list *sources);

/* What the source registry means for the trees. No origin touches a route itself. */
#pragma once

#include "proto/pim/path.h"
#include "proto/sources/sources.h"

/* As struct protocol describes it. */
void pim_source_changed(void *self, const struct source_news *news);
/* Hosts may have begun to want any source of the group. Makes the routes of those announced. */
void pim_discover_group(struct pim *pim, const struct addr *group);
/* Whether members that want any source should join this one. */
bool pim_is_discovered(const struct pim_route *route, const struct pim_path *path);

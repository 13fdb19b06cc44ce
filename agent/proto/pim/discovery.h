/* What the source registry means for the trees. No origin touches a route itself. */
#pragma once

#include "proto/pim/olist.h"
#include "proto/sources/sources.h"

/* As struct protocol describes it. */
void pim_source_changed(void *self, const struct source_news *news);
/* Hosts may have begun to want any source of the group. Makes the routes of those announced. */
void pim_discover_group(struct pim *pim, const struct addr *group);
/* The same as a (*,G) route settles, if we are its RP. */
void pim_discover_at_rp(const struct pim_summary *shared);
/* Whether the outputs that want any source are a reason to join this one. */
bool pim_is_discovered(const struct pim_route *route, const struct pim_path *path);
/* Whether we are the RP, and keep the route to bring an announced source to the shared tree. */
bool pim_is_discovered_at_rp(const struct pim_summary *summary);

/*
 * The entries of `static-routes`. An exact one names one source and one group, and holds whatever
 * link a datagram arrives on. Any other is a range, and holds only for what arrives on its `in`.
 */
#pragma once

#include "lib/config/values.h"

struct config;
struct scope;
struct section;

struct static_route_config {
	struct sg sg; /* the first addresses of the two prefixes */
	struct optional_prefix source;
	struct prefix group;
	char *in;
	struct name_list out; /* names or globs */
};

struct static_route_index {
	const void **sorted;
	size_t count;
};

extern const struct section static_route_section;

/* Fills in the configuration's two indexes. Fails if two entries are for the same datagrams. */
bool static_routes_index(struct scope *scope, struct config *config);

/* Exact routes are in the order of their (S,G), and ranges in that of their precedence. */
static inline const struct static_route_config *
static_route_at(const struct static_route_index *index, size_t rank)
{
	return index->sorted[rank];
}

/* Of length 0 if the entry names no source. */
struct prefix static_route_sources(const struct static_route_config *route);
/* Whether `out` has the interface's name, or a glob that matches it. */
bool static_route_has_output(const struct static_route_config *route, const char *name);

/* The exact route, or NULL. */
const struct static_route_config *config_find_static_route(const struct config *config,
							   const struct sg *sg);
/*
 * The range with the longest group prefix, and then the longest source prefix, among those of that
 * input; with NULL, of any. For a (*,G), one that has some source of the group.
 */
const struct static_route_config *config_find_range(const struct config *config,
						    const struct sg *sg, const char *in);

/* What the tables share. */
#pragma once

#include "control/answer.h"
#include "proto/router/router.h"

static inline struct core *show_core(const struct answer *answer)
{
	return router_core(answer->subject->router);
}

static inline time_ms show_age_ms(const struct answer *answer, time_ms since_ms)
{
	return show_core(answer)->clock->now_ms - since_ms;
}

/* How long `why` and `show routes rates` watch the counters. */
#define SHOW_SAMPLE_MS 1000

/* A count that has fallen began again at zero. */
static inline uint64_t show_growth(uint64_t before, uint64_t now)
{
	return now >= before ? now - before : now;
}

/* The first interface, configured or not, whose ifindex is not lower. */
static inline struct iface *show_iface_from(const struct answer *answer, uint32_t ifindex)
{
	struct iface key = {.link.ifindex = ifindex};

	return RB_NFIND(iface_tree, &show_core(answer)->ifaces, &key);
}

/* Like a step of those tables, for the rows with just that (S,G) or (*,G). */
bool show_routes_of(struct answer *answer, const struct sg *sg);
bool show_groups_of(struct answer *answer, const struct sg *sg);
bool show_sources_of(struct answer *answer, const struct sg *sg);

/* The static ranges, with the keys of `show routes`. */
extern const struct table ranges_table;
struct dataplane_route_status;
void show_route_traffic(struct record *record, const struct dataplane_route_status *status);

/* Of both families. */
size_t show_neighbor_count(const struct iface *iface);
size_t show_group_count(const struct iface *iface);

/* Where a route's datagrams come from. pim_path_choose is the one place that decides it. */
#pragma once

#include "proto/pim/route.h"

enum pim_path_kind {
	PIM_PATH_RPF, /* from a router on the way to the source or the RP, if there is a way */
	PIM_PATH_CONNECTED, /* the source or the RP is on one of our links */
	PIM_PATH_LOCAL,     /* it is this router */
	PIM_PATH_STATIC,    /* a static route names the input, and no router is joined */
	PIM_PATH_UPLINK,    /* from a proxy interface, whatever the unicast table says */
};

struct pim_path {
	enum pim_path_kind kind;
	uint32_t ifindex;     /* RPF_interface; 0 if there is none */
	uint32_t bounded_on;  /* it would be this link, but the group's scope ends there */
	bool connected;       /* DirectlyConnected, which a local or a static source may be too */
	bool local;           /* the source or the RP is this router, even if the kind is UPLINK */
	bool unknown;         /* the look-up failed */
	struct addr neighbor; /* the PIM router to join, if incarnation is not 0 */
	uint64_t incarnation;
	uint32_t preference;
	uint32_t metric;
	const struct static_route_config *entry; /* that makes it STATIC, or NULL */
};

/* A group's uplink is the last resort, so the choice depends on what PIM could do without it. */
enum pim_path_need {
	PIM_PATH_WITHOUT_UPLINK,
	PIM_PATH_JOIN_DESIRED, /* on the path without the uplink */
	PIM_PATH_JOIN_NOT_DESIRED,
};

struct pim_path pim_path_choose(const struct pim_route *route, enum pim_path_need need);

/* The link that the path comes in on, or would but for a boundary; or 0. */
static inline uint32_t pim_path_link(const struct pim_path *path)
{
	return path->ifindex ? path->ifindex : path->bounded_on;
}

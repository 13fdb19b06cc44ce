/* A route as it is seen from each interface: its own state there, its group's, and the members. */
#pragma once

#include "proto/pim/route.h"

struct pim_view {
	struct iface *iface;
	struct pim_branch *branch;        /* or NULL */
	struct pim_branch *shared_branch; /* of the (*,G) that an (S,G) inherits from, or NULL */
	enum member_interest interest;    /* as far as the interface's policy lets it */
	bool asks_for_us; /* that interest is in the address that the link masquerades with */
};

/* Visits the interfaces that have any of these, by ascending ifindex. */
struct pim_walk {
	const struct pim_route *route;
	struct pim_branch *branch;
	struct pim_branch *shared_branch;
	const struct member_group *group;
	struct iface *asking; /* for its masquerading address */
};

/* For an (S,G) whose group has a shared tree, the (*,G) if there is one. Otherwise NULL. */
struct pim_route *pim_shared_route(const struct pim_route *route);

struct pim_walk pim_walk_start(struct pim_route *route);
bool pim_walk_next(struct pim_walk *walk, struct pim_view *view);
struct pim_view pim_view_of(struct pim_route *route, struct iface *iface);

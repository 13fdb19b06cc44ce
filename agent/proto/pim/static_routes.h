/*
 * The configuration's exact static routes. A route looks its entry up, so a reload changes all of
 * them at one stroke. Counting the room, dropping old routes and making new ones go in slices.
 */
#pragma once

#include "proto/pim/route.h"

struct reload_survey;

/* Makes the routes of the configuration that the router starts with. False without memory. */
bool pim_static_routes_init(struct pim *pim);

/* The route's entry in the configuration that is in force, or NULL. */
const struct static_route_config *pim_route_static(const struct pim_route *route);
/* Notes that entry in the route, which makes pim_route_static quick until the next reload. */
void pim_route_follow_static(struct pim_route *route);
/* Whether a route may be made without taking the room of a static one that is still to come. */
bool pim_static_routes_leave_room(struct pim *pim, const struct sg *sg);

/* For struct protocol. */
bool pim_static_routes_survey(void *self, const struct config *next, struct reload_survey *survey);
bool pim_static_routes_check(void *self, const struct config *next,
			     const struct reload_survey *survey, struct error *error);
void pim_static_routes_switch(void *self, const struct reload_survey *survey);
bool pim_static_routes_pending(const void *self);

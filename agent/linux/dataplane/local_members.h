/* Tells the programs which groups the router's local stack has joined, and where. */
#pragma once

#include "linux/dataplane/dataplane.h"
#include "proto/core/own_group.h"

/*
 * Replaces them all. The list is kept, not copied. A route takes the change in when it is next set.
 * False if the map refused one.
 */
bool local_members_set(struct dataplane *dataplane, struct own_groups groups);
/* On any routed link. */
bool local_members_want(const struct dataplane *dataplane, const struct addr *group);

/*
 * Which of a set's outputs get shared clones. They need one source address, so they are either its
 * veths, or those of its VLANs that have one address, whichever are more. Unless that is all of
 * them, the set is divided into two parts that are sets themselves. A part never changes either, so
 * no packet sees an output in both or in neither.
 */
#pragma once

#include "linux/dataplane/output_sets.h"

/* With fewer, the way through the hub costs more than the copies that it saves. */
#define SHARED_OUTPUTS_MIN 4

void set_sharing_review(struct dataplane *dataplane, struct output_set *set);
/* TC serves all of the set from now on. */
void set_sharing_end(struct dataplane *dataplane, struct output_set *set);
/* How many of the set's outputs get shared clones at present. */
size_t set_sharing_count(const struct dataplane *dataplane, const struct output_set *set);

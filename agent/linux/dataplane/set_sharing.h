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

/* Dividing a set and filling its devmap take time, so they are kept off the path of a join. */
void set_sharing_init(struct output_sets *sets);
void set_sharing_review_soon(struct dataplane *dataplane, struct output_set *set);
/*
 * The same for the sets that hold an interface, or all of them for 0. With `urgent`, TC serves them
 * until then.
 */
void set_sharing_review_all(struct dataplane *dataplane, uint32_t ifindex, bool urgent);
/* A route with the set has an input whose packets may be shared. For OUTPUT_SET_EMPTY, nothing. */
void set_sharing_allow(struct dataplane *dataplane, uint32_t id);
/* An input has just been set to `auto`, and any set may be one of its routes'. */
void set_sharing_allow_all(struct dataplane *dataplane);
/* TC serves all of the set from now on, and no review is due. */
void set_sharing_end(struct dataplane *dataplane, struct output_set *set);
/* How many of the set's outputs get shared clones at present. */
size_t set_sharing_count(const struct dataplane *dataplane, const struct output_set *set);

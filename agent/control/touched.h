/* The (S,G)s of one table that have to be read again. */
#pragma once

#include "lib/base/addr.h"
#include "lib/base/containers.h"

/* Beyond this, the whole table is read instead. */
#define TOUCHED_MAX 65536

/* All zeros is an empty set. */
struct touched {
	RB_HEAD(touched_tree, touched_key) keys;
	size_t count;
	bool all; /* the keys do not tell all that has changed */
};

void touched_add(struct touched *touched, const struct sg *sg);
/* Removes the lowest. False if there is none. */
bool touched_take(struct touched *touched, struct sg *sg);
void touched_clear(struct touched *touched);

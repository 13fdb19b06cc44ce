/*
 * A round robin of round robins. Each node queues those of its children that have a leaf waiting
 * below them, so a child with thousands of leaves gets no more turns than a child with one.
 */
#pragma once

#include <stdbool.h>

#include "lib/base/containers.h"

struct pfm_turn {
	TAILQ_ENTRY(pfm_turn) link;
	TAILQ_HEAD(, pfm_turn) waiting; /* zeros in a leaf */
	struct pfm_turn *parent;        /* NULL in a root */
};

/* For any node but a leaf. */
void pfm_turn_init(struct pfm_turn *node, struct pfm_turn *parent);
bool pfm_turn_is_idle(const struct pfm_turn *node);
/* The leaf whose turn it is below that node, which is not idle; or the node, if it is a leaf. */
struct pfm_turn *pfm_turn_first(struct pfm_turn *node);

void pfm_turn_add(struct pfm_turn *leaf, struct pfm_turn *parent);
/* Ahead of the parent's other leaves. */
void pfm_turn_add_first(struct pfm_turn *leaf, struct pfm_turn *parent);
void pfm_turn_remove(struct pfm_turn *leaf);
/* Removes the leaf, and sends each node above it to the back of its queue. */
void pfm_turn_serve(struct pfm_turn *leaf);

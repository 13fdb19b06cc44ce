#include "proto/pfm/turns.h"

void pfm_turn_init(struct pfm_turn *node, struct pfm_turn *parent)
{
	TAILQ_INIT(&node->waiting);
	node->parent = parent;
}

bool pfm_turn_is_idle(const struct pfm_turn *node)
{
	return TAILQ_EMPTY(&node->waiting);
}

struct pfm_turn *pfm_turn_first(struct pfm_turn *node)
{
	while (!pfm_turn_is_idle(node))
		node = TAILQ_FIRST(&node->waiting);
	return node;
}

void pfm_turn_add(struct pfm_turn *leaf, struct pfm_turn *parent)
{
	bool was_idle = true;

	leaf->parent = parent;
	for (struct pfm_turn *node = leaf; was_idle && node->parent; node = node->parent) {
		was_idle = pfm_turn_is_idle(node->parent);
		TAILQ_INSERT_TAIL(&node->parent->waiting, node, link);
	}
}

void pfm_turn_add_first(struct pfm_turn *leaf, struct pfm_turn *parent)
{
	pfm_turn_add(leaf, parent);
	TAILQ_REMOVE(&parent->waiting, leaf, link);
	TAILQ_INSERT_HEAD(&parent->waiting, leaf, link);
}

void pfm_turn_remove(struct pfm_turn *leaf)
{
	for (struct pfm_turn *node = leaf; node->parent && pfm_turn_is_idle(node);
	     node = node->parent)
		TAILQ_REMOVE(&node->parent->waiting, node, link);
}

void pfm_turn_serve(struct pfm_turn *leaf)
{
	for (struct pfm_turn *node = leaf; node->parent; node = node->parent) {
		TAILQ_REMOVE(&node->parent->waiting, node, link);
		if (!pfm_turn_is_idle(node))
			TAILQ_INSERT_TAIL(&node->parent->waiting, node, link);
	}
}

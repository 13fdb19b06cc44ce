#include "control/touched.h"

#include "lib/base/memory.h"

struct touched_key {
	RB_ENTRY(touched_key) node;
	struct sg sg;
};

static int compare_keys(const struct touched_key *a, const struct touched_key *b)
{
	return sg_compare(&a->sg, &b->sg);
}

RB_GENERATE_LOCAL(touched_tree, touched_key, node, compare_keys)

void touched_add(struct touched *touched, const struct sg *sg)
{
	struct touched_key wanted = {.sg = *sg};

	if (touched->all || RB_FIND(touched_tree, &touched->keys, &wanted))
		return;

	struct touched_key *key =
		touched->count < TOUCHED_MAX ? memory_copy(&wanted, sizeof(wanted)) : NULL;
	touched->all = !key;
	if (!key)
		return;
	RB_INSERT(touched_tree, &touched->keys, key);
	touched->count++;
}

bool touched_take(struct touched *touched, struct sg *sg)
{
	struct touched_key *key = RB_MIN(touched_tree, &touched->keys);

	if (!key)
		return false;
	*sg = key->sg;
	memory_free(RB_REMOVE(touched_tree, &touched->keys, key));
	touched->count--;
	return true;
}

void touched_clear(struct touched *touched)
{
	struct sg sg;

	while (touched_take(touched, &sg))
		continue;
	touched->all = false;
}

/* Finds two items of a list that may not stand together, without comparing every pair. */
#pragma once

#include "lib/config/loader.h"

struct clash_rule {
	size_t item_size;
	/* Orders the items by their key. Only those with one key can clash. */
	int (*compare)(const void *a, const void *b);
	/* Optional: whether an item is at odds with the first of its key. Without it, any is. */
	bool (*differ)(const void *first, const void *later);
	/* Optional: which items the rule is for. */
	bool (*concerns)(const void *item);
};

struct clash {
	bool found;
	size_t first, later; /* indexes; no item before `later` clashes with one before itself */
};

/*
 * The items' addresses in the order of their keys, and equal ones as in the list. It leaves out
 * those that the rule is not for. NULL without memory.
 */
const void **clash_sort(const struct clash_rule *rule, struct values list, size_t *count);
struct clash clash_among(const struct clash_rule *rule, struct values list, const void **sorted,
			 size_t count);
/* Both, for a list among a scope's fields. False, with the error set, without memory. */
bool clash_find(struct scope *scope, const void *field, const struct clash_rule *rule,
		struct clash *clash);

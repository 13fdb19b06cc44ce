#include "lib/config/clash.h"

#include <stdlib.h>

#include "lib/base/memory.h"

static int compare_places(const void *a, const void *b, void *context)
{
	const struct clash_rule *rule = context;
	const char *first = *(const char *const *)a, *second = *(const char *const *)b;
	int order = rule->compare(first, second);

	return order ? order : COMPARE(first, second);
}

const void **clash_sort(const struct clash_rule *rule, struct values list, size_t *count)
{
	const void **sorted = memory_resize(NULL, list.count, sizeof(*sorted));

	*count = 0;
	if (!sorted)
		return NULL;
	for (size_t i = 0; i < list.count; i++) {
		const void *item = list.items + i * rule->item_size;

		if (!rule->concerns || rule->concerns(item))
			sorted[(*count)++] = item;
	}
	qsort_r(sorted, *count, sizeof(*sorted), compare_places, (void *)rule);
	return sorted;
}

static size_t index_in(const struct clash_rule *rule, struct values list, const void *item)
{
	return (size_t)((const char *)item - list.items) / rule->item_size;
}

struct clash clash_among(const struct clash_rule *rule, struct values list, const void **sorted,
			 size_t count)
{
	struct clash clash = {0};

	for (size_t first = 0, i = 1; i < count; i++) {
		size_t later = index_in(rule, list, sorted[i]);

		if (rule->compare(sorted[first], sorted[i]) != 0)
			first = i;
		else if ((!clash.found || later < clash.later) &&
			 (!rule->differ || rule->differ(sorted[first], sorted[i])))
			clash = (struct clash){true, index_in(rule, list, sorted[first]), later};
	}
	return clash;
}

bool clash_find(struct scope *scope, const void *field, const struct clash_rule *rule,
		struct clash *clash)
{
	struct values list;
	size_t count;

	*clash = (struct clash){0};
	memcpy(&list, field, sizeof(list));
	if (list.count < 2)
		return true;

	const void **sorted = clash_sort(rule, list, &count);
	if (!sorted)
		return scope_fail(scope, field, "out of memory");
	*clash = clash_among(rule, list, sorted, count);
	memory_free(sorted);
	return true;
}

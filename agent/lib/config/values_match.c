/* Looks for an address or a number in a value. */
#include "lib/config/values.h"

bool prefix_list_contains(const struct prefix_list *list, const struct addr *address)
{
	for (size_t i = 0; i < list->count; i++)
		if (prefix_contains(&list->items[i], address))
			return true;
	return false;
}

bool prefix_list_accepts(const struct prefix_list *list, const struct addr *address)
{
	return !list->count || prefix_list_contains(list, address);
}

bool number_list_contains(const struct number_list *list, uint32_t number)
{
	for (size_t i = 0; i < list->count; i++)
		if (list->items[i] == number)
			return true;
	return false;
}

static bool covers(const struct optional_prefix *range, const struct addr *address)
{
	return !range->given ||
	       (!addr_is_unspecified(address) && prefix_contains(&range->prefix, address));
}

bool sg_matches(const struct sg_match *match, const struct sg *sg)
{
	return covers(&match->source, &sg->source) && covers(&match->group, &sg->group);
}

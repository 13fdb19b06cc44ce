#include "proto/core/address_index.h"

static int compare_entries(const struct indexed_address *a, const struct indexed_address *b)
{
	int order = addr_compare(&a->address, &b->address);

	return order ? order : COMPARE((uintptr_t)a, (uintptr_t)b);
}

RB_GENERATE_LOCAL(address_index, indexed_address, node, compare_entries)

void address_index_set(struct address_index *index, struct indexed_address *entry,
		       const struct addr *address)
{
	if (entry->indexed)
		RB_REMOVE(address_index, index, entry);
	entry->indexed = address && !addr_is_unspecified(address);
	if (!entry->indexed)
		return;
	entry->address = *address;
	RB_INSERT(address_index, index, entry);
}

bool address_index_has(const struct address_index *index, const struct addr *address)
{
	const struct indexed_address *entry = RB_ROOT(index);

	for (int order; entry && (order = addr_compare(address, &entry->address));)
		entry = order < 0 ? RB_LEFT(entry, node) : RB_RIGHT(entry, node);
	return entry;
}

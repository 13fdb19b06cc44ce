/* The router's own addresses, found without a walk through its links. Several links may have one.
 */
#pragma once

#include "lib/base/addr.h"
#include "lib/base/containers.h"

/* All zeros is one that is in no index. */
struct indexed_address {
	RB_ENTRY(indexed_address) node;
	struct addr address;
	bool indexed;
};

RB_HEAD(address_index, indexed_address);

/* Has the entry stand for that address from now on; with NULL or an unspecified one, for none. */
void address_index_set(struct address_index *index, struct indexed_address *entry,
		       const struct addr *address);
bool address_index_has(const struct address_index *index, const struct addr *address);

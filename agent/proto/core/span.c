#include "proto/core/span.h"

void span_add(struct span *span, const struct addr *address)
{
	struct prefix *prefix = &span->prefixes[address->family];

	if (!span->used[address->family])
		*prefix = (struct prefix){*address, family_bits(address->family)};
	span->used[address->family] = true;
	while (!prefix_contains(prefix, address))
		*prefix = prefix_make(&prefix->addr, prefix->length - 1);
}

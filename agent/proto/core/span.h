/*
 * The longest prefix, in each family, that covers some addresses. It says in constant space which
 * look-ups a change may concern: a pod's link spans one address, and an uplink most of them.
 */
#pragma once

#include "lib/base/addr.h"

/* All zeros covers nothing. */
struct span {
	bool used[FAMILY_COUNT];
	struct prefix prefixes[FAMILY_COUNT];
};

void span_add(struct span *span, const struct addr *address);

/* NULL if it covers no address of that family. */
static inline const struct prefix *span_prefix(const struct span *span, enum family family)
{
	return span->used[family] ? &span->prefixes[family] : NULL;
}

/* Which services of one link may be found from another, as the two links' rules say. */
#pragma once

#include "proto/core/core.h"
#include "proto/reflect/settings.h"

/* Either is NULL if its link has no rule for the other link. Valid until the next reload. */
struct reflect_filter {
	const struct reflect_rule *offering, *finding;
};

struct reflect_filter reflect_filter_between(const struct iface *offering,
					     const struct iface *finding);
/* Takes a key of struct service_type. */
bool reflect_filter_passes(const struct reflect_filter *filter, uint64_t service);
bool reflect_filter_passes_any(const struct reflect_filter *filter);

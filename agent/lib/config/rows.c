#include "lib/config/rows.h"

bool finish_holdtime(struct scope *scope, const time_ms *period_ms, time_ms *holdtime_ms)
{
	if (!*holdtime_ms)
		*holdtime_ms = roundup(*period_ms * 7 / 2, SECONDS(1));
	return scope_require_shorter(scope, period_ms, holdtime_ms);
}

bool finish_match(struct scope *scope, const struct sg_match *match)
{
	const struct prefix *source = &match->source.prefix, *group = &match->group.prefix;

	if (!match->source.given || !match->group.given ||
	    source->addr.family == group->addr.family)
		return true;
	return scope_fail(scope, &match->group,
			  "group \"%s\" and source \"%s\" differ in family; use two IPv4 or two "
			  "IPv6 prefixes",
			  PREFIX_TEXT(group), PREFIX_TEXT(source));
}

#include "proto/bsr/scope.h"

#include "proto/bsr/settings.h"

static uint8_t scope_id(const struct prefix *ipv6)
{
	return ipv6->addr.bytes[1] & 0x0f;
}

struct bsr_scope bsr_scope_global(enum family family)
{
	return (struct bsr_scope){prefix_all_groups(family), false};
}

bool bsr_scope_of_message(const struct pim_bootstrap *message, struct bsr_scope *scope)
{
	struct reader ranges = message->ranges;
	struct pim_bootstrap_range first;

	*scope = bsr_scope_global(message->bsr.family);
	if (!pim_bootstrap_next_range(&ranges, &first) || !first.group.admin_scope)
		return true;

	const struct prefix *range = &first.group.range;
	if (!bsr_scope_holds(scope, range))
		return false;
	*scope = (struct bsr_scope){*range, true};
	if (range->addr.family == FAMILY_IPV4)
		return true;
	scope->range = (struct prefix){{FAMILY_IPV6, {0xff, scope_id(range)}}, IPV6_SCOPE_LENGTH};
	return range->length >= IPV6_SCOPE_LENGTH;
}

int bsr_scope_compare(const struct bsr_scope *a, const struct bsr_scope *b)
{
	int order = prefix_compare(&a->range, &b->range);

	return order ? order : COMPARE(a->scoped, b->scoped);
}

bool bsr_scope_holds(const struct bsr_scope *scope, const struct prefix *range)
{
	if (range->length < scope->range.length)
		return false;
	if (!scope->scoped || scope->range.addr.family == FAMILY_IPV4)
		return prefix_contains(&scope->range, &range->addr);
	return range->addr.family == FAMILY_IPV6 && addr_is_multicast(&range->addr) &&
	       scope_id(range) == scope_id(&scope->range);
}

static bool is_within(const struct prefix *scope, const struct prefix *boundary)
{
	if (scope->addr.family != boundary->addr.family)
		return false;
	if (scope->addr.family == FAMILY_IPV6)
		return scope_id(scope) <= scope_id(boundary);
	return bsr_scope_holds(&(struct bsr_scope){*boundary, true}, scope);
}

bool bsr_scope_has_border_at(const struct bsr_scope *scope, const struct iface *iface)
{
	const struct prefix_list *boundaries = &bsr_iface_settings(iface->config)->scope_boundaries;

	for (size_t i = 0; scope->scoped && i < boundaries->count; i++) {
		if (is_within(&scope->range, &boundaries->items[i]))
			return true;
	}
	return scope->scoped && policy_bounds_range(iface_policy(iface), &scope->range);
}

bool bsr_scope_ends_at(const struct bsr_scope *scope, const struct iface *iface)
{
	return bsr_iface_settings(iface->config)->boundary || bsr_scope_has_border_at(scope, iface);
}

/* An uplink's static-groups keep it joined, whether or not a route takes the streams anywhere. */
#include "proto/member/settings.h"
#include "proto/proxy/state.h"

/* The first at the key or above it, or only above it, if it is of the key's group. */
static const struct sg *seek(const struct proxy_iface *uplink, const struct sg *key, bool above)
{
	const struct static_groups *statics = &member_iface_settings(uplink->config)->static_groups;
	size_t low = 0, high = statics->count;

	while (low < high) {
		size_t middle = (low + high) / 2;
		int order = sg_compare(&statics->items[middle], key);

		if (order < 0 || (above && order == 0))
			low = middle + 1;
		else
			high = middle;
	}
	return low < statics->count && addr_equal(&statics->items[low].group, &key->group)
		       ? &statics->items[low]
		       : NULL;
}

static bool is_listed(const struct proxy_iface *uplink, const struct sg *sg)
{
	const struct sg *found = seek(uplink, sg, false);

	return found && addr_equal(&found->source, &sg->source);
}

/* That of an entry without a source, or NULL. */
static const struct ssm_mapping *mapping_of(const struct proxy_iface *uplink,
					    const struct addr *group)
{
	struct sg any = sg_wildcard(group);

	return is_listed(uplink, &any) ? member_ssm_mapping(uplink->iface->core->config, group)
				       : NULL;
}

bool proxy_is_static(const struct proxy_iface *uplink, const struct sg *sg)
{
	const struct ssm_mapping *mapping = mapping_of(uplink, &sg->group);

	if (sg_is_wildcard(sg))
		return !mapping && is_listed(uplink, sg);
	return is_listed(uplink, sg) || ssm_mapping_has(mapping, &sg->source);
}

bool proxy_static_next(const struct proxy_iface *uplink, const struct addr *group,
		       struct addr *after)
{
	const struct ssm_mapping *mapping = mapping_of(uplink, group);
	const struct sg *listed = seek(uplink, &(struct sg){*after, *group}, true);
	const struct addr *next = listed ? &listed->source : NULL;

	for (size_t i = 0; mapping && i < mapping->sources.count; i++) {
		const struct addr *source = &mapping->sources.items[i];

		if (addr_compare(source, after) > 0 && (!next || addr_compare(source, next) < 0))
			next = source;
	}
	if (next)
		*after = *next;
	return next;
}

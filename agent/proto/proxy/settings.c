#include "proto/proxy/settings.h"

#include "proto/config/settings.h"

static const struct setting link_rows[] = {
	{"proxy-groups", RULES(proxy_config, groups)},
	{"proxy-older-queriers", BOOLEAN(proxy_config, older_queriers, "true")},
};

static bool finish_proxy(struct scope *scope, void *object)
{
	const struct iface_config *iface = scope_whole(scope);
	const struct rule_list *groups = &((const struct proxy_config *)object)->groups;

	if (!iface->name)
		return true;
	if (!iface->proxy)
		return !groups->count || !scope_is_own(scope, groups) ||
		       scope_fail(scope, groups,
				  "proxy-groups are for \"proxy: true\"; set that, or remove them");
	for (size_t i = 0; i < groups->count; i++) {
		if (groups->items[i].match.source.given)
			return scope_fail_item(scope, groups, i,
					       "an uplink carries whole groups; remove source");
	}
	return true;
}

const struct section proxy_iface_part = {SETTINGS(proxy_config, link_rows), .finish = finish_proxy};

#include "proto/proxy/settings.h"

#include "proto/config/settings.h"
#include "proto/member/settings.h"
#include "proto/policy/policy.h"

static const struct setting link_rows[] = {
	{"proxy-groups", RULES(proxy_config, groups)},
	{"proxy-older-queriers", BOOLEAN(proxy_config, older_queriers, "true")},
};

static bool check_static_groups(struct scope *scope, const struct iface_config *iface)
{
	const struct static_groups *statics = &member_iface_settings(iface)->static_groups;

	for (size_t i = 0; i < statics->count; i++) {
		const struct addr *group = &statics->items[i].group;

		if (!proxy_carries(iface, iface->policy.compiled, group))
			return scope_fail(scope, &member_iface_settings(iface)->static_entries,
					  "the uplink does not carry %s; name it in "
					  "proxy-groups, and keep it out of boundaries",
					  ADDR_TEXT(group));
	}
	return true;
}

static bool finish_proxy(struct scope *scope, void *object)
{
	struct iface_config *iface = scope_whole(scope);
	const struct rule_list *groups = &((const struct proxy_config *)object)->groups;

	if (!iface->name)
		return true;
	if (!iface->proxy)
		return !groups->count || !scope_is_own(scope, groups) ||
		       scope_fail(scope, groups,
				  "proxy-groups are for \"proxy: true\" or \"proxy: receive\"; set "
				  "one, or remove them");
	for (size_t i = 0; i < groups->count; i++) {
		if (groups->items[i].match.source.given)
			return scope_fail_item(scope, groups, i,
					       "an uplink carries whole groups; remove source");
	}
	if (iface->proxy == PROXY_RECEIVE) {
		iface->policy.receives = groups;
		if (!finish_policy(scope, &iface->policy))
			return false;
	}
	return check_static_groups(scope, iface);
}

const struct section proxy_iface_part = {SETTINGS(proxy_config, link_rows), .finish = finish_proxy};

bool proxy_carries(const struct iface_config *uplink, const struct link_policy *policy,
		   const struct addr *group)
{
	struct sg any = sg_wildcard(group);

	return rules_allow(&proxy_iface_settings(uplink)->groups, &any) &&
	       policy_check(policy, POLICY_ACCEPT, &any) != POLICY_REFUSED_BY_BOUNDARY;
}

static bool sends_everything_up(const struct iface_config *iface)
{
	return iface->proxy == PROXY_BOTH_WAYS && !iface->shadowed_by &&
	       !iface->policy.allow.count && !iface->policy.boundaries.count &&
	       !proxy_iface_settings(iface)->groups.count;
}

static bool was_warned_of(const struct config *old, const char *name)
{
	for (size_t i = 0; old && i < old->interface_count; i++) {
		if (sends_everything_up(&old->interfaces[i]) &&
		    strcmp(old->interfaces[i].name, name) == 0)
			return true;
	}
	return false;
}

static void warn_of_dead_routes(const struct config *config, const struct iface_config *uplink)
{
	for (size_t i = 0; i < config->static_route_count; i++) {
		const struct static_route_config *route = &config->static_routes[i];
		const char *problem = NULL;

		for (size_t j = 0; j < route->out.count; j++) {
			if (strcmp(route->out.items[j], uplink->name) == 0)
				problem = "sends nothing up; use \"proxy: true\"";
		}
		if (strcmp(route->in, uplink->name) == 0 &&
		    route->group.length >= IPV6_SCOPE_LENGTH &&
		    policy_keeps_local(uplink->policy.compiled, &route->sg.group) &&
		    !proxy_iface_settings(uplink)->groups.count)
			problem = "keeps local groups out; name them in proxy-groups";
		if (problem) {
			log_warning(
				"%s: the static route for %s has no effect here, since \"proxy: "
				"receive\" %s",
				uplink->name, PREFIX_TEXT(&route->group), problem);
			return;
		}
	}
}

void proxy_log_warnings(const struct config *config, const struct config *old)
{
	for (size_t i = 0; i < config->interface_count; i++) {
		const struct iface_config *entry = &config->interfaces[i];

		if (sends_everything_up(entry) && !was_warned_of(old, entry->name))
			log_warning("%s: \"proxy: true\" sends every local stream up, and no "
				    "firewall rule stops it; use \"proxy: receive\", or set allow, "
				    "boundaries or proxy-groups",
				    entry->name);
		if (entry->proxy == PROXY_RECEIVE)
			warn_of_dead_routes(config, entry);
	}
}

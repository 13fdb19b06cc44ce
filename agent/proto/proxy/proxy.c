/*
 * The uplinks, and the merged membership of each group. The merge of RFC 9776 §3.2 is read off the
 * group's routes: there is one for each source that anybody names, and it knows whether it is
 * wanted.
 */
#include "lib/base/memory.h"
#include "proto/member/settings.h"
#include "proto/pim/entry.h"
#include "proto/pim/held.h"
#include "proto/pim/settle.h"
#include "proto/pim/static_routes.h"
#include "proto/protocol.h"
#include "proto/proxy/settings.h"
#include "proto/proxy/state.h"

static struct proxy *proxy_of(struct pim_extension *extension)
{
	return CONTAINER_OF(extension, struct proxy, extension);
}

static bool carries(const struct proxy_iface *uplink, const struct addr *group)
{
	return uplink->family == group->family &&
	       proxy_carries(uplink->config, iface_policy(uplink->iface), group);
}

/* By their entries' places in the configuration, and under one glob by ifindex. */
static bool precedes(const struct proxy_iface *a, const struct proxy_iface *b)
{
	return a->config != b->config ? a->config < b->config
				      : a->iface->link.ifindex < b->iface->link.ifindex;
}

static void offer_uplink(struct pim_extension *self, const struct addr *group, uint32_t *ifindex)
{
	const struct proxy_iface *uplink, *best = NULL;

	LIST_FOREACH(uplink, &proxy_of(self)->uplinks, link) {
		if (carries(uplink, group) && (!best || precedes(uplink, best)))
			best = uplink;
	}
	if (best)
		*ifindex = best->iface->link.ifindex;
}

static struct proxy_iface *uplink_at(struct core *core, uint32_t ifindex, enum family family)
{
	const struct iface *iface = core_iface(core, ifindex);

	return iface ? proxy_iface_on(iface, family) : NULL;
}

/* A default route says less of a source than proxy-groups do of its group. */
static void improve_uplink(struct pim_extension *self, const struct addr *group,
			   const struct pim_hop *hop, uint32_t *ifindex)
{
	struct core *core = proxy_of(self)->pim->core;
	const struct proxy_iface *by_group = uplink_at(core, *ifindex, group->family);
	const struct proxy_iface *by_route = uplink_at(core, hop->ifindex, group->family);

	if (!by_route || !carries(by_route, group))
		return;
	if (!hop->prefix_length && !hop->connected && by_group &&
	    proxy_iface_settings(by_group->config)->groups.count &&
	    !proxy_iface_settings(by_route->config)->groups.count)
		return;
	*ifindex = hop->ifindex;
}

/* After a restart, the first host to answer must not end what the others have yet to ask for. */
static bool is_wanted(const struct pim_summary *summary)
{
	return summary->join_desired || pim_route_static(summary->route) ||
	       pim_held_has_outputs(summary->route);
}

static bool is_wanted_from(const struct pim_summary *summary, const struct proxy_iface *uplink)
{
	const struct sg *sg = &summary->route->sg;

	return is_wanted(summary) && summary->path.ifindex == uplink->iface->link.ifindex &&
	       carries(uplink, &sg->group) &&
	       (sg_is_wildcard(sg) ? summary->path.kind == PIM_PATH_UPLINK
				   : !pim_uses_shared_tree(summary));
}

static bool wants_any_source(struct proxy_iface *uplink, const struct addr *group)
{
	struct sg any = sg_wildcard(group);
	struct pim_route *route = pim_route_find(uplink->proxy->pim, &any);

	if (!route)
		return false;

	struct pim_summary summary = pim_summarize(route);
	return is_wanted_from(&summary, uplink);
}

/* What comes from another uplink would only be dropped here. */
static bool is_excluded_from(const struct pim_summary *summary, const struct proxy_iface *uplink)
{
	/* The provider is told nothing of a source that is attached to another link. */
	if (proxy_is_static(uplink, &summary->route->sg) ||
	    (summary->path.connected && summary->path.ifindex != uplink->iface->link.ifindex &&
	     !proxy_iface_on(core_iface(uplink->iface->core, summary->path.ifindex),
			     uplink->family)))
		return false;
	return !is_wanted(summary) || (summary->path.kind == PIM_PATH_UPLINK &&
				       summary->path.ifindex != uplink->iface->link.ifindex);
}

static void list_source(struct proxy_update *update, const struct addr *source)
{
	if (!proxy_update_list(update, source))
		pim_settle_retry(update->group->uplink->proxy->pim);
}

/* Lists the static sources after `listed` and below `end`; with NULL, all that are left. */
static void list_static_sources(struct proxy_update *update, struct addr *listed,
				const struct addr *end)
{
	const struct proxy_group *group = update->group;
	struct addr next = *listed;

	while (!group->exclude && proxy_static_next(group->uplink, &group->address, &next) &&
	       (!end || addr_compare(&next, end) < 0)) {
		list_source(update, &next);
		*listed = next;
	}
}

/* Returns how many routes it has looked at. */
static size_t review(struct proxy_group *group)
{
	struct proxy_iface *uplink = group->uplink;
	struct sg any = sg_wildcard(&group->address);
	bool everything = proxy_is_static(uplink, &any);
	bool exclude = everything || wants_any_source(uplink, &group->address);
	struct proxy_update update = proxy_update_begin(group, exclude);
	struct addr listed = any.source;
	size_t count = 1;

	proxy_turn_move(&group->review, NULL);
	FOREACH_ROUTE_OF_GROUP(route, uplink->proxy->pim, &group->address) {
		if (everything || sg_is_wildcard(&route->sg))
			continue;

		struct pim_summary summary = pim_summarize(route);
		if ((exclude ? is_excluded_from : is_wanted_from)(&summary, uplink)) {
			list_static_sources(&update, &listed, &route->sg.source);
			list_source(&update, &route->sg.source);
			listed = route->sg.source;
		}
		count++;
	}
	list_static_sources(&update, &listed, NULL);
	proxy_stack_review(group);
	proxy_update_end(&update);
	return count;
}

static void review_timer_expired(struct timer *timer)
{
	struct proxy_iface *uplink = CONTAINER_OF(timer, struct proxy_iface, review_timer);
	size_t count = 0;

	while (count < CORE_SLICE && !TAILQ_EMPTY(&uplink->stale))
		count += review(
			CONTAINER_OF(TAILQ_FIRST(&uplink->stale), struct proxy_group, review));
	if (!TAILQ_EMPTY(&uplink->stale))
		timer_start(uplink->iface->core->clock, timer, CORE_SLICE_PAUSE_MS);
}

void proxy_review_later(struct proxy_group *group)
{
	struct proxy_iface *uplink = group->uplink;

	proxy_turn_move(&group->review, &uplink->stale);
	timer_lower(uplink->iface->core->clock, &uplink->review_timer, 0);
}

/* No route tells of a change in static-groups. */
static void review_statics(struct proxy_iface *uplink)
{
	const struct static_groups *statics = &member_iface_settings(uplink->config)->static_groups;
	struct proxy_group *group;

	for (size_t i = 0; i < statics->count; i++) {
		if (statics->items[i].group.family == uplink->family)
			proxy_group_get(uplink, &statics->items[i].group);
	}
	if (statics->count || uplink->had_statics) {
		RB_FOREACH(group, proxy_group_tree, &uplink->groups)
			proxy_review_later(group);
	}
	uplink->had_statics = statics->count;
}

static void review_later(struct proxy_iface *uplink, const struct pim_summary *summary)
{
	const struct addr *address = &summary->route->sg.group;
	bool wanted = is_wanted_from(summary, uplink);
	struct proxy_group *group = (wanted ? proxy_group_get : proxy_group_find)(uplink, address);

	if (group)
		proxy_review_later(group);
	else if (wanted)
		pim_settle_retry(uplink->proxy->pim);
}

static void route_settled(struct pim_extension *self, const struct pim_summary *summary)
{
	struct proxy_iface *uplink;

	LIST_FOREACH(uplink, &proxy_of(self)->uplinks, link)
		review_later(uplink, summary);
}

static void set_up_link(const struct iface_config *config, struct link_setup *setup)
{
	setup->is_uplink = config->proxy;
}

static void *create(struct core *core)
{
	struct pim *pim = pim_instance(core);
	struct proxy *proxy = core_alloc(core, sizeof(*proxy));

	if (!proxy)
		return NULL;
	proxy->pim = pim;
	proxy->extension = (struct pim_extension){.offer_uplink = offer_uplink,
						  .improve_uplink = improve_uplink,
						  .route_settled = route_settled};
	pim_extend(pim, &proxy->extension);
	return proxy;
}

static void destroy(void *self)
{
	struct proxy *proxy = self;

	pim_retract(proxy->pim, &proxy->extension);
	memory_free(proxy);
}

/* Routers take an IGMP report from no address, but not an MLD one (RFC 9777 §5.2.14). */
static bool runs_on(const struct iface *iface, enum family family)
{
	return iface->config->proxy &&
	       (family == FAMILY_IPV4 || !addr_is_unspecified(&iface->address[family]));
}

/* Other protocols borrow the router's IPv4 address, which the provider must not see. */
static struct addr own_address(const struct iface *iface, enum family family)
{
	const struct addr *address = &iface->address[family];
	bool own = family == FAMILY_IPV6;

	for (size_t i = 0; i < iface->link.address_count; i++)
		own |= addr_equal(&iface->link.addresses[i].addr, address);
	return own ? *address : addr_unspecified(family);
}

/* A provider may have ignored the reports from before, or have tied them to the old address. */
static void follow_address(struct proxy_iface *uplink)
{
	struct addr address = own_address(uplink->iface, uplink->family);
	struct proxy_group *group;

	if (addr_equal(&address, &uplink->address))
		return;
	uplink->address = address;
	if (addr_is_unspecified(&address))
		return;
	RB_FOREACH(group, proxy_group_tree, &uplink->groups) {
		if (proxy_group_is_member(group))
			proxy_group_restate(group, false);
	}
}

static bool start(void *self, struct iface *iface, enum family family)
{
	struct proxy *proxy = self;
	struct proxy_iface *uplink = core_alloc(iface->core, sizeof(*uplink));

	if (!uplink)
		return false;
	*uplink = (struct proxy_iface){.proxy = proxy,
				       .iface = iface,
				       .family = family,
				       .config = iface->config,
				       .address = own_address(iface, family)};
	TAILQ_INIT(&uplink->stale);
	timer_init(&uplink->review_timer, review_timer_expired);
	proxy_query_init(uplink);
	proxy_report_init(uplink);
	LIST_INSERT_HEAD(&proxy->uplinks, uplink, link);
	iface->instances[PROTOCOL_PROXY][family] = uplink;
	review_statics(uplink);
	pim_rps_changed(proxy->pim);
	return true;
}

static bool changed(void *instance)
{
	struct proxy_iface *uplink = instance;

	follow_address(uplink);
	if (uplink->config == uplink->iface->config)
		return true;
	uplink->config = uplink->iface->config;
	proxy_review_version(uplink);
	review_statics(uplink);
	pim_rps_changed(uplink->proxy->pim);
	return true;
}

/* Leaves every group if the link is up. */
static void stop(void *instance)
{
	struct proxy_iface *uplink = instance;
	struct proxy_group *group, *next;

	RB_FOREACH_SAFE(group, proxy_group_tree, &uplink->groups, next) {
		struct proxy_update nothing = proxy_update_begin(group, false);

		proxy_update_end(&nothing);
	}
	proxy_report_stop(uplink);
	proxy_query_stop(uplink);
	timer_stop(&uplink->review_timer);
	while (!RB_EMPTY(&uplink->groups))
		proxy_group_free(RB_ROOT(&uplink->groups));
	LIST_REMOVE(uplink, link);
	uplink->iface->instances[PROTOCOL_PROXY][uplink->family] = NULL;
	pim_rps_changed(uplink->proxy->pim);
	memory_free(uplink);
}

static const struct protocol_on_link on_link = {
	.runs_on = runs_on,
	.start = start,
	.changed = changed,
	.stop = stop,
};

/* An uplink whose own settings are the same may have another place among the entries. */
static void reconfigured(void *self, const struct config *old)
{
	struct proxy_iface *uplink;

	proxy_log_warnings(((struct proxy *)self)->pim->core->config, old);
	LIST_FOREACH(uplink, &((struct proxy *)self)->uplinks, link)
		changed(uplink);
}

static void mend(void *self)
{
	struct proxy_iface *uplink;

	LIST_FOREACH(uplink, &((struct proxy *)self)->uplinks, link)
		review_statics(uplink);
}

/* Its boundaries say which groups an uplink carries. */
static void policy_changed(void *self, struct iface *iface, const struct link_policy *old)
{
	(void)old;
	if (iface->config->proxy)
		pim_rps_changed(((struct proxy *)self)->pim);
}

static bool receive(void *self, struct iface *iface, const struct ip_header *header,
		    struct reader payload)
{
	struct proxy_iface *uplink = proxy_iface_on(iface, header->source.family);

	(void)self;
	if (!uplink || !gmp_is_protocol_of(header))
		return false;
	proxy_receive(uplink, header, payload);
	return true;
}

static void receive_own(void *self, struct iface *iface, const struct ip_header *header,
			struct reader payload)
{
	struct proxy_iface *uplink = proxy_iface_on(iface, header->source.family);

	(void)self;
	if (uplink)
		proxy_stack_hear(uplink, header, payload);
}

static void own_group_changed(void *self, const struct addr *address)
{
	struct proxy_iface *uplink;

	LIST_FOREACH(uplink, &((struct proxy *)self)->uplinks, link) {
		struct proxy_group *group = proxy_group_find(uplink, address);

		if (group)
			proxy_review_later(group);
	}
}

const struct protocol proxy_protocol = {
	.iface_settings = &proxy_iface_part,
	.set_up_link = set_up_link,
	.create = create,
	.free = destroy,
	.mend = mend,
	.on_link = &on_link,
	.policy_changed = policy_changed,
	.reconfigured = reconfigured,
	.receive = receive,
	.receive_own = receive_own,
	.own_group_changed = own_group_changed,
};

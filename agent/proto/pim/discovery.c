#include "proto/pim/discovery.h"

#include "proto/pim/flow.h"
#include "proto/pim/masquerade.h"
#include "proto/pim/settle.h"

/* By members, or by a shared tree whose RP we are. */
static bool is_wanted_here(struct pim *pim, const struct sg *sg)
{
	struct sg wildcard = sg_wildcard(&sg->group);
	const struct pim_route *shared = pim_route_find(pim, &wildcard);

	return member_wants_as_any_source(pim->member, sg) ||
	       pim_masquerade_next_asking(pim, pim->core->edge_links, sg) ||
	       (shared && pim_has_shared_tree(shared) && core_has_address(pim->core, &shared->rp));
}

/* Only a router that wants an announced source has a route for it. */
static void follow_announcement(struct pim *pim, const struct source_news *news)
{
	struct pim_route *route = pim_route_find(pim, news->sg);

	if (route && news->event != SOURCE_REFRESHED)
		pim_settle_later(route);
	/* A refresh makes the route too, since limits.routes may have refused it last time. */
	else if (!route && news->event != SOURCE_FORGOTTEN && is_wanted_here(pim, news->sg))
		pim_route_get(pim, news->sg);
}

void pim_source_changed(void *self, const struct source_news *news)
{
	if (news->origin->announces)
		follow_announcement(self, news);
	else if (news->event != SOURCE_FORGOTTEN)
		pim_flow_keep_alive(self, news->in, news->sg, news->keepalive_ms);
}

/* The members' state is being changed and cannot be read yet. Settling frees what is not wanted. */
void pim_discover_group(struct pim *pim, const struct addr *group)
{
	struct sg wildcard = sg_wildcard(group);
	const struct source_origin *origin;

	SLIST_FOREACH(origin, &pim->core->source_origins, link) {
		struct source_entry *entry =
			origin->announces ? source_from(origin, &wildcard, &(struct addr){0})
					  : NULL;

		for (; entry && addr_equal(&entry->sg.group, group); entry = source_next(entry))
			pim_route_get(pim, &entry->sg);
	}
}

void pim_discover_at_rp(const struct pim_summary *shared)
{
	if (shared->path.local && shared->join_desired)
		pim_discover_group(shared->route->pim, &shared->route->sg.group);
}

/*
 * In a group with an RP, the source may be one that nobody registers. So the routers with members
 * join it (RFC 8364 §4.3), and so does the RP, for those that know only the shared tree.
 *
 * The routers between them stay on the shared tree, with two exceptions. A source tree that is
 * joined already is not torn down. And a shared tree cannot lead a source from one link with a
 * split horizon out of another.
 */
bool pim_is_discovered(const struct pim_route *route, const struct pim_path *path)
{
	const struct core *core = route->pim->core;

	if (!source_announcer(core, &route->sg))
		return false;

	const struct iface *in = core_iface(core, path->ifindex);
	return !pim_has_shared_tree(route) || route->upstream.joined ||
	       (in && in->link.traits.split_horizon) || is_wanted_here(route->pim, &route->sg);
}

bool pim_is_discovered_at_rp(const struct pim_summary *summary)
{
	return summary->discovered && summary->shared_path.local && summary->rpt_wanted;
}

#include "proto/pim/discovery.h"

#include "proto/pim/flow.h"
#include "proto/pim/settle.h"

/* Only a router with members has a route for an announced source. */
static void follow_announcement(struct pim *pim, const struct source_news *news)
{
	struct pim_route *route = pim_route_find(pim, news->sg);

	if (route && news->event != SOURCE_REFRESHED)
		pim_settle_later(route);
	/* A refresh makes the route too, since limits.routes may have refused it last time. */
	else if (!route && news->event != SOURCE_FORGOTTEN &&
		 member_wants_as_any_source(pim->member, news->sg))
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

/*
 * In a group with an RP, the shared tree finds the sources, and an announcement counts in two cases
 * only. A source tree that is joined already is not torn down. And a shared tree cannot lead a
 * source from one link with a split horizon out of another.
 */
bool pim_is_discovered(const struct pim_route *route, const struct pim_path *path)
{
	const struct core *core = route->pim->core;

	if (pim_has_shared_tree(route) && !route->upstream.joined) {
		const struct iface *in = core_iface(core, path->ifindex);

		if (!in || !in->link.traits.split_horizon)
			return false;
	}
	return source_announcer(core, &route->sg);
}

#include "chaos/oracle.h"

#include <limits.h>

#define FAR (INT_MAX / 2)

enum links {
	ALL_LINKS,
	FLOODED_LINKS, /* all but the Light ones */
};

/* From each router to a root, which is a router or a LAN. */
struct distances {
	int of[MAX_ROUTERS];
};

/* Of the nearest running router on the LAN. */
static int lan_distance(const struct scenario *scenario, const struct distances *distances, int l)
{
	const struct lan_plan *lan = &scenario->lans[l];
	int nearest = FAR;

	FOREACH(i, lan->router_count) {
		if (!lan->down && distances->of[lan->routers[i]] < nearest)
			nearest = distances->of[lan->routers[i]];
	}
	return nearest;
}

static bool lower(const struct scenario *scenario, struct distances *distances, int l, int distance)
{
	const struct lan_plan *lan = &scenario->lans[l];
	bool lowered = false;

	FOREACH(i, lan->router_count) {
		int r = lan->routers[i];

		if (!lan->down && !scenario->routers[r].stopped && distance < distances->of[r]) {
			distances->of[r] = distance;
			lowered = true;
		}
	}
	return lowered;
}

/* The root is the LAN, or with NONE for that, the router. */
static struct distances measure(const struct scenario *scenario, enum links links, int root_lan,
				int root_router)
{
	struct distances distances;

	FOREACH(r, MAX_ROUTERS)
		distances.of[r] = FAR;
	if (root_lan != NONE)
		lower(scenario, &distances, root_lan, 0);
	else if (!scenario->routers[root_router].stopped)
		distances.of[root_router] = 0;
	for (bool lowered = true; lowered;) {
		lowered = false;
		FOREACH(l, scenario->lan_count) {
			int through =
				lan_distance(scenario, &distances, l) + scenario->lans[l].cost;

			if (scenario->lans[l].kind == LAN_UNDERLAY)
				continue;
			if (links == ALL_LINKS || !scenario->lans[l].light)
				lowered |= lower(scenario, &distances, l, through);
		}
	}
	return distances;
}

static void allow_paths_to(const struct scenario *scenario, int root_lan, int root_router,
			   struct expectation *out)
{
	struct distances distances = measure(scenario, ALL_LINKS, root_lan, root_router);

	FOREACH(l, scenario->lan_count) {
		const struct lan_plan *lan = &scenario->lans[l];
		int through = l == root_lan ? 0 : lan_distance(scenario, &distances, l) + lan->cost;

		FOREACH(i, lan->router_count)
			out->upstream[lan->routers[i]][l] |=
				distances.of[lan->routers[i]] == through;
	}
}

/* A node takes a stream from the source's own node, or from a gateway, whatever the costs. */
static void allow_tunnels(const struct scenario *scenario, int source_lan, struct expectation *out)
{
	FOREACH(l, scenario->lan_count) {
		const struct lan_plan *lan = &scenario->lans[l];

		for (int end = 0; lan->kind == LAN_TUNNEL && end < 2; end++) {
			int own = lan->routers[end], peer = lan->routers[!end];

			out->upstream[own][l] |=
				lan_has_router(&scenario->lans[source_lan], peer) ||
				scenario->routers[peer].role == ROLE_GATEWAY;
		}
	}
}

/* A proxy sends its hosts' streams up unasked. No router there announces or registers them. */
static void end_at_uplink(const struct scenario *scenario, int source_lan,
			  const struct distances *distances, struct expectation *out)
{
	FOREACH(l, scenario->lan_count)
		out->promised[l] &= l == source_lan;
	out->wanted[scenario->uplink] = true;
	out->promised[scenario->uplink] = out->named[scenario->uplink] =
		!scenario->lans[scenario->uplink].down &&
		distances->of[scenario->router_count - 1] < FAR;
}

static bool asks_for(const struct interest *interest, int sender)
{
	return interest->filter == WANTS_ALL ||
	       interest->filter == (interest->sender == sender ? WANTS_ONE : WANTS_ALL_BUT_ONE);
}

static bool reaches_rp(const struct scenario *scenario, const struct group_plan *group,
		       const struct distances *distances)
{
	return distances->of[group->rp] < FAR &&
	       (group->rp_lan == NONE || !scenario->lans[group->rp_lan].down);
}

/*
 * A member that names no source learns of it through a static RP, or through floods, which end at
 * Light links. Where those find no BSR or no candidate RP, PFM serves the group. A member that is
 * promised nothing may still be on a tree from earlier, or on another's.
 */
void oracle_expect(const struct scenario *scenario, int sender, int group, struct expectation *out)
{
	const struct group_plan *plan = &scenario->groups[group];
	int source_lan = scenario->hosts[sender].lan;
	struct distances distances = measure(scenario, ALL_LINKS, source_lan, NONE);
	struct distances flooded = measure(scenario, FLOODED_LINKS, source_lan, NONE);
	bool is_static = plan->kind == GROUP_STATIC_RP;
	bool has_static_rp = is_static && reaches_rp(scenario, plan, &distances);

	*out = (struct expectation){.stops_registers = !is_static || has_static_rp};
	FOREACH(h, scenario->host_count) {
		const struct interest *interest = &scenario->hosts[h].interests[group];
		int l = scenario->hosts[h].lan;

		if (!asks_for(interest, sender) || lan_distance(scenario, &distances, l) == FAR)
			continue;
		out->wanted[l] = true;
		/* A proxy's report names no source while any of its hosts wants them all. */
		bool named = interest->filter == WANTS_ONE &&
			     (plan->kind == GROUP_SSM || !is_behind_proxy(scenario, l));
		out->named[l] |= named;
		out->promised[l] |= named || has_static_rp ||
				    (!is_static && lan_distance(scenario, &flooded, l) < FAR);
	}
	if (is_behind_proxy(scenario, source_lan))
		end_at_uplink(scenario, source_lan, &distances, out);
	allow_paths_to(scenario, source_lan, NONE, out);
	allow_tunnels(scenario, source_lan, out);
	if (is_static)
		allow_paths_to(scenario, plan->rp_lan, plan->rp, out);
	FOREACH(r, scenario->router_count) {
		if (plan->kind == GROUP_BSR && scenario->routers[r].candidate_rp)
			allow_paths_to(scenario, NONE, r, out);
	}
}

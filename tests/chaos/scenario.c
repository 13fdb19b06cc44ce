#include "chaos/scenario.h"

/* More than any path without a Light link. */
#define LIGHT_DETOUR_COST 1000

int roll(struct scenario *scenario, int below)
{
	scenario->dice = scenario->dice * 6364136223846793005U + 1442695040888963407U;

	uint64_t mixed = (scenario->dice ^ scenario->dice >> 29) * 0xbf58476d1ce4e5b9U;
	return (int)((mixed >> 33) % (unsigned)below);
}

bool one_in(struct scenario *scenario, int odds)
{
	return roll(scenario, odds) == 0;
}

bool lan_has_router(const struct lan_plan *lan, int router)
{
	FOREACH(i, lan->router_count) {
		if (lan->routers[i] == router)
			return true;
	}
	return false;
}

static bool has_kind(const struct scenario *scenario, enum group_kind kind)
{
	FOREACH(g, scenario->group_count) {
		if (scenario->groups[g].kind == kind)
			return true;
	}
	return false;
}

static void add_routers(struct scenario *scenario)
{
	static const char *const transports[] = {"tcp", "tcp", "sctp", "both"};
	int port_share = roll(scenario, 4), tracking_share = roll(scenario, 3);
	bool bsr = has_kind(scenario, GROUP_BSR);

	scenario->router_count = 3 + roll(scenario, MAX_ROUTERS - 2);
	/* docs/reference/port.md: a Connection ID is set at both ends or at neither. */
	scenario->shared_connections = one_in(scenario, 2);
	FOREACH(r, scenario->router_count) {
		struct router_plan *router = &scenario->routers[r];

		if (roll(scenario, 3) < port_share)
			router->transport = transports[roll(scenario, 4)];
		router->on_demand = one_in(scenario, 3);
		router->keep_alive = one_in(scenario, 3);
		router->stays_on_shared_tree = one_in(scenario, 3);
		router->tracks_joins = roll(scenario, 2) < tracking_share;
		router->legacy_pfm = one_in(scenario, 4);
		router->fast_leave = one_in(scenario, 4);
		router->single_path = one_in(scenario, 2);
		router->candidate_bsr = bsr && one_in(scenario, 3);
		router->candidate_rp = bsr && one_in(scenario, 3);
		router->dr_priority = 1 + one_in(scenario, 4);
	}
	scenario->routers[roll(scenario, scenario->router_count)].candidate_bsr = bsr;
	scenario->routers[roll(scenario, scenario->router_count)].candidate_rp = bsr;
}

/* With that router, and others at random up to the count. */
static struct lan_plan *add_lan(struct scenario *scenario, int router, int count)
{
	struct lan_plan *lan = &scenario->lans[scenario->lan_count++];

	*lan = (struct lan_plan){.routers = {router}, .router_count = 1};
	lan->cost = 5 + 5 * roll(scenario, 3);
	while (lan->router_count < count && lan->router_count < scenario->router_count) {
		int other = roll(scenario, scenario->router_count);

		if (!lan_has_router(lan, other))
			lan->routers[lan->router_count++] = other;
	}
	return lan;
}

/*
 * A Light link has no Assert (RFC 9739 §3.2.2), so its routers must agree on who forwards. Two
 * always do. More agree only on source trees, and only if they see the same equal-cost hops.
 * PFM and BSR floods follow unicast routes and cannot cross it, so with them it is a last resort.
 */
static void make_light(struct scenario *scenario, struct lan_plan *lan)
{
	bool bsr = has_kind(scenario, GROUP_BSR);

	if (lan->router_count > 2 && (bsr || has_kind(scenario, GROUP_STATIC_RP)))
		return;
	lan->light = true;
	lan->light_port = one_in(scenario, 3);
	if (bsr || has_kind(scenario, GROUP_PFM))
		lan->cost += LIGHT_DETOUR_COST;
	for (int i = 0; lan->router_count > 2 && i < lan->router_count; i++)
		scenario->routers[lan->routers[i]].single_path = false;
}

/* A tree, and then links that make loops. */
static void add_links(struct scenario *scenario)
{
	int light_share = roll(scenario, 3);

	for (int r = 1; r < scenario->router_count; r++) {
		struct lan_plan *lan = add_lan(scenario, r, 1);

		lan->routers[lan->router_count++] = roll(scenario, r);
	}
	for (int extra = roll(scenario, 9); extra; extra--) {
		int router = roll(scenario, scenario->router_count);

		add_lan(scenario, router, 2 + roll(scenario, MAX_LAN_ROUTERS - 1));
	}
	FOREACH(l, scenario->lan_count) {
		struct lan_plan *lan = &scenario->lans[l];

		lan->point_to_point = lan->router_count == 2 && one_in(scenario, 2);
		if (roll(scenario, 8) < light_share)
			make_light(scenario, lan);
	}
}

/* Without a DR, every router would serve the hosts of a Light link, so it gets none. */
static void add_hosts(struct scenario *scenario)
{
	scenario->host_count = MAX_SENDERS + roll(scenario, MAX_HOSTS - MAX_SENDERS + 1);
	FOREACH(h, scenario->host_count) {
		int l = roll(scenario, scenario->lan_count);

		if (scenario->lans[l].light || scenario->lans[l].point_to_point ||
		    one_in(scenario, 2)) {
			int router = roll(scenario, scenario->router_count);

			l = scenario->lan_count;
			add_lan(scenario, router, 1 + one_in(scenario, 4));
		}
		scenario->hosts[h].lan = l;
	}
}

/* An RP on the link is its own next hop, and its global address is no listed Light peer. */
static void place_rp(struct scenario *scenario, struct group_plan *group)
{
	int l = roll(scenario, scenario->lan_count);

	group->rp = scenario->lans[l].routers[0];
	group->rp_lan = one_in(scenario, 4) && !scenario->lans[l].light_port ? l : NONE;
}

void scenario_generate(struct scenario *scenario, uint64_t seed)
{
	static const enum group_kind kinds[] = {GROUP_SSM, GROUP_PFM, GROUP_STATIC_RP,
						GROUP_STATIC_RP, GROUP_BSR};

	*scenario = (struct scenario){.dice = seed * 0x9e3779b97f4a7c15U};
	scenario->group_count = 1 + roll(scenario, MAX_GROUPS);
	FOREACH(g, scenario->group_count) {
		scenario->groups[g].kind = kinds[roll(scenario, 5)];
		scenario->groups[g].ipv6 = one_in(scenario, 2);
	}
	add_routers(scenario);
	add_links(scenario);
	add_hosts(scenario);
	FOREACH(g, scenario->group_count)
		place_rp(scenario, &scenario->groups[g]);
}

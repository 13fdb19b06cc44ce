#include "chaos/scenario.h"

#include <stddef.h>

/* More than any path without a Light link. */
#define LIGHT_DETOUR_COST 1000
/* More than any path outside the overlay, so that gateways go that way. */
#define OVERLAY_COST 2000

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

bool lan_lists_peers(const struct lan_plan *lan)
{
	return lan->light && (lan->light_port || lan->bfd);
}

bool is_behind_proxy(const struct scenario *scenario, int lan)
{
	return scenario->routers[scenario->lans[lan].routers[0]].role == ROLE_PROXY;
}

/* Any router that is no node. */
static int roll_router(struct scenario *scenario)
{
	return scenario->node_count + roll(scenario, scenario->router_count - scenario->node_count);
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

	/* docs/reference/port.md: a Connection ID is set at both ends or at neither. */
	scenario->shared_connections = one_in(scenario, 2);
	FOREACH(r, scenario->router_count) {
		struct router_plan *router = &scenario->routers[r];

		router->role = r < scenario->node_count ? ROLE_NODE : ROLE_ROUTER;
		router->omitted_lan = NONE;
		if (roll(scenario, 3) < port_share)
			router->transport = transports[roll(scenario, 4)];
		router->on_demand = one_in(scenario, 3);
		router->keep_alive = one_in(scenario, 3);
		router->stays_on_shared_tree = one_in(scenario, 3);
		router->tracks_joins = roll(scenario, 2) < tracking_share;
		router->legacy_pfm = one_in(scenario, 4);
		router->fast_leave = one_in(scenario, 4);
		router->single_path = one_in(scenario, 2);
		router->candidate_bsr = bsr && !router->role && one_in(scenario, 3);
		router->candidate_rp = bsr && !router->role && one_in(scenario, 3);
		router->dr_priority = 1 + one_in(scenario, 4);
	}
	if (bsr) {
		scenario->routers[roll_router(scenario)].candidate_bsr = true;
		scenario->routers[roll_router(scenario)].candidate_rp = true;
	}
}

/* With that router, and others at random up to the count. */
static struct lan_plan *add_lan(struct scenario *scenario, int router, int count)
{
	struct lan_plan *lan = &scenario->lans[scenario->lan_count++];

	*lan = (struct lan_plan){.routers = {router}, .router_count = 1};
	lan->cost = 5 + 5 * roll(scenario, 3);
	while (lan->router_count < count &&
	       lan->router_count < scenario->router_count - scenario->node_count) {
		int other = roll_router(scenario);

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
	int first = scenario->node_count, light_share = first ? 0 : roll(scenario, 3);

	for (int r = first + 1; r < scenario->router_count; r++) {
		struct lan_plan *lan = add_lan(scenario, r, 1);

		lan->routers[lan->router_count++] = first + roll(scenario, r - first);
	}
	for (int extra = scenario->lan_count ? roll(scenario, 9) : 0; extra; extra--) {
		int router = roll_router(scenario);

		add_lan(scenario, router, 2 + roll(scenario, MAX_LAN_ROUTERS - 1));
	}
	FOREACH(l, scenario->lan_count) {
		struct lan_plan *lan = &scenario->lans[l];

		lan->point_to_point = lan->router_count == 2 && one_in(scenario, 2);
		if (roll(scenario, 8) < light_share)
			make_light(scenario, lan);
	}
}

/* Two gateways share one border LAN, or have one each. */
static void add_gateways(struct scenario *scenario)
{
	struct lan_plan *border = NULL;
	int count = 1 + roll(scenario, 2);

	FOREACH(r, count) {
		if (!border || one_in(scenario, 2))
			border = add_lan(scenario, roll_router(scenario), 1);
		border->kind = LAN_BORDER;
		border->routers[border->router_count++] = r;
		scenario->routers[r].role = ROLE_GATEWAY;
	}
}

static void add_overlay(struct scenario *scenario)
{
	struct lan_plan *underlay = &scenario->lans[scenario->lan_count++];

	*underlay = (struct lan_plan){.kind = LAN_UNDERLAY, .cost = OVERLAY_COST};
	scenario->ipv6_underlay = one_in(scenario, 2);
	FOREACH(r, scenario->node_count) {
		underlay->routers[underlay->router_count++] = r;
		FOREACH(peer, r) {
			scenario->lans[scenario->lan_count++] =
				(struct lan_plan){.kind = LAN_TUNNEL,
						  .routers = {peer, r},
						  .router_count = 2,
						  .point_to_point = true,
						  .cost = OVERLAY_COST};
		}
	}
	if (scenario->router_count > scenario->node_count)
		add_gateways(scenario);
}

/* Without a DR, every router would serve the hosts of a Light link, so it gets none. */
static int place_host(struct scenario *scenario, int router)
{
	int l = roll(scenario, scenario->lan_count);
	const struct lan_plan *lan = &scenario->lans[l];

	if (!lan->kind && !lan->light && !lan->point_to_point && one_in(scenario, 2))
		return l;
	add_lan(scenario, router, router < scenario->node_count ? 1 : 1 + one_in(scenario, 4));
	return scenario->lan_count - 1;
}

static void add_hosts(struct scenario *scenario)
{
	scenario->host_count = MAX_SENDERS + roll(scenario, MAX_HOSTS - MAX_SENDERS + 1);
	FOREACH(h, scenario->host_count)
		scenario->hosts[h].lan =
			place_host(scenario, roll(scenario, scenario->router_count));
}

/* It takes the place of a host, and some hosts move behind it. */
static void add_proxy(struct scenario *scenario)
{
	int l = scenario->hosts[roll(scenario, scenario->host_count)].lan;
	struct lan_plan *uplink = &scenario->lans[l];
	int r = scenario->router_count;
	/* docs/guides/recovery.md: a shared tree can bring what a proxy sent up back to it. */
	bool may_loop = uplink->router_count > 1 &&
			(has_kind(scenario, GROUP_STATIC_RP) || has_kind(scenario, GROUP_BSR));

	if (uplink->router_count == MAX_LAN_ROUTERS)
		return;
	scenario->uplink = l;
	scenario->routers[scenario->router_count++] =
		(struct router_plan){.role = ROLE_PROXY, .dr_priority = 1, .omitted_lan = NONE};
	uplink->routers[uplink->router_count++] = r;
	add_lan(scenario, r, 1);
	FOREACH(h, scenario->host_count) {
		bool moves =
			h == scenario->host_count - 1 || one_in(scenario, h < MAX_SENDERS ? 6 : 2);

		if (moves && (h >= MAX_SENDERS || !may_loop))
			scenario->hosts[h].lan = scenario->lan_count - 1;
	}
}

/* A session costs as much to simulate as a hundred adjacencies, so few links have them. */
static void add_bfd(struct scenario *scenario)
{
	FOREACH(attempt, 4) {
		struct lan_plan *lan = &scenario->lans[roll(scenario, scenario->lan_count)];

		if (lan->kind != LAN_UNDERLAY && lan->kind != LAN_TUNNEL && lan->router_count > 1 &&
		    (attempt > 1 || lan->light)) {
			lan->bfd = true;
			return;
		}
	}
}

/* An RP on the link is its own next hop, and its global address is no listed Light peer. */
static void place_rp(struct scenario *scenario, struct group_plan *group)
{
	int l = roll(scenario, scenario->lan_count);
	const struct lan_plan *lan = &scenario->lans[l];

	if (scenario->routers[lan->routers[0]].role) {
		group->rp = roll_router(scenario);
		group->rp_lan = NONE;
		return;
	}
	group->rp = lan->routers[0];
	group->rp_lan = one_in(scenario, 4) && !lan_lists_peers(lan) ? l : NONE;
}

/* An overlay with nothing around it has no RPs. */
static void add_groups(struct scenario *scenario)
{
	static const enum group_kind kinds[] = {GROUP_SSM, GROUP_PFM, GROUP_STATIC_RP,
						GROUP_STATIC_RP, GROUP_BSR};
	int kind_count = scenario->router_count == scenario->node_count ? 2 : 5;

	scenario->group_count = 1 + roll(scenario, MAX_GROUPS);
	FOREACH(g, scenario->group_count) {
		scenario->groups[g].kind = kinds[roll(scenario, kind_count)];
		scenario->groups[g].ipv6 = one_in(scenario, 2);
	}
}

void scenario_generate(struct scenario *scenario, uint64_t seed)
{
	*scenario = (struct scenario){.dice = seed * 0x9e3779b97f4a7c15U, .uplink = NONE};
	scenario->router_count = 3 + roll(scenario, MAX_ROUTERS - 3);
	if (one_in(scenario, 5)) {
		scenario->node_count = 3 + roll(scenario, 2);
		scenario->router_count = scenario->node_count + roll(scenario, 4);
	}
	add_groups(scenario);
	add_routers(scenario);
	add_links(scenario);
	if (scenario->node_count)
		add_overlay(scenario);
	add_hosts(scenario);
	if (one_in(scenario, 3))
		add_bfd(scenario);
	FOREACH(g, scenario->group_count) {
		if (scenario->groups[g].kind == GROUP_STATIC_RP)
			place_rp(scenario, &scenario->groups[g]);
	}
	if (one_in(scenario, 4))
		add_proxy(scenario);
}

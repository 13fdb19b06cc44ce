#include "chaos/dump.h"

#include <stdio.h>

#include "chaos/names.h"
#include "chaos/network.h"
#include "proto/pim/route.h"
#include "sim/model/forwarding.h"

static const struct scenario *const plan = &network.plan;

static void dump_lan(int l)
{
	static const char *const kinds[] = {"", ", the underlay", ", a tunnel", ", a border"};
	const struct lan_plan *lan = &plan->lans[l];

	printf("L%d, cost %d%s%s%s%s%s%s:", l + 1, lan->cost, kinds[lan->kind],
	       l == plan->uplink ? ", the uplink" : "", lan->bfd ? ", BFD" : "",
	       lan->light ? ", Light" : "", lan->light_port ? " with PORT" : "",
	       lan->down ? ", down" : "");
	FOREACH(i, lan->router_count)
		printf(" R%d", lan->routers[i] + 1);
	FOREACH(h, plan->host_count) {
		if (plan->hosts[h].lan == l)
			printf(" H%d", h + 1);
	}
	putchar('\n');
}

static void dump_group(int g)
{
	static const char *const kinds[] = {"SSM", "PFM", "static RP", "BSR"};
	struct addr group = network_group(g);

	printf("G%d is %s, %s", g + 1, ADDR_TEXT(&group), kinds[plan->groups[g].kind]);
	FOREACH(h, plan->host_count) {
		const struct interest *interest = &plan->hosts[h].interests[g];

		if (plan->hosts[h].sends[g])
			printf("; H%d sends", h + 1);
		if (interest->filter == WANTS_ALL)
			printf("; H%d wants all", h + 1);
		else if (interest->filter)
			printf("; H%d wants %sH%d", h + 1,
			       interest->filter == WANTS_ONE ? "" : "all but ",
			       interest->sender + 1);
	}
	putchar('\n');
}

static void dump_branch(const struct sim_router *router, const struct pim_branch *branch)
{
	const struct pim_join *join;

	printf("; L%u:", lan_number(router, branch->ifindex));
	SLIST_FOREACH(join, &branch->joins, link)
		printf(" Join of %s", ADDRESS_NAME(&join->joiner));
	SLIST_FOREACH(join, &branch->rpt_prunes, link)
		printf(" rpt Prune of %s", ADDRESS_NAME(&join->joiner));
	if (branch->assert.state == PIM_ASSERT_WINNER)
		printf(" won");
	else if (branch->assert.state == PIM_ASSERT_LOSER)
		printf(" lost to %s", ADDRESS_NAME(&branch->assert.winner.address));
}

static void dump_route(struct sim_router *router, struct pim_route *route)
{
	const struct forwarding *forwarding = sim_forwarding(router, route->sg);
	const struct pim_upstream *upstream = &route->upstream;
	struct pim_branch *branch;

	printf("R%u %s %s", router->number, STREAM_NAME(&route->sg),
	       forwarding ? forwarding_name(router, forwarding).text : "has no entry");
	if (sg_is_wildcard(&route->sg) && pim_has_shared_tree(route))
		printf("; RP %s", ADDRESS_NAME(&route->rp));
	if (upstream->joined)
		printf("; joined at %s on L%u", ADDRESS_NAME(&upstream->target.neighbor),
		       lan_number(router, upstream->target.ifindex));
	printf("%s%s%s%s", upstream->spt ? "; SPT" : "", upstream->rpt_pruned ? "; rpt pruned" : "",
	       route->flow.accepted ? "; kept alive" : "", route->held ? "; held" : "");
	RB_FOREACH(branch, pim_branch_tree, &route->branches)
		dump_branch(router, branch);
	putchar('\n');
}

void dump_network(void)
{
	struct pim_route *route;

	FOREACH(l, plan->lan_count)
		dump_lan(l);
	FOREACH(g, plan->group_count)
		dump_group(g);
	FOREACH(r, plan->router_count) {
		struct sim_router *router = sim.routers[r];

		if (plan->routers[r].stopped) {
			printf("R%d is stopped\n", r + 1);
			continue;
		}
		RB_FOREACH(route, pim_route_tree,
			   &pim_instance(router_core(router->router))->routes.tree)
			dump_route(router, route);
	}
}

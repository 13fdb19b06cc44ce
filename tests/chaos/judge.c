#include "chaos/judge.h"

#include "chaos/network.h"
#include "proto/pfm/pfm.h"
#include "proto/register/register.h"
#include "sim/model/forwarding.h"

/* Only a loop makes more copies on a LAN than all its routers can have been given. */
#define LOOP_COPIES (2 * MAX_LAN_ROUTERS)

static const struct scenario *const plan = &network.plan;

/* The LAN from which the router's data plane passes the stream on, or NONE. */
static int relays_from(struct sim_router *router, const struct sg *sg)
{
	const struct forwarding *entry = sim_forwarding(router, *sg);

	if (!entry)
		entry = sim_forwarding(router, sg_wildcard(&sg->group));
	if (!entry || !entry->in || !entry->out_count)
		return NONE;

	const struct sim_lan *lan = sim_port_at(router, entry->in)->lan;
	return lan->datagrams ? (int)lan->number - 1 : NONE;
}

static void judge_copies(const struct expectation *expected, struct verdict *out)
{
	FOREACH(l, plan->lan_count) {
		unsigned copies = sim.lans[l]->datagrams;

		out->missing[l] = !copies && expected->promised[l];
		if (out->missing[l] && !out->dark && !out->doubled)
			error_set(&out->error, " is missing on L%d", l + 1);
		out->dark |= out->missing[l];
		if (copies > 1 && !out->doubled) {
			error_set(&out->error, " %s L%d",
				  copies > LOOP_COPIES ? "loops through" : "is duplicated on",
				  l + 1);
			out->doubled = true;
			out->doubled_on = l;
		}
	}
}

/* A tree of shortest paths whose every branch ends at a member has no link to spare. */
static bool judge_tree(const struct sg *sg, int source_lan, const struct expectation *expected,
		       struct error *error)
{
	bool relayed[MAX_LANS] = {0};

	FOREACH(r, plan->router_count) {
		int l = relays_from(sim.routers[r], sg);

		if (l == NONE)
			continue;
		if (!expected->upstream[r][l])
			return error_set(error, " is taken by R%d from L%d, off the shortest paths",
					 r + 1, l + 1);
		relayed[l] = true;
	}
	FOREACH(l, plan->lan_count) {
		if (sim.lans[l]->datagrams && l != source_lan && !relayed[l] &&
		    !expected->wanted[l])
			return error_set(error, " is unwanted on L%d", l + 1);
	}
	return true;
}

static unsigned count_registered(void)
{
	unsigned count = 0;

	FOREACH(r, plan->router_count)
		count += sim.routers[r]->copied;
	return count;
}

void judge_stream(int sender, int group, const struct expectation *expected, struct verdict *out)
{
	struct sg sg = network_stream(sender, group);
	unsigned registered = count_registered();

	out->dark = out->doubled = out->registered = out->wasteful = false;
	sim_send_expiring(network.hosts[sender], sg);
	judge_copies(expected, out);
	if (out->dark || out->doubled)
		return;
	out->registered = count_registered() != registered && expected->stops_registers;
	if (out->registered)
		error_set(&out->error, " still goes in Registers");
	else
		out->wasteful = !judge_tree(&sg, plan->hosts[sender].lan, expected, &out->error);
}

static const char *find_leftover(struct router *router)
{
	const struct registers *registers = registers_instance(router_core(router));

	if (pim_instance(router_core(router))->routes.count)
		return "a route";
	if (pfm_instance(router_core(router))->cache.count)
		return "an announced source";
	if (!RB_EMPTY(&pfm_instance(router_core(router))->announcer.sources))
		return "a source to announce";
	if (!RB_EMPTY(&registers->sources) || !RB_EMPTY(&registers->registered.entries))
		return "Register state";
	FOREACH(g, plan->group_count) {
		struct addr group = network_group(g);

		if (member_group_first(member_instance(router_core(router)), &group))
			return "a membership";
	}
	return NULL;
}

bool judge_emptiness(struct error *error)
{
	FOREACH(r, plan->router_count) {
		const struct sim_router *router = sim.routers[r];
		const char *leftover = router->router ? find_leftover(router->router) : NULL;

		if (leftover || router->entry_count)
			return error_set(error, "R%d still holds %s", r + 1,
					 leftover ? leftover : "an entry in its data plane");
	}
	return true;
}

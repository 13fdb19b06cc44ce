#include "sim/model/rig.h"

#include "sim/sim.h"

struct rig sim_rig_of(const char *yaml, struct sim_port *(*make_peer)(struct sim_lan *lan))
{
	struct rig rig = {.router = sim_router(yaml)};

	rig.in = sim_attach(rig.router, sim_lan());
	rig.out = sim_attach(rig.router, sim_lan());
	rig.upstream = make_peer(rig.in->lan);
	rig.other_upstream = make_peer(rig.in->lan);
	rig.sibling = make_peer(rig.in->lan);
	rig.downstream = make_peer(rig.out->lan);
	rig.sg.source = addr_of(sim.family == FAMILY_IPV4 ? "198.51.100.7" : "3fff::7");
	rig.sg.group = sim_ssm_group(1);
	sim_route_via(rig.router, rig.sg.source, rig.upstream, 20);
	return rig;
}

struct rig sim_rig(const char *yaml)
{
	struct rig rig = sim_rig_of(yaml, sim_peer);

	sim_run(SECONDS(1));
	return rig;
}

struct rig sim_joined_rig(const char *yaml)
{
	struct rig rig = sim_rig(yaml);

	sim_peer_join(rig.downstream, rig.out, rig.sg, PIM_HOLDTIME_FOREVER);
	cr_assert(sim_forwards(rig.out, rig.sg));
	sim_trace_clear();
	return rig;
}

struct pim_iface *sim_pim_iface(const struct sim_port *port)
{
	return pim_iface_on(sim_iface(port), sim.family);
}

struct pim_neighbor *sim_neighbor(const struct sim_port *port, const struct sim_port *other)
{
	struct addr address = sim_control_address(other);

	return pim_neighbor_find(sim_pim_iface(port), &address);
}

size_t sim_route_count(const struct sim_router *router)
{
	return pim_instance(router_core(router->router))->routes.count;
}

enum pim_assert_state sim_assert_state(const struct sim_port *port, struct sg sg)
{
	struct pim_route *route =
		pim_route_find(pim_instance(router_core(port->router->router)), &sg);
	struct pim_branch *branch = route ? pim_branch_find(route, port->ifindex) : NULL;

	return branch ? branch->assert.state : PIM_ASSERT_NO_INFO;
}

void sim_set_weather(unsigned loss_percent, time_ms jitter_ms)
{
	for (size_t i = 0; i < sim.lan_count; i++) {
		sim.lans[i]->loss_percent = loss_percent;
		sim.lans[i]->jitter_ms = jitter_ms;
	}
}

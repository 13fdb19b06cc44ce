/* A link's change costs work for what depends on that link, and for nothing else. */
#include <stdio.h>

#include "proto/pim/rpf.h"
#include "sim/sim.h"

/* From here on, links that the model does not have. They send into nothing. */
#define POD 1000

static struct rig rig;
static struct platform plain;
static unsigned lookups, turn_questions, enabled_pods, room_in_turn;

static void count_lookup(struct platform *platform, const struct addr *to, uint32_t ifindex,
			 struct unicast_route *out)
{
	lookups++;
	plain.unicast_lookup(platform, to, ifindex, out);
}

static bool enable(struct platform *platform, const struct link *link,
		   const struct link_setup *setup, struct error *error)
{
	if (link->ifindex < POD)
		return plain.link_enable(platform, link, setup, error);
	enabled_pods++;
	room_in_turn -= room_in_turn > 0;
	return true;
}

static void disable(struct platform *platform, uint32_t ifindex)
{
	if (ifindex < POD)
		plain.link_disable(platform, ifindex);
}

static bool send_packet(struct platform *platform, uint32_t ifindex, const struct addr *group,
			struct reader packet)
{
	return ifindex >= POD || plain.send(platform, ifindex, group, packet);
}

static bool must_wait(struct platform *platform, uint32_t ifindex)
{
	(void)platform, (void)ifindex;
	turn_questions++;
	return !room_in_turn;
}

static void build(void)
{
	struct platform *platform;

	rig = sim_joined_rig("interfaces: ['eth*', {name: 'pod*', pim: passive}]");
	platform = &rig.router->platform;
	plain = *platform;
	platform->unicast_lookup = count_lookup;
	platform->link_enable = enable;
	platform->link_disable = disable;
	platform->send = send_packet;
	lookups = enabled_pods = turn_questions = 0;
}

static void report_pod(uint32_t ifindex, bool up, const struct addr *address)
{
	struct prefix own = {0};
	struct link link = {.ifindex = ifindex,
			    .mtu = 1500,
			    .up = up,
			    .addresses = &own,
			    .address_count = address != NULL};

	if (address)
		own = (struct prefix){*address, family_bits(address->family)};
	snprintf(link.name, sizeof(link.name), "pod%u", ifindex);
	router_link_update(rig.router->router, &link);
	sim_run(0);
}

static void remove_pod(uint32_t ifindex)
{
	router_link_remove(rig.router->router, ifindex);
	sim_run(0);
}

static void route_source_through(uint32_t ifindex)
{
	sim_set_route(rig.router, rig.sg.source,
		      (struct unicast_route){.hop_count = !!ifindex,
					     .hops = {{ifindex, addr_unspecified(sim.family)}}});
	sim_run(0);
}

static struct pim_hop hop(void)
{
	return pim_route_find(pim_instance(router_core(rig.router->router)), &rig.sg)->rpf->hop;
}

SimTest(many_links, a_link_that_leads_to_no_source_causes_no_lookup)
{
	struct addr address = addr_of(sim.family == FAMILY_IPV4 ? "203.0.113.1" : "2001:db8:77::1");

	build();
	report_pod(POD, false, NULL);
	report_pod(POD, true, &address);
	cr_assert(core_has_address(router_core(rig.router->router), &address));
	report_pod(POD, false, &address);
	remove_pod(POD);
	cr_assert_not(core_has_address(router_core(rig.router->router), &address));
	cr_assert_gt(enabled_pods, 0);
	cr_assert_eq(lookups, 0);
}

SimTest(many_links, a_neighbor_causes_lookups_only_of_what_lies_behind_its_link)
{
	build();
	sim_peer_hello(sim_peer(rig.out->lan), sim_usual_hello());
	sim_run(0);
	cr_assert_eq(sim_pim_iface(rig.out)->neighbor_count, 2);
	cr_assert_eq(lookups, 0);
	sim_peer_hello(sim_peer(rig.in->lan), sim_usual_hello());
	sim_run(0);
	cr_assert_gt(lookups, 0);
}

/* Routes and links come over two sockets, in either order. */
SimTest(many_links, a_path_follows_its_link_with_no_word_from_the_routes)
{
	build();
	route_source_through(POD);
	cr_assert_eq(hop().ifindex, 0);
	for (int life = 0; life < 2; life++) {
		report_pod(POD + 1, true, NULL);
		report_pod(POD, false, NULL);
		report_pod(POD, true, NULL);
		cr_assert_eq(hop().ifindex, POD);
		report_pod(POD, false, NULL);
		cr_assert_eq(hop().ifindex, 0);
		report_pod(POD, true, NULL);
		cr_assert_eq(hop().ifindex, POD);
		remove_pod(POD);
		cr_assert_eq(hop().ifindex, 0);
	}
}

SimTest(many_links, a_source_is_local_while_any_link_has_its_address)
{
	build();
	route_source_through(0);
	report_pod(POD, true, &rig.sg.source);
	cr_assert(hop().local);
	report_pod(POD + 1, true, &rig.sg.source);
	report_pod(POD, true, NULL);
	cr_assert(hop().local);
	remove_pod(POD + 1);
	cr_assert_not(hop().local);
}

SimTest(many_links, a_macvlan_and_its_paths_go_to_a_parent_that_comes_later)
{
	const struct link macvlan = {.ifindex = POD + 1, .name = "mv", .up = true, .parent = POD};

	build();
	router_link_update(rig.router->router, &macvlan);
	route_source_through(macvlan.ifindex);
	for (int life = 0; life < 2; life++) {
		cr_assert_eq(hop().ifindex, 0);
		report_pod(POD, true, NULL);
		cr_assert_eq(hop().ifindex, POD);
		remove_pod(POD);
	}
}

SimTest(many_links, a_turn_passes_only_the_links_that_it_takes)
{
	const unsigned count = 200;

	build();
	rig.router->platform.link_must_wait = must_wait;
	room_in_turn = 0;
	for (unsigned i = count; i-- > 0;)
		report_pod(POD + i, true, NULL);
	remove_pod(POD);
	cr_assert_eq(enabled_pods, 0);
	for (unsigned i = 1; i < count; i++) {
		room_in_turn = 1;
		sim_run(2);
		cr_assert_eq(enabled_pods, i);
	}
	cr_assert_leq(turn_questions, 3 * count);
}

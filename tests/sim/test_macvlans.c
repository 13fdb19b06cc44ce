/* A next hop that is a virtual address, on a macvlan of whichever router holds it. */
#include "sim/model/bootstrap.h"
#include "sim/model/pfm.h"
#include "sim/sim.h"

#define MACVLAN_IFINDEX 90
#define EVERY_LINK "interfaces: ['*']\n"

/* source - first - left and right - last - member. All of last's routes lead to the address. */
static struct sim_router *first, *last;
static struct sim_port *source, *member, *left, *right;
static struct addr virtual;

static void report_macvlan(struct sim_port *parent, bool up, bool has_address, uint8_t mac_kind)
{
	const struct prefix address = {virtual, family_bits(virtual.family)};
	const struct link link = {.ifindex = MACVLAN_IFINDEX,
				  .name = "vrrp1",
				  .mtu = 1500,
				  .up = up,
				  .parent = parent->ifindex,
				  .mac = {0, 0, 0x5e, 0, mac_kind, 1},
				  .addresses = &address,
				  .address_count = has_address};

	router_link_update(parent->router->router, &link);
}

static void hold(struct sim_port *parent, bool held)
{
	report_macvlan(parent, true, held, 9);
}

static void route_by_virtual(struct addr to)
{
	sim_set_route(last, to,
		      (struct unicast_route){.hop_count = 1,
					     .hops = {{last->ports[0]->ifindex, virtual}}});
}

static void build(const char *of_first, const char *of_holders)
{
	struct sim_lan *lan = sim_lan();

	virtual = addr_of(sim.family == FAMILY_IPV4 ? "10.0.1.254" : "fe80::5e00:201");
	first = sim_router(of_first);
	last = sim_router("");
	sim_attach(last, lan);
	left = sim_attach(sim_router(of_holders), lan);
	right = sim_attach(sim_router(of_holders), lan);
	sim_link(first, left->router);
	sim_link(first, right->router);
	source = sim_host_at(first);
	member = sim_host_at(last);
	route_by_virtual(sim_address(source));
	route_by_virtual(sim_loopback(first, sim.family));
	hold(left, true);
	hold(right, false);
	sim_run(SECONDS(1));
}

/* With data, the two would assert while the Prune is pending, and the winner would be joined. */
static void assert_joins(struct sim_port *holder, struct sg sg)
{
	sim_run(500);
	cr_assert(sim_forwards(holder, sg));
	sim_run(SECONDS(4));
	cr_assert_not(sim_forwards(holder == left ? right : left, sg));
	cr_assert_eq(sim_copies(source, sg, member), 1);
}

static struct sg join_channel(void)
{
	sim_join(member, sim_channel(source, 1));
	return sim_channel(source, 1);
}

static void follow_the_address(const char *yaml)
{
	build("", yaml);

	struct sg sg = join_channel();
	assert_joins(left, sg);
	cr_assert_eq(sim_pim_iface(last->ports[0])->neighbor_count, 2);
	hold(left, false);
	hold(right, true);
	assert_joins(right, sg);
	hold(left, true);
	router_link_remove(right->router->router, MACVLAN_IFINDEX);
	assert_joins(left, sg);
}

SimTest(macvlans, the_join_follows_the_address_if_only_the_parent_is_named)
{
	follow_the_address("");
}

SimTest(macvlans, the_join_follows_the_address_if_a_glob_matches_both)
{
	follow_the_address(EVERY_LINK);
}

SimTest(macvlans, a_stream_goes_on_while_the_address_moves)
{
	build("", "");

	struct sg sg = join_channel();
	for (int move = 1; move <= 4; move++) {
		hold(left, move % 2 == 0);
		hold(right, move % 2 == 1);
		sim_stream(source, sg, 100, 500);
		for (int i = 0; i < 250; i++) {
			cr_assert_eq(sim_copies(source, sg, member), 1);
			sim_run(SECONDS(1));
		}
	}
}

SimTest(macvlans, one_that_is_down_does_not_hold_its_address)
{
	build("", "");
	report_macvlan(right, false, true, 1);
	assert_joins(left, join_channel());
	report_macvlan(left, false, true, 1);
	report_macvlan(right, true, true, 1);
	assert_joins(right, sim_channel(source, 1));
}

SimTest(macvlans, the_holder_speaks_up_after_both_had_the_address)
{
	build("", "");

	struct sg sg = join_channel();
	hold(right, true);
	assert_joins(right, sg);
	hold(right, false);
	assert_joins(left, sg);
}

SimTest(macvlans, announcements_pass_the_rpf_check)
{
	build("", EVERY_LINK);

	struct sg sg = sim_local_sg(source, 1);
	sim_join(member, sg_wildcard(&sg.group));
	sim_send(source, sg);
	assert_joins(left, sg);
}

SimTest(macvlans, bootstraps_pass_the_rpf_check)
{
	build("bsr: {candidates: [172.16.0.1, '2001:db8:ffff::1'], "
	      "candidate-rps: [172.16.0.1, '2001:db8:ffff::1']}",
	      EVERY_LINK);
	sim_run(SECONDS(400));
	cr_assert_eq(sim_rp_number(last, sim_asm_group(1)), 1);
	cr_assert_eq(sim_counter(last, COUNTER_BOOTSTRAP_NO_ROUTE), 0);
}

SimTest(macvlans, a_route_out_of_one_leads_over_its_parent)
{
	build("", "");
	virtual = addr_of(sim.family == FAMILY_IPV4 ? "10.0.1.253" : "fe80::5e00:202");
	hold(last->ports[0], true);
	sim_set_route(
		last, sim_address(source),
		(struct unicast_route){.hop_count = 1,
				       .hops = {{MACVLAN_IFINDEX, sim_control_address(right)}}});
	assert_joins(right, join_channel());
}

static bool is_configured(struct sim_router *router)
{
	return core_iface(router_core(router->router), MACVLAN_IFINDEX)->config;
}

/* The model has no such link, so it must not be enabled. */
static bool wait_for_ever(struct platform *platform, uint32_t ifindex)
{
	(void)platform;
	return ifindex == MACVLAN_IFINDEX;
}

SimTest(macvlans, one_is_a_link_of_its_own_if_named_or_if_its_parent_is_not_routed)
{
	struct sim_port *named = sim_attach(sim_router("interfaces: [eth0, vrrp1]"), sim_lan());
	struct sim_port *alone = sim_attach(sim_router("interfaces: ['vrrp*']"), sim_lan());

	named->router->platform.link_must_wait = wait_for_ever;
	alone->router->platform.link_must_wait = wait_for_ever;
	report_macvlan(named, true, false, 9);
	cr_assert(is_configured(named->router));
	report_macvlan(named, true, false, 1);
	cr_assert_not(is_configured(named->router), "VRRP's always goes with a routed parent");
	report_macvlan(alone, true, false, 1);
	cr_assert(is_configured(alone->router));
}

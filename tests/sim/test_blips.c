/* A link goes down and comes back, seen from both ends or, behind a switch, from one. */
#include "sim/sim.h"

#define BOUND_MS SECONDS(1)
#define WITH_RP "rp: [172.16.0.1, '2001:db8:ffff::1']"

static const time_ms lengths_ms[] = {1, 300, SECONDS(5), SECONDS(120), SECONDS(400)};

/* source - up - down - member. The transit LAN has a third router, with a member of its own. */
static struct sim_router *up, *down;
static struct sim_port *source, *member, *other_member;
static struct sim_lan *transit;
static struct sg sg;

static void build(const char *yaml, bool any_source)
{
	up = sim_router(yaml);
	down = sim_router(yaml);
	source = sim_host_at(up);
	transit = sim_link(up, down);
	member = sim_host_at(down);
	other_member = sim_host_at(sim_attach(sim_router(yaml), transit)->router);
	member->answers_late = other_member->answers_late = true;
	sg = (struct sg){sim_address(source), any_source ? sim_asm_group(1) : sim_ssm_group(1)};
	sim_run(SECONDS(2));
	sim_join(member, any_source ? sg_wildcard(&sg.group) : sg);
	sim_join(other_member, any_source ? sg_wildcard(&sg.group) : sg);
	sim_stream(source, sg, 500, SECONDS(70));
	cr_assert_eq(sim_copies(source, sg, member), 1);
}

/* Only the port's own router notices. */
static void set_carrier(struct sim_port *port, bool carrier)
{
	struct link link = sim_iface(port)->link;

	port->deaf = port->blind = !carrier;
	link.up = carrier;
	link.addresses = port->addresses;
	link.address_count = port->address_count;
	router_link_update(port->router->router, &link);
}

static void stream_for(time_ms duration_ms)
{
	sim_stream(source, sg, MIN(duration_ms, duration_ms > BOUND_MS ? BOUND_MS : 100),
		   duration_ms);
}

static void assert_flows_soon(void)
{
	stream_for(BOUND_MS);
	for (int i = 0; i < 70; i++) {
		cr_assert_eq(sim_copies(source, sg, member), 1, "after %d s", i + 1);
		cr_assert_eq(other_member->datagrams, 1, "after %d s", i + 1);
		sim_run(SECONDS(1));
	}
}

static void blip_each_port(time_ms length_ms)
{
	struct sim_port *ports[] = {up->ports[0], up->ports[1], down->ports[0], down->ports[1]};

	for (size_t i = 0; i < ARRAY_SIZE(ports); i++) {
		set_carrier(ports[i], false);
		stream_for(length_ms);
		set_carrier(ports[i], true);
		assert_flows_soon();
		sim_set_down(ports[i]->lan, true);
		stream_for(length_ms);
		sim_set_down(ports[i]->lan, false);
		assert_flows_soon();
	}
}

SimTest(blips, a_channel_is_back_within_a_second)
{
	build("", false);
	for (size_t i = 0; i < ARRAY_SIZE(lengths_ms); i++)
		blip_each_port(lengths_ms[i]);
}

SimTest(blips, a_group_with_an_rp_is_back_within_a_second)
{
	build(WITH_RP, true);
	for (size_t i = 0; i < ARRAY_SIZE(lengths_ms); i++)
		blip_each_port(lengths_ms[i]);
}

SimTest(blips, an_announced_source_is_back_within_a_second)
{
	build("", true);
	for (size_t i = 0; i < ARRAY_SIZE(lengths_ms); i++)
		blip_each_port(lengths_ms[i]);
}

SimTest(blips, members_need_not_be_asked_and_draw_nothing_meanwhile)
{
	build("interface-defaults: {querier: false}", false);
	sim_leave(other_member, sg);
	sim_set_down(member->lan, true);
	sim_run(SECONDS(10));
	sim_send(source, sg);
	cr_assert_eq(transit->datagrams, 0);
	cr_assert_eq(sim_route_count(down), 0);
	sim_set_down(member->lan, false);
	sim_run(10);
	cr_assert_eq(sim_copies(source, sg, member), 1);
}

SimTest(blips, a_member_that_left_meanwhile_is_dropped_after_the_first_queries)
{
	build("", false);
	sim_set_down(member->lan, true);
	sim_leave(member, sg);
	sim_run(300);
	sim_set_down(member->lan, false);
	sim_run(SECONDS(52));
	cr_assert_eq(sim_copies(source, sg, member), 1);
	sim_run(SECONDS(1));
	cr_assert_eq(sim_copies(source, sg, member), 0);
}

SimTest(blips, hellos_are_repeated_while_a_switch_drops_them)
{
	build("", false);
	set_carrier(down->ports[0], false);
	sim_run(300);
	transit->loss_percent = 100;
	set_carrier(down->ports[0], true);
	sim_run(500);
	transit->loss_percent = 0;
	sim_run(500);
	cr_assert_eq(sim_copies(source, sg, member), 1);
}

SimTest(blips, hellos_on_a_link_without_routers_slow_down_to_their_period)
{
	build("", false);
	sim_set_down(member->lan, true);
	sim_trace_clear();
	sim_set_down(member->lan, false);
	sim_run(SECONDS(32));
	cr_assert_eq(sim_sent(down->ports[1], PIM_TYPE_HELLO), 8);
	sim_run(SECONDS(300));
	cr_assert_eq(sim_sent(down->ports[1], PIM_TYPE_HELLO), 18);
}

/* The link-local address is a port's last. */
static void return_without_link_local(struct sim_port *port)
{
	set_carrier(port, false);
	port->address_count--;
	set_carrier(port, false);
	sim_run(300);
	set_carrier(port, true);
}

SimTest(blips, duplicate_address_detection_is_not_waited_for)
{
	build("", false);

	struct sim_port *port = down->ports[0];
	return_without_link_local(port);
	sim_run(BOUND_MS);
	cr_assert_eq(sim_copies(source, sg, member), 1);

	uint32_t generation_id = sim_pim_iface(port)->generation_id;
	port->address_count++;
	sim_port_changed(port);
	assert_flows_soon();
	cr_assert_eq(sim_pim_iface(port)->generation_id, generation_id);
}

SimTest(blips, a_link_local_address_that_stays_away_is_given_up)
{
	build("", false);
	return_without_link_local(down->ports[0]);
	sim_run(SECONDS(3) - 1);
	cr_assert_not_null(pim_iface_on(sim_iface(down->ports[0]), FAMILY_IPV6));
	sim_run(10);
	cr_assert_null(pim_iface_on(sim_iface(down->ports[0]), FAMILY_IPV6));
	cr_assert_eq(pim_iface_on(sim_iface(up->ports[1]), FAMILY_IPV6)->neighbor_count, 1);
}

SimTest(blips, a_proxy_asks_again_at_once)
{
	up = sim_router("");
	down = sim_router("interfaces: [{name: eth0, proxy: true}, 'eth*']");
	source = sim_host_at(up);
	sim_link(up, down);
	member = other_member = sim_host_at(down);
	sg = sim_channel(source, 1);
	sim_join(member, sg);
	assert_flows_soon();
	for (size_t i = 0; i < ARRAY_SIZE(lengths_ms); i++)
		blip_each_port(lengths_ms[i]);
}

SimTest(blips, a_link_that_is_removed_while_down_leaves_nothing)
{
	build("", false);
	sim_set_down(member->lan, true);
	sim_run(10);
	router_link_remove(down->router, down->ports[1]->ifindex);
	sim_run(10);
	sim_host_forget(member);
	sim_set_down(member->lan, false);
	sim_run(10);
	cr_assert_eq(sim_copies(source, sg, member), 0);
}

/* Routes with some outputs that take XDP frames and some that do not. */
#include <net/if.h>
#include <string.h>

#include "bpf/rig.h"
#include "linux/os/device.h"

#define OUTPUTS (PORT(6) - PORT(1))

TestSuite(relay, .fini = rig_stop);

static size_t count_relay_devices(void)
{
	struct if_nameindex *names = if_nameindex();
	size_t count = 0;

	for (const struct if_nameindex *name = names; name->if_index; name++)
		count += strncmp(name->if_name, "xpimd-", 6) == 0;
	if_freenameindex(names);
	return count;
}

static void set_takes_xdp(size_t port, bool takes)
{
	rig_set_takes_xdp(&rig.ports[port], takes);
	AWAIT((routed_links_xdp_mtu(rig.dataplane, rig_ifindex(port)) != 0) == takes);
}

/* Ports 1 and 4 are left to TC. */
static void start_mixed(void)
{
	rig_start(DATAPLANE_XDP, 6);
	set_takes_xdp(1, false);
	set_takes_xdp(4, false);
	FOREACH_FAMILY(family)
		rig_route(&flows[family], OUTPUTS);
}

static void expect_on_xdp(const struct frame_spec *flow)
{
	AWAIT(rig_rides_xdp(flow));

	uint64_t before = rig_route_status(flow).xdp_packets;
	rig_send(0, flow);
	rig_expect(flow, OUTPUTS);
	cr_assert_eq(rig_route_status(flow).xdp_packets, before + 1);
}

Test(relay, each_output_gets_one_exact_copy_by_its_own_path)
{
	start_mixed();
	FOREACH_FAMILY(family) {
		struct frame_spec last_hop = flows[family];

		last_hop.ttl = 2;
		expect_on_xdp(&flows[family]);
		expect_on_xdp(&last_hop);
		cr_assert_eq(rig_route_status(&flows[family]).packets, 2);
	}
	for (size_t port = 1; port < 6; port++) {
		bool on_tc = port == 1 || port == 4;

		cr_assert_eq(rig_count(port, VERDICT_SENT_TC), on_tc ? 4 : 0);
		cr_assert_eq(rig_count(port, VERDICT_SENT_XDP), on_tc ? 0 : 4);
	}
	cr_assert_eq(rig_count(0, VERDICT_FORWARDED_TC), 0);
}

Test(relay, serves_the_shared_tree)
{
	struct frame_spec any = {.source = "*", .group = GROUP4};
	struct frame_spec other = {.source = "192.0.2.99", .group = GROUP4};
	struct sg sg = rig_sg(&any);
	uint32_t out[5];

	start_mixed();
	for (size_t i = 0; i < ARRAY_SIZE(out); i++)
		out[i] = rig_ifindex(i + 1);
	cr_assert(dataplane_route_set(
		rig.dataplane, &sg,
		&(struct forwarding){.in = rig_ifindex(0), .out = out, .out_count = 5}));
	rig_send(0, &other);
	rig_expect(&other, OUTPUTS);
	cr_assert_eq(rig_route_status(&any).xdp_packets, 1);
}

Test(relay, a_small_mtu_behind_it_keeps_the_others_on_xdp)
{
	struct frame_spec datagram = {SOURCE6, GROUP6, .size = 1301};

	start_mixed();
	rig.ports[4].link.mtu = 1300;
	rig_enable(&rig.ports[4]);
	rig_send(0, &datagram);
	rig_expect(&datagram, OUTPUTS & ~PORT(4));
	cr_assert_eq(rig_count(4, VERDICT_OUTPUT_MTU), 1);
	cr_assert_eq(rig_route_status(&datagram).xdp_packets, 1);
}

Test(relay, follows_outputs_that_change_sides)
{
	start_mixed();
	set_takes_xdp(1, true);
	expect_on_xdp(&flows[0]);
	set_takes_xdp(2, false);
	expect_on_xdp(&flows[0]);
	set_takes_xdp(3, false);
	cr_assert_not(rig_rides_xdp(&flows[0]), "two outputs on XDP are not worth the relay");
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], OUTPUTS);
}

Test(relay, comes_back_if_it_is_removed_or_shut_and_goes_at_the_end)
{
	char name[IF_NAMESIZE];

	start_mixed();

	uint32_t ifindex = rig.dataplane->relay.ifindex;
	rig_run("ip link delete %s", if_indextoname(ifindex, name));
	AWAIT(rig.dataplane->relay.ifindex != ifindex);
	expect_on_xdp(&flows[0]);

	rig_run("ip link set %s down", name);
	AWAIT(device_is_running(&rig.dataplane->netlink, rig.dataplane->relay.ifindex));
	expect_on_xdp(&flows[0]);

	cr_assert_eq(count_relay_devices(), 2);
	rig_stop();
	cr_assert_eq(count_relay_devices(), 0);
}

static const char *exit_name(void)
{
	static char name[IF_NAMESIZE];

	cr_assert_not_null(if_indextoname(rig.dataplane->relay.ifindex, name));
	name[strlen(name) - 1] = 'b';
	return name;
}

static void let_the_relay_be_checked(void)
{
	timer_start(&rig.clock, &rig.dataplane->relay.timer, 0);
	AWAIT(timer_remaining_ms(&rig.clock, &rig.dataplane->relay.timer) > 0);
}

Test(relay, gets_back_its_gro_and_its_program)
{
	start_mixed();
	rig_run("ethtool -K %s gro off", exit_name());
	let_the_relay_be_checked();
	expect_on_xdp(&flows[0]);

	rig_run("tc qdisc delete dev %s clsact", exit_name());
	let_the_relay_be_checked();
	expect_on_xdp(&flows[0]);
}

/* The old program would keep all the old maps in memory. */
Test(relay, a_successor_that_has_no_use_for_it_still_replaces_the_program)
{
	struct error error = {""};

	start_mixed();

	uint32_t exit = if_nametoindex(exit_name());
	dataplane_hand_over(rig.dataplane);
	rig.dataplane = rig_open(RIG_PIN_DIR, &error);
	cr_assert(rig.dataplane && dataplane_take_over(rig.dataplane, &error), "%s", error.text);
	cr_assert(own_end_runs(&rig.dataplane->netlink, exit,
			       rig.dataplane->programs.router->progs.xpimd_relay));
}

Test(relay, is_not_made_while_no_route_needs_it)
{
	rig_start(DATAPLANE_XDP, 6);
	rig_route(&flows[0], OUTPUTS);
	rig_poll(5);
	cr_assert_eq(count_relay_devices(), 0);
}

/* Which outputs get shared clones, and what those look like. */
#include <bpf/bpf.h>
#include <net/if.h>
#include <string.h>
#include <unistd.h>

#include "bpf/hub_rig.h"
#include "linux/dataplane/set_sharing.h"
#include "linux/dataplane/tcx.h"

TestSuite(hub_choice, .fini = rig_stop);

static void expect_both_families(uint32_t outputs, uint32_t shared)
{
	FOREACH_FAMILY(family) {
		rig_send(0, &flows[family]);
		hub_rig_expect(&flows[family], outputs, shared);
	}
}

static void assert_reason(const char *path, const char *words)
{
	struct dataplane_route_status status = rig_route_status(&flows[0]);

	cr_assert_str_eq(status.path, path);
	cr_assert(strstr(status.path_reason, words), "%s", status.path_reason);
}

Test(hub_choice, every_output_gets_one_exact_copy_and_counts_it)
{
	const size_t outputs = OUTPUTS_PER_CHUNK + 3;

	hub_rig_start(outputs);
	FOREACH_FAMILY(family) {
		struct frame_spec full_size = flows[family];

		full_size.size = 1500;
		full_size.ttl = 2;
		rig_send(0, &full_size);
		hub_rig_expect(&full_size, UP_TO(outputs), UP_TO(outputs));
		cr_assert_eq(rig_route_status(&flows[family]).tc_packets, 1);
	}
	for (size_t port = 1; port <= outputs; port++) {
		cr_assert_eq(rig_count(port, VERDICT_SENT_SHARED), 2);
		cr_assert_eq(rig_count(port, VERDICT_SENT_TC), 2);
	}
	cr_assert_eq(rig_count(0, VERDICT_FORWARDED_TC), 2);
	assert_reason("shared", "18 of 18 outputs get shared clones, all from the MAC address "
				"02:78:73:00:01:01, which tcpdump");
}

Test(hub_choice, outputs_with_one_address_keep_it)
{
	hub_rig_start(SHARED_OUTPUTS_MIN);
	for (size_t port = 2; port <= SHARED_OUTPUTS_MIN; port++) {
		memcpy(rig.ports[port].link.mac, rig.ports[1].link.mac, 6);
		rig_enable(&rig.ports[port]);
	}
	hub_rig_await_shared(SHARED_OUTPUTS_MIN);
	expect_both_families(UP_TO(SHARED_OUTPUTS_MIN), 0);
	cr_assert_eq(rig_count(1, VERDICT_SENT_SHARED), 2);
}

Test(hub_choice, too_few_outputs_stay_on_tc_and_need_no_hub)
{
	rig_start(DATAPLANE_AUTO, SHARED_OUTPUTS_MIN);
	FOREACH_FAMILY(family)
		rig_set_route(&flows[family], UP_TO(SHARED_OUTPUTS_MIN - 1));
	AWAIT(routed_links_find(rig.dataplane, rig_ifindex(SHARED_OUTPUTS_MIN - 1))->share.mtu);
	expect_both_families(UP_TO(SHARED_OUTPUTS_MIN - 1), 0);
	assert_reason("tc", "pay only from 4 outputs");
	cr_assert_not(rig.dataplane->hub.wanted);
}

Test(hub_choice, tc_on_the_input_or_on_an_output_keeps_its_copies_apart)
{
	hub_rig_start(5);
	rig.ports[3].setup.dataplane = DATAPLANE_TC;
	rig_enable(&rig.ports[3]);
	hub_rig_await_shared(4);
	expect_both_families(UP_TO(5), UP_TO(5) - PORT(3));
	assert_reason("shared", "TC serves r3, since dataplane is not auto");

	rig.ports[0].setup.dataplane = DATAPLANE_TC;
	rig_enable(&rig.ports[0]);
	expect_both_families(UP_TO(5), 0);
	assert_reason("tc", "dataplane is not auto on the input");
}

Test(hub_choice, the_hub_runs_only_while_an_input_can_use_it)
{
	rig_start(DATAPLANE_AUTO, 6);
	rig.ports[0].setup.dataplane = DATAPLANE_TC;
	rig_enable(&rig.ports[0]);
	FOREACH_FAMILY(family)
		rig_set_route(&flows[family], UP_TO(5));
	AWAIT(routed_links_find(rig.dataplane, rig_ifindex(5))->share.mtu &&
	      TAILQ_EMPTY(&rig.dataplane->sets.due));
	cr_assert_not(rig.dataplane->hub.wanted);

	rig.ports[0].setup.dataplane = DATAPLANE_AUTO;
	rig_enable(&rig.ports[0]);
	hub_rig_await_shared(5);
	FOREACH_FAMILY(family)
		rig_set_route(&flows[family], PORT(1));
	rig.dataplane->hub.idle_checks = 1000;
	AWAIT(rig.dataplane->hub.link_fd < 0);

	FOREACH_FAMILY(family)
		rig_set_route(&flows[family], UP_TO(4));
	hub_rig_await_shared(4);
	expect_both_families(UP_TO(4), UP_TO(4));
}

/* The agent goes by the kind that it is told, so veths can stand in for VLANs. */
static void call_vlan(size_t port, uint8_t trunk)
{
	strcpy(rig.ports[port].link.kind, "vlan");
	memcpy(rig.ports[port].link.mac, (uint8_t[6]){2, 0, 0, 0, 9, trunk}, 6);
	rig_enable(&rig.ports[port]);
}

Test(hub_choice, vlans_share_only_with_those_of_their_own_address)
{
	hub_rig_start(13);
	for (size_t port = 1; port <= 9; port++)
		call_vlan(port, port % 2);
	hub_rig_await_shared(5);
	expect_both_families(UP_TO(13), 0);
	for (size_t port = 1; port <= 13; port++)
		cr_assert_eq(rig_count(port, VERDICT_SENT_SHARED), port <= 9 && port % 2 ? 2 : 0);
	assert_reason("shared", "TC serves those that need another source MAC");
}

static void prepare_filter(void)
{
	rig_run("tc qdisc replace dev r2 clsact");

	FILE *matches_nothing = fopen("/sys/fs/bpf/classic", "we");
	cr_assert(matches_nothing && fputs("1,6 0 0 0", matches_nothing) >= 0 &&
		  fclose(matches_nothing) == 0);
}

/* Port 2 of 5 leaves with the first notice, and comes back when the obstacle has gone. */
static void assert_port_2_stands_aside(const char *reason)
{
	AWAIT(strstr(rig_route_status(&flows[0]).path_reason, reason));
	hub_rig_await_shared(4);
	expect_both_families(UP_TO(5), UP_TO(5) - PORT(2));
}

static void assert_all_share(void)
{
	hub_rig_await_shared(5);
	expect_both_families(UP_TO(5), UP_TO(5));
}

Test(hub_choice, an_output_stands_aside_while_something_would_be_skipped)
{
	static const struct {
		const char *add, *remove, *reason;
		bool at_once; /* before the link is read again */
	} obstacles[] = {
		{"tc qdisc add dev r2 root tbf rate 1gbit burst 1m limit 1m",
		 "tc qdisc del dev r2 root", "r2, since shared clones would skip its tbf", true},
		{"tc qdisc add dev r2 root pfifo", "tc qdisc del dev r2 root", "its pfifo qdisc",
		 true},
		{"tc filter add dev r2 egress prio 7 bpf bytecode-file /sys/fs/bpf/classic",
		 "tc filter del dev r2 egress prio 7", "skip a TC filter", true},
		{"nft add table netdev t ; add chain netdev t c { type filter hook egress device "
		 "r2 priority 0 ; }",
		 "nft delete table netdev t", "nftables has a chain", false},
		{"ethtool -K r2 tx off", "ethtool -K r2 tx on", "tx-checksumming is off", false},
	};

	hub_rig_start(5);
	prepare_filter();
	for (size_t i = 0; i < ARRAY_SIZE(obstacles); i++) {
		assert_all_share();
		rig_run("%s", obstacles[i].add);
		rig_drain();
		if (obstacles[i].at_once)
			cr_assert_lt(rig_route_status(&flows[0]).shared_outputs, 5);
		assert_port_2_stands_aside(obstacles[i].reason);
		rig_run("%s", obstacles[i].remove);
	}
	assert_all_share();
}

Test(hub_choice, what_is_on_ingress_is_no_obstacle)
{
	hub_rig_start(5);
	prepare_filter();
	rig_run("tc filter add dev r2 ingress prio 7 bpf bytecode-file /sys/fs/bpf/classic");
	rig_run("nft add table netdev t ; add chain netdev t c { type filter hook ingress device "
		"r2 priority 0 ; }");
	rig_drain();
	cr_assert_eq(rig_route_status(&flows[0]).shared_outputs, 5);

	/* By then both have been seen. */
	rig_run("nft add chain netdev t d { type filter hook egress device r5 priority 0 ; }");
	rig_run("ethtool -K r2 gso off");
	hub_rig_await_shared(4);
	expect_both_families(UP_TO(5), UP_TO(4));
}

/* On a port's egress. Its link, or before Linux 6.6 a negative number. */
static int attach_foreign_program(size_t port)
{
	const struct bpf_insn next[] = {{.code = BPF_ALU64 | BPF_MOV | BPF_K, .imm = -1},
					{.code = BPF_JMP | BPF_EXIT}};
	int program = bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, NULL, "", next, 2, NULL);
	int link = tcx_attach_first(program, (struct tc_place){rig_ifindex(port), HOOK_PIN_EGRESS});

	cr_assert_eq(link >= 0, rig.dataplane->programs.tcx);
	return link;
}

Test(hub_choice, an_output_stands_aside_for_a_tcx_program)
{
	hub_rig_start(5);

	int link = attach_foreign_program(2);
	if (link >= 0) {
		assert_port_2_stands_aside("skip a tcx program");
		close(link);
	}
	assert_all_share();
}

Test(hub_choice, sharing_begins_when_the_only_obstacle_was_a_tcx_program)
{
	rig_start(DATAPLANE_AUTO, SHARED_OUTPUTS_MIN + 1);

	int link = attach_foreign_program(2);
	FOREACH_FAMILY(family)
		rig_set_route(&flows[family], UP_TO(SHARED_OUTPUTS_MIN));
	if (link >= 0) {
		AWAIT(strstr(rig_route_status(&flows[0]).path_reason, "skip a tcx program"));
		for (time_ms until = rig_now_ms() + 600; rig_now_ms() < until;)
			rig_poll(10);
		cr_assert_not(rig.dataplane->hub.wanted);
		close(link);
	}
	hub_rig_await_shared(SHARED_OUTPUTS_MIN);
}

Test(hub_choice, parts_go_with_their_routes)
{
	hub_rig_start(6);
	rig_run("tc qdisc add dev r6 root pfifo");
	hub_rig_await_shared(5);
	cr_assert_eq(rig.dataplane->sets.count, 3);

	/* One route takes the shared part for its whole, and then the first whole goes. */
	rig_set_route(&flows[0], UP_TO(5));
	rig_poll(2);
	rig_send(0, &flows[0]);
	hub_rig_expect(&flows[0], UP_TO(5), UP_TO(5));
	rig_set_route(&flows[1], 0);
	cr_assert_eq(rig.dataplane->sets.count, 1);
	rig_send(0, &flows[0]);
	hub_rig_expect(&flows[0], UP_TO(5), UP_TO(5));
	rig_set_route(&flows[0], 0);
	cr_assert_eq(rig.dataplane->sets.count, 0);
	cr_assert_eq(rig.dataplane->devmaps.in_use_by_hub, 0);
}

Test(hub_choice, an_attached_source_on_the_shared_tree_gets_no_copy_back)
{
	struct frame_spec any = {.source = "*", .group = "239.1.1.1"};
	struct frame_spec datagram = {.source = SOURCE4, .group = any.group};
	struct prefix attached = prefix_of("192.0.2.0/24");

	hub_rig_start(5);
	dataplane_onlink_set(rig.dataplane, rig_ifindex(2), &attached, true);
	rig_set_route(&any, UP_TO(5));
	rig_send(2, &datagram);
	hub_rig_expect(&datagram, UP_TO(5) - PORT(2), 0);
}

Test(hub_choice, a_hub_that_is_removed_or_changed_is_set_up_again)
{
	static const char *const harms[][2] = {{"ip link del", ""},
					       {"ip link set", " down"},
					       {"ip link set", " mtu 1000"},
					       {"tc qdisc del dev", " clsact"}};
	char name[IF_NAMESIZE];

	hub_rig_start(5);

	const struct hub *hub = &rig.dataplane->hub;
	for (size_t i = 0; i < 2 * ARRAY_SIZE(harms); i++) {
		unsigned checks = hub->checks;

		cr_assert(if_indextoname(i % 2 ? hub->pair.first : hub->pair.second, name));
		rig_run("%s %s%s", harms[i / 2][0], name, harms[i / 2][1]);
		rig_drain();
		if (i < 4) /* of which there is a notice */
			expect_both_families(UP_TO(5), 0);
		AWAIT(hub->checks != checks);
		assert_all_share();
	}
}

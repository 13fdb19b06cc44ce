/* Datagrams stay whole and in order on their way through the hub, whatever befalls them there. */
#include <bpf/bpf.h>
#include <net/if.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/socket.h>

#include <linux/pkt_cls.h>

#include "bpf/hub_rig.h"
#include "linux/dataplane/clsact.h"
#include "linux/os/device.h"

#define BATCH 6

TestSuite(hub_queue, .fini = rig_stop);

static void number_batch(struct frame_spec batch[BATCH], enum family family)
{
	for (uint32_t i = 0; i < BATCH; i++) {
		batch[i] = flows[family];
		batch[i].number = i;
		batch[i].size = 1200;
	}
}

/* The data plane is not polled between the harm and the batch, so the agent knows nothing of it. */
static void assert_others_are_served(size_t outputs, size_t bad)
{
	struct frame_spec batch[BATCH];

	number_batch(batch, bad % 2);
	hub_rig_send_batch(batch, BATCH);
	hub_rig_expect_batch(batch, BATCH, UP_TO(outputs) - PORT(bad));
}

Test(hub_queue, an_output_that_is_down_costs_the_others_nothing)
{
	static const size_t bad_ports[] = {1, 2, 15, 16, 17};
	const size_t outputs = 17;
	uint64_t sent = 0;

	hub_rig_start(outputs);
	for (size_t i = 0; i < ARRAY_SIZE(bad_ports); i++) {
		rig_run("ip link set r%zu down", bad_ports[i]);
		assert_others_are_served(outputs, bad_ports[i]);
		cr_assert_geq(rig_count(bad_ports[i], VERDICT_OUTPUT_FAILED), 1);
		sent += BATCH;
		cr_assert_eq(rig_count(9, VERDICT_SENT_TC), sent);

		rig_run("ip link set r%zu up", bad_ports[i]);
		rig_drain();
		AWAIT(device_is_operational(&rig.dataplane->netlink, rig_ifindex(bad_ports[i])) &&
		      device_is_operational(&rig.dataplane->netlink,
					    rig.ports[bad_ports[i]].peer_ifindex));
		hub_rig_await_shared(outputs);
	}
}

Test(hub_queue, an_output_that_is_down_in_two_sets_costs_the_others_nothing)
{
	struct frame_spec batch[BATCH];

	hub_rig_start(6);
	rig_set_route(&flows[1], UP_TO(5));
	AWAIT(rig_route_status(&flows[1]).shared_outputs);
	for (uint32_t i = 0; i < BATCH; i++) {
		batch[i] = flows[i % 2];
		batch[i].number = i;
	}
	rig_run("ip link set r2 down");
	hub_rig_send_batch(batch, BATCH);
	hub_rig_expect_batch(batch, BATCH, UP_TO(5) - PORT(2));
}

Test(hub_queue, an_output_that_has_shrunk_costs_the_others_nothing)
{
	hub_rig_start(5);
	rig_run("ip link set r3 mtu 1000");
	assert_others_are_served(5, 3);
}

Test(hub_queue, an_output_that_has_gone_costs_the_others_nothing)
{
	hub_rig_start(6);
	rig_run("ip link del r3");
	rig.ports[3].fd = -1;
	assert_others_are_served(6, 3);

	/* It took with it the program that notes a broadcast's end. */
	struct frame_spec batch[BATCH];
	rig_run("ip link del r6");
	number_batch(batch, FAMILY_IPV4);
	hub_rig_send_batch(batch, BATCH);
	hub_rig_expect_batch(batch, BATCH, UP_TO(5) - PORT(3));
}

Test(hub_queue, a_set_is_tried_again_after_a_failure_that_nobody_announced)
{
	hub_rig_start(5);
	rig_run("ip link set r3 mtu 1000");
	assert_others_are_served(5, 3);
	cr_assert_str_eq(rig_route_status(&flows[0]).path, "tc");
	rig_run("ip link set r3 mtu 1500");
	hub_rig_await_shared(5);
}

Test(hub_queue, a_datagram_that_cannot_be_shared_overtakes_none)
{
	struct frame_spec batch[BATCH];

	hub_rig_start(7);
	rig.ports[1].link.mtu = 1300;
	rig_enable(&rig.ports[1]);
	rig_run("tc qdisc add dev r7 root pfifo");
	hub_rig_await_shared(6);
	FOREACH_FAMILY(family) {
		uint64_t shared = rig_count(2, VERDICT_SENT_SHARED);

		number_batch(batch, family);
		batch[2].size = batch[3].size = 1400;
		batch[2].fragment = batch[3].fragment = 0x4000;
		hub_rig_send_batch(batch, BATCH);
		hub_rig_expect_batch(batch, BATCH, UP_TO(7) - PORT(1));
		cr_assert_eq(rig_count(2, VERDICT_SENT_SHARED), shared + BATCH - 2);
		cr_assert_eq(rig_count(2, VERDICT_SENT_TC), (family + 1) * BATCH);
	}
	cr_assert_eq(rig_count(1, VERDICT_OUTPUT_MTU), 4);
}

Test(hub_queue, a_batch_to_two_sets_counts_on_the_outputs_of_each)
{
	struct frame_spec batch[BATCH];

	hub_rig_start(5);
	rig_set_route(&flows[1], UP_TO(4));
	AWAIT(rig_route_status(&flows[1]).shared_outputs);
	for (size_t i = 0; i < BATCH; i++)
		batch[i] = flows[i / 2 % 2];
	hub_rig_send_batch(batch, BATCH);
	hub_rig_expect_batch(batch, BATCH, UP_TO(4));
	cr_assert_eq(rig_count(4, VERDICT_SENT_SHARED), BATCH);
	cr_assert_eq(rig_count(5, VERDICT_SENT_SHARED), BATCH - 2);
}

/* A test run issues a ticket, and hands back the frame instead of queueing it. */
static struct frame take_ticket(const struct frame_spec *datagram)
{
	struct __sk_buff context = {.ifindex = rig_ifindex(0)};
	struct frame frame = frame_of(datagram), ticket;
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame.bytes, .data_size_in = frame.size,
		    .data_out = ticket.bytes, .data_size_out = sizeof(ticket.bytes),
		    .ctx_in = &context, .ctx_size_in = sizeof(context));

	cr_assert_eq(bpf_prog_test_run_opts(
			     bpf_program__fd(rig.dataplane->programs.router->progs.xpimd_tc), &run),
		     0);
	cr_assert_eq(run.retval, TC_ACT_REDIRECT);
	ticket.size = run.data_size_out;
	return ticket;
}

static bool is_ticket(const struct frame *frame)
{
	return frame->bytes[0] == 0xff;
}

/* At the end that has only TC. */
static void hand_in(const struct frame *ticket)
{
	char name[IF_NAMESIZE];
	int fd = rig_open_capture(if_indextoname(rig.dataplane->hub.pair.first, name));

	cr_assert_eq(send(fd, ticket->bytes, ticket->size, 0), (ssize_t)ticket->size);
}

Test(hub_queue, a_route_that_changes_its_outputs_waits_for_its_earlier_datagrams)
{
	struct frame_spec batch[BATCH], other = {.source = SOURCE4, .group = "232.1.1.9"};
	struct frame tickets[3];

	hub_rig_start(5);
	number_batch(batch, FAMILY_IPV4);
	rig_set_route(&other, PORT(1));
	tickets[0] = take_ticket(&batch[0]);
	rig_set_route(&flows[0], PORT(2));
	tickets[1] = take_ticket(&batch[1]);
	rig_set_route(&flows[1], PORT(2));
	cr_assert(is_ticket(&tickets[0]) && is_ticket(&tickets[1]));

	tickets[2] = take_ticket(&other);
	cr_assert_not(is_ticket(&tickets[2]), "another flow was held up");
	hand_in(&tickets[0]);
	hand_in(&tickets[1]);
	hub_rig_expect_batch(batch, 2, PORT(2));
	hub_rig_expect_batch(batch, 1, UP_TO(5) - PORT(2));

	tickets[2] = take_ticket(&batch[2]);
	cr_assert_not(is_ticket(&tickets[2]), "the queue has drained");
}

Test(hub_queue, a_ticket_that_outlasts_its_set_reaches_nobody)
{
	hub_rig_start(6);

	struct frame ticket = take_ticket(&flows[0]);
	uint32_t id = RB_ROOT(&rig.dataplane->sets.tree)->id;
	FOREACH_FAMILY(family)
		rig_set_route(&flows[family], 0);
	AWAIT(!output_set_find(rig.dataplane, id));
	rig_set_route(&flows[1], PORT(6));
	cr_assert_not_null(output_set_find(rig.dataplane, id));
	hand_in(&ticket);
	hub_rig_expect(&flows[0], 0, 0);
	cr_assert_eq(rig_count(0, VERDICT_OUTPUT_GONE), 1);
}

Test(hub_queue, a_lost_ticket_holds_up_nothing)
{
	hub_rig_start(5);
	take_ticket(&flows[0]);
	rig_set_route(&flows[0], PORT(2));
	rig_send(0, &flows[0]);
	hub_rig_expect(&flows[0], PORT(2), 0);

	struct frame next = take_ticket(&flows[0]);
	cr_assert_not(is_ticket(&next));
}

/* As behind another router of ours: port 6's TC sends to the far end of port 0. */
Test(hub_queue, packets_that_were_redirected_before_go_by_tc_and_show_says_so)
{
	struct sg sg = rig_sg(&flows[0]);
	struct error error = {""};

	hub_rig_start(5);

	struct dataplane *first = rig_open(RIG_PIN_DIR "-first", &error);
	cr_assert_not_null(first, "%s", error.text);

	struct port *entrance = rig_add_port(0);
	struct link exit = rig.ports[0].link;
	exit.ifindex = rig.ports[0].peer_ifindex;
	cr_assert(dataplane_link_enable(first, &entrance->link, &entrance->setup, &error) &&
		  dataplane_link_enable(first, &exit, &entrance->setup, &error) &&
		  dataplane_route_set(first, &sg,
				      &(struct forwarding){.in = entrance->link.ifindex,
							   .out = &exit.ifindex,
							   .out_count = 1}));

	struct frame_spec sent = flows[0], passed_on = flows[0];
	sent.ttl = 9;
	passed_on.ttl = 8;
	for (int i = 0; i < 2; i++) {
		rig_send(6, &sent);
		hub_rig_expect_batch(&passed_on, 1, UP_TO(5));
	}

	/* Linux 6.1 does not mark what a program redirects. */
	bool marked = strstr(rig_route_status(&flows[0]).path_reason, "has redirected");
	cr_assert_eq(rig_count(1, VERDICT_SENT_SHARED), marked ? 0 : 2);
	cr_assert(marked || !rig.dataplane->programs.tcx);
	dataplane_close(first);
}

/* The hardware's sum. */

/* Drops a frame, and keeps in the map the sum that came with it, or a negative number if none did.
 */
static int attach_sum_reader(uint32_t ifindex)
{
	int map = bpf_map_create(BPF_MAP_TYPE_ARRAY, NULL, 4, sizeof(int64_t), 1, NULL);
	const struct bpf_insn code[] = {
		{.code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = 2},
		{.code = BPF_JMP | BPF_CALL, .imm = BPF_FUNC_csum_update},
		/* NOLINTNEXTLINE(misc-redundant-expression) */
		{.code = BPF_LD | BPF_DW | BPF_IMM, 1, BPF_PSEUDO_MAP_VALUE, .imm = map},
		{0},
		{.code = BPF_STX | BPF_MEM | BPF_DW, .dst_reg = 1, .src_reg = 0},
		{.code = BPF_ALU64 | BPF_MOV | BPF_K, .imm = TC_ACT_SHOT},
		{.code = BPF_JMP | BPF_EXIT},
	};
	int program =
		bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, NULL, "", code, ARRAY_SIZE(code), NULL);

	cr_assert_eq(clsact_attach(program, (struct tc_place){ifindex, HOOK_PIN_INGRESS}, 1), 0);
	return map;
}

/* RFC 1071, in the host's byte order and never 0. */
static uint16_t sum_of(uint64_t sum, const void *bytes, size_t size)
{
	for (size_t at = 0; at < size; at += 2) {
		uint16_t word = 0;

		memcpy(&word, (const uint8_t *)bytes + at, MIN(size - at, 2));
		sum += word;
	}
	return (sum + 0xfffe) % 0xffff + 1;
}

/* The kernel sums a tunnel's packet to check it, and passes that on as a card would. */
static void send_through_vxlan(const struct frame *frame)
{
	const struct sockaddr_in loopback = {AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
	struct {
		uint16_t udp[4];
		uint8_t vxlan[8], frame[FRAME_MAX];
	} packet = {{htons(1), htons(4789), htons(16 + frame->size)}, {8, 0, 0, 0, 0, 0, 1}, {0}};
	uint64_t pseudo_header =
		2 * (uint64_t)loopback.sin_addr.s_addr + htons(IPPROTO_UDP) + packet.udp[2];

	memcpy(packet.frame, frame->bytes, frame->size);
	packet.udp[3] = ~sum_of(pseudo_header, &packet, 16 + frame->size);
	cr_assert_gt(sendto(socket(AF_INET, SOCK_RAW, IPPROTO_UDP), &packet, 16 + frame->size, 0,
			    (const void *)&loopback, sizeof(loopback)),
		     0);
}

static void assert_sums_are_right(const int maps[2])
{
	FOREACH_FAMILY(family) {
		struct frame_spec datagram = flows[family];

		datagram.size = 500;

		struct frame sent = frame_of(&datagram);
		struct frame copy = frame_forwarded(&datagram, rig.ports[1].link.mac);
		send_through_vxlan(&sent);
		for (size_t i = 0; i < 2; i++) {
			int64_t sum = 0;

			AWAIT(!bpf_map_lookup_elem(maps[i], &(uint32_t){0}, &sum) && sum);
			cr_assert_gt(sum, 0, "the frame came with no sum");
			cr_assert_eq(sum_of(sum, NULL, 0), sum_of(0, copy.bytes + ETHERNET_SIZE,
								  copy.size - ETHERNET_SIZE));
			bpf_map_update_elem(maps[i], &(uint32_t){0}, &(int64_t){0}, BPF_ANY);
		}
	}
}

/* A wrong one makes the receiver's kernel log "hw csum failure". */
Test(hub_queue, the_sum_that_a_card_gave_stays_right)
{
	hub_rig_start(5);
	rig_run("ip link set lo up");
	rig_run("ip link add tunnel index 200 up type vxlan id 1 dstport 4789");
	rig.ports[0].link.ifindex = 200;
	rig_enable(&rig.ports[0]);
	FOREACH_FAMILY(family)
		rig_set_route(&flows[family], UP_TO(5));
	hub_rig_await_shared(5);

	const int maps[] = {attach_sum_reader(rig.ports[1].peer_ifindex),
			    attach_sum_reader(rig.ports[5].peer_ifindex)};
	assert_sums_are_right(maps);
	cr_assert_eq(rig_count(1, VERDICT_SENT_SHARED), 2);

	/* From the spare, and from TC at the hub. */
	rig_run("ip link set r3 mtu 100");
	assert_sums_are_right(maps);
	rig_run("ip link set r3 mtu 1500");
	hub_rig_await_shared(5);
	bpf_link_detach(rig.dataplane->hub.link_fd);
	assert_sums_are_right(maps);
}

/* What leaves the router is the same, byte for byte, whichever path carried it. */
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/pkt_cls.h>
#include <netinet/in.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <sys/socket.h>

#include "bpf/rig.h"

/* BPF_F_TEST_SKB_CHECKSUM_COMPLETE, which is newer than the oldest headers that we build with. */
#define VERIFY_PACKET_SUM (1U << 2)

static uint64_t count_on_path(size_t port, enum verdict on_xdp, enum verdict on_tc)
{
	return rig_count(port, rig.mode == DATAPLANE_XDP ? on_xdp : on_tc);
}

TEST_BOTH_PATHS(forwarding, replicates_and_counts, 4)
{
	FOREACH_FAMILY(family) {
		struct frame_spec full_size = flows[family];

		full_size.size = 1500;
		rig_route(&full_size, PORT(1) | PORT(3));
		rig_send(0, &full_size);
		rig_expect(&full_size, PORT(1) | PORT(3));

		struct dataplane_route_status status = rig_route_status(&full_size);
		cr_assert_eq(status.packets, 1);
		cr_assert_eq(status.bytes, 1500);
		cr_assert_eq(status.xdp_packets, rig.mode == DATAPLANE_XDP);
		cr_assert_eq(status.tc_packets, rig.mode == DATAPLANE_TC);
	}
	cr_assert_eq(count_on_path(0, VERDICT_FORWARDED_XDP, VERDICT_FORWARDED_TC), 2);
	cr_assert_eq(count_on_path(1, VERDICT_SENT_XDP, VERDICT_SENT_TC), 2);
	cr_assert_eq(count_on_path(2, VERDICT_SENT_XDP, VERDICT_SENT_TC), 0);
	cr_assert_eq(count_on_path(3, VERDICT_SENT_XDP, VERDICT_SENT_TC), 2);
	rig_drain();
	cr_assert_eq(rig.events + rig.packets, 0);
}

/* A capture on the input holds a clone, which shares the bytes that TC goes on to rewrite. */
Test(forwarding, tc_leaves_a_shared_packet_as_it_arrived, .fini = rig_stop)
{
	struct frame seen;

	rig_start(DATAPLANE_TC, 4);

	int capture = rig_open_capture("r0");
	FOREACH_FAMILY(family) {
		struct frame sent = frame_of(&flows[family]);

		rig_route(&flows[family], PORT(1) | PORT(2) | PORT(3));
		rig_send_frame(0, &sent);
		rig_expect(&flows[family], PORT(1) | PORT(2) | PORT(3));
		seen.size = (size_t)recv(capture, seen.bytes, sizeof(seen.bytes), 0);
		assert_bytes(frame_bytes(&seen), frame_bytes(&sent));
	}
}

/* Some hardware hands over a sum of the whole packet, which a receiver behind a veth relies on. */
Test(forwarding, tc_keeps_the_hardwares_sum_right, .fini = rig_stop)
{
	struct ttl_override_config raises[] = {{prefix_of("232.0.0.0/8"), 9},
					       {prefix_of("ff3e::/16"), 9}};
	const struct prefix networks[] = {prefix_of("192.0.2.0/24"), prefix_of("2001:db8::/64")};

	rig_start(DATAPLANE_TC, 3);
	rig.ports[0].policy.ttl_overrides = raises;
	rig.ports[0].policy.ttl_override_count = ARRAY_SIZE(raises);
	rig_enable(&rig.ports[0]);

	const uint32_t outputs[] = {PORT(2), PORT(1), PORT(1) | PORT(2)};
	const struct prefix own[] = {prefix_of("198.51.100.1/24"), prefix_of("3fff:1::9/64")};
	rig.ports[1].link.addresses = own;
	rig.ports[1].link.address_count = ARRAY_SIZE(own);
	rig.ports[1].setup.masquerade = true;
	rig_enable(&rig.ports[1]);

	int program_fd = bpf_program__fd(rig.dataplane->programs.router->progs.xpimd_tc);
	struct __sk_buff context = {.ifindex = rig_ifindex(0), .ingress_ifindex = rig_ifindex(0)};
	FOREACH_FAMILY(family) {
		struct frame_spec datagram = flows[family];

		dataplane_onlink_set(rig.dataplane, rig_ifindex(0), &networks[family], true);
		for (datagram.ttl = 255; datagram.ttl; datagram.ttl--) {
			/* The packet leaves with its own source, the link's, or its own put back.
			 */
			rig_route(&datagram, outputs[datagram.ttl % ARRAY_SIZE(outputs)]);

			struct frame frame = frame_of(&datagram);
			LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame.bytes,
				    .data_size_in = frame.size, .ctx_in = &context,
				    .ctx_size_in = sizeof(context), .flags = VERIFY_PACKET_SUM);
			int result = bpf_prog_test_run_opts(program_fd, &run);

			if (result == -EINVAL)
				cr_skip_test(
					"this kernel's test runs cannot verify a packet's sum");
			cr_assert_eq(result, 0, "TTL %u: %s", datagram.ttl, strerror(-result));
			cr_assert_eq(run.retval, TC_ACT_REDIRECT, "TTL %u: %d", datagram.ttl,
				     (int)run.retval);
		}
	}
	cr_assert_eq(rig_count(1, VERDICT_MASQUERADED), 2 * 170);
}

TEST_BOTH_PATHS(forwarding, keeps_the_checksum_right_for_every_ttl, 2)
{
	struct frame_spec datagram = flows[FAMILY_IPV4];
	struct frame frame;

	rig_route(&datagram, PORT(1));
	for (datagram.ttl = 255; datagram.ttl > 1; datagram.ttl--) {
		struct frame expected = frame_forwarded(&datagram, rig.ports[1].link.mac);

		rig_send(0, &datagram);
		cr_assert(rig_receive(1, &frame, SECONDS(5)));
		assert_bytes(frame_bytes(&frame), frame_bytes(&expected));
	}
}

TEST_BOTH_PATHS(forwarding, carries_any_protocol_option_and_fragment, 2)
{
	static const struct frame_spec kinds[] = {
		{SOURCE4, GROUP4, .protocol = 253, .payload = "01"},
		{SOURCE4, GROUP4, .protocol = IPPROTO_PIM, .payload = "2000dfff"},
		{SOURCE4, GROUP4, .options = "94040000 01010100"},
		{SOURCE4, GROUP4, .fragment = 0x2000},
		{SOURCE4, GROUP4, .fragment = 0x00b9, .payload = "ff"},
		{SOURCE6, GROUP6, .protocol = 253, .payload = "01"},
		{SOURCE6, GROUP6, .protocol = IPPROTO_ICMPV6, .payload = "8000000000010001"},
		{SOURCE6, GROUP6, .options = "3c00010400000000 1100010400000000"},
		{SOURCE6, GROUP6, .first_header = IPPROTO_FRAGMENT, .options = "1100000100000009"},
		/* Its first byte would make it MLD, if this were the first fragment. */
		{SOURCE6, GROUP6, .first_header = IPPROTO_FRAGMENT, .options = "3a0005a800000009",
		 .payload = "8f000000"},
	};

	FOREACH_FAMILY(family)
		rig_route(&flows[family], PORT(1));
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		rig_send(0, &kinds[i]);
		rig_expect(&kinds[i], PORT(1));
	}
}

TEST_BOTH_PATHS(forwarding, addresses_copies_to_the_group, 2)
{
	FOREACH_FAMILY(family) {
		struct frame frame = frame_of(&flows[family]);

		rig_route(&flows[family], PORT(1));
		memset(frame.bytes, 0xff, 6);
		rig_send_frame(0, &frame);
		rig_expect(&flows[family], PORT(1));
		memcpy(frame.bytes, rig.ports[0].link.mac, 6);
		rig_send_frame(0, &frame);
		rig_expect(&flows[family], PORT(1));
	}
}

TEST_BOTH_PATHS(forwarding, reaches_many_outputs_whose_ifindexes_collide, 1)
{
	uint32_t outputs = 0;

	for (uint32_t port = 1; port < OUTPUTS_PER_CHUNK + 3; port++) {
		rig_enable(rig_add_port(rig_ifindex(0) + (port << 24)));
		outputs |= PORT(port);
	}
	rig_route(&flows[0], outputs);
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], outputs);
}

TEST_BOTH_PATHS(forwarding, follows_a_change_of_mac, 2)
{
	rig_route(&flows[0], PORT(1));
	rig.ports[1].link.mac[3] = 0x77;
	rig_enable(&rig.ports[1]);
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));
}

TEST_BOTH_PATHS(forwarding, skips_an_output_that_has_gone, 3)
{
	rig_route(&flows[0], PORT(1) | PORT(2));
	rig_run("ip link del r2");
	dataplane_link_disable(rig.dataplane, rig_ifindex(2));
	rig.port_count--;
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));
	cr_assert_eq(rig_count(0, VERDICT_OUTPUT_GONE), 1);
}

TEST_BOTH_PATHS(forwarding, counts_exactly_on_every_cpu, 2)
{
	struct frame frame;
	cpu_set_t allowed;
	uint64_t sent = 0;

	rig_route(&flows[0], PORT(1));
	cr_assert_eq(sched_getaffinity(0, sizeof(allowed), &allowed), 0);
	for (int turn = 0; turn < 3 * CPU_SETSIZE; turn++) {
		cpu_set_t one;

		CPU_ZERO(&one);
		CPU_SET(turn % CPU_SETSIZE, &one);
		CPU_AND(&one, &one, &allowed);
		if (sched_setaffinity(0, sizeof(one), &one))
			continue;
		rig_send(0, &flows[0]);
		cr_assert(rig_receive(1, &frame, SECONDS(5)));
		sent++;
	}
	cr_assert_geq(sent, 3);
	cr_assert_eq(rig_route_status(&flows[0]).packets, sent);
	cr_assert_eq(rig_route_status(&flows[0]).bytes, sent * (frame.size - ETHERNET_SIZE));
}

static bool keep_to_another_cpu(const cpu_set_t *allowed)
{
	cpu_set_t others = *allowed;

	CPU_CLR(sched_getcpu(), &others);
	if (sched_setaffinity(0, sizeof(others), &others))
		return false;
	rig_keep_to_this_cpu();
	return true;
}

static uint32_t counting_cpu(const struct frame_spec *flow)
{
	struct sg sg = rig_sg(flow);
	struct route4_key key;
	struct route_entry entry;

	memcpy(key.source, sg.source.bytes, sizeof(key.source));
	memcpy(key.group, sg.group.bytes, sizeof(key.group));
	cr_assert_eq(bpf_map_lookup_elem(MAP_FD(rig.dataplane, routes4), &key, &entry), 0);
	return entry.counted_by & ~COUNTED_BUSY_TOO;
}

TEST_BOTH_PATHS(forwarding, a_route_that_moves_is_counted_in_its_entry_again, 2)
{
	const uint64_t each = 300;
	struct frame frame;
	cpu_set_t allowed;

	rig_route(&flows[0], PORT(1));
	cr_assert_eq(sched_getaffinity(0, sizeof(allowed), &allowed), 0);
	rig_keep_to_this_cpu();
	for (uint64_t stay = 1; stay <= 3; stay++) {
		for (uint64_t i = 0; i < each; i++) {
			rig_send(0, &flows[0]);
			cr_assert(rig_receive(1, &frame, SECONDS(5)));
		}
		cr_assert_eq(counting_cpu(&flows[0]), (uint32_t)sched_getcpu());
		cr_assert_eq(rig_route_status(&flows[0]).packets, stay * each);
		cr_assert_eq(keep_to_another_cpu(&allowed), CPU_COUNT(&allowed) > 1);
	}
}

#define STREAM_LENGTH 4000

static bool stream_is_over;

/* Few enough at a time for a veth's ring, however late the kernel gets to them. */
static void *send_stream(void *arrivals)
{
	struct frame_spec datagram = flows[FAMILY_IPV4];
	struct frame frame;

	for (; datagram.number < STREAM_LENGTH; datagram.number++) {
		rig_send(0, &datagram);
		for (int timeout_ms = SECONDS(1); rig_receive(1, &frame, timeout_ms);
		     timeout_ms = 0) {
			struct reader number = reader_make(frame.bytes + frame.size - 4, 4);

			((uint8_t *)arrivals)[reader_u32(&number) % STREAM_LENGTH]++;
		}
	}
	__atomic_store_n(&stream_is_over, true, __ATOMIC_RELEASE);
	return NULL;
}

TEST_BOTH_PATHS(forwarding, changing_outputs_does_not_disturb_those_that_stay, 5)
{
	static uint8_t arrivals[STREAM_LENGTH];
	struct frame_spec other = {.source = "192.0.2.8", .group = GROUP4};
	struct sg other_sg = rig_sg(&other);
	pthread_t sender;

	rig_route(&flows[0], PORT(1));
	cr_assert_eq(pthread_create(&sender, NULL, send_stream, arrivals), 0);
	for (uint32_t turn = 0; !__atomic_load_n(&stream_is_over, __ATOMIC_ACQUIRE); turn++) {
		rig_set_route(&flows[0], PORT(1) | (turn % 8) << 2);
		/* A set without port 1, eager for any number or devmap that comes free. */
		rig_set_route(&other, (1 + turn % 7) << 2);
		rig_poll(turn % 16 == 0);
		dataplane_route_clear(rig.dataplane, &other_sg);
	}
	pthread_join(sender, NULL);
	for (size_t number = 0; number < STREAM_LENGTH; number++)
		cr_assert_eq(arrivals[number], 1, "datagram %zu came %d times", number,
			     arrivals[number]);
	cr_assert_eq(rig_route_status(&flows[0]).packets, STREAM_LENGTH);
}

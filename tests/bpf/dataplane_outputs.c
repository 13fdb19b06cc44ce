/* The cases in which XDP would lose a datagram without a word, and links of other kinds. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <netinet/udp.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "bpf/rig.h"

#define UDP_PORT 5001

TestSuite(outputs, .fini = rig_stop);

static void set_sysctl(const char *path, const char *value)
{
	FILE *setting = fopen(path, "we");

	cr_assert(setting && fputs(value, setting) >= 0 && fclose(setting) == 0, "%s", path);
}

/* Makes h0 the source and h1 a host that will take datagrams from its own namespace. */
static void set_up_hosts(void)
{
	set_sysctl("/proc/sys/net/ipv4/conf/all/rp_filter", "0");
	set_sysctl("/proc/sys/net/ipv4/conf/h1/rp_filter", "0");
	set_sysctl("/proc/sys/net/ipv4/conf/h1/accept_local", "1");
	set_sysctl("/proc/sys/net/ipv6/conf/h0/disable_ipv6", "0");
	set_sysctl("/proc/sys/net/ipv6/conf/h1/disable_ipv6", "0");
	rig_run("ip address add %s/24 dev h0", SOURCE4);
	rig_run("ip address add %s/64 dev h0 nodad", SOURCE6);
	rig_run("ip address add 198.51.100.1/24 dev h1");
}

static struct sockaddr_storage group_address(enum family family)
{
	struct sockaddr_storage address = {0};
	struct sockaddr_in *ipv4 = (struct sockaddr_in *)&address;
	struct sockaddr_in6 *ipv6 = (struct sockaddr_in6 *)&address;

	ipv4->sin_family = family == FAMILY_IPV4 ? AF_INET : AF_INET6;
	ipv4->sin_port = htons(UDP_PORT);
	inet_pton(address.ss_family, flows[family].group,
		  family == FAMILY_IPV4 ? (void *)&ipv4->sin_addr : (void *)&ipv6->sin6_addr);
	return address;
}

static void set_option(int fd, int level, int name, int value)
{
	cr_assert_eq(setsockopt(fd, level, name, &value, sizeof(value)), 0);
}

static int open_sender(enum family family)
{
	struct sockaddr_storage group = group_address(family);
	int fd = socket(group.ss_family, SOCK_DGRAM, 0);

	set_option(fd, SOL_SOCKET, SO_BINDTOIFINDEX, (int)if_nametoindex("h0"));
	if (family == FAMILY_IPV4)
		set_option(fd, IPPROTO_IP, IP_MULTICAST_TTL, 8);
	else
		set_option(fd, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, 8);
	AWAIT(connect(fd, (struct sockaddr *)&group, sizeof(group)) == 0);
	return fd;
}

static int open_receiver(enum family family)
{
	struct group_req join = {if_nametoindex("h1"), group_address(family)};
	int fd = socket(join.gr_group.ss_family, SOCK_DGRAM | SOCK_NONBLOCK, 0);

	cr_assert_eq(bind(fd, (struct sockaddr *)&join.gr_group, sizeof(join.gr_group)), 0);
	cr_assert_eq(setsockopt(fd, family == FAMILY_IPV4 ? IPPROTO_IP : IPPROTO_IPV6,
				MCAST_JOIN_GROUP, &join, sizeof(join)),
		     0);
	return fd;
}

/* Datagrams of 1,000 bytes, each filled with its number. */
static void exchange_numbered(enum family family, size_t count, bool as_train)
{
	static uint8_t datagrams[16][1000];
	uint8_t received[sizeof(datagrams[0]) + 1];
	size_t per_send = as_train ? count : 1;
	int receiver = open_receiver(family);
	int sender = open_sender(family);

	if (as_train)
		set_option(sender, SOL_UDP, UDP_SEGMENT, sizeof(datagrams[0]));
	for (size_t i = 0; i < count; i++)
		memset(datagrams[i], (int)i, sizeof(datagrams[i]));
	for (size_t i = 0; i < count; i += per_send)
		cr_assert_gt(send(sender, datagrams[i], per_send * sizeof(datagrams[i]), 0), 0);
	for (size_t i = 0; i < count; i++) {
		AWAIT(recv(receiver, received, sizeof(received), 0) == sizeof(datagrams[i]));
		cr_assert_arr_eq(received, datagrams[i], sizeof(datagrams[i]));
	}
	cr_assert_lt(recv(receiver, received, sizeof(received), 0), 0);
	close(sender);
	close(receiver);
}

Test(outputs, an_offloaded_checksum_takes_tc_and_a_finished_one_xdp)
{
	rig_start(DATAPLANE_XDP, 2);
	set_up_hosts();
	FOREACH_FAMILY(family) {
		rig_route(&flows[family], PORT(1));
		exchange_numbered(family, 10, false);
		cr_assert_eq(rig_route_status(&flows[family]).tc_packets, 10);
	}
	rig_run("ethtool -K h0 tx-checksum-ip-generic off tx-checksum-sctp off");
	FOREACH_FAMILY(family) {
		exchange_numbered(family, 10, false);
		cr_assert_eq(rig_route_status(&flows[family]).xdp_packets, 10);
	}
}

/* On TC it would be overtaken by the datagrams behind it. */
Test(outputs, a_checksum_that_looks_offloaded_by_chance_stays_with_its_flow)
{
	static const size_t sizes[] = {53, 276, 277, 296, 297, 1499, 1500};

	rig_keep_to_this_cpu();
	rig_start(DATAPLANE_XDP, 2);
	FOREACH_FAMILY(family) {
		struct frame_spec datagram = flows[family];

		rig_route(&datagram, PORT(1));
		frame_spec_look_offloaded(&datagram);
		rig_send(0, &datagram);
		rig_expect(&datagram, PORT(1));
		cr_assert_eq(rig_route_status(&datagram).tc_packets, 1,
			     "the flow is not on XDP yet");

		rig_send(0, &flows[family]);
		rig_expect(&flows[family], PORT(1));
		for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
			datagram.size = sizes[i];
			frame_spec_look_offloaded(&datagram);
			rig_send(0, &datagram);
			rig_expect(&datagram, PORT(1));

			struct frame unfinished = frame_of(&datagram);
			unfinished.bytes[unfinished.size - 1]++;
			cr_assert_eq(rig_run_xdp(0, &unfinished), XDP_PASS);
		}
		cr_assert_eq(rig_route_status(&datagram).xdp_packets, 1 + ARRAY_SIZE(sizes));
	}
}

Test(outputs, a_tunnel_takes_tc_because_its_inner_checksum_may_be_offloaded)
{
	struct frame_spec vxlan = {SOURCE4, GROUP4, .port = 4789};

	rig_start(DATAPLANE_XDP, 2);
	rig_route(&vxlan, PORT(1));
	rig_send(0, &vxlan);
	rig_expect(&vxlan, PORT(1));
	cr_assert_eq(rig_route_status(&vxlan).tc_packets, 1);
}

TEST_BOTH_PATHS(trains, arrive_and_count_as_their_datagrams, 2)
{
	set_up_hosts();
	FOREACH_FAMILY(family) {
		rig_route(&flows[family], PORT(1));
		exchange_numbered(family, 12, true);
		cr_assert_eq(rig_route_status(&flows[family]).packets, 12);
		cr_assert_eq(rig_route_status(&flows[family]).bytes,
			     12 * (family == FAMILY_IPV4 ? 1028 : 1048));
	}
}

Test(outputs, a_route_leaves_xdp_while_a_peer_runs_no_napi)
{
	rig_start(DATAPLANE_XDP, 3);
	rig_route(&flows[0], PORT(1) | PORT(2));

	rig_set_takes_xdp(&rig.ports[2], false);
	AWAIT(!rig_rides_xdp(&flows[0]));
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1) | PORT(2));

	rig_set_takes_xdp(&rig.ports[2], true);
	AWAIT(rig_rides_xdp(&flows[0]));
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1) | PORT(2));
	cr_assert_eq(rig_route_status(&flows[0]).tc_packets, 1);
	cr_assert_eq(rig_route_status(&flows[0]).xdp_packets, 1);
}

Test(outputs, no_veth_is_an_xdp_output_where_the_kernel_does_not_tell)
{
	struct dataplane_link_status status;

	rig_start(DATAPLANE_XDP, 0);
	xdp_features_close(&rig.dataplane->features);

	const struct port *port = rig_add_port(0);
	struct error error;
	cr_assert(rig_try_enable(port, &error));
	cr_assert(dataplane_link_status(rig.dataplane, rig_ifindex(0), &status));
	cr_assert_str_eq(status.path, "xdp");
	cr_assert_not(status.xdp_output);
}

TEST_BOTH_PATHS(mtu, a_small_one_costs_only_its_own_copy, 3)
{
	struct frame_spec datagram = {SOURCE6, GROUP6, .size = 1300};

	rig_route(&datagram, PORT(1) | PORT(2));
	rig_run("ip link set r1 mtu 1300");
	rig.ports[1].link.mtu = 1300;
	rig_enable(&rig.ports[1]);
	rig_send(0, &datagram);
	rig_expect(&datagram, PORT(1) | PORT(2));
	datagram.size++;
	rig_send(0, &datagram);
	rig_expect(&datagram, PORT(2));
	cr_assert_eq(rig_count(1, VERDICT_OUTPUT_MTU), 1);
	cr_assert_eq(rig_route_status(&datagram).xdp_packets, rig.mode == DATAPLANE_XDP);
}

Test(outputs, a_failed_clone_is_counted)
{
	rig_start(DATAPLANE_TC, 3);
	rig_route(&flows[0], PORT(1) | PORT(2));
	rig_run("ip link set r1 down");
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(2));
	cr_assert_eq(rig_count(1, VERDICT_OUTPUT_FAILED), 1);
	cr_assert_eq(rig_count(1, VERDICT_SENT_TC), 0);
}

/* No spare of this size is in stock, and one only arrives through a poll. */
Test(outputs, tc_carries_a_route_until_its_devmap_is_installed)
{
	uint32_t outputs = PORT(6) - PORT(1);

	rig_start(DATAPLANE_XDP, 6);
	rig_set_route(&flows[0], outputs);
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], outputs);
	cr_assert_eq(rig_route_status(&flows[0]).tc_packets, 1);

	AWAIT(rig_rides_xdp(&flows[0]));
	rig_set_route(&flows[1], outputs);
	cr_assert(rig_rides_xdp(&flows[1]));
	cr_assert_eq(rig.dataplane->devmaps.in_use, 1, "the set was not shared");
	AWAIT(rig.dataplane->devmaps.shelves[1].spare_count);
	rig_set_route(&flows[1], PORT(1) | PORT(2));
	cr_assert(rig_rides_xdp(&flows[1]), "no spare was used");
}

Test(outputs, a_link_with_no_ethernet_header_works_both_ways)
{
	struct ifreq request = {.ifr_name = "tun0", .ifr_flags = IFF_TUN | IFF_NO_PI};
	struct port tun = {.link = {.name = "tun0", .kind = "tun", .mtu = 1500}};
	struct frame frame;

	rig_start(DATAPLANE_XDP, 3);
	tun.fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK);
	cr_assert_eq(ioctl(tun.fd, TUNSETIFF, &request), 0);
	rig_run("ip link set tun0 up");
	tun.link.ifindex = if_nametoindex("tun0");
	rig_enable(&tun);

	FOREACH_FAMILY(family) {
		struct sg sg = rig_sg(&flows[family]);
		struct frame sent = frame_of(&flows[family]);
		struct frame expected = frame_forwarded(&flows[family], tun.link.mac);
		uint32_t out[] = {tun.link.ifindex, rig_ifindex(1), rig_ifindex(2)};
		struct forwarding into = {.in = rig_ifindex(0), .out = out, .out_count = 2};
		struct forwarding from = {.in = tun.link.ifindex, .out = out + 1, .out_count = 2};

		cr_assert(dataplane_route_set(rig.dataplane, &sg, &into));
		rig_send_frame(0, &sent);
		rig_expect(&flows[family], PORT(1));
		frame.size = expected.size - ETHERNET_SIZE;
		AWAIT(read(tun.fd, frame.bytes, FRAME_MAX) == (ssize_t)frame.size);
		assert_bytes(frame_bytes(&frame), frame_packet(&expected));

		cr_assert(dataplane_route_set(rig.dataplane, &sg, &from));
		cr_assert_gt(write(tun.fd, frame_packet(&sent).next, frame_packet(&sent).left), 0);
		rig_expect(&flows[family], PORT(1) | PORT(2));
	}
}

TEST_BOTH_PATHS(outputs_with_small_mtus, get_a_datagram_without_its_trailer, 3)
{
	for (size_t port = 1; port <= 2; port++) {
		rig_run("ip link set r%zu mtu 1280", port);
		rig_run("ip link set h%zu mtu 1280", port);
		rig.ports[port].link.mtu = 1280;
		rig_enable(&rig.ports[port]);
	}
	FOREACH_FAMILY(family) {
		struct frame_spec datagram = flows[family];

		datagram.size = 1280;
		struct frame frame = frame_of(&datagram);
		memset(frame.bytes + frame.size, 0xa5, 100);
		frame.size += 100;
		rig_route(&datagram, PORT(1) | PORT(2));
		rig_send_frame(0, &frame);
		rig_expect(&datagram, PORT(1) | PORT(2));
	}
}

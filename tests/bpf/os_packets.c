/* Sending control packets, and preparing links to receive them, against the running kernel. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/if_tun.h>

#include "bpf/os_fixture.h"
#include "linux/os/allmulti.h"
#include "linux/os/links.h"
#include "linux/os/pim_sockets.h"
#include "linux/os/reception.h"
#include "linux/os/transmit.h"

#define IPV4_PACKET "45c0 0014 0000 0000 0167 0000 c0000201 e000000d"
#define IPV6_PACKET "6c000000 0000 3b01 fe80 0000 0000 0000 0000 0000 0000 0001"
#define IPV4_JOIN "0D0000E0"
#define IPV6_JOIN "ff02000000000000000000000000000d"

static struct links *links;
static int transmit_fd;
static struct reception reception = {.netlink = &os.netlink};

static void setup(void)
{
	os_setup();
	links = links_open(&os.loop, &os.error);
	transmit_fd = transmit_open(&os.error);
	cr_assert(links && transmit_fd >= 0, "%s", os.error.text);
}

static void finish(void)
{
	close(transmit_fd);
	links_close(links);
	os_teardown();
}

static const struct link *await_up(uint32_t ifindex)
{
	await(links_find(links, ifindex) && links_find(links, ifindex)->up);
	return links_find(links, ifindex);
}

static void assert_sent(const struct link *link, const char *group, const char *packet, int from_fd,
			const char *expected)
{
	struct addr to = addr_of(group);
	uint8_t frame[128];
	ssize_t size;

	cr_assert(transmit_packet(transmit_fd, link, &to, hex(packet)));
	await((size = read(from_fd, frame, sizeof(frame))) >= 0);
	assert_bytes(reader_make(frame, (size_t)size), hex(expected));
}

static size_t lines_with(const char *path, const char *word)
{
	FILE *file = fopen(path, "r");
	char line[256];
	size_t count = 0;

	cr_assert_not_null(file);
	while (fgets(line, sizeof(line), file))
		count += strstr(line, word) != NULL;
	fclose(file);
	return count;
}

static void assert_joins(size_t ipv4, size_t ipv6)
{
	cr_assert_eq(lines_with("/proc/thread-self/net/igmp", IPV4_JOIN), ipv4);
	cr_assert_eq(lines_with("/proc/thread-self/net/igmp6", IPV6_JOIN), ipv6);
}

static bool has_allmulti(const char *name)
{
	struct ifreq request = {0};

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
	cr_assert_eq(ioctl(transmit_fd, SIOCGIFFLAGS, &request), 0);
	return request.ifr_flags & IFF_ALLMULTI;
}

TestSuite(os_packets, .init = setup, .fini = finish);

Test(os_packets, ethernet_frames_go_to_the_groups_mac)
{
	const struct sockaddr_ll peer = {AF_PACKET, htons(ETH_P_ALL), .sll_ifindex = 1010};
	int fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);

	os_sysctl("ipv6/conf/default/disable_ipv6", 1);
	os_add_veth("a", 10);
	os_ip("link set dev a address 02:00:00:00:00:0a");
	cr_assert_eq(bind(fd, (const void *)&peer, sizeof(peer)), 0);

	const struct link *link = await_up(10);
	assert_sent(link, "224.0.0.13", IPV4_PACKET, fd,
		    "01005e00000d 02000000000a 0800" IPV4_PACKET);
	assert_sent(link, "239.200.1.2", IPV4_PACKET, fd,
		    "01005e480102 02000000000a 0800" IPV4_PACKET);
	assert_sent(link, "ff3e::1:8899:aabb", IPV6_PACKET, fd,
		    "33338899aabb 02000000000a 86dd" IPV6_PACKET);

	struct addr group = addr_of("224.0.0.13");
	os_ip("link set dev a down");
	cr_assert_not(transmit_packet(transmit_fd, link, &group, hex(IPV4_PACKET)));
	close(fd);
}

Test(os_packets, a_link_without_ethernet_gets_the_bare_packet)
{
	struct ifreq request = {.ifr_name = "t", .ifr_flags = IFF_TUN | IFF_NO_PI};
	int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);

	if (fd < 0)
		cr_skip_test("this machine has no /dev/net/tun");
	os_sysctl("ipv6/conf/default/disable_ipv6", 1);
	cr_assert_eq(ioctl(fd, TUNSETIFF, &request), 0);
	os_ip("link set dev t up");

	const struct link *link = await_up(if_nametoindex("t"));
	cr_assert(!link->ethernet && link->point_to_point);
	assert_sent(link, "224.0.0.13", IPV4_PACKET, fd, IPV4_PACKET);
	assert_sent(link, "ff02::d", IPV6_PACKET, fd, IPV6_PACKET);
	close(fd);
}

static void count_packet(void *count, const struct unicast_packet *packet)
{
	(void)packet;
	++*(size_t *)count;
}

/* The host has joined both groups, and loops back what it sends there. */
Test(os_packets, multicast_pim_takes_no_room_from_unicast)
{
	static const char *const addresses[FAMILY_COUNT][2] = {{"192.0.2.1", "224.0.0.1"},
							       {"2001:db8::1", "ff02::1"}};
	static const uint8_t join[1400] = {0x23};
	const int more_than_a_buffer_holds = 7000;
	size_t heard = 0;
	const struct pim_sockets_listener listener = {.context = &heard, .unicast = count_packet};
	struct pim_sockets *sockets = pim_sockets_open(&os.loop, &listener, &os.error);

	cr_assert_not_null(sockets, "%s", os.error.text);
	os_add_veth("a", 10);
	os_ip("link set lo up\naddress add 192.0.2.1/24 dev a\n"
	      "address add 2001:db8::1/64 dev a nodad");
	await_up(10);
	FOREACH_FAMILY(family) {
		struct unicast_packet packet = {10, addr_of(addresses[family][0]),
						addr_of(addresses[family][1]), 0,
						reader_make(join, sizeof(join))};

		await(pim_sockets_send(sockets, &packet));
		for (int i = 0; i < more_than_a_buffer_holds; i++)
			pim_sockets_send(sockets, &packet);
		packet.destination = packet.source;
		packet.ifindex = 0;
		heard = 0;
		await(pim_sockets_send(sockets, &packet));
		await(heard == 1);
	}
	pim_sockets_close(sockets);
}

Test(os_packets, all_multicast_is_left_as_it_was_found)
{
	os_add_veth("a", 10);
	os_add_veth("b", 11);
	os_ip("link set dev b allmulticast on");
	for (int twice = 0; twice < 2; twice++) {
		cr_assert(reception_enable(&reception, await_up(10), false));
		cr_assert(reception_enable(&reception, await_up(11), false));
	}
	cr_assert(has_allmulti("a") && has_allmulti("b"));
	assert_joins(0, 0);
	reception_disable(&reception, 10);
	reception_disable(&reception, 11);
	cr_assert(!has_allmulti("a") && has_allmulti("b"));
}

Test(os_packets, all_multicast_is_cleared_after_a_crash)
{
	char pin_dir[] = "/tmp/xpimd-pins-XXXXXX";

	cr_assert_not_null(mkdtemp(pin_dir));
	os_add_veth("a", 10);
	os_add_veth("b", 11);
	os_add_veth("gone", 12);
	os_ip("link set dev b allmulticast on");
	cr_assert(allmulti_claim(&os.netlink, pin_dir, 10));
	cr_assert(allmulti_claim(&os.netlink, pin_dir, 12));
	os_ip("link delete dev gone");

	cr_assert(allmulti_release_all(&os.netlink, pin_dir, NULL, NULL));
	cr_assert(!has_allmulti("a") && has_allmulti("b"));
	cr_assert_eq(rmdir(pin_dir), 0, "a claim is left");
}

Test(os_packets, pim_groups_are_joined_on_more_links_than_one_socket_could)
{
	const struct prefix link_local = prefix_of("fe80::1/64");
	const uint32_t first = 10, count = 25;

	for (uint32_t i = 0; i < count; i++) {
		struct link link = {.ifindex = first + i, .addresses = &link_local};

		snprintf(link.name, sizeof(link.name), "a%u", i);
		os_add_veth(link.name, link.ifindex);
		link.address_count = i > 0;
		cr_assert(reception_enable(&reception, &link, true));
	}
	assert_joins(count, count - 1);

	cr_assert(reception_enable(&reception, await_up(first + 1), false));
	assert_joins(count - 1, count - 2);

	os_ip("link delete dev a2");
	for (uint32_t i = 0; i < count; i++)
		reception_disable(&reception, first + i);
	assert_joins(0, 0);
}

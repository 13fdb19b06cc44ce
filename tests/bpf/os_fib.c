/*
 * Route lookups, their changes and the on-link prefixes, against the running kernel.
 *
 *   a (ifindex 10): 192.0.2.1/24, 2001:db8:a::1/64
 *   b (ifindex 11): 198.51.100.1/24, 2001:db8:b::1/64
 */
#include <net/if.h>
#include <stdio.h>
#include <string.h>

#include "bpf/os_fixture.h"
#include "linux/os/device.h"
#include "linux/os/fib.h"
#include "linux/os/fib_filter.h"

#define ENTRY_SIZE 128

static struct fib *fib;
static char onlink[32][ENTRY_SIZE]; /* "IFINDEX PREFIX", or empty */
static char changed_prefixes[4096];
static unsigned int changed_everything;
static void (*on_first_ipv6_prefix)(void);

static char *find_onlink(const char *text)
{
	for (size_t i = 0; i < ARRAY_SIZE(onlink); i++) {
		if (strcmp(onlink[i], text) == 0)
			return onlink[i];
	}
	return NULL;
}

static size_t onlink_count(void)
{
	size_t count = 0;

	for (size_t i = 0; i < ARRAY_SIZE(onlink); i++)
		count += onlink[i][0] != '\0';
	return count;
}

static void on_onlink(void *context, uint32_t ifindex, const struct prefix *prefix, bool present)
{
	char text[ENTRY_SIZE];

	(void)context;
	snprintf(text, sizeof(text), "%u %s", ifindex, PREFIX_TEXT(prefix));
	cr_assert_neq(find_onlink(text) != NULL, present, "%s was reported twice", text);

	char *slot = find_onlink(present ? "" : text);
	cr_assert_not_null(slot);
	snprintf(slot, ENTRY_SIZE, "%s", present ? text : "");
	if (prefix->addr.family == FAMILY_IPV6 && on_first_ipv6_prefix) {
		on_first_ipv6_prefix();
		on_first_ipv6_prefix = NULL;
	}
}

static void on_changed(void *context, const struct prefix *prefix)
{
	size_t used = strlen(changed_prefixes);

	(void)context;
	if (prefix)
		snprintf(changed_prefixes + used, sizeof(changed_prefixes) - used, "[%s]",
			 PREFIX_TEXT(prefix));
	else
		changed_everything++;
}

static void follow(void)
{
	fib = fib_open(&os.loop, &(struct fib_listener){NULL, on_changed, on_onlink}, &os.error);
	cr_assert_not_null(fib, "%s", os.error.text);
}

/* "IFINDEX GATEWAY, ..." */
static const char *hops_through(uint32_t ifindex, const char *address)
{
	static char text[1024];
	struct addr to = addr_of(address);
	struct unicast_route route;
	size_t used = 0;

	fib_lookup(&os.netlink, &to, ifindex, &route);
	text[0] = '\0';
	for (size_t i = 0; i < route.hop_count; i++)
		used += (size_t)snprintf(text + used, sizeof(text) - used, "%s%u %s", i ? ", " : "",
					 route.hops[i].ifindex, ADDR_TEXT(&route.hops[i].gateway));
	return text;
}

static const char *hops_to(const char *address)
{
	return hops_through(0, address);
}

static bool leads(const char *address, const char *hops)
{
	return strcmp(hops_to(address), hops) == 0;
}

static void setup(void)
{
	os_setup();
	os_add_veth("a", 10);
	os_add_veth("b", 11);
	os_ip("address add 192.0.2.1/24 dev a\n"
	      "address add 2001:db8:a::1/64 dev a nodad\n"
	      "address add 198.51.100.1/24 dev b\n"
	      "address add 2001:db8:b::1/64 dev b nodad");
	await(leads("192.0.2.9", "10 0.0.0.0") && leads("198.51.100.9", "11 0.0.0.0"));
	await(leads("2001:db8:a::9", "10 ::") && leads("2001:db8:b::9", "11 ::"));
	await(leads("2001:db8:a::1", "") && leads("2001:db8:b::1", ""));
}

static void finish(void)
{
	fib_close(fib);
	os_teardown();
}

TestSuite(os_fib, .init = setup, .fini = finish);

Test(os_fib, the_longest_prefix_and_the_lowest_metric_win)
{
	struct addr to = addr_of("10.1.1.1");
	struct unicast_route route;

	os_ip("route add 10.0.0.0/8 via 192.0.2.8\n"
	      "route add 10.1.0.0/16 via 192.0.2.2 metric 30\n"
	      "route add 10.1.0.0/16 via 198.51.100.2 metric 20\n"
	      "route add 10.2.0.0/16 via inet6 fe80::2 dev b\n"
	      "route add default via fe80::3 dev a");
	cr_assert_str_eq(hops_to("10.9.9.9"), "10 192.0.2.8");
	cr_assert_str_eq(hops_to("10.1.1.1"), "11 198.51.100.2");
	cr_assert_str_eq(hops_to("10.2.1.1"), "11 fe80::2");
	cr_assert_str_eq(hops_to("2001:db8:f::1"), "10 fe80::3");
	fib_lookup(&os.netlink, &to, 0, &route);
	cr_assert_eq(route.metric, 20);
}

Test(os_fib, an_interface_gives_the_best_route_through_it_or_none)
{
	os_ip("route add 10.0.0.0/8 via 192.0.2.2 metric 10\n"
	      "route add 2001:db8:f::/48 via fe80::2 dev a metric 10");
	cr_assert_str_eq(hops_through(11, "10.1.1.1"), "");
	cr_assert_str_eq(hops_through(11, "2001:db8:f::1"), "");
	os_ip("route add default via 198.51.100.4\nroute add default via fe80::4 dev b");
	cr_assert_str_eq(hops_through(11, "10.1.1.1"), "11 198.51.100.4");
	cr_assert_str_eq(hops_through(11, "2001:db8:f::1"), "11 fe80::4");
	os_ip("route add 10.0.0.0/8 via 198.51.100.3 metric 20\n"
	      "route add 2001:db8:f::/48 via fe80::3 dev b metric 20");
	cr_assert_str_eq(hops_through(11, "10.1.1.1"), "11 198.51.100.3");
	cr_assert_str_eq(hops_through(11, "2001:db8:f::1"), "11 fe80::3");
	cr_assert_str_eq(hops_through(10, "10.1.1.1"), "10 192.0.2.2");
	cr_assert_str_eq(hops_to("2001:db8:f::1"), "10 fe80::2");
}

Test(os_fib, routes_that_lead_nowhere_have_no_hops)
{
	static const char *const types[] = {"blackhole", "unreachable", "prohibit", "throw"};

	cr_assert_str_eq(hops_to("10.1.1.1"), "");
	cr_assert_str_eq(hops_to("2001:db8:f::1"), "");
	os_ip("route add default via 192.0.2.2\nroute add default via fe80::2 dev a");
	cr_assert_str_eq(hops_to("192.0.2.1"), "");
	cr_assert_str_eq(hops_to("192.0.2.255"), "");
	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		os_ip("route replace %s 10.1.0.0/16\nroute replace %s 2001:db8:f::/48", types[i],
		      types[i]);
		cr_assert_str_eq(hops_to("10.1.1.1"), "", "%s", types[i]);
		cr_assert_str_eq(hops_to("2001:db8:f::1"), "", "%s", types[i]);
	}
}

Test(os_fib, multipath_gives_the_live_hops_in_one_order)
{
	os_ip("route add 10.0.0.0/8 nexthop via inet6 fe80::2 dev b nexthop via 192.0.2.2\n"
	      "route add 2001:db8:f::/48 nexthop via fe80::2 dev b nexthop via fe80::2 dev a");
	cr_assert_str_eq(hops_to("10.1.1.1"), "10 192.0.2.2, 11 fe80::2");
	for (int host = 1; host < 20; host++) {
		char address[32];

		snprintf(address, sizeof(address), "2001:db8:f::%d", host);
		cr_assert_str_eq(hops_to(address), "10 fe80::2, 11 fe80::2");
	}

	os_ip("link set dev a-peer down");
	await(leads("10.1.1.1", "11 fe80::2") && leads("2001:db8:f::1", "11 fe80::2"));
	await(leads("192.0.2.9", ""));
	os_ip("link set dev a down");
	cr_assert_str_eq(hops_to("10.1.1.1"), "11 fe80::2");
}

Test(os_fib, nexthop_objects_with_and_without_compatibility)
{
	os_ip("nexthop add id 1 via 192.0.2.2 dev a\n"
	      "nexthop add id 2 via fe80::2 dev b\n"
	      "nexthop add id 3 group 2/1\n"
	      "nexthop add id 4 blackhole\n"
	      "nexthop add id 5 dev b\n"
	      "route add 10.1.0.0/16 nhid 1\n"
	      "route add 10.3.0.0/16 nhid 3\n"
	      "route add 10.4.0.0/16 nhid 4\n"
	      "route add 10.5.0.0/16 nhid 5\n"
	      "route add 2001:db8:f::/48 nhid 2");
	for (int mode = 0; mode <= 1; mode++) {
		os_sysctl("ipv4/nexthop_compat_mode", mode);
		cr_assert_str_eq(hops_to("10.1.1.1"), "10 192.0.2.2");
		cr_assert_str_eq(hops_to("10.3.1.1"), "10 192.0.2.2, 11 fe80::2");
		cr_assert_str_eq(hops_to("10.4.1.1"), "");
		cr_assert_str_eq(hops_to("10.5.1.1"), "11 0.0.0.0");
		cr_assert_str_eq(hops_to("2001:db8:f::1"), "11 fe80::2");
	}
}

static void watch(const char *address)
{
	struct addr watched = addr_of(address);
	struct unicast_route route;

	fib_follow(fib, &os.netlink, &watched, 0, &route);
}

static bool was_heard(const char *address, unsigned length)
{
	struct addr inside = addr_of(address);
	struct prefix prefix = prefix_make(&inside, length);
	char text[ENTRY_SIZE];

	snprintf(text, sizeof(text), "[%s]", PREFIX_TEXT(&prefix));
	return strstr(changed_prefixes, text) != NULL;
}

/* Of every length from `first` to that of a host. */
static void change_covering_routes(const char *verb, const char *address, unsigned first)
{
	struct addr inside = addr_of(address);
	char commands[8192];
	size_t used = 0;

	for (unsigned length = first; length <= family_bits(inside.family); length++) {
		struct prefix prefix = prefix_make(&inside, length);

		used += (size_t)snprintf(commands + used, sizeof(commands) - used,
					 "route %s %s via %s\n", verb, PREFIX_TEXT(&prefix),
					 inside.family == FAMILY_IPV4 ? "192.0.2.2"
								      : "2001:db8:a::2");
	}
	os_ip("%s", commands);
}

static void expect_only_watched_changes(const char *watched, const char *other)
{
	static const char *const verbs[] = {"add", "delete"};
	unsigned bits = family_bits(addr_of(watched).family);

	watch(watched);
	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++) {
		changed_prefixes[0] = '\0';
		change_covering_routes(verbs[i], other, 8);
		change_covering_routes(verbs[i], watched, 0);
		await(was_heard(watched, bits));
		for (unsigned length = 0; length <= bits; length++) {
			cr_assert(was_heard(watched, length), "%s /%u", verbs[i], length);
			cr_assert(length < 8 || !was_heard(other, length), "%s /%u", verbs[i],
				  length);
		}
	}
}

Test(os_fib, only_routes_that_cover_a_watched_address_are_heard)
{
	follow();
	expect_only_watched_changes("10.171.205.239", "11.171.205.239");
	expect_only_watched_changes("2a01:2345:6789:abcd:ef01::1", "2b01:2345:6789:abcd:ef01::1");
}

Test(os_fib, an_unwatched_on_link_route_is_heard_being_replaced)
{
	os_ip("route add 10.1.0.0/16 dev a");
	follow();
	os_ip("route replace 10.1.0.0/16 via 192.0.2.2");
	await(!find_onlink("10 10.1.0.0/16"));
	/* Both before the agent reads either. */
	os_ip("route add 10.2.0.0/16 dev a\n"
	      "route replace 10.2.0.0/16 via 192.0.2.2\n"
	      "route add 10.3.0.0/16 dev a");
	await(find_onlink("10 10.3.0.0/16") && !find_onlink("10 10.2.0.0/16"));
}

Test(os_fib, an_address_first_watched_as_its_route_goes_is_reported_later)
{
	os_ip("route add 10.1.0.0/16 via 192.0.2.2");
	follow();
	os_ip("route delete 10.1.0.0/16");
	changed_everything = 0;
	watch("10.1.2.3");
	await(changed_everything);
}

Test(os_fib, a_crowded_filter_starts_afresh)
{
	struct fib_filter filter;
	struct addr address = addr_of("2a00::");

	cr_assert(fib_filter_open(&filter));
	fib_filter_watch(&filter, &address);
	size_t slots_of_one = filter.watched_slots;
	cr_assert_not(fib_filter_forget_if_crowded(&filter));
	for (uint32_t i = 0; i < 10000; i++) {
		memcpy(address.bytes + 1, &i, sizeof(i));
		fib_filter_watch(&filter, &address);
	}
	cr_assert(fib_filter_forget_if_crowded(&filter));
	fib_filter_watch(&filter, &address);
	cr_assert_eq(filter.watched_slots, slots_of_one);
	fib_filter_close(&filter);
}

Test(os_fib, a_route_change_names_its_prefix)
{
	os_ip("route add 10.9.0.0/16 via 192.0.2.2");
	follow();
	watch("10.1.0.1");
	watch("10.9.0.1");
	watch("2001:db8::1");
	cr_assert_null(strstr(changed_prefixes, "10.9.0.0"), "a dump is not a change");
	os_ip("route add 10.1.0.0/16 via 192.0.2.2");
	await(strstr(changed_prefixes, "[10.1.0.0/16]"));
	os_ip("route delete 10.9.0.0/16\nroute add default via fe80::2 dev a");
	await(strstr(changed_prefixes, "[10.9.0.0/16]") && strstr(changed_prefixes, "[::/0]"));
}

Test(os_fib, changes_that_move_routes_silently_are_reported_twice)
{
	static const char *const commands[] = {
		"rule add to 10.0.0.0/8 table 7",
		"nexthop add id 1 via 192.0.2.2 dev a",
		"link set dev lo down",
	};

	follow();
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		changed_everything = 0;
		os_ip("%s", commands[i]);
		await(changed_everything >= 2);
	}
}

static int times_heard(const char *text)
{
	int count = 0;

	for (const char *at = changed_prefixes; (at = strstr(at, text)); at++)
		count++;
	return count;
}

Test(os_fib, each_ipv4_deletion_is_reported_again_when_it_is_done)
{
	os_ip("route add 10.1.0.0/16 via 192.0.2.2\nroute add 10.2.0.0/16 via 192.0.2.2");
	follow();
	watch("10.1.0.1");
	watch("10.2.0.1");
	os_ip("route delete 10.1.0.0/16\nroute delete 10.2.0.0/16");
	await(times_heard("[10.1.0.0/16]") == 2 && times_heard("[10.2.0.0/16]") == 2);
}

/* Returns once all news from before has been reported, for the second time too. */
static void settle(void)
{
	os_add_veth("marker", 99);
	os_ip("route add 10.99.0.0/16 dev marker");
	await(find_onlink("99 10.99.0.0/16"));
	watch("10.99.0.1");
	os_ip("link set dev marker mtu 1400");
	await(times_heard("[10.99.0.1/32]"));
	watch("10.99.0.1");
	await(times_heard("[10.99.0.1/32]") > 1);
}

static void start_afresh(void)
{
	changed_prefixes[0] = '\0';
	changed_everything = 0;
}

Test(os_fib, a_link_concerns_only_the_addresses_that_are_reached_through_it)
{
	os_ip("route add 10.1.0.0/16 via 192.0.2.2\nroute add 2001:db8:f::/48 via fe80::2 dev a");
	follow();
	watch("10.1.0.1");
	watch("2001:db8:f::1");
	watch("10.2.0.1");
	start_afresh();
	os_add_veth("c", 12);
	os_ip("address add 203.0.113.1/24 dev c\naddress add 2001:db8:c::1/64 dev c nodad\n"
	      "link set dev b down\nlink delete dev c");
	settle();
	cr_assert_eq(changed_everything, 0);
	cr_assert_eq(times_heard("[10.1.") + times_heard("[10.2.") + times_heard("[2001:db8:f:"), 0,
		     "%s", changed_prefixes);
}

Test(os_fib, a_links_addresses_are_reported_as_one_prefix_and_again_when_it_has_settled)
{
	os_ip("route add 10.1.0.0/16 via 192.0.2.2");
	follow();
	watch("10.1.0.1");
	watch("10.1.3.1");
	os_ip("link set dev a mtu 1400");
	await(times_heard("[10.1.0.0/22]"));
	watch("10.1.0.1");
	await(times_heard("[10.1.0.1/32]"));
}

Test(os_fib, routes_that_change_silently_with_a_link_or_an_address_are_reported)
{
	static const char *const cases[][3] = {
		{"10.1.0.1", "route add 10.1.0.0/16 via 198.51.100.2", "link set dev b down"},
		{"10.2.0.1", "route add 10.2.0.0/16 via 198.51.100.2", "link set dev b-peer down"},
		{"10.3.0.1", "route add 10.3.0.0/16 via 198.51.100.2", "link delete dev b"},
		{"10.4.0.1", "route add 10.4.0.0/16 via 198.51.100.2", "address flush dev b"},
		{"10.5.0.1", "route add 10.5.0.0/16 via 192.0.2.2 src 198.51.100.1",
		 "address flush dev b"},
		{"10.6.0.1",
		 "route add 10.6.0.0/16 nexthop via 192.0.2.2 nexthop via 198.51.100.2\n"
		 "link set dev b down",
		 "link set dev b up"},
		{"10.7.0.1",
		 "route add 10.7.0.0/16 nexthop via 192.0.2.2 nexthop via 198.51.100.2\n"
		 "address flush dev b",
		 "address add 198.51.100.1/24 dev b"},
		{"10.8.0.1",
		 "nexthop add id 1 via 198.51.100.2 dev b\nroute add 10.8.0.0/16 nhid 1",
		 "link set dev b-peer down"},
		{"2001:db8:1::1", "route add 2001:db8:1::/48 via fe80::2 dev b",
		 "link set dev b-peer down"},
		{"2001:db8:2::1",
		 "route add 2001:db8:2::/48 nexthop via fe80::2 dev a nexthop via fe80::2 dev b\n"
		 "link set dev b down",
		 "link set dev b up"},
	};

	os_sysctl("ipv4/nexthop_compat_mode", 0);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct addr address = addr_of(cases[i][0]);
		char before[1024];

		os_ip("%s", cases[i][1]);
		snprintf(before, sizeof(before), "%s", hops_to(cases[i][0]));
		follow();
		watch(cases[i][0]);
		start_afresh();
		os_ip("%s", cases[i][2]);
		await(was_heard(cases[i][0], family_bits(address.family)));
		await(!leads(cases[i][0], before));
		fib_close(fib);
		fib = NULL;
		memset(onlink, 0, sizeof(onlink));
		if (if_nametoindex("b"))
			os_ip("link delete dev b");
		os_add_veth("b", 11);
		os_ip("address add 198.51.100.1/24 dev b");
		await(leads("198.51.100.9", "11 0.0.0.0") &&
		      device_is_operational(&os.netlink, 11));
	}
}

static void expect_hidden_route_back(const char *address)
{
	watch(address);
	start_afresh();
	os_ip("link set dev b-peer up");
	await(changed_everything && !leads(address, ""));
}

Test(os_fib, a_route_that_a_lost_carrier_hid_before_the_start_is_reported)
{
	os_sysctl("ipv4/conf/b/ignore_routes_with_linkdown", 1);
	os_ip("route add 10.1.0.0/16 via 198.51.100.2\nlink set dev b-peer down");
	await(leads("10.1.0.1", "") && !device_is_operational(&os.netlink, 11));
	follow();
	expect_hidden_route_back("10.1.0.1");
}

Test(os_fib, a_route_that_a_lost_carrier_hides_later_is_reported)
{
	os_ip("route add 2001:db8:f::/48 via fe80::2 dev b\nlink set dev b-peer down");
	await(leads("2001:db8:f::1", ""));
	follow();
	os_sysctl("ipv6/conf/b/ignore_routes_with_linkdown", 1);
	start_afresh();
	os_ip("rule add to 10.0.0.0/8 table 7"); /* whose reports show that all news has been read
						  */
	await(changed_everything >= 2);
	expect_hidden_route_back("2001:db8:f::1");
}

Test(os_fib, only_routable_prefixes_without_a_gateway_are_on_link)
{
	os_ip("route add 10.0.0.7/32 dev b\n"
	      "route add 10.1.0.0/16 via 192.0.2.2\n"
	      "route add 10.2.0.0/16 via inet6 fe80::2 dev a\n"
	      "route add blackhole 10.3.0.0/16\n"
	      "route add default dev a\n"
	      "route add 224.0.0.0/4 dev a\n"
	      "address add fe80::1/64 dev a nodad");
	follow();
	cr_assert(find_onlink("10 192.0.2.0/24") && find_onlink("10 2001:db8:a::/64"));
	cr_assert(find_onlink("11 198.51.100.0/24") && find_onlink("11 2001:db8:b::/64"));
	cr_assert(find_onlink("11 10.0.0.7/32"));
	cr_assert_eq(onlink_count(), 5);
}

Test(os_fib, a_prefix_is_on_link_until_its_last_route_goes)
{
	follow();
	os_ip("route add 10.1.0.0/16 dev a metric 1\n"
	      "route add 10.1.0.0/16 dev a metric 2\n"
	      "route append 10.1.0.0/16 dev b metric 1\n"
	      "route delete 10.1.0.0/16 dev a metric 1");
	await(find_onlink("11 10.1.0.0/16"));
	cr_assert(find_onlink("10 10.1.0.0/16"));
	os_ip("route delete 10.1.0.0/16 dev a metric 2");
	await(!find_onlink("10 10.1.0.0/16"));
	cr_assert(find_onlink("11 10.1.0.0/16"));
}

Test(os_fib, on_link_routes_that_the_kernel_drops_silently)
{
	static const char *const cases[][2] = {
		{"route add 10.0.0.7 dev b", "route replace 10.0.0.7 via 192.0.2.2"},
		{"route replace 10.0.0.7 dev b", "route replace 10.0.0.7 dev a"},
		{"nexthop add id 1 dev b\nroute replace 10.0.0.7 nhid 1", "nexthop delete id 1"},
		{"route add 10.0.0.7 dev b src 192.0.2.1", "address delete 192.0.2.1/24 dev a"},
		{"route add 10.0.0.7 dev b", "address delete 198.51.100.1/24 dev b"},
		{"route add 10.0.0.7 dev b", "link set dev b down"},
		{"link set dev b up\nroute add 10.0.0.7 dev b", "link delete dev b"},
	};

	follow();
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		os_ip("%s", cases[i][0]);
		await(find_onlink("11 10.0.0.7/32"));
		os_ip("%s", cases[i][1]);
		await(!find_onlink("11 10.0.0.7/32"));
	}
	cr_assert(find_onlink("10 2001:db8:a::/64"));
}

Test(os_fib, changes_lost_in_an_overrun_are_found)
{
	os_ip("route add 10.0.0.7 dev b");
	follow();
	os_shrink_netlink_buffers();
	os_ip("route add 10.0.0.6 dev b");
	for (int i = 0; i < 8; i++)
		os_ip("route add 10.%d.0.0/16 via 192.0.2.2", i + 1);
	os_ip("route delete 10.0.0.6\nroute delete 10.0.0.7\nroute add 10.0.0.8 dev a");
	await(changed_everything && find_onlink("10 10.0.0.8/32") &&
	      !find_onlink("11 10.0.0.7/32"));
	cr_assert_null(strstr(changed_prefixes, "10.0.0.8"), "nothing was lost");
	cr_assert_eq(onlink_count(), 5);
}

#define ONLINK_SPACING 60

/* The first routes of a row, of which some have no gateway. Those are never deleted. */
static void change_row_of_routes(const char *verb, int count)
{
	static char commands[100000];
	size_t used = 0;

	for (int i = 0; i < count; i++) {
		if (i % ONLINK_SPACING || strcmp(verb, "add") == 0)
			used += (size_t)snprintf(commands + used, sizeof(commands) - used,
						 "route %s 2001:db8:1:%x::/64 %s dev a\n", verb, i,
						 i % ONLINK_SPACING ? "via fe80::2" : "");
	}
	os_ip("%s", commands);
}

/* It takes an addition to make the kernel lose its place. */
static void disturb_dump(void)
{
	change_row_of_routes("delete", 5 * ONLINK_SPACING);
	os_ip("route add 2001:db8:f::/48 via fe80::2 dev a");
}

Test(os_fib, ipv6_routes_that_a_disturbed_dump_skips_are_found)
{
	change_row_of_routes("add", 25 * ONLINK_SPACING);
	on_first_ipv6_prefix = disturb_dump;
	follow();
	await(onlink_count() == 4 + 25);
}

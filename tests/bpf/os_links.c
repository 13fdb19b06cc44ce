/* The mirror of links and addresses, against the running kernel. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "bpf/os_fixture.h"
#include "lib/base/memory.h"
#include "linux/os/ifindexes.h"
#include "linux/os/links.h"

#define IFINDEX_LIMIT 4096
#define MOST_ALTNAMES 496

/* What the listener was last told. */
static struct seen {
	bool present;
	struct link link;
	char addresses[256];
	unsigned int removals;
	unsigned int downs;
} seen[IFINDEX_LIMIT];
static struct links *links;

static void on_update(void *context, const struct link *link)
{
	(void)context;
	cr_assert_lt(link->ifindex, IFINDEX_LIMIT);

	struct seen *entry = &seen[link->ifindex];
	size_t used = 0;

	entry->present = true;
	entry->downs += entry->link.up && !link->up;
	entry->link = *link;
	entry->addresses[0] = '\0';
	for (size_t i = 0; i < link->address_count; i++) {
		used += (size_t)snprintf(entry->addresses + used, sizeof(entry->addresses) - used,
					 "%s%s", i ? " " : "", PREFIX_TEXT(&link->addresses[i]));
		cr_assert_lt(used, sizeof(entry->addresses));
	}
}

static void on_remove(void *context, uint32_t ifindex)
{
	(void)context;
	seen[ifindex].present = false;
	seen[ifindex].removals++;
}

static void start(void)
{
	links = links_open(&os.loop, &os.error);
	cr_assert_not_null(links, "%s", os.error.text);
	links_report(links, &(struct links_listener){.update = on_update, .remove = on_remove});
}

static void finish(void)
{
	links_close(links);
	os_teardown();
}

/* Besides lo, a new namespace has a device for each tunnel module that is loaded. */
static size_t count_veths(void)
{
	size_t count = 0;

	for (size_t i = 0; i < IFINDEX_LIMIT; i++)
		count += seen[i].present && strcmp(seen[i].link.kind, "veth") == 0;
	return count;
}

static bool has_addresses(uint32_t ifindex, const char *addresses)
{
	return strcmp(seen[ifindex].addresses, addresses) == 0;
}

TestSuite(os_links, .init = os_setup, .fini = finish);

Test(os_links, everything_is_known_before_the_loop_runs)
{
	os_add_veth("a", 10);
	os_ip("link set dev a address 02:00:00:00:00:0a mtu 9000\n"
	      "address add 192.0.2.1/24 dev a\n"
	      "address add 2001:db8::1/64 dev a nodad");
	start();

	const struct link *link = &seen[10].link;
	cr_assert(seen[1].link.loopback);
	cr_assert_str_eq(link->name, "a");
	cr_assert_str_eq(link->kind, "veth");
	cr_assert_eq(link->mtu, 9000);
	cr_assert(link->ethernet && !link->loopback && !link->point_to_point && !link->enslaved);
	assert_bytes(reader_make(link->mac, sizeof(link->mac)), hex("02 00 00 00 00 0a"));
	cr_assert_str_eq(seen[10].addresses, "192.0.2.1/24 2001:db8::1/64");
	cr_assert_str_eq(links_find(links, 10)->name, "a");
	cr_assert_null(links_find(links, 11));
}

Test(os_links, a_link_is_followed_through_its_life)
{
	start();
	os_add_veth("a", 10);
	await(seen[10].link.up);
	os_ip("link set dev a-peer down");
	await(!seen[10].link.up);
	os_ip("link set dev a down\nlink set dev a name b mtu 1280 address 02:00:00:00:00:0b");
	await(strcmp(seen[10].link.name, "b") == 0 && seen[10].link.mtu == 1280 &&
	      seen[10].link.mac[5] == 0x0b);
	os_ip("link delete dev b");
	await(!count_veths());
}

Test(os_links, a_flap_or_a_return_within_one_batch_is_not_hidden)
{
	os_add_veth("a", 10);
	os_add_veth("b", 11);
	start();
	await(seen[10].link.up && seen[11].link.up);
	os_ip("link set dev a down\nlink set dev a up\nlink delete dev b");
	os_add_veth("b", 11);
	await(seen[10].downs == 1 && seen[10].link.up);
	await(seen[11].removals == 1 && seen[11].present);
}

Test(os_links, leaving_a_bridge_is_not_a_removal)
{
	os_add_veth("a", 10);
	start();
	os_ip("link add name br type bridge\nlink set dev a master br");
	await(seen[10].link.enslaved);
	os_ip("link set dev a nomaster\naddress add 192.0.2.1/24 dev a");
	await(has_addresses(10, "192.0.2.1/24"));
	cr_assert_not(seen[10].link.enslaved);
	cr_assert_str_eq(seen[10].link.kind, "veth");
	cr_assert_eq(seen[10].removals, 0);
}

Test(os_links, primaries_come_first_and_peers_are_not_ours)
{
	os_add_veth("a", 10);
	os_sysctl("ipv4/conf/a/promote_secondaries", 1);
	start();
	os_ip("address add 192.0.2.1/24 dev a\n"
	      "address add 192.0.2.2/24 dev a\n"
	      "address add 198.51.100.1 peer 203.0.113.0/24 dev a\n"
	      "address add 2001:db8::1 peer 2001:db8::2 dev a nodad");
	await(has_addresses(10, "192.0.2.1/24 198.51.100.1/32 2001:db8::1/128 192.0.2.2/24"));
	os_ip("address delete 192.0.2.1/24 dev a");
	await(has_addresses(10, "192.0.2.2/24 198.51.100.1/32 2001:db8::1/128"));
}

Test(os_links, one_ipv4_address_in_two_subnets_is_two_addresses)
{
	os_add_veth("a", 10);
	start();
	os_ip("address add 192.0.2.1/24 dev a\n"
	      "address add 192.0.2.1/25 dev a\n"
	      "address delete 192.0.2.1/24 dev a");
	await(has_addresses(10, "192.0.2.1/25"));
}

Test(os_links, an_address_counts_only_once_it_proves_unique)
{
	os_add_veth("a", 10);
	os_sysctl("ipv6/neigh/a/retrans_time_ms", 300);
	os_sysctl("ipv6/conf/a/router_solicitation_delay", 0);
	os_ip("address add 2001:db8::1/64 dev a-peer nodad\n"
	      "link set dev a down\n"
	      "address add 2001:db8::2/64 dev a");
	start();
	cr_assert_str_eq(seen[10].addresses, "");

	os_ip("link set dev a up");
	await(has_addresses(10, "2001:db8::2/64"));
	os_ip("address add 2001:db8::1/64 dev a\naddress add 2001:db8::3/64 dev a");
	await(strstr(seen[10].addresses, "::3"));
	cr_assert_str_eq(seen[10].addresses, "2001:db8::2/64 2001:db8::3/64");

	os_sysctl("ipv6/conf/a/disable_ipv6", 1);
	await(has_addresses(10, ""));
}

Test(os_links, changes_lost_in_an_overrun_are_found)
{
	os_add_veth("a", 10);
	os_add_veth("b", 11);
	os_ip("address add 192.0.2.1/24 dev a");
	start();
	os_shrink_netlink_buffers();
	/* The first address is queued, and its removal lost. */
	os_ip("address add 203.0.113.1/24 dev a");
	os_add_veth("c", 12);
	os_ip("link delete dev b\n"
	      "address flush dev a\n"
	      "address add 198.51.100.1/24 dev a");
	await(!seen[11].present && seen[12].present && has_addresses(10, "198.51.100.1/24"));
	cr_assert_eq(seen[10].removals, 0);

	os_ip("link delete dev c");
	await(!seen[12].present);
}

/* With no ifindex given, each takes the lowest that is free. */
static void add_veths(int pairs)
{
	static char batch[500 * 64];
	size_t used = 0;

	os_sysctl("ipv6/conf/default/disable_ipv6", 1);
	for (int i = 0; i < pairs; i++)
		used += (size_t)snprintf(batch + used, sizeof(batch) - used,
					 "link add name a%d type veth peer name b%d\n", i, i);
	os_ip("%s", batch);
}

Test(os_links, a_thousand_links_that_appear_at_once)
{
	start();
	add_veths(500);
	await(count_veths() == 1000);

	links_close(links);
	memset(seen, 0, sizeof(seen));
	start();
	cr_assert_eq(count_veths(), 1000);
}

static void add_altnames(const char *name)
{
	static char batch[MOST_ALTNAMES * 192];
	size_t used = 0;

	for (int i = 0; i < MOST_ALTNAMES; i++)
		used += (size_t)snprintf(batch + used, sizeof(batch) - used,
					 "link property add dev %s altname %0127d\n", name, i);
	os_ip("%s", batch);
}

Test(os_links, all_ifindexes_are_listed_whatever_the_links_are_called)
{
	size_t before, count;

	memory_free(ifindexes_list(&before));
	add_veths(200); /* more than one datagram holds */
	add_altnames("a0");
	os_add_veth("last", 3000);

	uint32_t *ifindexes = ifindexes_list(&count);
	cr_assert_eq(count, before + 402);
	cr_assert_eq(ifindexes[0], 1);
	cr_assert_eq(ifindexes[count - 2], 3000);
	memory_free(ifindexes);

	memory_fail(1, 1);
	cr_assert_null(ifindexes_list(&count));
	cr_assert(errno == ENOMEM && count == 0);
}

static bool a_dump_is_under_way(void)
{
	FILE *sockets = fopen("/proc/thread-self/net/netlink", "r");
	char line[256], dumping;
	bool found = false;

	cr_assert_not_null(sockets);
	while (fgets(line, sizeof(line), sockets))
		found |=
			sscanf(line, "%*s %*s %*s %*s %*s %*s %c", &dumping) == 1 && dumping == '1';
	fclose(sockets);
	return found;
}

Test(os_links, a_link_that_outgrows_a_dump_under_way_takes_no_other_with_it)
{
	add_veths(100);
	/* Last in a dump, by number and by hash. Being down, it gains its names unannounced. */
	os_ip("link add name big index 254 type bridge\nlink add name last index 255 type bridge");
	start();
	links_repeat(links);
	await(a_dump_is_under_way());
	add_altnames("big");
	seen[255].present = false;
	await(seen[255].present || seen[255].removals);
	cr_assert_eq(seen[254].removals + seen[255].removals, 0);
}

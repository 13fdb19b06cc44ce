/*
 * What an overlay's control plane costs. Every node is a whole router core, in one process and on a
 * virtual clock. Only the host is a model: a packet takes a millisecond and is never lost, entries
 * are accepted and thrown away, and every source keeps sending.
 *
 * The underlay is IPv4, and both families run on it. Each node has one bridge with its IPv4
 * sources, each of its own address, and with members of GROUPS_JOINED any-source groups.
 */
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "proto/pfm/pfm.h"
#include "proto/router/router.h"

#define SOURCES_PER_GROUP 10
#define GROUPS_JOINED 10
#define BRIDGE 2
#define FIRST_PEER 100
#define TUNNEL_OVERHEAD 50 /* IPv4, UDP, VXLAN and Ethernet */
#define STEP_MS 10
#define PATIENCE_MS SECONDS(120)

#define SETTINGS               \
	"interfaces: [cni0]\n" \
	"overlay: {peers: nodes.example, gateway: true}\n"

struct node {
	struct platform platform;
	struct router *router;
	unsigned number;
};

struct packet {
	struct timer timer;
	struct node *to;
	uint32_t ifindex;
	size_t size;
	uint8_t bytes[];
};

struct usage {
	double cpu_s;
	uint64_t messages[16]; /* by PIM type */
	uint64_t bytes;
};

static struct clock world;
static struct config *config;
static struct node *nodes;
static unsigned node_count = 500, sources_per_node = 20, group_count;
static struct usage used;
static uint64_t expected_outputs;

__attribute__((noreturn)) static void fail(const char *reason)
{
	fprintf(stderr, "mesh: %s\n", reason);
	exit(EXIT_FAILURE);
}

static void *require(void *block)
{
	if (!block)
		fail("out of memory");
	return block;
}

static struct addr underlay_address(unsigned node)
{
	return addr_from_u32(0xac100001 + node);
}

static struct addr bridge_address(unsigned node, unsigned host)
{
	return addr_from_u32(0x0a000000 | node << 8 | host);
}

static struct addr group_address(unsigned group)
{
	return addr_from_u32(0xef010000 + group % group_count);
}

static void deliver(struct timer *timer)
{
	struct packet *packet = CONTAINER_OF(timer, struct packet, timer);

	router_receive(packet->to->router, packet->ifindex,
		       reader_make(packet->bytes, packet->size));
	free(packet);
}

static void post(struct node *to, uint32_t ifindex, struct reader bytes)
{
	struct packet *packet = require(malloc(sizeof(*packet) + bytes.left));

	*packet = (struct packet){.to = to, .ifindex = ifindex, .size = bytes.left};
	memcpy(packet->bytes, bytes.next, bytes.left);
	timer_init(&packet->timer, deliver);
	timer_start(&world, &packet->timer, 1);
}

/* IGMPv3's MODE_IS_EXCLUDE for each of the node's groups. */
static void report_members(struct node *node)
{
	const struct ip_header header = {bridge_address(node->number, 2), addr_from_u32(0xe0000016),
					 IP_PROTOCOL_IGMP, .ttl = 1, .router_alert = true};
	uint8_t message_bytes[128], packet_bytes[256];
	struct writer message = writer_make(message_bytes, sizeof(message_bytes));
	struct writer packet = writer_make(packet_bytes, sizeof(packet_bytes));

	writer_u32(&message, 0x22000000);
	writer_u32(&message, GROUPS_JOINED);
	for (unsigned i = 0; i < GROUPS_JOINED; i++) {
		struct addr group = group_address(node->number * GROUPS_JOINED + i);

		writer_u32(&message, 0x02000000);
		writer_addr(&message, &group);
	}
	writer_patch_u16(&message, 2, ip_checksum(&header, writer_since(&message, 0)));
	ip_encode(&packet, &header, writer_since(&message, 0));
	post(node, BRIDGE, writer_since(&packet, 0));
}

static bool send_packet(struct platform *platform, uint32_t ifindex, const struct addr *group,
			struct reader packet)
{
	struct node *node = CONTAINER_OF(platform, struct node, platform);

	if (ifindex == BRIDGE) {
		if (group->family == FAMILY_IPV4 && addr_to_u32(group) == 0xe0000001)
			report_members(node);
		return true;
	}
	used.messages[packet.next[ip_header_size(group->family, false)] & 0xf]++;
	used.bytes += packet.left + TUNNEL_OVERHEAD;
	post(&nodes[ifindex - FIRST_PEER], FIRST_PEER + node->number, packet);
	return true;
}

static void look_up(struct platform *platform, const struct addr *to, uint32_t ifindex,
		    struct unicast_route *out)
{
	struct prefix bridge = {
		bridge_address(CONTAINER_OF(platform, struct node, platform)->number, 0), 24};

	(void)ifindex;
	*out = (struct unicast_route){.hop_count = prefix_contains(&bridge, to),
				      .hops = {{BRIDGE, addr_unspecified(to->family)}}};
}

static bool enable_link(struct platform *platform, const struct link *link,
			const struct link_setup *setup, struct error *error)
{
	(void)platform, (void)link, (void)setup, (void)error;
	return true;
}

static bool set_neighbor(struct platform *platform, uint32_t ifindex, const struct addr *address,
			 bool present)
{
	(void)platform, (void)ifindex, (void)address, (void)present;
	return true;
}

static bool set_route(struct platform *platform, const struct sg *sg,
		      const struct forwarding *forwarding)
{
	(void)platform, (void)sg, (void)forwarding;
	return true;
}

static void clear_route(struct platform *platform, const struct sg *sg)
{
	(void)platform, (void)sg;
}

static uint64_t count_packets(struct platform *platform, const struct sg *sg)
{
	(void)platform, (void)sg;
	return (uint64_t)world.now_ms;
}

static bool set_groups(struct platform *platform, enum group_class class,
		       const struct prefix *range, bool present)
{
	(void)platform, (void)class, (void)range, (void)present;
	return true;
}

static void disable_link(struct platform *platform, uint32_t ifindex)
{
	(void)platform, (void)ifindex;
}

static void start_node(unsigned number)
{
	struct node *node = &nodes[number];
	uint8_t high = (uint8_t)((number + 1) >> 8), low = (uint8_t)(number + 1);
	const struct prefix bridge = {bridge_address(number, 1), 24};
	const struct prefix own[] = {{underlay_address(number), 32},
				     {{FAMILY_IPV6, {0xfe, 0x80, [14] = high, low}}, 64},
				     {{FAMILY_IPV6, {0xfd, [14] = high, low}}, 128}};
	struct link link = {
		BRIDGE, "cni0", .mtu = 1450, .up = true, .addresses = &bridge, .address_count = 1};

	node->number = number;
	node->platform = (struct platform){
		.link_enable = enable_link,
		.link_disable = disable_link,
		.send = send_packet,
		.unicast_lookup = look_up,
		.neighbor_set = set_neighbor,
		.route_set = set_route,
		.route_clear = clear_route,
		.route_packets = count_packets,
		.groups_set = set_groups,
	};
	node->router = require(
		router_new(&node->platform, &world, config, number + (uint64_t)world.now_ms));
	router_link_update(node->router, &link);
	link.point_to_point = true;
	link.addresses = own;
	link.address_count = ARRAY_SIZE(own);
	for (unsigned peer = 0; peer < node_count; peer++) {
		link.ifindex = FIRST_PEER + peer;
		link.traits = LINK_TRAITS_OVERLAY;
		link.remote = underlay_address(peer);
		snprintf(link.name, sizeof(link.name), "peer%u", peer);
		if (peer != number)
			router_link_update(node->router, &link);
	}
}

/* A group's sources are on different nodes. */
static struct sg source_of(unsigned node, unsigned n)
{
	return (struct sg){bridge_address(node, 2 + n), group_address(node * sources_per_node + n)};
}

static void start_sources(unsigned node)
{
	for (unsigned n = 0; n < sources_per_node; n++) {
		struct sg sg = source_of(node, n);

		router_data_arrived(nodes[node].router, BRIDGE, &sg);
	}
}

/* Each source is to be joined by every other node that has a member of its group. */
static void count_expected_outputs(void)
{
	for (unsigned n = 0; n < node_count * sources_per_node; n++) {
		for (unsigned m = n % group_count; m < node_count * GROUPS_JOINED; m += group_count)
			expected_outputs += m / GROUPS_JOINED != n / sources_per_node;
	}
}

static bool has_converged(void)
{
	uint64_t outputs = 0;

	for (unsigned i = 0; i < node_count; i++) {
		if (pfm_instance(router_core(nodes[i].router))->cache.count !=
		    (size_t)(node_count - 1) * sources_per_node)
			return false;
	}
	for (unsigned n = 0; n < node_count * sources_per_node; n++) {
		struct sg sg = source_of(n / sources_per_node, n % sources_per_node);
		struct pim_route *route = pim_route_find(
			pim_instance(router_core(nodes[n / sources_per_node].router)), &sg);
		struct pim_branch *branch;

		if (!route)
			return false;
		RB_FOREACH(branch, pim_branch_tree, &route->branches)
			outputs += !SLIST_EMPTY(&branch->joins);
	}
	return outputs == expected_outputs;
}

static void run(time_ms duration_ms)
{
	time_ms end_ms = world.now_ms + duration_ms;

	do {
		clock_set(&world, MIN(clock_next_ms(&world), end_ms));
		clock_run(&world, SIZE_MAX);
	} while (world.now_ms < end_ms);
}

static time_ms converge(void)
{
	time_ms start_ms = world.now_ms;

	do {
		if (world.now_ms - start_ms > PATIENCE_MS)
			fail("the nodes do not agree on the sources and trees");
		run(STEP_MS);
	} while (!has_converged());
	return world.now_ms - start_ms;
}

/* What each node has sent and spent since the last row, on average. */
static void print_row(const char *phase, time_ms duration_ms)
{
	double cpu_s = (double)clock() / CLOCKS_PER_SEC, count = node_count;

	printf("%-22s %8.2f %8.1f %8.1f %8.1f %8.1f %8.2f %8.2f\n", phase,
	       (double)duration_ms / 1000, (double)used.messages[PIM_TYPE_HELLO] / count,
	       (double)used.messages[PIM_TYPE_PFM] / count,
	       (double)used.messages[PIM_TYPE_JOIN_PRUNE] / count, (double)used.bytes / count / 1e3,
	       (cpu_s - used.cpu_s) / count * 1e3, (double)mallinfo2().uordblks / count / 1e6);
	fflush(stdout);
	used = (struct usage){.cpu_s = cpu_s};
}

static unsigned parse_count(const char *text, unsigned least, unsigned most)
{
	char *end;
	unsigned long count = strtoul(text, &end, 10);

	if (*end || count < least || count > most)
		fail("usage: mesh [NODES, 10 to 1000 [SOURCES PER NODE, 10 to 250]]");
	return (unsigned)count;
}

int main(int argc, char **argv)
{
	struct error error;

	if (argc > 1)
		node_count = parse_count(argv[1], 10, 1000);
	if (argc > 2)
		sources_per_node = parse_count(argv[2], 10, 250);
	group_count = node_count * sources_per_node / SOURCES_PER_GROUP;
	config = config_parse("settings", SETTINGS, strlen(SETTINGS), &error);
	if (!config)
		fail(error.text);
	nodes = require(calloc(node_count, sizeof(*nodes)));
	clock_init(&world, 0);
	count_expected_outputs();
	printf("%u nodes, %u sources, %u groups; the mean of a node\n", node_count,
	       node_count * sources_per_node, group_count);
	printf("%-22s %8s %8s %8s %8s %8s %8s %8s\n", "", "seconds", "Hellos", "PFM", "Joins",
	       "kB sent", "CPU ms", "heap MB");

	for (unsigned i = 0; i < node_count; i++)
		start_node(i);
	run(SECONDS(1));
	print_row("all nodes start", SECONDS(1));

	for (unsigned i = 0; i < node_count; i++)
		start_sources(i);
	print_row("all sources start", converge());

	run(SECONDS(1));
	used = (struct usage){.cpu_s = (double)clock() / CLOCKS_PER_SEC};
	run(SECONDS(60));
	if (!has_converged())
		fail("state was lost");
	print_row("a steady minute", SECONDS(60));

	router_free(nodes[0].router);
	start_node(0);
	start_sources(0);
	print_row("one node restarts", converge());
	return EXIT_SUCCESS;
}

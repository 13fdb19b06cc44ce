#include "reflect_net.h"

#include <stdio.h>
#include <stdlib.h>

#include "lib/base/memory.h"
#include "lib/base/text.h"
#include "lib/wire/mdns_hello.h"
#include "lib/wire/mdns_name.h"

#define REPEATER 99
#define OWN_PORT 40000
#define FLIGHT_MAX 8192

struct node {
	struct platform platform;
	struct datagram_platform datagrams;
	struct config *config;
	struct router *router;
	bool mute;
};

struct link_socket {
	struct node *node; /* NULL for a free one */
	unsigned lan;
	struct endpoint local;
	struct datagram_events *events;
	const struct net_message *waiting;
};

struct net net;
uint32_t message_ttl_s = 120;
static struct node nodes[NET_ROUTERS];
static struct link_socket sockets[NET_ROUTERS * NET_LANS * 2];
static struct net_message flight[FLIGHT_MAX];
static size_t flight_count;

struct endpoint net_host(unsigned lan, unsigned node, uint16_t port)
{
	struct addr ipv4 = {FAMILY_IPV4, {10, 0, lan, node}};
	struct addr ipv6 = {FAMILY_IPV6, {0xfe, 0x80, [15] = node}};

	return (struct endpoint){net.family == FAMILY_IPV4 ? ipv4 : ipv6, port};
}

static struct net_message message_make(unsigned lan, struct endpoint from, struct endpoint to,
				       struct reader bytes)
{
	return (struct net_message){lan, from, to, bytes.left,
				    memcpy(malloc(bytes.left + 1), bytes.next, bytes.left)};
}

void net_send(unsigned lan, struct endpoint from, const struct endpoint *to, struct reader message)
{
	struct endpoint group = {mdns_group(net.family), MDNS_PORT};

	cr_assert_lt(flight_count, FLIGHT_MAX, "a storm");
	flight[flight_count++] = message_make(lan, from, to ? *to : group, message);
}

static struct link_socket *link_open(struct datagram_platform *platform, uint32_t ifindex,
				     const struct endpoint *local, struct datagram_events *events,
				     struct error *error)
{
	struct link_socket *socket = sockets;

	(void)error;
	while (socket->node)
		socket++;
	*socket = (struct link_socket){CONTAINER_OF(platform, struct node, datagrams), ifindex,
				       *local, events, NULL};
	if (!local->port)
		socket->local = net_host(ifindex, socket->node - nodes, OWN_PORT);
	return socket;
}

static bool link_receive(struct link_socket *socket, struct writer *payload, struct endpoint *from)
{
	if (!socket->waiting)
		return false;
	writer_bytes(payload, socket->waiting->bytes, socket->waiting->size);
	*from = socket->waiting->from;
	socket->waiting = NULL;
	return true;
}

static bool link_send(struct link_socket *socket, const struct endpoint *to, struct reader payload,
		      struct error *error)
{
	struct endpoint from = net_host(socket->lan, socket->node - nodes, socket->local.port);
	bool is_hello = memmem(payload.next, payload.left, "xpimd-reflector", 15);

	(void)error;
	if (socket->node->mute || (is_hello && net.loses_hellos))
		return true;
	net_send(socket->lan, from, to, payload);
	net.hello_count += is_hello;
	if (is_hello)
		return true;
	if (net.count == NET_LOG_MAX)
		cr_assert_fail("a storm");
	net.log[net.count++] = message_make(socket->lan, from, *to, payload);
	return true;
}

static void link_close(struct link_socket *socket)
{
	socket->node = NULL;
}

static void deliver(const struct net_message *message)
{
	bool repeated =
		net.repeated_lans >> message->lan & 1 && addr_is_multicast(&message->to.address);
	struct addr repeater = net_host(message->lan, REPEATER, 0).address;

	for (struct link_socket *each = sockets; each < sockets + ARRAY_SIZE(sockets); each++) {
		if (!each->node || each->lan != message->lan ||
		    each->local.port != message->to.port ||
		    !addr_equal(&each->local.address, &message->to.address))
			continue;
		each->waiting = message;
		each->events->readable(each->events);
	}
	for (unsigned lan = 0; repeated && lan < NET_LANS; lan++) {
		if (lan != message->lan && net.repeated_lans >> lan & 1 &&
		    !addr_equal(&message->from.address, &repeater))
			net_send(lan, net_host(lan, REPEATER, message->from.port), NULL,
				 bytes_of(message));
	}
}

void net_run(time_ms duration_ms)
{
	while (duration_ms--) {
		size_t count = flight_count;

		clock_set(&net.clock, net.clock.now_ms + 1);
		for (size_t i = 0; i < count; i++) {
			deliver(&flight[i]);
			free(flight[i].bytes);
		}
		flight_count -= count;
		memmove(flight, flight + count, flight_count * sizeof(*flight));
		clock_run(&net.clock, SIZE_MAX);
	}
}

void net_clear(void)
{
	while (net.count)
		free(net.log[--net.count].bytes);
	net.hello_count = 0;
}

size_t net_count_on(unsigned lan)
{
	size_t count = 0;

	for (size_t i = 0; i < net.count; i++)
		count += net.log[i].lan == lan;
	return count;
}

const struct net_message *net_message_on(unsigned lan, size_t rank)
{
	size_t i = 0;

	cr_assert_lt(rank, net_count_on(lan), "no such message on LAN %u", lan);
	while (net.log[i].lan != lan || rank--)
		i++;
	return &net.log[i];
}

static bool link_enable(struct platform *platform, const struct link *link,
			const struct link_setup *setup, struct error *error)
{
	(void)platform, (void)link, (void)setup, (void)error;
	return true;
}

static void link_disable(struct platform *platform, uint32_t ifindex)
{
	(void)platform, (void)ifindex;
}

static bool groups_set(struct platform *platform, enum group_class class,
		       const struct prefix *range, bool present)
{
	(void)platform, (void)class, (void)range, (void)present;
	return true;
}

static struct config *config_with(const char *entries)
{
	char yaml[1024];

	snprintf(yaml, sizeof(yaml),
		 "interface-defaults: {pim: passive, membership: false, reflect: [mdns]}\n"
		 "interfaces: [%s]",
		 entries ? entries : "lan*");
	return config_of(yaml);
}

void net_set_link(unsigned router, unsigned lan, bool up)
{
	struct prefix addresses[] = {
		{net_host(lan, router, 0).address, net.family == FAMILY_IPV4 ? 24 : 64},
		{{FAMILY_IPV6, {0xfd, 0, 0, lan, [15] = router}}, 64},
	};
	struct link link = {.ifindex = lan,
			    .mtu = net.mtu[lan],
			    .up = up,
			    .addresses = addresses,
			    .address_count = ARRAY_SIZE(addresses)};

	snprintf(link.name, sizeof(link.name), "lan%u", lan);
	cr_assert(router_link_update(nodes[router].router, &link));
}

void net_start(unsigned router, const char *lans, const char *entries)
{
	struct node *node = &nodes[router];

	*node = (struct node){
		.platform = {.link_enable = link_enable,
			     .link_disable = link_disable,
			     .groups_set = groups_set,
			     .datagrams = &node->datagrams},
		.datagrams = {.link_open = link_open,
			      .link_receive = link_receive,
			      .link_send = link_send,
			      .link_close = link_close},
		.config = config_with(entries),
	};
	node->router = router_new(&node->platform, &net.clock, node->config,
				  (uint64_t)net.clock.now_ms * NET_ROUTERS + router);
	for (; *lans; lans++)
		net_set_link(router, *lans - '0', true);
}

void net_reload(unsigned router, const char *entries)
{
	struct config *config = config_with(entries);
	struct error error;

	cr_assert(router_reconfigure(nodes[router].router, config, &error), "%s", error.text);
	config_free(nodes[router].config);
	nodes[router].config = config;
}

void net_stop(unsigned router)
{
	if (!nodes[router].router)
		return;
	router_hand_over(nodes[router].router);
	config_free(nodes[router].config);
	nodes[router].router = NULL;
}

void net_kill(unsigned router)
{
	nodes[router].mute = true;
	net_stop(router);
}

uint64_t net_counter(unsigned router, enum counter counter)
{
	return nodes[router].router ? router_core(nodes[router].router)->counters[counter] : 0;
}

void net_open(enum family family)
{
	net = (struct net){.family = family};
	clock_init(&net.clock, SECONDS(1));
	for (size_t i = 0; i < NET_LANS; i++)
		net.mtu[i] = 1500;
}

void net_close(void)
{
	for (unsigned i = 0; i < NET_ROUTERS; i++)
		net_kill(i);
	while (flight_count)
		free(flight[--flight_count].bytes);
	net_clear();
	cr_assert_eq(memory_live_blocks(), 0);
	cr_assert_eq(clock_run(&net.clock, SIZE_MAX), 0);
}

static const char *const section_words[MDNS_SECTION_COUNT] = {"q", "an", "ns", "ar"};
static const char *const type_words[256] = {
	[MDNS_TYPE_A] = "A",       [MDNS_TYPE_PTR] = "PTR", [MDNS_TYPE_TXT] = "TXT",
	[MDNS_TYPE_AAAA] = "AAAA", [MDNS_TYPE_SRV] = "SRV", [MDNS_TYPE_OPT] = "OPT",
	[MDNS_TYPE_NSEC] = "NSEC", [255] = "ANY",
};

static size_t index_of(const char *word, const char *const *words, size_t count)
{
	size_t i = 0;

	while (i < count && (!words[i] || strcmp(words[i], word) != 0))
		i++;
	cr_assert_lt(i, count, "what is %s?", word);
	return i;
}

static void add_item(struct mdns_composer *composer, const char *text)
{
	static const uint8_t srv_head[] = {0, 0, 0, 0, 2, 119};
	char section[8], name[256], type[8], data[256] = "";
	struct mdns_item item = {.class = MDNS_CLASS_IN, .ttl_s = message_ttl_s};
	struct addr address;

	cr_assert_geq(sscanf(text, "%7s %255s %7s %255s", section, name, type, data), 3);
	if (strchr(section, '!'))
		item.class |= MDNS_CLASS_TOP_BIT;
	section[strcspn(section, "!")] = '\0';
	item.section = index_of(section, section_words, ARRAY_SIZE(section_words));
	item.type = index_of(type, type_words, ARRAY_SIZE(type_words));
	cr_assert(mdns_name_parse(name, &item.name));
	item.names[0] = item.name;
	if (item.type == MDNS_TYPE_PTR || item.type == MDNS_TYPE_SRV)
		item.name_count = mdns_name_parse(data, &item.names[0]);
	else
		item.tail = addr_parse(data, &address)
				    ? reader_make(address.bytes, family_size(address.family))
				    : hex(data);
	item.name_count |= item.type == MDNS_TYPE_NSEC;
	if (item.type == MDNS_TYPE_SRV)
		item.head = reader_make(srv_head, sizeof(srv_head));
	cr_assert(mdns_compose_add(composer, &item, SIZE_MAX));
}

struct reader message_of(uint16_t id, uint16_t flags, const char *text)
{
	static uint8_t bytes[MDNS_PACKET_MAX];
	struct mdns_composer composer;
	char *copy = strdup(text), *rest = copy;

	mdns_compose_start(&composer, writer_make(bytes, sizeof(bytes)));
	while (rest)
		add_item(&composer, strsep(&rest, ";"));
	free(copy);
	return mdns_compose_finish(&composer, id, flags);
}

static void print_name(FILE *out, const struct mdns_name *name)
{
	for (const uint8_t *label = name->bytes; *label; label += 1 + *label)
		fprintf(out, "%c%.*s", label == name->bytes ? ' ' : '.', *label, label + 1);
}

const char *text_of(struct reader message)
{
	static char text[32768];
	FILE *out = fmemopen(text, sizeof(text), "w");
	struct mdns_message decoded;
	struct mdns_walk walk = {0};
	struct mdns_item item;
	struct addr address;
	char digits[256];

	cr_assert_eq(mdns_decode(message, &decoded), WIRE_OK);
	text[0] = '\0';
	for (const char *lead = ""; mdns_next(&decoded, &walk, &item); lead = "; ") {
		fprintf(out, "%s%s%s", lead, section_words[item.section],
			item.class & MDNS_CLASS_TOP_BIT ? "!" : "");
		print_name(out, &item.name);
		fprintf(out, " %s", type_words[item.type]);
		if (mdns_item_address(&item, &address))
			fprintf(out, " %s", ADDR_TEXT(&address));
		else if (item.tail.left)
			fprintf(out, " %s",
				text_hex(digits, sizeof(digits), item.tail.next, item.tail.left));
		else if (item.name_count)
			print_name(out, &item.names[0]);
	}
	fclose(out);
	return text;
}

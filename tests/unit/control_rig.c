#include "control_rig.h"

#include <event2/event.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "control/client.h"
#include "control/protocol.h"
#include "lib/base/memory.h"
#include "proto/config/config.h"
#include "support/files.h"

struct rig rig;

static char *printed;
static json_t *parsed;

static bool link_enable(struct platform *platform, const struct link *link,
			const struct link_setup *setup, struct error *error)
{
	(void)platform;
	(void)setup;
	return strcmp(link->name, "broken") != 0 || error_set(error, "the driver said \"no\"\n");
}

static void link_disable(struct platform *platform, uint32_t ifindex)
{
	(void)platform, (void)ifindex;
}

static bool send_packet(struct platform *platform, uint32_t ifindex, const struct addr *group,
			struct reader packet)
{
	(void)platform, (void)ifindex, (void)group, (void)packet;
	return true;
}

static void unicast_lookup(struct platform *platform, const struct addr *to, uint32_t ifindex,
			   struct unicast_route *out)
{
	const struct prefix attached = prefix_of("10.0.2.0/24");

	(void)platform, (void)ifindex;
	if (prefix_contains(&attached, to))
		*out = (struct unicast_route){.hop_count = 1, .hops = {{.ifindex = 2}}};
	else
		*out = (struct unicast_route){.hop_count = 1, .hops = {{1, addr_of("10.0.1.2")}}};
}

static bool neighbor_set(struct platform *platform, uint32_t ifindex, const struct addr *address,
			 bool present)
{
	(void)platform, (void)ifindex, (void)address, (void)present;
	return true;
}

static bool route_set(struct platform *platform, const struct sg *sg,
		      const struct forwarding *forwarding)
{
	(void)platform, (void)sg, (void)forwarding;
	return !rig.refuses_routes;
}

static void route_clear(struct platform *platform, const struct sg *sg)
{
	(void)platform, (void)sg;
}

static uint64_t route_packets(struct platform *platform, const struct sg *sg)
{
	(void)platform, (void)sg;
	return 0;
}

static struct datagram_listener *udp_listen(struct datagram_platform *platform, enum family family,
					    uint16_t port, struct datagram_events *events,
					    struct error *error)
{
	(void)family, (void)events;
	if (!rig.udp_port_taken)
		return (struct datagram_listener *)platform; /* never looked into */
	error_set(error, "port %u is taken", port);
	return NULL;
}

static void udp_close(struct datagram_listener *listener)
{
	(void)listener;
}

static struct datagram_sender *udp_sender_open(struct datagram_platform *platform,
					       const struct datagram_path *path,
					       struct error *error)
{
	(void)platform, (void)path;
	error_set(error, "no socket");
	return NULL;
}

static bool groups_set(struct platform *platform, enum group_class class,
		       const struct prefix *range, bool present)
{
	(void)platform, (void)class, (void)range, (void)present;
	return true;
}

static bool send_unicast(struct platform *platform, const struct unicast_packet *packet)
{
	(void)platform, (void)packet;
	return true;
}

void rig_start(const char *yaml)
{
	static struct datagram_platform datagrams = {
		.listen = udp_listen, .listener_close = udp_close, .sender_open = udp_sender_open};
	static struct platform platform = {
		.link_enable = link_enable,
		.link_disable = link_disable,
		.send = send_packet,
		.unicast_lookup = unicast_lookup,
		.neighbor_set = neighbor_set,
		.route_set = route_set,
		.route_clear = route_clear,
		.route_packets = route_packets,
		.groups_set = groups_set,
		.send_unicast = send_unicast,
		.datagrams = &datagrams,
	};

	rig = (struct rig){.directory = "/tmp/xpimd-control-XXXXXX", .config = config_of(yaml)};
	cr_assert_not_null(mkdtemp(rig.directory));
	snprintf(rig.socket_path, sizeof(rig.socket_path), "%s/socket", rig.directory);
	clock_init(&rig.clock, SECONDS(1000));
	rig.options = (struct control_options){
		.base = event_base_new(),
		.socket_path = rig.socket_path,
		.router = router_new(&platform, &rig.clock, rig.config, 1),
	};
	rig.control = control_open(&rig.options, &rig.error);
	cr_assert_not_null(rig.control, "%s", rig.error.text);
}

void rig_stop(void)
{
	control_close(rig.control);
	router_free(rig.options.router);
	event_base_free(rig.options.base);
	config_free(rig.config);
	cr_assert_eq(rmdir(rig.directory), 0, "a file is left in %s", rig.directory);
	cr_assert_eq(memory_live_blocks(), 0);
}

void rig_advance(time_ms duration_ms)
{
	time_ms end_ms = rig.clock.now_ms + duration_ms;

	do {
		clock_set(&rig.clock, MIN(clock_next_ms(&rig.clock), end_ms));
		clock_run(&rig.clock, SIZE_MAX);
	} while (rig.clock.now_ms < end_ms);
}

void rig_add_link(uint32_t ifindex, const char *name)
{
	struct prefix addresses[] = {{addr_from_u32(0x0a000001 | ifindex << 8), 24},
				     prefix_of("fe80::1/64")};
	struct link link = {.ifindex = ifindex,
			    .mtu = 1500,
			    .up = true,
			    .ethernet = true,
			    .addresses = addresses,
			    .address_count = 2};

	snprintf(link.name, sizeof(link.name), "%s", name);
	router_link_update(rig.options.router, &link);
	rig_advance(0);
}

void rig_receive(uint32_t ifindex, const char *source, const char *destination, uint8_t protocol,
		 const char *message)
{
	struct ip_header header = {addr_of(source), addr_of(destination), protocol, 1,
				   protocol == IP_PROTOCOL_IGMP};
	uint8_t payload_bytes[256], packet_bytes[320];
	struct writer payload = writer_make(payload_bytes, sizeof(payload_bytes));
	struct writer packet = writer_make(packet_bytes, sizeof(packet_bytes));
	struct reader bytes = hex(message);

	writer_bytes(&payload, bytes.next, bytes.left);
	writer_patch_u16(&payload, 2, ip_checksum(&header, bytes));
	ip_encode(&packet, &header, writer_since(&payload, 0));
	router_receive(rig.options.router, ifindex, writer_since(&packet, 0));
	rig_advance(0);
}

static void wake(evutil_socket_t fd, short what, void *context)
{
	(void)fd, (void)what, (void)context;
}

void rig_turn(void)
{
	struct event *timeout = evtimer_new(rig.options.base, wake, NULL);

	event_add(timeout, &(struct timeval){.tv_usec = 1000});
	cr_assert_eq(event_base_loop(rig.options.base, EVLOOP_ONCE), 0);
	event_free(timeout);
}

static void *run_client(void *request)
{
	size_t size;
	FILE *out = open_memstream(&printed, &size);
	bool good = client_ask(request, out, &rig.error);

	fclose(out);
	return good ? printed : NULL;
}

const char *rig_ask(bool json, const char *command)
{
	char line[128], *rest = line, *words[REQUEST_MAX_WORDS];
	struct client_request request = {rig.socket_path, json, words, 0, false};
	pthread_t client;
	void *result;

	snprintf(line, sizeof(line), "%s", command);
	while (rest && *rest)
		words[request.word_count++] = strsep(&rest, " ");
	free(printed);
	printed = NULL;
	cr_assert_eq(pthread_create(&client, NULL, run_client, &request), 0);
	while (pthread_tryjoin_np(client, &result) != 0)
		rig_turn();
	cr_assert(result || !printed || !*printed, "a failure printed %s", printed);
	return result;
}

static void expect_flat_and_documented(json_t *row, bool is_config)
{
	char *manual = file_text("docs/reference/xpimctl.md"), quoted[128];
	const char *key;
	json_t *value;

	json_object_foreach(row, key, value) {
		cr_expect_not(json_is_object(value), "%s", key);
		cr_expect_not(key[strspn(key, "abcdefghijklmnopqrstuvwxyz0123456789_")], "%s", key);
		snprintf(quoted, sizeof(quoted), "`%s`", key);
		cr_expect(is_config || strstr(manual, quoted), "%s is not documented", key);
	}
	free(manual);
}

json_t *rig_ask_json(const char *command)
{
	const char *text = rig_ask(true, command);

	cr_assert_not_null(text, "%s", rig.error.text);
	json_decref(parsed);
	parsed = json_loads(text, JSON_REJECT_DUPLICATES, NULL);
	cr_assert(json_is_array(parsed), "%s", text);
	if (strncmp(command, "show ", strlen("show ")) == 0)
		expect_flat_and_documented(json_array_get(parsed, 0),
					   strcmp(command, "show config") == 0);
	return parsed;
}

static bool has_members(const json_t *row, const char *members)
{
	char text[512];
	const char *key;
	json_t *value;
	bool has = true;

	snprintf(text, sizeof(text), "{%s}", members);
	for (char *quote = text; (quote = strchr(quote, '\''));)
		*quote = '"';
	json_t *expected = json_loads(text, 0, NULL);
	cr_assert_not_null(expected, "%s", text);
	json_object_foreach(expected, key, value)
		has &= json_equal(value, json_object_get(row, key));
	json_decref(expected);
	return has;
}

void expect_row(const json_t *rows, const char *members)
{
	for (size_t i = 0; i < json_array_size(rows); i++)
		if (has_members(json_array_get(rows, i), members))
			return;
	cr_assert_fail("no row has %s in %.3000s", members, json_dumps(rows, 0));
}

int rig_connect(const char *request)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
	struct sockaddr_un address;

	cr_assert(protocol_address(rig.socket_path, &address, &rig.error));
	cr_assert_eq(connect(fd, (struct sockaddr *)&address, sizeof(address)), 0);
	cr_assert_eq(write(fd, request, strlen(request)), (ssize_t)strlen(request));
	return fd;
}

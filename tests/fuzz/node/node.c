#include "fuzz/node/node.h"

#include <stdio.h>

#include "fuzz/node/plane.h"
#include "fuzz/node/sockets.h"
#include "lib/wire/data.h"
#include "proto/overlay/settings.h"

#define TIMERS_PER_RUN 150
/* More than these in one instant would keep the daemon spinning. */
#define TIMERS_PER_INSTANT 20000

struct node node;

bool node_allows(enum refusal refusal)
{
	bool allowed = !(node.refusals & refusal);

	node.effects += allowed;
	return allowed;
}

static struct node_link *link_at(uint32_t ifindex)
{
	require(ifindex && ifindex < ARRAY_SIZE(node.links));
	return &node.links[ifindex];
}

static bool is_peer_link(uint32_t ifindex)
{
	return node.has_overlay && ifindex > LINKS - 2 && ifindex <= LINKS;
}

static bool link_enable(struct platform *platform, const struct link *link,
			const struct link_setup *setup, struct error *error)
{
	(void)platform;
	require(setup && !link->loopback && !link->enslaved);
	if (!node_allows(REFUSE_LINKS))
		return error_set(error, "refused");
	link_at(link->ifindex)->enabled = true;
	return true;
}

static void link_disable(struct platform *platform, uint32_t ifindex)
{
	(void)platform;
	require(link_at(ifindex)->enabled);
	link_at(ifindex)->enabled = false;
	node.effects++;
}

static bool send_control(struct platform *platform, uint32_t ifindex, const struct addr *group,
			 struct reader packet)
{
	struct ip_header header;
	struct reader message;

	(void)platform;
	require(link_at(ifindex)->enabled && packet.left <= link_at(ifindex)->mtu);
	require(ip_decode(packet, &header, &message) == WIRE_OK && header.ttl == 1);
	require(addr_is_multicast(group) && addr_equal(group, &header.destination));
	if (header.protocol == IP_PROTOCOL_PIM)
		require(check_pim(&header, message) == WIRE_OK);
	else
		require(check_gmp(&header, message) == WIRE_OK && header.router_alert);
	return node_allows(REFUSE_SENDS);
}

static bool send_data(struct platform *platform, uint32_t ifindex, const struct addr *group,
		      struct reader packet)
{
	struct data_packet data;

	(void)platform;
	require(link_at(ifindex)->enabled && packet.left <= link_at(ifindex)->mtu);
	require(data_decode(packet, &data) == WIRE_OK && data.ttl);
	require(addr_is_routable_group(group) && addr_equal(group, &data.sg.group));
	return node_allows(REFUSE_SENDS);
}

static bool send_unicast(struct platform *platform, const struct unicast_packet *packet)
{
	struct ip_header header = {packet->source, packet->destination,
				   .protocol = IP_PROTOCOL_PIM};

	(void)platform;
	require(addr_is_unicast(&packet->source) && addr_is_unicast(&packet->destination));
	require(packet->source.family == packet->destination.family);
	require(check_pim(&header, packet->message) == WIRE_OK);
	return node_allows(REFUSE_SENDS);
}

static void add_hop(struct unicast_route *route, uint32_t only, struct next_hop hop)
{
	if (node.links[hop.ifindex].mtu && !is_peer_link(hop.ifindex) &&
	    (!only || only == hop.ifindex))
		route->hops[route->hop_count++] = hop;
}

static void route_to_far(struct unicast_route *route, uint32_t only, enum family family,
			 uint8_t choice)
{
	uint32_t link = 1 + choice % LINKS, other = 1 + link % LINKS;
	unsigned host = choice & 4 ? 8 : 2;

	if (choice >= 224)
		return;
	route->metric = choice & 8 ? 30 : 20;
	add_hop(route, only,
		(struct next_hop){link,
				  choice & 16 ? host_address(family, link, host)
					      : control_address(choice & 32 ? FAMILY_IPV6 : family,
								link, host)});
	if (choice & 64)
		add_hop(route, only, (struct next_hop){other, control_address(family, other, 2)});
}

static void unicast_lookup(struct platform *platform, const struct addr *to, uint32_t ifindex,
			   struct unicast_route *out)
{
	(void)platform;
	*out = (struct unicast_route){0};
	for (unsigned i = 0; i < FAR_COUNT; i++) {
		struct addr far = far_address(to->family, i);

		if (addr_equal(&far, to))
			route_to_far(out, ifindex, to->family, node.route_choices[i]);
	}
	for (uint32_t link = 1; link <= LINKS; link++) {
		struct addr own = host_address(to->family, link, OWN_HOST);
		struct prefix subnet = prefix_make(&own, to->family == FAMILY_IPV4 ? 24 : 64);

		if (prefix_contains(&subnet, to) && !addr_equal(&own, to))
			add_hop(out, ifindex,
				(struct next_hop){link, addr_unspecified(to->family)});
	}
}

void node_set_route(unsigned far_index, uint8_t choice)
{
	node.route_choices[far_index] = choice;
	FOREACH_FAMILY(family) {
		struct prefix prefix = {far_address(family, far_index), family_bits(family)};

		router_unicast_changed(node.router, choice & 128 ? NULL : &prefix);
	}
}

/* With 1, it has no IPv4 address; with 2, none of IPv6; with 3, others than at first. */
static size_t link_addresses(struct prefix *out, const struct link *link, unsigned choice)
{
	unsigned host = choice == 3 ? OWN_HOST + 1 : OWN_HOST;
	size_t count = 0;

	FOREACH_FAMILY(family) {
		uint8_t length = family == FAMILY_IPV4 ? 24 : 64;

		if (choice == 1U + family || (family == FAMILY_IPV6 && link->mtu < 1280))
			continue;
		if (link->loopback) {
			out[count++] =
				(struct prefix){far_address(family, FAR_COUNT + (choice == 3)),
						family_bits(family)};
			continue;
		}
		out[count++] =
			(struct prefix){host_address(family, link->ifindex, host),
					is_peer_link(link->ifindex) ? family_bits(family) : length};
		if (family == FAMILY_IPV6)
			out[count++] = (struct prefix){control_address(family, link->ifindex, host),
						       length};
	}
	return count;
}

static void report_link(uint32_t ifindex)
{
	static const uint32_t mtus[] = {1500, 1280, 68, 9000};
	uint8_t choice = node.link_choices[ifindex];
	unsigned state = choice / 16 % 8;
	struct prefix addresses[3];
	struct link link = {
		.ifindex = ifindex,
		.mtu = mtus[choice % 4],
		.up = state != 1 && state != 2,
		.loopback = ifindex == LOOPBACK_IFINDEX,
		.point_to_point = choice & 128 || is_peer_link(ifindex),
		.enslaved = state == 3,
		.addresses = addresses,
	};

	if (state == 4) {
		router_link_remove(node.router, ifindex);
		require(!node.links[ifindex].enabled);
		node.links[ifindex].mtu = 0;
		return;
	}
	if (is_peer_link(ifindex)) {
		link.traits = LINK_TRAITS_OVERLAY;
		link.remote = host_address(FAMILY_IPV4, ifindex, 2);
		link.mtu = MAX(link.mtu, 1280);
	}
	/* The kernel allows any byte in a name but for blanks, slashes and colons. */
	snprintf(link.name, sizeof(link.name), state == 5 ? "e\"\\\x1b\xff%u" : "eth%u", ifindex);
	link.address_count = link_addresses(addresses, &link, choice / 4 % 4);
	node.links[ifindex].mtu = link.mtu;
	router_link_update(node.router, &link);
}

void node_set_link(uint32_t ifindex, uint8_t choice)
{
	node.link_choices[ifindex] = choice;
	report_link(ifindex);
	router_unicast_changed(node.router, NULL);
}

void node_run(time_ms duration_ms)
{
	time_ms end_ms = node.clock.now_ms + duration_ms;
	size_t count = 0;

	do {
		clock_set(&node.clock, MIN(clock_next_ms(&node.clock), end_ms));

		size_t due = clock_run(&node.clock, TIMERS_PER_INSTANT);
		require(due < TIMERS_PER_INSTANT);
		count += due;
	} while (node.clock.now_ms < end_ms && count < TIMERS_PER_RUN);
}

static void start_core(void)
{
	node.router = router_new(&node.platform, &node.clock, node.config, 1);
	require(node.router);
	plane_hand_to(node.router);
	for (uint32_t ifindex = LOOPBACK_IFINDEX; ifindex; ifindex--)
		report_link(ifindex);
}

void node_start(struct config *config)
{
	node = (struct node){
		.platform = {.link_enable = link_enable,
			     .link_disable = link_disable,
			     .send = send_control,
			     .send_data = send_data,
			     .send_unicast = send_unicast,
			     .unicast_lookup = unicast_lookup},
		.config = config,
		.has_overlay = overlay_settings(config)->peers.count,
	};
	plane_start(&node.platform);
	sockets_start(&node.platform);
	clock_init(&node.clock, SECONDS(1000));
	start_core();
}

void node_restart(void)
{
	router_hand_over(node.router);
	require(clock_next_ms(&node.clock) == TIME_NEVER && sockets_are_closed());
	for (size_t i = 0; i < ARRAY_SIZE(node.links); i++)
		node.links[i].enabled = false;
	start_core();
}

void node_reload(struct config *next)
{
	uint64_t effects = node.effects;
	struct error error;

	if (router_reconfigure(node.router, next, &error)) {
		config_free(node.config);
		node.config = next;
	} else {
		require(node.effects == effects);
		config_free(next);
	}
}

void node_stop(void)
{
	router_free(node.router);
	config_free(node.config);
	require(clock_next_ms(&node.clock) == TIME_NEVER);
	require(sockets_are_closed());
	plane_require_empty();
	for (size_t i = 0; i < ARRAY_SIZE(node.links); i++)
		require(!node.links[i].enabled);
}

/* RFC 9739. Most tests set the liveness of peers themselves, in place of BFD. */
#include <stdarg.h>
#include <stdio.h>

#include "proto/pim/light.h"
#include "sim/model/pfm.h"
#include "sim/sim.h"

/* By then a new Light interface has stopped repeating its Joins. */
#define SETTLED_MS SECONDS(8)
#define OVERRIDE_MS 3000

/* The result lasts for the next 7 calls. */
__attribute__((format(printf, 1, 2))) static const char *text(const char *format, ...)
{
	static char texts[8][512];
	static unsigned next;
	char *result = texts[next++ % ARRAY_SIZE(texts)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(result, sizeof(texts[0]), format, arguments);
	va_end(arguments);
	return result;
}

/* The control address of the k-th port of a LAN, before there is one. */
static const char *at(unsigned lan, unsigned k)
{
	return text(sim.family == FAMILY_IPV4 ? "10.0.%u.%u" : "'fe80::%u:%u'", lan, k);
}

/* Its links are full but for those that match. */
static struct sim_router *light_router(const char *links, const char *keys)
{
	return sim_router(text("interfaces: [{name: '%s', pim: light, %s}, 'eth*']", links, keys));
}

/* The usual rig on LANs 1 and 2, both Light, with peers that have sent nothing. */
static struct rig light_rig(const char *in_keys, const char *out_keys)
{
	struct rig rig = sim_rig_of(text("interfaces: [{name: eth0, pim: light, %s},"
					 " {name: eth1, pim: light, %s}]",
					 in_keys, out_keys),
				    sim_host);

	sim_run(SETTLED_MS);
	return rig;
}

static void join(const struct rig *rig, struct sim_port *peer)
{
	sim_peer_join(peer, rig->out, rig->sg, PIM_HOLDTIME_FOREVER);
}

static void set_liveness(const struct sim_port *port, const struct sim_port *peer,
			 enum pim_liveness liveness)
{
	struct addr address = sim_control_address(peer);

	pim_light_set_liveness(pim_light_peer_find(sim_pim_iface(port), &address), liveness);
	sim_run(10);
}

/* Both ends of a link between two routers. */
static void set_link_liveness(const struct sim_lan *lan, enum pim_liveness liveness)
{
	set_liveness(lan->ports[0], lan->ports[1], liveness);
	set_liveness(lan->ports[1], lan->ports[0], liveness);
}

SimTest(light, a_stream_crosses_with_nothing_but_join_prunes)
{
	struct sim_router *up = light_router("eth0", ""), *down = light_router("eth0", "");
	struct sim_lan *link = sim_link(up, down);
	struct sim_port *source = sim_host_at(up), *receiver = sim_host_at(down);
	struct sg sg = sim_channel(source, 1);

	sim_send(source, sim_local_sg(source, 1)); /* for PFM to announce */
	sim_join(receiver, sg);
	sim_run(SECONDS(500));
	cr_assert_eq(sim_copies(source, sg, receiver), 1);
	sim_leave(receiver, sg);
	sim_run(SECONDS(3));
	cr_assert_not(sim_forwards(link->ports[0], sg));
	cr_assert_eq(sim_pim_iface(link->ports[0])->neighbor_count, 0);

	sim_port_changed(link->ports[0]);
	sim_stop(down);
	for (enum pim_type type = 0; type < 16; type++) {
		cr_assert_eq(sim_sent(link->ports[0], type), 0);
		cr_assert_eq(sim_sent(link->ports[1], type) > 0, type == PIM_TYPE_JOIN_PRUNE);
	}
}

SimTest(light, a_stranger_joins_there_and_nowhere_else)
{
	struct sim_router *router = light_router("eth0", "");
	struct sim_port *on_light = sim_host_at(router), *on_full = sim_host_at(router);
	struct sg sg = sim_channel(sim_host_at(router), 1);

	sim_peer_join(on_full, router->ports[1], sg, 10);
	cr_assert_eq(sim_counter(router, COUNTER_PIM_NOT_NEIGHBOR), 1);
	cr_assert_eq(sim_route_count(router), 0);
	sim_peer_join(on_light, router->ports[0], sg, 10);
	cr_assert(sim_forwards(router->ports[0], sg));
	sim_run(SECONDS(10));
	cr_assert_eq(sim_route_count(router), 0);
}

SimTest(light, no_other_type_is_processed)
{
	struct rig rig = light_rig("", "");
	uint8_t bytes[16];

	join(&rig, rig.downstream);
	sim_peer_hello(rig.downstream, sim_usual_hello());
	sim_peer_assert(rig.downstream, rig.sg, false, 0, 0);
	sim_announce(rig.upstream, rig.sg.source, sim_distant_sg(0, 0), 210);
	cr_assert_eq(sim_counter(rig.router, COUNTER_PIM_NOT_LIGHT), 3);
	cr_assert_null(sim_neighbor(rig.out, rig.downstream));
	cr_assert_eq(sim_mapping_count(rig.router), 0);
	cr_assert(sim_forwards(rig.out, rig.sg));

	/* Bootstrap, and those of dense and bidirectional mode (§3.6). */
	const uint8_t types[] = {4, 6, 7, 9, 10};
	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		struct writer writer = writer_make(bytes, sizeof(bytes));

		pim_begin(&writer, types[i], 0);
		sim_peer_send(rig.downstream, &writer);
		cr_assert_eq(sim_counter(rig.router, COUNTER_PIM_NOT_LIGHT), 4 + i);
	}
}

SimTest(light, data_on_an_output_starts_no_assert)
{
	struct rig rig = light_rig("", "");

	join(&rig, rig.downstream);
	sim_send(rig.downstream, rig.sg);
	sim_run(SECONDS(1));
	cr_assert_eq(sim_sent(rig.out, PIM_TYPE_ASSERT), 0);
	cr_assert(sim_forwards(rig.out, rig.sg));
}

SimTest(light, a_join_may_name_any_of_our_addresses_or_none)
{
	struct rig rig = light_rig("", "");
	const struct addr names[] = {sim_address(rig.out), addr_unspecified(sim.family),
				     sim_address(sim_host(rig.out->lan))};

	for (unsigned i = 0; i < ARRAY_SIZE(names); i++) {
		rig.sg.group = sim_ssm_group(i + 1);
		sim_peer_entry(rig.downstream, names[i], rig.sg.group,
			       (struct pim_source){.address = rig.sg.source}, true, 210);
		cr_assert_eq(sim_forwards(rig.out, rig.sg), i < 2);
	}
}

SimTest(light, a_siblings_join_that_names_nobody_is_not_ours)
{
	struct rig rig = light_rig("", "");

	sim_peer_entry(rig.sibling, addr_unspecified(sim.family), rig.sg.group,
		       (struct pim_source){.address = rig.sg.source}, true, 210);
	cr_assert_eq(sim_counter(rig.router, COUNTER_JOIN_PRUNE_RECEIVED), 1);
	cr_assert_eq(sim_route_count(rig.router), 0);
}

SimTest(light, a_tunnel_needs_no_gateway)
{
	struct sim_router *up = light_router("eth0", ""), *down = light_router("eth0", "");
	struct sim_lan *tunnel = sim_lan();

	tunnel->point_to_point = true;
	sim_attach(up, tunnel);

	struct next_hop hop = {sim_attach(down, tunnel)->ifindex, addr_unspecified(sim.family)};
	struct sim_port *source = sim_host_at(up), *receiver = sim_host_at(down);
	struct sg sg = sim_channel(source, 1);
	sim_set_route(down, sg.source,
		      (struct unicast_route){.metric = 0, .hop_count = 1, .hops = {hop}});
	sim_join(receiver, sg);
	sim_run(100);
	cr_assert_eq(sim_copies(source, sg, receiver), 1);
}

SimTest(light, joins_are_repeated_while_the_link_is_new)
{
	struct rig rig = light_rig("", "");

	join(&rig, rig.downstream);
	sim_set_down(rig.in->lan, true);
	sim_run(SECONDS(1));
	sim_trace_clear();
	sim_set_down(rig.in->lan, false);
	for (unsigned sent = 1; sent <= 4; sent++) {
		sim_run(sent == 1 ? 10 : SECONDS(1) << (sent - 2));
		cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), sent);
	}
	sim_run(SECONDS(50));
	cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), 4);
}

/* Our encoder has no encoding type 1. */
static void join_with_attributes(const struct rig *rig, const char *attributes)
{
	struct addr upstream = sim_control_address(rig->out);
	struct reader tail = hex(attributes);
	uint8_t bytes[256];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	pim_begin(&writer, PIM_TYPE_JOIN_PRUNE, 0);
	pim_encode_unicast(&writer, &upstream);
	writer_u32(&writer, 1 << 16 | 210);
	pim_encode_group(&writer, &rig->sg.group);
	writer_u32(&writer, 1 << 16);
	writer_u16(&writer, sim.family == FAMILY_IPV4 ? 0x0101 : 0x0201);
	writer_u16(&writer, 0x0400 | family_bits(sim.family));
	writer_addr(&writer, &rig->sg.source);
	while (tail.left)
		writer_u8(&writer, reader_u8(&tail));
	sim_peer_send(rig->downstream, &writer);
}

SimTest(light, attributes_are_refused_unless_configured_and_never_sent)
{
	struct rig rig = light_rig("join-attributes: [2]", "join-attributes: [2, 63]");

	join_with_attributes(&rig, "40 00");
	join_with_attributes(&rig, "05 01 aa 42 00");
	cr_assert_eq(sim_counter(rig.router, COUNTER_JOIN_ATTRIBUTE_REFUSED), 2);
	join_with_attributes(&rig, "02 00");
	cr_assert_eq(sim_counter(rig.router, COUNTER_PIM_MALFORMED), 1);
	cr_assert_eq(sim_route_count(rig.router), 0);

	join_with_attributes(&rig, "82 02 0007 ff 00");
	cr_assert(sim_forwards(rig.out, rig.sg));
	cr_assert_eq(sim_last_sent(rig.in, PIM_TYPE_JOIN_PRUNE)->pim.body.left,
		     pim_unicast_size(sim.family) + 8 + 2 * pim_group_size(sim.family));
}

SimTest(light, a_full_interface_takes_no_attributes)
{
	struct rig rig = sim_rig("");

	join_with_attributes(&rig, "42 00");
	cr_assert_eq(sim_counter(rig.router, COUNTER_JOIN_ATTRIBUTE_REFUSED), 1);
	cr_assert_eq(sim_route_count(rig.router), 0);
}

/* eth0 allows one source in source-specific group 1 and in any-source group 1. */
static void check_allow(const char *mode, bool by_router)
{
	struct addr ssm = sim_ssm_group(1), any = sim_asm_group(1);
	const char *source = sim.family == FAMILY_IPV4 ? "10.0.2.2" : "2001:db8:0:2::2";
	unsigned bits = family_bits(sim.family);
	struct sim_router *router = sim_router(text(
		"interfaces: [{name: eth0, pim: %s, allow: [{source: '%s/%u', group: '%s/%u'},"
		" {source: '%s/%u', group: '%s/%u'}]}, 'eth*']",
		mode, source, bits, ADDR_TEXT(&ssm), bits, source, bits, ADDR_TEXT(&any), bits));
	struct sim_port *receiver = sim_host_at(router), *good = sim_host_at(router);
	struct sim_port *senders[] = {good, sim_host(good->lan)};
	const struct addr groups[] = {ssm, any, sim_ssm_group(2), sim_asm_group(2)};

	if (by_router)
		sim_peer_hello(receiver, sim_usual_hello());
	for (size_t g = 0; g < ARRAY_SIZE(groups); g++) {
		for (size_t s = 0; s < ARRAY_SIZE(senders); s++) {
			struct sg sg = {sim_address(senders[s]), groups[g]};

			if (by_router)
				sim_peer_join(receiver, router->ports[0], sg, 210);
			else
				sim_join(receiver, g % 2 ? sg_wildcard(&sg.group) : sg);
			sim_run(10);
			for (int round = 0; round < 2; round++) {
				unsigned copies = sim_copies(senders[s], sg, receiver);

				cr_assert_leq(copies, g < 2 && !s, "%s", SG_TEXT(&sg));
				cr_assert(!round || copies == (g < 2 && !s), "%s", SG_TEXT(&sg));
				sim_run(10);
			}
		}
	}
	cr_assert_eq(sim_counter(router, COUNTER_JOIN_DENIED), by_router ? 6 : 0);
}

SimTest(light, allow_restricts_strangers)
{
	check_allow("light", true);
}

SimTest(light, allow_restricts_neighbors)
{
	check_allow("full", true);
}

SimTest(light, allow_restricts_hosts)
{
	check_allow("passive", false);
}

SimTest(light, allow_does_not_restrict_our_joins)
{
	struct rig rig = light_rig("allow: [{action: deny}]", "");

	join(&rig, rig.downstream);
	cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), 1);
}

SimTest(light, a_sole_router_prunes_at_once)
{
	struct rig rig = light_rig("", "");

	join(&rig, rig.downstream);
	sim_peer_prune(rig.downstream, rig.out, rig.sg);
	cr_assert_eq(sim_route_count(rig.router), 0);
}

SimTest(light, one_routers_prune_leaves_anothers_join)
{
	struct rig rig = light_rig("", "");
	struct sim_port *other = sim_host(rig.out->lan);

	join(&rig, rig.downstream);
	join(&rig, other);
	sim_peer_prune(other, rig.out, rig.sg);
	sim_peer_prune(sim_host(rig.out->lan), rig.out, rig.sg);
	sim_run(SECONDS(10));
	cr_assert(sim_forwards(rig.out, rig.sg));
	cr_assert_eq(sim_sent(rig.out, PIM_TYPE_JOIN_PRUNE), 0);
}

SimTest(light, a_prune_waits_for_a_router_that_suppresses_and_is_echoed)
{
	struct rig rig = light_rig("", "");

	sim_peer_join(sim_host(rig.out->lan), rig.out, rig.sg, 10);
	join(&rig, rig.downstream);
	sim_run(SECONDS(20));
	sim_peer_prune(rig.downstream, rig.out, rig.sg);
	sim_run(OVERRIDE_MS - 1);
	cr_assert(sim_forwards(rig.out, rig.sg));
	sim_run(1);
	cr_assert_eq(sim_route_count(rig.router), 0);
	cr_assert_eq(sim_prunes_sent(rig.out, rig.out, rig.sg), 1);
}

SimTest(light, without_suppression_the_last_prune_acts_at_once)
{
	struct rig rig = light_rig("", "join-suppression: false");
	struct sim_port *other = sim_host(rig.out->lan);

	join(&rig, rig.downstream);
	join(&rig, other);
	sim_peer_prune(other, rig.out, rig.sg);
	cr_assert(sim_forwards(rig.out, rig.sg));
	sim_peer_prune(rig.downstream, rig.out, rig.sg);
	cr_assert_eq(sim_route_count(rig.router), 0);
}

SimTest(light, we_override_prunes_and_never_suppress)
{
	struct rig rig = light_rig("", "");

	join(&rig, rig.downstream);
	sim_peer_prune(rig.sibling, rig.upstream, rig.sg);
	cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), 2);
	sim_run(SECONDS(50));
	sim_peer_join(rig.sibling, rig.upstream, rig.sg, 210);
	sim_run(SECONDS(10));
	cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), 3);
}

SimTest(light, strangers_cannot_pile_up_joins)
{
	struct rig rig = light_rig("", "max-neighbors: 2");

	for (int i = 0; i < 5; i++)
		join(&rig, sim_host(rig.out->lan));
	cr_assert_eq(sim_counter(rig.router, COUNTER_NEIGHBOR_LIMIT), 2);
}

SimTest(light, a_failed_peer_loses_its_joins_and_the_last_one_everybodys)
{
	struct rig rig = light_rig("", text("peers: [%s, %s]", at(2, 2), at(2, 3)));
	struct sim_port *second = sim_host(rig.out->lan), *unlisted = sim_host(rig.out->lan);
	struct sg own = {rig.sg.source, sim_ssm_group(2)};

	join(&rig, rig.downstream);
	join(&rig, unlisted);
	sim_peer_join(rig.downstream, rig.out, own, 210);
	set_liveness(rig.out, rig.downstream, PIM_LIVENESS_FAILED);
	cr_assert(sim_forwards(rig.out, rig.sg) && !sim_forwards(rig.out, own));
	cr_assert_eq(sim_prunes_sent(rig.in, rig.upstream, own), 1);
	set_liveness(rig.out, second, PIM_LIVENESS_FAILED);
	cr_assert_eq(sim_route_count(rig.router), 0);

	/* Its session may come up before ours. */
	join(&rig, rig.downstream);
	set_liveness(rig.out, rig.downstream, PIM_LIVENESS_UP);
	cr_assert(sim_forwards(rig.out, rig.sg));
}

SimTest(light, a_family_without_peers_shares_the_others_fate)
{
	enum family other = !sim.family;
	struct rig rig = other == FAMILY_IPV4
				 ? light_rig("peers: [10.0.1.2]", "peers: [10.0.2.2]")
				 : light_rig("peers: ['fe80::1:2']", "peers: ['fe80::2:2']");
	struct pim_light_peer *up =
		SLIST_FIRST(&pim_iface_on(sim_iface(rig.in), other)->light.peers);
	struct pim_light_peer *down =
		SLIST_FIRST(&pim_iface_on(sim_iface(rig.out), other)->light.peers);

	join(&rig, rig.downstream);
	pim_light_set_liveness(up, PIM_LIVENESS_FAILED);
	sim_run(SECONDS(100));
	cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), 1);
	pim_light_set_liveness(up, PIM_LIVENESS_UP);
	sim_run(10);
	cr_assert_eq(sim_joins_sent(rig.in, rig.upstream, rig.sg), 2);
	pim_light_set_liveness(down, PIM_LIVENESS_FAILED);
	sim_run(10);
	cr_assert_eq(sim_route_count(rig.router), 0);
}

/* Two upstream and two downstream routers on one link. The routes name different next hops. */
SimTest(light, downstream_routers_pick_one_upstream_peer_and_fail_over)
{
	struct sim_lan *link = sim_lan(), *sources = sim_lan();
	struct sim_port *source = sim_host(sources), *up[2], *down[2], *receivers[2];
	struct sg sg = sim_channel(source, 1);

	for (int i = 0; i < 2; i++) {
		up[i] = sim_attach(light_router("eth0", "join-suppression: false"), link);
		sim_attach(up[i]->router, sources);
	}
	for (int i = 0; i < 2; i++) {
		const char *keys = text("peers: [{address: %s, upstream: true},"
					" {address: %s, upstream: true}]",
					at(1, 1), at(1, 2));

		down[i] = sim_attach(light_router("eth0", keys), link);
		receivers[i] = sim_host_at(down[i]->router);
		sim_route_via(down[i]->router, sg.source, up[i], 20);
		sim_join(receivers[i], sg);
	}
	sim_run(SETTLED_MS);

	const struct {
		int peer;
		enum pim_liveness liveness;
		int forwarder;
	} steps[] = {
		{1, PIM_LIVENESS_UNKNOWN, 1}, {0, PIM_LIVENESS_UP, 0}, {1, PIM_LIVENESS_UP, 1},
		{1, PIM_LIVENESS_FAILED, 0},  {1, PIM_LIVENESS_UP, 1},
	};
	for (size_t step = 0; step < ARRAY_SIZE(steps); step++) {
		for (int i = 0; i < 2; i++)
			set_liveness(down[i], up[steps[step].peer], steps[step].liveness);
		sim_stream(source, sg, 10, 10); /* may be doubled */
		sim_send(source, sg);
		cr_assert(sim_forwards(up[steps[step].forwarder], sg), "step %zu", step);
		cr_assert(receivers[0]->datagrams == 1 && receivers[1]->datagrams == 1);
	}
}

/* up = down, over two Light links. The second has this cost, and the first 10. */
static void check_failover(uint32_t cost)
{
	struct sim_router *routers[2];

	for (unsigned i = 0; i < 2; i++)
		routers[i] = sim_router(text("interfaces: [{name: eth0, pim: light, peers: [%s]},"
					     " {name: eth1, pim: light, peers: [%s]}, 'eth*']",
					     at(1, 2 - i), at(2, 2 - i)));

	struct sim_lan *links[] = {sim_link(routers[0], routers[1]),
				   sim_link(routers[0], routers[1])};
	struct sim_port *source = sim_host_at(routers[0]), *receiver = sim_host_at(routers[1]);
	struct sg sg = sim_channel(source, 1);
	links[1]->cost = cost;
	sim_unicast_changed();
	set_link_liveness(links[0], PIM_LIVENESS_UP);
	set_link_liveness(links[1], PIM_LIVENESS_UP);
	sim_join(receiver, sg);
	sim_run(SETTLED_MS);

	bool second = sim_forwards(links[1]->ports[0], sg);
	struct sim_lan *used = links[second], *spare = links[!second];
	cr_assert(cost == 10 || !second);
	used->loss_percent = 100;
	set_link_liveness(used, PIM_LIVENESS_FAILED);
	cr_assert_eq(sim_copies(source, sg, receiver), 1);
	cr_assert(!used->datagrams && spare->datagrams == 1);

	used->loss_percent = 0;
	set_link_liveness(used, PIM_LIVENESS_UP);
	cr_assert_eq(sim_copies(source, sg, receiver), 1);
	cr_assert(used->datagrams == 1 && !spare->datagrams);
}

SimTest(light, an_equal_cost_route_takes_over)
{
	check_failover(10);
}

SimTest(light, a_route_of_a_higher_metric_takes_over)
{
	check_failover(50);
}

/* The best route leads to a peer that runs no BFD, and a worse one over a link of this mode. */
static bool yields_to(bool light)
{
	const char *bfd = "pim: light, bfd: true, peers:";
	struct sim_router *up =
		sim_router(text("interfaces: [{name: eth0, pim: light}, {name: eth1, %s}, 'eth*']",
				light ? text("%s [%s]", bfd, at(2, 2)) : ""));
	struct sim_router *down =
		sim_router(text("interfaces: [{name: eth0, %s [%s]}, {name: eth1, %s}, 'eth*']",
				bfd, at(1, 1), light ? text("%s [%s]", bfd, at(2, 1)) : ""));

	sim_link(up, down);

	struct sim_lan *backup = sim_link(up, down);
	struct sim_port *source = sim_host_at(up), *receiver = sim_host_at(down);
	struct sg sg = sim_channel(source, 1);
	backup->cost = 50;
	sim_unicast_changed();
	sim_join(receiver, sg);
	sim_run(SETTLED_MS);
	cr_assert_eq(sim_copies(source, sg, receiver), 1);
	return backup->datagrams;
}

SimTest(light, a_peer_that_was_never_up_yields_to_one_that_is)
{
	cr_assert(yields_to(true));
}

SimTest(light, a_peer_that_was_never_up_does_not_yield_to_a_full_neighbor)
{
	cr_assert_not(yields_to(false));
}

/*
 * The figure of §3.2.2:   source - up - Light - edge[0] - LAN with the receiver
 *                                     \ Light - edge[1] /
 */
SimTest(light, only_the_dr_of_redundant_edges_joins_and_its_partner_stands_in)
{
	struct sim_router *up = light_router("eth[01]", "");
	struct sim_router *edges[] = {light_router("eth0", ""),
				      light_router("eth0", text("peers: [%s]", at(2, 1)))};
	struct sim_lan *links[] = {sim_link(up, edges[0]), sim_link(up, edges[1])};
	struct sim_port *receiver = sim_host(sim_link(edges[0], edges[1]));
	struct sim_port *source = sim_host_at(up);
	struct sg sg = sim_channel(source, 1);

	sim_run(SECONDS(1));
	sim_join(receiver, sg);
	sim_run(SETTLED_MS);
	cr_assert_eq(sim_copies(source, sg, receiver), 1);
	cr_assert(!links[0]->datagrams && links[1]->datagrams == 1);

	set_liveness(links[1]->ports[1], links[1]->ports[0], PIM_LIVENESS_FAILED);
	cr_assert_eq(sim_copies(source, sg, receiver), 1);
	cr_assert(links[0]->datagrams == 1 && !links[1]->datagrams);

	set_liveness(links[1]->ports[1], links[1]->ports[0], PIM_LIVENESS_UP);
	sim_run(OVERRIDE_MS);
	cr_assert_eq(sim_copies(source, sg, receiver), 1);
	cr_assert(!links[0]->datagrams && links[1]->datagrams == 1);

	sim_stop(edges[1]);
	sim_run(10);
	cr_assert_eq(sim_copies(source, sg, receiver), 1);
}

SimTest(light, an_assert_between_redundant_edges_prunes_one_light_link)
{
	struct sim_router *up = light_router("eth[01]", "");
	struct sim_router *edges[] = {light_router("eth0", ""), light_router("eth0", "")};
	struct sim_lan *links[] = {sim_link(up, edges[0]), sim_link(up, edges[1])};
	struct sim_lan *lan = sim_link(edges[0], edges[1]);
	struct sim_port *source = sim_host_at(up);
	struct sg sg = sim_channel(source, 1);

	sim_run(SETTLED_MS);
	for (int i = 0; i < 2; i++)
		sim_peer_join(sim_peer(lan), lan->ports[i], sg, 210);
	sim_stream(source, sg, 10, 100);
	cr_assert(lan->datagrams == 1 && links[0]->datagrams + links[1]->datagrams == 1);
}

SimTest(light, it_serves_its_own_hosts_unless_membership_is_off)
{
	struct rig rig = light_rig("", "");
	struct sim_port *off = sim_attach(light_router("eth0", "membership: false"), rig.out->lan);

	sim_join(rig.downstream, rig.sg);
	sim_run(10);
	cr_assert(sim_forwards(rig.out, rig.sg));
	cr_assert_eq(sim_route_count(off->router), 0);
}

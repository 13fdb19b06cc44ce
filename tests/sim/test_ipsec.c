/* PIM on a link with `ipsec: true`, as the platform's policies and SAs come and go. */
#include "proto/config/config.h"
#include "proto/ipsec/ipsec.h"
#include "sim/model/bootstrap.h"
#include "sim/sim.h"

#define KEYED "interface-defaults: {ipsec: true}\n"

static enum ipsec_state state = IPSEC_READY;
static unsigned protected_sends;

static enum ipsec_state tell_state(struct platform *platform, const struct link *link,
				   const struct addr *source)
{
	(void)platform, (void)link, (void)source;
	return state;
}

static bool send_protected(struct platform *platform, uint32_t ifindex, const struct addr *group,
			   struct reader packet)
{
	protected_sends += state == IPSEC_READY && group->family == sim.family;
	return state == IPSEC_READY && platform->send(platform, ifindex, group, packet);
}

static struct sim_router *router_with_ipsec(const char *yaml)
{
	struct sim_router *router = sim_router(yaml);

	router->platform.ipsec_state = tell_state;
	router->platform.send_protected = send_protected;
	return router;
}

static void set_state(enum ipsec_state next)
{
	state = next;
	for (size_t i = 0; i < sim.router_count; i++)
		ipsec_tables_changed(router_core(sim.routers[i]->router));
	sim_run(SECONDS(1));
}

SimTest(ipsec, a_stream_is_back_within_a_second_of_its_sa)
{
	struct sim_router *first = router_with_ipsec(KEYED), *last = router_with_ipsec(KEYED);
	struct sim_lan *lan = sim_link(first, last);
	struct sim_port *source = sim_host_at(first), *member = sim_host_at(last);
	struct sg sg = sim_channel(source, 1);

	sim_run(SECONDS(1));
	sim_join(member, sg);
	sim_run(SECONDS(300));
	cr_assert_eq(sim_copies(source, sg, member), 1);
	cr_assert_eq(protected_sends,
		     sim_sent(NULL, PIM_TYPE_HELLO) + sim_sent(NULL, PIM_TYPE_JOIN_PRUNE));

	sim_trace_clear();
	set_state(IPSEC_NO_OUTBOUND_SA);
	sim_run(SECONDS(300));
	cr_assert(ipsec_has_closed(sim_iface(lan->ports[0])));
	cr_assert_eq(sim_iface(lan->ports[0])->counters[COUNTER_IPSEC_CLOSED], FAMILY_COUNT);
	cr_assert_eq(sim_sent(NULL, PIM_TYPE_HELLO), 0);
	cr_assert_eq(sim_copies(source, sg, member), 0);

	set_state(IPSEC_READY);
	cr_assert_null(ipsec_problem(sim_iface(lan->ports[0])));
	cr_assert_eq(sim_copies(source, sg, member), 1);
}

SimTest(ipsec, a_platform_without_it_keeps_the_link_closed)
{
	struct sim_port *port = sim_attach(sim_router(KEYED), sim_lan());

	sim_run(SECONDS(100));
	cr_assert(ipsec_has_closed(sim_iface(port)));
	cr_assert_eq(sim_sent(port, PIM_TYPE_HELLO), 0);
}

static void reload(struct sim_router *router, const char *yaml)
{
	sim_reconfigure(router, config_of(yaml));
	sim_run(SECONDS(1));
}

SimTest(ipsec, switching_it_on_forgets_the_neighbors)
{
	struct sim_port *port = sim_attach(router_with_ipsec(""), sim_lan());

	sim_run(SECONDS(1));

	struct sim_port *peer = sim_peer(port->lan);
	cr_assert(sim_neighbor(port, peer));
	cr_assert_not_null(ipsec_problem(sim_iface(port)), "the policy is bypassed");
	sim_trace_clear();
	reload(port->router, "interfaces: [{name: eth0, ipsec: true}]");
	cr_assert_null(sim_neighbor(port, peer));
	cr_assert_eq(sim_last_hello(port).holdtime_s, 105);
	cr_assert_eq(protected_sends, sim_sent(port, PIM_TYPE_HELLO));

	sim_peer_hello(peer, sim_usual_hello());
	reload(port->router, "interfaces: [{name: eth0, ipsec: true, dr-priority: 2}]");
	cr_assert(sim_neighbor(port, peer), "another key does not");
}

SimTest(ipsec, what_waited_to_be_read_when_it_was_switched_on_is_refused)
{
	struct sim_port *port = sim_attach(router_with_ipsec(""), sim_lan());

	sim_run(SECONDS(1));

	struct sim_port *peer = sim_peer(port->lan);
	sim.clock.input_read_ms = sim.clock.now_ms;
	sim_reconfigure(port->router, config_of(KEYED "interfaces: [eth0]"));
	sim_peer_hello(peer, sim_usual_hello());
	cr_assert_null(sim_neighbor(port, peer));
	cr_assert_eq(sim_counter(port->router, COUNTER_IPSEC_UNTRUSTED), 1);

	sim.clock.input_read_ms = TIME_NEVER;
	sim_run(1);
	sim_peer_hello(peer, sim_usual_hello());
	cr_assert(sim_neighbor(port, peer));
}

SimTest(ipsec, an_ipv4_sender_has_to_be_in_the_links_subnet)
{
	struct sim_port *port = sim_attach(router_with_ipsec(KEYED), sim_lan());
	struct sim_port *elsewhere = sim_host(sim_lan()), *peer = sim_host(port->lan);
	struct addr foreign = sim_address(elsewhere), own = sim_address(peer);

	sim_run(SECONDS(1));
	cr_assert_null(ipsec_refusal(sim_iface(port), &own));
	cr_assert_eq(ipsec_refusal(sim_iface(port), &foreign) != NULL, sim.family == FAMILY_IPV4);
}

SimTest(ipsec, a_unicast_bootstrap_is_refused)
{
	struct sim_port *port = sim_attach(router_with_ipsec(KEYED), sim_lan());

	sim_run(SECONDS(1));
	sim_peer_bootstrap(sim_peer(port->lan), (struct sim_bootstrap){.unicast_to = port});
	cr_assert_eq(sim_counter(port->router, COUNTER_IPSEC_UNICAST_BOOTSTRAP), 1);
	cr_assert_eq(sim_counter(port->router, COUNTER_BOOTSTRAP_RECEIVED), 0);
}

/* What xpimctl says of the mDNS reflector. */
#include "control_rig.h"

TestSuite(control_mdns, .fini = rig_stop);

/* Link 3 cannot have its sockets. */
static struct link_socket *link_open(struct datagram_platform *platform, uint32_t ifindex,
				     const struct endpoint *local, struct datagram_events *events,
				     struct error *error)
{
	(void)local, (void)events;
	error_set(error, "the port is taken");
	return ifindex == 3 ? NULL : (struct link_socket *)platform; /* never looked into */
}

static bool link_send(struct link_socket *socket, const struct endpoint *to, struct reader payload,
		      struct error *error)
{
	(void)socket, (void)to, (void)payload, (void)error;
	return true;
}

static void link_close(struct link_socket *socket)
{
	(void)socket;
}

Test(control_mdns, each_link_has_its_state_and_why_follows_the_filters)
{
	rig_start("interfaces: [{name: a, reflect: [{offer: _ipp._tcp, find: none}]},"
		  "{name: '[bc]', reflect: mdns}, d]");

	struct datagram_platform *datagrams = router_core(rig.options.router)->platform->datagrams;
	datagrams->link_open = link_open;
	datagrams->link_send = link_send;
	datagrams->link_close = link_close;
	for (uint32_t i = 1; i <= 4; i++)
		rig_add_link(i, (char[]){(char)('a' + i - 1), 0});
	expect_row(rig_ask_json("show mdns"), "'interface': 'a', 'state': 'listening'");
	rig_advance(SECONDS(1));

	json_t *rows = rig_ask_json("show mdns");
	cr_assert_eq(json_array_size(rows), 6);
	expect_row(rows, "'interface': 'b', 'family': 'ipv6', 'state': 'reflecting', 'since': 1, "
			 "'reflectors': [], 'reason': null");
	expect_row(rows, "'interface': 'c', 'state': 'blocked', 'reason': 'the port is taken'");
	expect_row(rig_ask_json("show summary"), "'topic': 'mdns', 'text': 'c: the port is taken'");

	rows = rig_ask_json("why 10.0.1.9 224.0.0.251");
	expect_row(rows, "'detail': 'b finds some of the services of a, and offers it none'");
	expect_row(rows, "'detail': 'c gets nothing from us: the port is taken'");
	expect_row(rows, "'cause': 'mdns_reflected', 'flowing': null");
	cr_assert(strstr(rig_ask(false, "why 10.0.3.9 224.0.0.251"), "takes no mDNS from c"));
	cr_assert(strstr(rig_ask(false, "why 10.0.4.9 224.0.0.251"), "d does not reflect"));
	cr_assert(strstr(rig_ask(false, "why 10.0.1.1 224.0.0.251"), "own mDNS"));
	cr_assert(strstr(rig_ask(false, "why fe80::9 ff02::fb"), "has not been heard"));
}

/* Where `auto` puts the XDP program. A veth whose kind is blank passes for a card. */
#include <bpf/libbpf.h>
#include <string.h>

#include "bpf/rig.h"

TestSuite(choice, .fini = rig_stop);

static struct port *add_card(void)
{
	struct port *port = rig_add_port(0);

	port->link.kind[0] = '\0';
	return port;
}

/* `reason` is part of why the port is on TC, or NULL for XDP, which `auto` needs Linux 6.3 for. */
static void expect_path(size_t port, const char *reason)
{
	struct dataplane_link_status status;
	uint32_t id = 0;

	if (!rig.dataplane->features.requests && !(reason && strstr(reason, "auto means")))
		reason = "before Linux 6.3";
	cr_assert(dataplane_link_status(rig.dataplane, rig_ifindex(port), &status));
	cr_assert_eq(bpf_xdp_query_id((int)rig_ifindex(port), 0, &id), 0);
	cr_assert_eq(!id, reason != NULL, "port %zu: %s", port, status.reason);
	cr_assert_not_null(strstr(status.reason, reason ? reason : ""), "%s", status.reason);
}

Test(choice, a_card_waits_for_a_second_and_keeps_the_program_when_that_goes)
{
	rig_start(DATAPLANE_AUTO, 0);
	rig_enable(add_card());
	expect_path(0, "no other card");

	rig_enable(add_card());
	expect_path(0, NULL);
	expect_path(1, NULL);

	dataplane_link_disable(rig.dataplane, rig_ifindex(1));
	rig.ports[0].link.mtu = 1400;
	rig_enable(&rig.ports[0]);
	expect_path(0, NULL);
}

Test(choice, a_veth_is_a_cards_partner_only_if_it_is_set_to_xdp)
{
	rig_start(DATAPLANE_AUTO, 0);
	rig_enable(add_card());

	struct port *pod = rig_add_port(0);
	rig_run("ethtool -K h1 gro on");
	rig_enable(pod);
	expect_path(0, "no other card");

	pod->setup.dataplane = DATAPLANE_XDP;
	rig_enable(pod);
	expect_path(0, NULL);
}

Test(choice, two_shaped_cards_are_no_partners)
{
	rig_start(DATAPLANE_AUTO, 0);
	for (unsigned int i = 0; i < 2; i++) {
		struct port *card = add_card();

		rig_run("tc qdisc add dev r%u root pfifo", i);
		rig_enable(card);
	}
	expect_path(0, "no other card");
	expect_path(1, "no other card");

	rig_run("tc qdisc delete dev r1 root");
	queues_survey(rig.dataplane);
	expect_path(0, NULL);
	expect_path(1, NULL);
}

Test(choice, a_card_leaves_xdp_while_it_carries_vlans)
{
	rig_start(DATAPLANE_AUTO, 0);
	rig_enable(add_card());
	rig_enable(add_card());
	expect_path(0, NULL);

	rig.ports[0].link.carries_vlans = true;
	rig_enable(&rig.ports[0]);
	expect_path(0, "auto means TC on a link that carries VLANs");

	rig.ports[0].link.carries_vlans = false;
	rig_enable(&rig.ports[0]);
	expect_path(0, NULL);
}

/* The generic mechanism: RFC 8364 §3.2 and §3.4. */
#include <stdio.h>

#include "sim/model/pfm.h"

static void send_gsh(const struct pfm_rig *rig, struct sim_port *peer, bool no_forward)
{
	struct writer message = sim_pfm(rig->originator, no_forward);

	sim_pfm_gsh(&message, rig->sg, 1, 210);
	sim_peer_send(peer, &message);
}

static void assert_dropped(const struct pfm_rig *rig, enum counter counter, uint64_t times)
{
	cr_assert_eq(sim_counter(rig->router, counter), times);
	cr_assert_eq(sim_mapping_count(rig->router), 0);
	cr_assert_eq(sim_pfm_sent(rig->in) + sim_pfm_sent(rig->out), 0);
}

SimTest(pfm_flood, a_message_leaves_unchanged_wherever_there_are_neighbors)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct sim_port *stub = sim_attach(rig.router, sim_lan());
	struct writer message = sim_pfm(rig.originator, false);

	sim_pfm_gsh(&message, sim_distant_sg(0, 2), 3, 100);
	sim_pfm_gsh(&message, sim_distant_sg(0, 1), 1, 200);
	sim_peer_send(rig.upstream, &message);
	sim_assert_pfm(rig.in, &message);
	sim_assert_pfm(rig.out, &message);
	cr_assert_eq(sim_pfm_sent(stub), 0);
	cr_assert_eq(sim_mapping_count(rig.router), 4);
}

SimTest(pfm_flood, only_the_rpf_neighbor_is_heard)
{
	struct pfm_rig rig = sim_pfm_rig("");

	send_gsh(&rig, sim_host(rig.in->lan), false);
	send_gsh(&rig, sim_host(rig.in->lan), true);
	assert_dropped(&rig, COUNTER_PIM_NOT_NEIGHBOR, 2);
	send_gsh(&rig, sim_peer(rig.in->lan), false);
	send_gsh(&rig, rig.downstream, false);
	assert_dropped(&rig, COUNTER_PFM_NOT_RPF, 2);
	sim_announce(rig.upstream, sim_distant(1), rig.sg, 210);
	assert_dropped(&rig, COUNTER_PFM_NO_ROUTE, 1);
	rig.originator = sim_loopback(rig.router, sim.family);
	send_gsh(&rig, rig.upstream, true);
	assert_dropped(&rig, COUNTER_PFM_NOT_RPF, 3);
}

SimTest(pfm_flood, a_unicast_message_is_dropped)
{
	struct pfm_rig rig = sim_pfm_rig("");
	const struct ip_header header = {
		.source = sim_control_address(rig.upstream),
		.destination = sim_control_address(rig.in),
		.protocol = IP_PROTOCOL_PIM,
		.ttl = 1,
	};
	uint8_t bytes[256];
	struct writer packet = writer_make(bytes, sizeof(bytes));
	struct writer message = sim_pfm(rig.originator, false);

	sim_pfm_gsh(&message, rig.sg, 1, 210);
	pim_finish(&message, &header);
	ip_encode(&packet, &header, writer_since(&message, 0));
	sim_transmit(rig.upstream, writer_since(&packet, 0));
	sim_run(1);
	assert_dropped(&rig, COUNTER_PIM_BAD_HEADER, 1);
}

SimTest(pfm_flood, no_forward_needs_no_rpf_but_only_counts_for_a_minute)
{
	struct pfm_rig rig = sim_pfm_rig("");

	sim_run(SECONDS(58));
	send_gsh(&rig, rig.downstream, true);
	cr_assert(sim_knows(rig.router, rig.sg));
	sim_run(SECONDS(2));
	rig.sg = sim_distant_sg(1, 0);
	send_gsh(&rig, rig.upstream, true);
	cr_assert_not(sim_knows(rig.router, rig.sg));
	cr_assert_eq(sim_counter(rig.router, COUNTER_PFM_LATE), 1);
	cr_assert_eq(sim_pfm_sent(rig.out), 0);
	cr_assert_eq(sim_pfm_sent(rig.in), 1, "that neighbour was still new, and is greeted again");
	cr_assert(sim_pfm_read(sim_last_sent(rig.in, PIM_TYPE_PFM))->no_forward);
}

SimTest(pfm_flood, a_cut_message_changes_nothing)
{
	struct pfm_rig rig = sim_pfm_rig("");
	unsigned sent = 0;

	for (size_t cut = 1;; cut++) {
		struct writer message = sim_pfm(rig.originator, false);

		sim_pfm_gsh(&message, rig.sg, 1, 210);

		size_t second = message.size;
		sim_pfm_gsh(&message, sim_distant_sg(1, 1), 2, 210);
		message.size -= cut;
		if (message.size == second)
			break;
		/* The TLV's length then agrees with the message, but not with its count. */
		if (cut % 2 && message.size >= second + 4)
			writer_patch_u16(&message, second + 2,
					 (uint16_t)(message.size - second - 4));
		sim_peer_send(rig.upstream, &message);
		sent++;
	}
	assert_dropped(&rig, COUNTER_PIM_MALFORMED, sent);
}

SimTest(pfm_flood, an_unknown_tlv_is_forwarded_only_if_transitive)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct writer message = sim_pfm(rig.originator, false);

	sim_pfm_tlv(&message, 7, "01");
	sim_peer_send(rig.upstream, &message);
	assert_dropped(&rig, COUNTER_PFM_NOT_TRANSITIVE, 1);

	message = sim_pfm(rig.originator, false);
	sim_pfm_tlv(&message, 7, "01");
	sim_pfm_tlv(&message, SIM_TRANSITIVE | 8, "020304");
	sim_peer_send(rig.upstream, &message);
	message = sim_pfm(rig.originator, false);
	sim_pfm_tlv(&message, SIM_TRANSITIVE | 8, "020304");
	sim_assert_pfm(rig.out, &message);
}

SimTest(pfm_flood, a_known_tlv_keeps_a_clear_transitive_bit)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct writer message = sim_pfm(rig.originator, false);
	size_t start = message.size;

	sim_pfm_gsh(&message, rig.sg, 1, 210);
	writer_patch_u16(&message, start, 1);
	sim_peer_send(rig.upstream, &message);
	sim_assert_pfm(rig.out, &message);
}

SimTest(pfm_flood, a_message_is_split_for_a_smaller_mtu)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct writer message = sim_pfm(rig.originator, false);
	bool seen[400] = {0};
	size_t count = 0;

	rig.in->lan->mtu = 9000;
	sim_port_changed(rig.in);
	sim_pfm_gsh(&message, rig.sg, ARRAY_SIZE(seen), 210);
	sim_peer_send(rig.upstream, &message);
	sim_assert_pfm(rig.in, &message);
	cr_assert_eq(sim_pfm_sent(rig.out), sim.family == FAMILY_IPV4 ? 2 : 6);
	FOREACH_SENT(sent, rig.out, PIM_TYPE_PFM) {
		const struct sim_pfm_content *content = sim_pfm_read(sent);

		for (size_t i = 0; i < content->count; i++) {
			const uint8_t *end =
				content->sources[i].sg.source.bytes + family_size(sim.family);
			size_t n = (size_t)(end[-2] << 8 | end[-1]) - 257;

			count += !seen[n];
			seen[n] = true;
		}
	}
	cr_assert_eq(count, ARRAY_SIZE(seen));
}

static struct pfm_rig boundary_rig(const char *link, const char *setting)
{
	char yaml[256];

	snprintf(yaml, sizeof(yaml), "interfaces: [{name: %s, %s}, {name: 'eth*'}]", link, setting);
	return sim_pfm_rig(yaml);
}

static struct writer two_tlvs(const struct pfm_rig *rig, bool sources, bool other)
{
	struct writer message = sim_pfm(rig->originator, false);

	if (sources)
		sim_pfm_gsh(&message, rig->sg, 1, 210);
	if (other)
		sim_pfm_tlv(&message, SIM_TRANSITIVE | 8, "aa");
	return message;
}

SimTest(pfm_flood, boundaries_stop_messages_and_types_in_their_direction)
{
	/* Whether the sources are cached, and which TLVs leave by eth1. */
	static const struct {
		const char *link, *setting;
		bool cached, sources, other;
	} cases[] = {
		{"eth0", "pfm-boundary: in", false, false, false},
		{"eth0", "pfm-boundary: both", false, false, false},
		{"eth0", "pfm-boundary: out", true, true, true},
		{"eth1", "pfm-boundary: in", true, true, true},
		{"eth1", "pfm-boundary: both", true, false, false},
		{"eth1", "pfm-boundary: out", true, false, false},
		{"eth0", "pfm-boundary-types: [1]", false, false, true},
		{"eth0", "pfm-boundary-types-in: [8]", true, true, false},
		{"eth0", "pfm-boundary-types-in: [1, 8]", false, false, false},
		{"eth0", "pfm-boundary-types-out: [1, 8]", true, true, true},
		{"eth1", "pfm-boundary-types: [8]", true, true, false},
		{"eth1", "pfm-boundary-types-out: [1]", true, false, true},
		{"eth1", "pfm-boundary-types-out: [1, 8]", true, false, false},
		{"eth1", "pfm-boundary-types-in: [1, 8]", true, true, true},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct pfm_rig rig = boundary_rig(cases[i].link, cases[i].setting);
		struct writer message = two_tlvs(&rig, true, true);
		bool leaves = cases[i].sources || cases[i].other;

		sim_peer_send(rig.upstream, &message);
		cr_assert_eq(sim_knows(rig.router, rig.sg), cases[i].cached, "case %zu", i);
		cr_assert_eq(sim_pfm_sent(rig.out), leaves, "case %zu", i);
		message = two_tlvs(&rig, cases[i].sources, cases[i].other);
		if (leaves)
			sim_assert_pfm(rig.out, &message);
	}
}

SimTest(pfm_flood, a_boundary_for_sources_stops_them_in_every_form)
{
	const char *settings[] = {"pfm-boundary: out", "pfm-boundary-types: [1]"};

	for (size_t i = 0; i < ARRAY_SIZE(settings); i++) {
		struct pfm_rig rig = boundary_rig("eth1", settings[i]);
		struct writer message = sim_pfm(rig.originator, false);

		sim_pfm_hello(rig.downstream, 0, SIM_GSI_OPTION);
		sim_pfm_gsi(&message, SIM_GSI, rig.sg, 210, "");
		sim_peer_send(rig.upstream, &message);
		sim_send_groups(sim_host_at(rig.router), 0, 1);
		sim_run(SECONDS(1));
		sim_peer_restart(rig.downstream, 2);
		sim_run(SECONDS(10));
		cr_assert_eq(sim_pfm_sent(rig.in), 2);
		cr_assert_eq(sim_pfm_sent(rig.out), 0);
	}
}

SimTest(pfm_flood, it_can_be_turned_off)
{
	struct pfm_rig rig = sim_pfm_rig("pfm: {enabled: false}");

	send_gsh(&rig, rig.upstream, false);
	sim_send_groups(sim_host_at(rig.router), 0, 1);
	sim_run(SECONDS(5));
	assert_dropped(&rig, COUNTER_PFM_DISABLED, 1);
}

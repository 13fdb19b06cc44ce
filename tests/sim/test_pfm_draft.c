/* draft-ietf-pim-pfm-forwarding-enhancements, against scripted peers. */
#include "sim/model/pfm.h"

#define PEER_ID 0xc6120063 /* 198.18.0.100 */
#define SUB_TLVS "0005 0002 beef 0006 0000"

static bool offers(const struct sim_port *port, uint16_t option)
{
	struct reader body = sim_last_sent(port, PIM_TYPE_HELLO)->pim.body;

	while (body.left && !body.failed) {
		uint32_t header = reader_u32(&body);

		if (header == (uint32_t)option << 16)
			return true;
		reader_skip(&body, header & 0xffff);
	}
	return false;
}

SimTest(pfm_draft, hellos_offer_what_is_configured)
{
	static const struct {
		const char *yaml;
		bool gsi, optimization, other;
	} cases[] = {
		{"", true, true, false},
		{"pfm: {source-info: false}", false, true, false},
		{"pfm: {optimization: false}", true, false, false},
		{"pfm: {enabled: false}", false, false, false},
		{"pfm: {source-info-option: 99}", false, true, true},
		{"pfm: {optimization-option: 99}", true, false, true},
		{"interface-defaults: {pfm-boundary-types: [9]}", true, false, false},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct pfm_rig rig = sim_pfm_rig(cases[i].yaml);

		sim_run(SECONDS(31));
		cr_assert(offers(rig.in, SIM_GSI_OPTION) == cases[i].gsi &&
				  offers(rig.in, SIM_OPTIMIZATION_OPTION) ==
					  cases[i].optimization &&
				  offers(rig.in, 99) == cases[i].other,
			  "%s", cases[i].yaml);
		cr_assert_neq(sim_last_hello(rig.in).router_id, 0);
		cr_assert_eq(sim_last_hello(rig.in).router_id, sim_last_hello(rig.out).router_id);
	}
}

SimTest(pfm_draft, a_first_hop_sends_gsi_only_where_every_neighbor_supports_it)
{
	struct pfm_rig rig =
		sim_pfm_rig("pfm: {source-info-type: 77, source-info-transitive: false,"
			    " sub-tlvs: [{type: 5, value: beef}, {type: 6}]}");
	struct sim_port *host = sim_host_at(rig.router), *legacy = sim_peer(rig.in->lan);
	struct addr originator = sim_address(host->lan->ports[0]);
	struct sg sg = sim_local_sg(host, 0);
	struct writer expected = sim_pfm(originator, false);

	sim_pfm_hello(rig.upstream, 0, SIM_GSI_OPTION);
	sim_pfm_hello(rig.downstream, 0, SIM_GSI_OPTION);
	sim_run(SECONDS(1));
	sim_send(host, sg);
	sim_run(5);
	sim_pfm_gsh(&expected, sg, 1, 210);
	sim_assert_pfm(rig.in, &expected);
	expected = sim_pfm(originator, false);
	sim_pfm_gsi(&expected, 77, sg, 210, SUB_TLVS);
	sim_assert_pfm(rig.out, &expected);

	sim_trace_clear();
	sim_peer_goodbye(legacy);
	sim_pfm_hello(rig.downstream, 0, 0);
	sim_run(SECONDS(60));
	sim_assert_pfm(rig.in, &expected);
	expected = sim_pfm(originator, false);
	sim_pfm_gsh(&expected, sg, 1, 210);
	sim_assert_pfm(rig.out, &expected);
}

SimTest(pfm_draft, a_mixed_message_is_kept_for_some_and_regrouped_for_legacy_routers)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct writer message = sim_pfm(rig.originator, false);

	sim_pfm_hello(rig.upstream, 0, SIM_GSI_OPTION);
	sim_pfm_gsi(&message, SIM_GSI, sim_distant_sg(0, 0), 210, SUB_TLVS);
	sim_pfm_gsi(&message, SIM_GSI, sim_distant_sg(0, 1), 210, "");
	sim_pfm_gsh(&message, sim_distant_sg(1, 0), 2, 210);
	sim_pfm_tlv(&message, SIM_TRANSITIVE | 8, "aa");
	sim_pfm_gsi(&message, SIM_GSI, sim_distant_sg(3, 0), 210, "");
	sim_pfm_gsi(&message, SIM_GSI, sim_distant_sg(4, 0), 100, "");
	sim_peer_send(rig.upstream, &message);
	sim_assert_pfm(rig.in, &message);
	cr_assert_eq(sim_mapping_count(rig.router), 6);

	message = sim_pfm(rig.originator, false);
	sim_pfm_gsh(&message, sim_distant_sg(4, 0), 1, 100);
	sim_pfm_gsh(&message, sim_distant_sg(0, 0), 4, 210);
	sim_pfm_gsh(&message, sim_distant_sg(0, 1), 1, 210);
	sim_pfm_tlv(&message, SIM_TRANSITIVE | 8, "aa");
	sim_assert_pfm(rig.out, &message);
}

SimTest(pfm_draft, a_gsi_that_is_not_transitive_needs_every_sub_tlv_supported)
{
	const char *yamls[] = {"pfm: {known-sub-tlvs: [5]}", "pfm: {known-sub-tlvs: [5, 6]}"};

	for (size_t supported = 0; supported < 2; supported++) {
		struct pfm_rig rig = sim_pfm_rig(yamls[supported]);
		struct writer message = sim_pfm(rig.originator, false);

		sim_pfm_hello(rig.downstream, 0, SIM_GSI_OPTION);
		sim_pfm_gsi(&message, SIM_GSI & ~SIM_TRANSITIVE, rig.sg, 210, SUB_TLVS);
		sim_pfm_tlv(&message, SIM_TRANSITIVE | 8, "aa");
		sim_peer_send(rig.upstream, &message);
		cr_assert(sim_knows(rig.router, rig.sg));
		if (supported)
			sim_assert_pfm(rig.out, &message);
		sim_peer(rig.out->lan);
		sim_run(SECONDS(1));
		cr_assert_eq(sim_pfm_sent(rig.out), 2 * supported);
	}
}

SimTest(pfm_draft, with_gsi_turned_off_it_is_an_unknown_tlv)
{
	struct pfm_rig rig = sim_pfm_rig(SIM_LEGACY);
	struct writer message = sim_pfm(rig.originator, false);

	sim_pfm_gsi(&message, SIM_GSI, rig.sg, 210, SUB_TLVS);
	sim_peer_send(rig.upstream, &message);
	sim_assert_pfm(rig.out, &message);
	cr_assert_eq(sim_mapping_count(rig.router), 0);
}

/*
 * Both peers are one router, on parallel links. They are a set if a flood from a third link leaves
 * by only one, and a message is accepted on the one that is not the RPF interface.
 */
static void assert_set(const struct pfm_rig *rig, struct sim_port *third, bool is_set,
		       const char *when)
{
	sim_run(100);
	sim_trace_clear();
	sim_announce(third, sim_distant(1), rig->sg, 0);
	cr_assert_eq(sim_pfm_sent(rig->in) + sim_pfm_sent(rig->out), is_set ? 1 : 2, "%s", when);
	sim_announce(rig->downstream, rig->originator, rig->sg, 1);
	cr_assert_eq(sim_knows(rig->router, rig->sg), is_set, "%s", when);
	sim_run(SECONDS(1));
}

static struct sim_port *add_third_link(const struct pfm_rig *rig)
{
	struct sim_port *third = sim_peer(sim_attach(rig->router, sim_lan())->lan);

	sim_route_via(rig->router, sim_distant(1), third, 20);
	sim_pfm_hello(rig->upstream, PEER_ID, SIM_OPTIMIZATION_OPTION);
	sim_pfm_hello(rig->downstream, PEER_ID, SIM_OPTIMIZATION_OPTION);
	return third;
}

SimTest(pfm_draft, the_set_follows_every_neighbor_change)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct sim_port *third = add_third_link(&rig);
	struct sim_port *peers[] = {rig.upstream, rig.downstream};

	for (size_t i = 0; i < ARRAY_SIZE(peers); i++) {
		struct sim_port *peer = peers[i];

		sim_peer_goodbye(peer);
		sim_pfm_hello(peer, PEER_ID, SIM_OPTIMIZATION_OPTION);
		assert_set(&rig, third, true, "a first neighbour");

		struct sim_port *second = sim_peer(peer->lan);
		assert_set(&rig, third, false, "a second neighbour");
		sim_peer_goodbye(second);
		assert_set(&rig, third, true, "the second has left");
		sim_peer_hello(second, (struct pim_hello){.has_holdtime = true, .holdtime_s = 1});
		sim_run(SECONDS(1));
		assert_set(&rig, third, true, "the second has timed out");

		sim_pfm_hello(peer, 0, SIM_OPTIMIZATION_OPTION);
		assert_set(&rig, third, false, "no Router-ID");
		sim_pfm_hello(peer, PEER_ID + 1, SIM_OPTIMIZATION_OPTION);
		assert_set(&rig, third, false, "another Router-ID, and so another set");
		sim_pfm_hello(peer, PEER_ID, SIM_OPTIMIZATION_OPTION);
		assert_set(&rig, third, true, "the Router-ID again");
		sim_pfm_hello(peer, PEER_ID, 0);
		assert_set(&rig, third, false, "no option");
		sim_pfm_hello(peer, PEER_ID, SIM_OPTIMIZATION_OPTION);
		assert_set(&rig, third, true, "the option again");
	}
}

SimTest(pfm_draft, there_is_no_set_with_the_optimization_off_or_a_boundary)
{
	const char *yamls[] = {
		"pfm: {optimization: false}",
		"interfaces: [{name: eth1, pfm-boundary-types: [9]}, {name: 'eth*'}]"};

	for (size_t i = 0; i < ARRAY_SIZE(yamls); i++) {
		struct pfm_rig rig = sim_pfm_rig(yamls[i]);

		assert_set(&rig, add_third_link(&rig), false, yamls[i]);
	}
}

SimTest(pfm_draft, the_link_with_the_latest_hello_is_used)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct sim_port *third = add_third_link(&rig);

	sim_announce(third, sim_distant(1), rig.sg, 0);
	cr_assert(sim_pfm_sent(rig.in) == 0 && sim_pfm_sent(rig.out) == 1);
	sim_pfm_hello(rig.upstream, PEER_ID, SIM_OPTIMIZATION_OPTION);
	sim_announce(third, sim_distant(1), rig.sg, 0);
	cr_assert(sim_pfm_sent(rig.in) == 1 && sim_pfm_sent(rig.out) == 1);
}

SimTest(pfm_draft, nothing_goes_back_to_an_originator_that_is_alone_on_its_link)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct addr originator =
		sim.family == FAMILY_IPV4 ? addr_from_u32(PEER_ID) : rig.originator;

	sim_route_via(rig.router, originator, rig.upstream, 20);
	sim_pfm_hello(rig.upstream, PEER_ID, 0);
	sim_announce(rig.upstream, originator, rig.sg, 0);
	cr_assert(sim_pfm_sent(rig.in) == 0 && sim_pfm_sent(rig.out) == 1);
	sim_pfm_hello(rig.downstream, PEER_ID, 0);
	sim_announce(rig.upstream, originator, rig.sg, 0);
	cr_assert(sim_pfm_sent(rig.in) == 0 && sim_pfm_sent(rig.out) == 1);
	sim_peer(rig.out->lan);
	sim_announce(rig.upstream, originator, rig.sg, 0);
	cr_assert(sim_pfm_sent(rig.in) == 0 && sim_pfm_sent(rig.out) == 2);
}

SimTest(pfm_draft, tlvs_over_the_mtu_lose_their_sub_tlvs_or_are_left_out)
{
	static const uint8_t filler[2000];
	struct pfm_rig rig = sim_pfm_rig("");
	struct writer message = sim_pfm(rig.originator, false);
	size_t start = message.size;

	rig.in->lan->mtu = 9000;
	sim_port_changed(rig.in);
	sim_pfm_hello(rig.downstream, 0, SIM_GSI_OPTION);
	sim_pfm_gsi(&message, SIM_GSI, rig.sg, 210, "0005 07d0");
	writer_bytes(&message, filler, sizeof(filler));
	writer_patch_u16(&message, start + 2, (uint16_t)(message.size - start - 4));
	writer_u16(&message, SIM_TRANSITIVE | 8);
	writer_u16(&message, sizeof(filler));
	writer_bytes(&message, filler, sizeof(filler));
	sim_peer_send(rig.upstream, &message);

	message = sim_pfm(rig.originator, false);
	sim_pfm_gsh(&message, rig.sg, 1, 210);
	sim_assert_pfm(rig.out, &message);
	cr_assert_eq(sim_counter(rig.router, COUNTER_PFM_TOO_LARGE), 2);
}

/* Too short for a GSI TLV, with an unknown address family, and with sub-TLVs that do not add up. */
SimTest(pfm_draft, somebody_elses_tlv_of_the_gsi_type_is_an_unknown_tlv)
{
	const char *values[] = {"", "cafe", "6300 0020 ef010101 0100 c6336407 00d2",
				"0100 0020 ef010101 0100 c6336407 00d2 0005 0009 ca"};
	struct pfm_rig rig = sim_pfm_rig("");

	sim_pfm_hello(rig.upstream, 0, SIM_GSI_OPTION);
	for (unsigned n = 0; n < 2 * ARRAY_SIZE(values); n++) {
		uint16_t word = n % 2 ? SIM_GSI : SIM_GSI & ~SIM_TRANSITIVE;
		struct writer message = sim_pfm(rig.originator, false);

		sim_trace_clear();
		sim_pfm_tlv(&message, word, values[n / 2]);
		sim_pfm_gsi(&message, SIM_GSI, sim_distant_sg(n, 0), 210, "");
		sim_peer_send(rig.upstream, &message);
		cr_assert_eq(sim_mapping_count(rig.router), n + 1);
		if (n % 2)
			sim_assert_pfm(rig.in, &message);

		message = sim_pfm(rig.originator, false);
		sim_pfm_gsh(&message, sim_distant_sg(n, 0), 1, 210);
		if (n % 2)
			sim_pfm_tlv(&message, word, values[n / 2]);
		sim_assert_pfm(rig.out, &message);
	}
	cr_assert_eq(sim_counter(rig.router, COUNTER_PIM_MALFORMED), 0);
	cr_assert_eq(sim_counter(rig.router, COUNTER_PFM_NOT_TRANSITIVE), ARRAY_SIZE(values));
}

static struct sg of_other_family(void)
{
	if (sim.family == FAMILY_IPV4)
		return (struct sg){addr_of("3fff::1:1"), addr_of("ff1e::7")};
	return (struct sg){addr_of("198.18.1.1"), addr_of("239.0.0.7")};
}

SimTest(pfm_draft, conversion_keeps_gsh_tlvs_that_we_have_no_use_for)
{
	const char *range = "0100 0010 ef010000 0001 00d2 0100 c6336407";
	struct pfm_rig rig = sim_pfm_rig("");
	struct writer message = sim_pfm(rig.originator, false);

	sim_pfm_gsi(&message, SIM_GSI, rig.sg, 210, SUB_TLVS);
	sim_pfm_gsh(&message, of_other_family(), 2, 210);
	sim_pfm_tlv(&message, SIM_GSH, range);
	sim_peer_send(rig.upstream, &message);
	cr_assert_eq(sim_mapping_count(rig.router), 1);

	message = sim_pfm(rig.originator, false);
	sim_pfm_gsh(&message, of_other_family(), 2, 210);
	sim_pfm_tlv(&message, SIM_GSH, range);
	sim_pfm_gsh(&message, rig.sg, 1, 210);
	sim_assert_pfm(rig.out, &message);
}

SimTest(pfm_draft, conversion_covers_a_gsi_tlv_of_the_other_family)
{
	struct pfm_rig rig = sim_pfm_rig("");
	struct sg sgs[FAMILY_COUNT];
	struct writer message = sim_pfm(rig.originator, false);

	sgs[sim.family] = rig.sg;
	sgs[!sim.family] = of_other_family();
	FOREACH_FAMILY(family)
		sim_pfm_gsi(&message, SIM_GSI, sgs[family], 210, SUB_TLVS);
	sim_peer_send(rig.upstream, &message);

	message = sim_pfm(rig.originator, false);
	FOREACH_FAMILY(family)
		sim_pfm_gsh(&message, sgs[family], 1, 210);
	sim_assert_pfm(rig.out, &message);
}

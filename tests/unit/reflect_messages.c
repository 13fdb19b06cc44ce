/* One reflector on three LANs: what crosses, and in what form. */
#include <stdio.h>

#include "reflect_net.h"
#include "support/capture.h"

#define RESPONSE (MDNS_FLAG_RESPONSE | MDNS_FLAG_AUTHORITATIVE)
#define NOTHING NULL

TestSuite(reflect, .fini = net_close);

static void start_in(enum family family, const char *entries)
{
	net_open(family);
	net_start(1, "123", entries);
	net_run(500);
}

static void start(const char *entries)
{
	start_in(FAMILY_IPV4, entries);
}

static void say_as(unsigned lan, struct endpoint host, struct reader message)
{
	net_clear();
	net_send(lan, host, NULL, message);
	net_run(250);
}

static void say(unsigned lan, uint16_t flags, const char *text)
{
	say_as(lan, net_host(lan, 50, MDNS_PORT), message_of(0, flags, text));
}

static void expect(unsigned lan, const char *text)
{
	cr_assert_eq(net_count_on(lan), text != NULL, "%zu on LAN %u, and wanted: %s",
		     net_count_on(lan), lan, text ? text : "nothing");
	if (text)
		cr_assert_str_eq(text_of(bytes_of(net_message_on(lan, 0))), text);
}

static void expect_crossing(unsigned from, uint16_t flags, const char *text, unsigned to,
			    bool crosses)
{
	say(from, flags, text);
	expect(to, crosses ? text : NOTHING);
}

static uint16_t word_of(const struct net_message *message, size_t offset)
{
	return message->bytes[offset] << 8 | message->bytes[offset + 1];
}

static void reflect_captured(void *context, struct reader packet)
{
	struct ip_header header;
	struct reader udp;

	if (ip_decode(packet, &header, &udp) != WIRE_OK || header.protocol != 17 ||
	    header.source.family != net.family)
		return;
	reader_skip(&udp, 8);
	say_as(2, (struct endpoint){header.source, MDNS_PORT}, udp); /* the host is 10.0.2.7 */
	expect(2, NOTHING);
	cr_assert_eq(net_count_on(1), 1);
	assert_bytes(bytes_of(net_message_on(1, 0)), udp);
	++*(size_t *)context;
}

/* They hold no link-local address, and avahi compresses names as we do. */
Test(reflect, captured_probes_announcements_and_queries_cross_byte_for_byte)
{
	FOREACH_FAMILY(family) {
		size_t count = 0;

		start_in(family, NULL);
		capture_each("zeek/mdns.pcap", reflect_captured, &count);
		cr_assert_eq(count, 9);
		net_close();
	}
}

Test(reflect, a_question_loses_its_unicast_bit_and_keeps_its_known_answers)
{
	start(NULL);
	say(1, MDNS_FLAG_TRUNCATED,
	    "q! _ipp._tcp.local PTR; an _ipp._tcp.local PTR A._ipp._tcp.local; ar x OPT 0004");
	expect(2, "q _ipp._tcp.local PTR; an _ipp._tcp.local PTR A._ipp._tcp.local");
	cr_assert_eq(word_of(net_message_on(2, 0), 2), MDNS_FLAG_TRUNCATED);
	expect_crossing(1, 0, "an _ipp._tcp.local PTR B._ipp._tcp.local", 2, true);
	cr_assert_eq(word_of(net_message_on(2, 0), 2), 0);
}

Test(reflect, a_question_for_a_unicast_answer_does_not_stand_for_anothers)
{
	start(NULL);
	net_send(1, net_host(1, 50, MDNS_PORT), NULL, message_of(0, 0, "q! h.local A"));
	net_run(50);
	say(2, 0, "q! h.local A");
	expect(1, "q h.local A");
}

Test(reflect, link_local_addresses_stay_behind_and_nsec_says_so)
{
	start(NULL);
	say(1, RESPONSE,
	    "an! h.local AAAA fe80::5; an! 5.0.8.E.F.ip6.arpa PTR h.local; "
	    "ar! h.local A 10.0.1.50; ar! h.local A 169.254.1.1; ar! h.local NSEC 000440000008");
	expect(2, "an! h.local A 10.0.1.50; ar! h.local NSEC 000140");
	say(1, RESPONSE,
	    "an! h.local AAAA fe80::5; an! h.local AAAA fd00::5; ar! h.local NSEC 000400000008");
	expect(2, "an! h.local AAAA fd00::5; ar! h.local NSEC 000400000008");
	expect_crossing(1, RESPONSE, "an! h.local A 169.254.1.1; ar! h.local NSEC 000140", 2,
			false);
	expect_crossing(1, 0, "q 1.1.254.169.in-addr.arpa PTR", 2, false);
	expect_crossing(1, 0, "q 1.1.254.168.in-addr.arpa PTR", 2, true);
}

Test(reflect, a_host_with_two_legs_does_not_hear_its_own_name)
{
	const char *probe = "q h.local ANY; ns h.local A 10.0.1.50; ns h.local A 10.0.2.50";

	start(NULL);
	say(1, 0, probe);
	expect(2, NOTHING);
	expect(3, probe);
	say(2, RESPONSE,
	    "an! s._ssh._tcp.local SRV h.local; ar! H.local A 10.0.1.50; ar! h.local A 10.0.2.50");
	expect(1, "an! s._ssh._tcp.local SRV h.local");
	cr_assert_eq(net_counter(1, COUNTER_MDNS_OWN_NAME), 2);

	net_run(SECONDS(120)); /* it has fallen silent on LAN 2 */
	expect_crossing(1, RESPONSE, "an! h.local A 10.0.1.50; an! h.local A 10.0.2.50", 2, true);
}

Test(reflect, two_legs_are_known_by_a_link_local_address_too_but_a_host_may_move)
{
	struct endpoint host = {addr_of("fe80::1234:ff:fe00:1"), MDNS_PORT};
	const char *second = "an! h.local AAAA fd00:2::5; an! h.local AAAA fe80::1234:ff:fe00:1";

	start_in(FAMILY_IPV6, NULL);
	say_as(1, host, message_of(0, RESPONSE, "an! h.local AAAA fe80::1234:ff:fe00:1"));
	say_as(2, host, message_of(0, RESPONSE, second));
	expect(1, NOTHING);
	net_run(SECONDS(3));
	say_as(2, host, message_of(0, RESPONSE, second));
	expect(1, "an! h.local AAAA fd00:2::5");
}

Test(reflect, two_hosts_that_want_one_name_hear_each_other)
{
	start(NULL);
	expect_crossing(1, RESPONSE, "an! h.local A 10.0.1.50", 2, true);
	for (int i = 0; i < 3; i++)
		expect_crossing(2, 0, "q h.local ANY; ns h.local A 10.0.2.50", 1, true);
	expect_crossing(1, RESPONSE, "an! h.local A 10.0.1.50", 2, true);
}

Test(reflect, a_filter_takes_a_services_records_and_its_host_along)
{
	start("{name: lan2, reflect: [{find: _IPP._tcp.local}]}, lan*");
	expect_crossing(1, RESPONSE, "an! p.local A 10.0.1.50", 2, false);
	say(1, RESPONSE,
	    "an _services._dns-sd._udp.local PTR _ssh._tcp.local; "
	    "an _services._dns-sd._udp.local PTR _ipp._tcp.local; "
	    "an _ssh._tcp.local PTR _ipp._tcp._ssh._tcp.local; "
	    "an _ipp._tcp.local PTR n._ssh._tcp.local; "
	    "an _color._sub._ipp._tcp.local PTR p._ipp._tcp.local; "
	    "ar! p.local A 10.0.1.50; ar! n.local A 10.0.1.51; "
	    "ar! n._ssh._tcp.local SRV n.local; ar! n._ssh._tcp.local TXT 00; "
	    "ar! p._ipp._tcp.local SRV p.local; ar! p._ipp._tcp.local TXT 00");
	expect(2, "an _services._dns-sd._udp.local PTR _ipp._tcp.local; "
		  "an _color._sub._ipp._tcp.local PTR p._ipp._tcp.local; ar! p.local A 10.0.1.50; "
		  "ar! p._ipp._tcp.local SRV p.local; ar! p._ipp._tcp.local TXT 00");
	say(2, 0, "q _ssh._tcp.local PTR; q _services._dns-sd._udp.local PTR; q p.local A");
	expect(1, "q _services._dns-sd._udp.local PTR; q p.local A");
	expect_crossing(1, RESPONSE, "an! p.local A 10.0.1.50", 2, true);
	expect_crossing(1, RESPONSE, "an! 50.1.0.10.in-addr.arpa PTR p.local", 2, true);
	expect_crossing(1, RESPONSE, "an! n.local A 10.0.1.51", 2, false);
	expect_crossing(1, RESPONSE, "an! n.local A 10.0.1.51", 3, true);

	net_reload(1, "{name: lan2, reflect: [{find: [_ssh._tcp]}]}, lan*");
	expect_crossing(1, RESPONSE, "an! p.local A 10.0.1.50", 2, false);
	expect_crossing(1, RESPONSE, "an! n.local A 10.0.1.51", 2, true);
}

#define ONLY_PRINTERS "{name: lan2, reflect: [{find: _ipp._tcp}]}, lan*"

Test(reflect, a_host_stays_known_after_a_short_ttl_or_the_goodbye_of_one_service)
{
	start(ONLY_PRINTERS);
	say(1, RESPONSE, "an! a._ipp._tcp.local SRV p.local; an! b._ipp._tcp.local SRV p.local");
	for (message_ttl_s = 0; message_ttl_s <= 10; message_ttl_s += 10) {
		say(1, RESPONSE, "an! b._ipp._tcp.local SRV p.local");
		net_run(SECONDS(15));
		expect_crossing(1, RESPONSE, "an! p.local A 10.0.1.50", 2, true);
	}
	net_run(SECONDS(90));
	expect_crossing(1, RESPONSE, "an! p.local A 10.0.1.50", 2, false);
}

Test(reflect, a_reflector_that_takes_over_knows_the_hosts)
{
	for (unsigned leaving = 1; leaving <= 2; leaving++) {
		start(ONLY_PRINTERS);
		net_start(2, "123", ONLY_PRINTERS);
		net_run(SECONDS(1));
		say(3, RESPONSE, "an! a._ipp._tcp.local SRV p.local");
		net_stop(leaving);
		net_run(SECONDS(1));
		expect_crossing(3, RESPONSE, "an! p.local A 10.0.3.50", 2, true);
		net_close();
	}
}

Test(reflect, a_link_that_offers_nothing_shows_nothing_not_even_in_its_queries)
{
	start("{name: lan1, reflect: [{offer: []}]}, lan*");
	expect_crossing(1, RESPONSE, "an _ipp._tcp.local PTR own._ipp._tcp.local", 2, false);
	expect_crossing(2, 0, "q _ipp._tcp.local PTR; q h.local A", 1, false);
	expect_crossing(2, RESPONSE, "an _ipp._tcp.local PTR far._ipp._tcp.local", 1, true);
	say(1, 0,
	    "q _ipp._tcp.local PTR; an _ipp._tcp.local PTR own._ipp._tcp.local; "
	    "an _ipp._tcp.local PTR far._ipp._tcp.local");
	expect(2, "q _ipp._tcp.local PTR; an _ipp._tcp.local PTR far._ipp._tcp.local");
	expect(3, "q _ipp._tcp.local PTR");
	say(1, 0, "q h.local ANY; ns h.local A 10.0.1.50");
	expect(2, "q h.local ANY");
}

Test(reflect, each_other_link_has_the_first_entry_that_names_it)
{
	const char *ipp = "an _ipp._tcp.local PTR a._ipp._tcp.local";
	const char *ssh = "an _ssh._tcp.local PTR a._ssh._tcp.local";

	start("{name: lan1, reflect: [{links: lan2, find: [hosts, _ipp._tcp]}, {deny: _ipp._tcp}]},"
	      "{name: lan3, reflect: [{links: \"*1\"}]}, lan*");
	expect_crossing(2, RESPONSE, ipp, 1, true);
	expect_crossing(2, RESPONSE, ssh, 1, false);
	expect_crossing(2, RESPONSE, "an! h.local A 10.0.2.50", 1, true);
	expect_crossing(3, RESPONSE, ipp, 1, false);
	expect_crossing(1, RESPONSE, ipp, 3, false);
	expect_crossing(3, RESPONSE, ssh, 1, true);
	expect(2, NOTHING);
	expect_crossing(1, 0, "q _sleep-proxy._udp.local PTR", 2, false);
}

static void answer_legacy(unsigned lan, const struct net_message *query, uint16_t id_offset)
{
	struct endpoint reflector = query->from;
	uint16_t id = word_of(query, 0) + id_offset;

	net_send(lan, net_host(lan, 60, MDNS_PORT), &reflector,
		 message_of(id, RESPONSE,
			    "q h.local ANY; an h.local AAAA fe80::5; an h.local A 10.0.4.60"));
}

Test(reflect, a_legacy_query_is_answered_through_two_reflectors)
{
	FOREACH_FAMILY(family) {
		net_open(family);
		net_start(1, "12", NULL);
		net_start(2, "24", NULL);
		net_run(500);

		struct endpoint querier = net_host(1, 50, 1234);
		say_as(1, querier, message_of(4711, 0x0100, "q h.local ANY"));
		const struct net_message *query = net_message_on(4, 0);
		cr_assert_neq(query->from.port, MDNS_PORT);
		answer_legacy(4, query, 1024);
		answer_legacy(4, query, 0);
		net_run(SECONDS(3));
		answer_legacy(4, query, 0);
		net_run(10);

		expect(1, "q h.local ANY; an h.local A 10.0.4.60");
		const struct net_message *reply = net_message_on(1, 0);
		cr_assert(addr_equal(&reply->to.address, &querier.address));
		cr_assert(reply->to.port == 1234 && reply->from.port == MDNS_PORT);
		cr_assert_eq(word_of(reply, 0), 4711);
		cr_assert_eq(net_counter(2, COUNTER_MDNS_IGNORED), 2);
		net_close();
	}
}

Test(reflect, what_no_host_would_take_is_counted)
{
	start(NULL);
	expect_crossing(1, 0x2800, "q h.local A", 2, false);
	expect_crossing(1, RESPONSE | 3, "an h.local A 10.0.1.50", 2, false);
	say_as(1, net_host(1, 50, 1234), message_of(0, RESPONSE, "an h.local A 10.0.1.50"));
	expect(2, NOTHING);
	say_as(1, net_host(7, 50, 1234), message_of(0, 0, "q h.local A"));
	expect(2, NOTHING);
	cr_assert_eq(net_counter(1, COUNTER_MDNS_IGNORED), 4);
	say_as(1, net_host(1, 1, MDNS_PORT), message_of(0, RESPONSE, "an r.local A 10.0.1.1"));
	expect(2, NOTHING);
}

static const char *long_list(const char *lead, const char *section)
{
	static char text[8192];
	size_t size = snprintf(text, sizeof(text), "%s", lead);

	for (int i = 0; i < 60; i++)
		size += snprintf(text + size, sizeof(text) - size,
				 "; %s _ipp._tcp.local PTR printer-%02d._ipp._tcp.local", section,
				 i);
	return text;
}

Test(reflect, a_message_is_split_for_a_smaller_mtu_unless_it_is_a_probe)
{
	start(NULL);
	net.mtu[2] = 600;
	net_set_link(1, 2, true);
	for (int response = 0; response < 2; response++) {
		size_t records = 0;

		say(1, response ? RESPONSE : 0,
		    response ? long_list("an h.local A 10.0.1.50", "ar")
			     : long_list("q _ipp._tcp.local PTR", "an"));
		cr_assert_eq(net_count_on(2), 3);
		for (size_t i = 0; i < 3; i++) {
			const struct net_message *part = net_message_on(2, i);

			cr_assert(part->size <= 600 - 28 && word_of(part, 6) > 0);
			cr_assert_eq(word_of(part, 2),
				     response ? RESPONSE : (i < 2) * MDNS_FLAG_TRUNCATED);
			cr_assert(strstr(text_of(bytes_of(part)), "._ipp._tcp.local"));
			records += word_of(part, 4) + word_of(part, 6) + word_of(part, 10);
		}
		cr_assert_eq(records, 61);
	}
	expect_crossing(1, 0, long_list("q _ipp._tcp.local ANY", "ns"), 2, true);
}

Test(reflect, a_flooding_host_takes_only_its_own_share)
{
	size_t others = 0;

	start("lan1, lan2");
	for (unsigned ms = 0; ms < 5000; ms++) {
		char text[32];

		snprintf(text, sizeof(text), "q flood%u.local A", ms);
		for (int i = 0; i < 5; i++)
			net_send(1, net_host(1, 50, MDNS_PORT), NULL, message_of(0, 0, text));
		snprintf(text, sizeof(text), "q quiet%u.local A", ms);
		if (ms % 50 == 0)
			net_send(1, net_host(1, 100 + ms / 50, MDNS_PORT), NULL,
				 message_of(0, 0, text));
		net_run(1);
	}
	for (size_t i = 0; i < net.count; i++)
		others += memmem(net.log[i].bytes, net.log[i].size, "quiet", 5) != NULL;
	cr_assert_eq(others, 100);
	cr_assert_eq(net.count - others, 200 + 5 * 100);
	cr_assert_eq(net_counter(1, COUNTER_MDNS_RATE_LIMITED), 25000 - 700);
}

Test(reflect, many_addresses_take_only_their_links_share)
{
	start("{name: lan1, reflect-rate-limit: 1}, lan2, lan3");
	for (unsigned node = 2; node < 200; node++) {
		char text[32];

		snprintf(text, sizeof(text), "q h%u.local A", node);
		net_send(1, net_host(1, node, MDNS_PORT), NULL, message_of(0, 0, text));
	}
	net_send(3, net_host(3, 50, MDNS_PORT), NULL, message_of(0, 0, "q h.local A"));
	net_run(1);
	cr_assert_eq(net_count_on(2), 20 + 1);
}

Test(reflect, a_flood_of_names_pushes_out_only_the_flooders_own)
{
	start(ONLY_PRINTERS);
	say_as(1, net_host(1, 51, MDNS_PORT),
	       message_of(0, RESPONSE, "an p._ipp._tcp.local SRV p.local"));
	for (unsigned i = 0; i < 3000; i++) {
		char text[64];

		snprintf(text, sizeof(text), "an x._ssh._tcp.local SRV h%u.local", i);
		net_send(1, net_host(1, 50, MDNS_PORT), NULL, message_of(0, RESPONSE, text));
		net_run(10);
	}
	cr_assert_geq(net_counter(1, COUNTER_MDNS_NAME_LIMIT), 3000 - 2048);
	expect_crossing(1, RESPONSE, "an! p.local A 10.0.1.51", 2, true);
}

Test(reflect, a_legacy_query_keeps_its_compression)
{
	start(NULL);

	struct reader query = message_of(1, 0, long_list("q _ipp._tcp.local PTR", "an"));
	say_as(1, net_host(1, 50, 1234), query);
	cr_assert_eq(net_message_on(2, 0)->size, query.left);
}

/* Two names of 127 labels fill the composer's table, so a third is written in full each time. */
static struct reader long_questions(uint16_t count)
{
	static uint8_t bytes[8000];
	struct writer message = writer_make(bytes, sizeof(bytes));
	size_t last = 0;

	writer_bytes(&message, (uint8_t[MDNS_HEADER_SIZE]){0}, MDNS_HEADER_SIZE);
	writer_patch_u16(&message, 4, count);
	for (unsigned i = 0; i < count; i++) {
		if (i < 4) {
			last = message.size;
			for (unsigned label = 0; label < 127; label++)
				writer_u16(&message, 0x0161 + i);
			writer_u8(&message, 0);
		} else {
			writer_u16(&message, 0xc000 | (last - i % 4 * 259));
		}
		writer_u32(&message, 0x00010001);
	}
	return writer_since(&message, 0);
}

Test(reflect, a_message_that_cannot_be_compressed_again_is_not_multiplied)
{
	start(NULL);
	say_as(1, net_host(1, 50, MDNS_PORT), long_questions(200));
	cr_assert_eq(net_counter(1, COUNTER_MDNS_TOO_LONG), 2);
	cr_assert_leq(net_count_on(2), 6);
	say_as(1, net_host(1, 50, 1234), long_questions(100));
	cr_assert_eq(net_counter(1, COUNTER_MDNS_TOO_LONG), 4);
	expect(2, NOTHING);
}

Test(reflect, a_sender_pays_for_the_length_of_its_names)
{
	start(NULL);
	for (int i = 0; i < 32; i++)
		net_send(1, net_host(1, 50, MDNS_PORT), NULL, long_questions(200));
	net_run(1);
	cr_assert_eq(net_counter(1, COUNTER_MDNS_RECEIVED), 6); /* 35 of 200 tokens each */
	cr_assert_eq(net_counter(1, COUNTER_MDNS_RATE_LIMITED), 26);
	say_as(1, net_host(1, 51, MDNS_PORT), long_questions(300));
	cr_assert_eq(net_counter(1, COUNTER_MDNS_MALFORMED), 1);
}

/* The election, and the queries that are sent and heard (RFC 9776 §6.6, §7.3.1; RFC 9777 §7.6). */
#include "member_lan.h"

static struct gmp_message last_query;

static void keep_query(const struct gmp_message *query)
{
	last_query = *query;
}

static void assert_sent_after(time_ms delay_ms, const char *expected)
{
	lan_wait(delay_ms - 1);
	assert_sent("");
	lan_wait(1);
	assert_sent(expected);
}

static void assert_querier(unsigned system)
{
	struct member_iface_status status = lan_status();
	struct addr expected = lan_system(system);

	cr_assert(status.has_querier);
	assert_addr(&status.querier, ADDR_TEXT(&expected));
	cr_assert_eq(status.is_querier, addr_equal(&expected, &lan.iface.address[lan.family]));
}

LAN_TEST(member_queries, general_queries_start_fast, "")
{
	lan.on_query = keep_query;
	assert_querier(LAN_ROUTER);
	assert_sent_after(31250, "Q");
	assert_sent_after(SECONDS(125), "Q");
	assert_sent_after(SECONDS(125), "Q");
	assert_counted(QUERY_SENT, 4);
	cr_assert_eq(last_query.version, GMP_V3);
	cr_assert_eq(last_query.max_response_ms, SECONDS(10));
	cr_assert_eq(last_query.robustness, 2);
	cr_assert_eq(last_query.query_interval_ms, SECONDS(125));
}

LAN_TEST(member_queries, general_queries_never_start_slowly, "startup-query-interval: 300s")
{
	assert_sent_after(SECONDS(125), "Q");
}

LAN_TEST(member_queries, timers_follow_the_settings,
	 "robustness: 3, query-interval: 20s, query-response-interval: 2s, "
	 "last-member-query-interval: 300ms")
{
	assert_sent_after(SECONDS(5), "Q");
	assert_sent_after(SECONDS(5), "Q");
	assert_sent_after(SECONDS(20), "Q");
	lan_report(1, GMP_TO_EX, "");
	assert_state("EX 64");
	lan_report(1, GMP_TO_IN, "");
	assert_state("EX 0.9");
	lan_wait(900);
	assert_sent("Q(G) Q(G) Q(G)");
}

LAN_TEST(member_queries, the_lowest_address_wins, "")
{
	lan_general_query(11);
	assert_querier(LAN_ROUTER);
	lan_general_query(5);
	assert_querier(5);
	lan_general_query(7);
	assert_querier(5);
	lan_wait(SECONDS(200));
	lan_general_query(7);
	assert_querier(7);
	lan_wait(SECONDS(100));
	lan_general_query(11);

	assert_sent_after(SECONDS(155), "Q");
	assert_querier(LAN_ROUTER);
	assert_sent_after(SECONDS(125), "Q");
}

Test(member_queries, mld_elects_by_interface_id)
{
	lan_open(FAMILY_IPV6, "");
	lan.iface.address[FAMILY_IPV6] = addr_of("fe80:0:0:1::4");
	lan_restart();
	lan_general_query(5);
	cr_assert(lan_status().is_querier);
	lan_general_query(3);
	assert_querier(3);
	lan_close();
}

LAN_TEST(member_queries, a_query_without_an_address_wins_nothing, "")
{
	lan_general_query(0);
	assert_querier(LAN_ROUTER);
}

LAN_TEST(member_queries, only_mld_elects_by_specific_queries, "")
{
	lan_specific_query(5, "", true);
	assert_querier(lan.family == FAMILY_IPV6 ? 5 : LAN_ROUTER);
}

LAN_TEST(member_queries, the_queriers_values_hold_while_it_does, "")
{
	struct gmp_message query = {GMP_QUERY, GMP_V3, addr_unspecified(lan.family),
				    .robustness = 3, .query_interval_ms = SECONDS(20)};

	lan_send(11, query);
	cr_assert_eq(lan_status().robustness, 2);
	lan_send(5, query);
	lan_report(1, GMP_TO_EX, "");
	assert_state("EX 80");
	assert_sent_after(SECONDS(65), "Q");
	lan_report(1, GMP_IS_EX, "");
	assert_state("EX 270");

	lan_send(5, query);
	lan_general_query(5); /* gives neither value */
	cr_assert_eq(lan_status().other_querier_ms, SECONDS(255));
}

LAN_TEST(member_queries, a_new_address_reopens_the_election, "")
{
	lan_general_query(5);
	lan_set_address(6);
	assert_querier(5);
	assert_sent("");
	lan_set_address(4);
	assert_querier(4);
	assert_sent("Q");
	lan_set_address(4);
	assert_sent("");
}

LAN_TEST(member_queries, without_an_address_only_igmp_queries, "")
{
	lan.iface.address[lan.family] = lan_system(0);
	lan_restart();
	assert_sent(lan.family == FAMILY_IPV4 ? "Q" : "");
	lan_general_query(200);
	assert_querier(200);
	lan_set_address(LAN_ROUTER);
	assert_sent("Q");
	assert_sent_after(31250, "Q");
}

LAN_TEST(member_queries, querying_can_be_switched_off_and_on, "")
{
	lan_report(1, GMP_TO_EX, "");
	lan_report(1, GMP_TO_IN, "");
	assert_sent("Q(G)");
	lan_configure("", "querier: false");
	lan_wait(SECONDS(1000));
	cr_assert_not(lan_status().has_querier);

	lan_general_query(200);
	assert_querier(200);
	lan_report(1, GMP_TO_EX, "");
	lan_report(1, GMP_TO_IN, "");
	assert_state("EX 270");
	lan_specific_query(200, "", false);
	assert_state("EX 2");
	lan_wait(SECONDS(1000));
	assert_sent("");

	lan_configure("", "");
	assert_sent("Q");
}

LAN_TEST(member_queries, a_shorter_interval_applies_at_once, "startup-query-count: 1")
{
	lan_configure("", "query-interval: 20s");
	assert_sent_after(SECONDS(20), "Q");
}

LAN_TEST(member_queries, an_answer_keeps_the_group, "")
{
	lan_report(1, GMP_TO_EX, "");
	lan_report(1, GMP_TO_IN, "");
	assert_sent("Q(G)");
	lan_report(2, GMP_IS_EX, "");
	assert_sent_after(SECONDS(1), "Q(G)s");
	assert_sent_after(SECONDS(9), "");
	assert_state("EX 260");
}

LAN_TEST(member_queries, answered_sources_are_queried_apart, "")
{
	lan_report(1, GMP_ALLOW, "abc");
	lan_report(1, GMP_BLOCK, "ab");
	assert_sent("Q(G,ab)");
	lan_report(2, GMP_IS_IN, "a");
	assert_sent_after(SECONDS(1), "Q(G,a)s Q(G,b)");
	assert_sent_after(SECONDS(1), "");
	assert_state("IN a=268 c=268");
}

LAN_TEST(member_queries, pending_queries_merge, "")
{
	lan_report(1, GMP_ALLOW, "ab");
	lan_report(1, GMP_BLOCK, "a");
	lan_wait(500);
	lan_report(1, GMP_BLOCK, "a");
	assert_sent("Q(G,a)");
	lan_report(1, GMP_BLOCK, "b");
	assert_sent("Q(G,ab)");
	assert_state("IN a=1.5 b=2");
	assert_sent_after(SECONDS(1), "Q(G,b)");
}

LAN_TEST(member_queries, a_repeated_leave_does_not_delay_the_end, "")
{
	lan_report(1, GMP_TO_EX, "");
	lan_report(1, GMP_TO_IN, "");
	lan_wait(SECONDS(1));
	lan_report(1, GMP_TO_IN, "");
	assert_state("EX 1");
}

static void stall(time_ms duration_ms)
{
	clock_set(&lan.clock, lan.clock.now_ms + duration_ms);
	lan_wait(0);
}

LAN_TEST(member_queries, a_late_query_leaves_its_whole_response_time, "")
{
	lan_report(1, GMP_TO_EX, "");
	lan_report(1, GMP_ALLOW, "ab");
	lan_report(1, GMP_TO_IN, "");
	assert_sent("Q(G) Q(G,ab)");
	lan_report(2, GMP_IS_IN, "b");
	stall(SECONDS(5));
	assert_sent("Q(G) Q(G,b)s Q(G,a)");
	assert_state("EX 1 a=1 b=265");
	lan_wait(SECONDS(1));
	assert_state("IN b=264");
}

LAN_TEST(member_queries, an_answer_that_waits_to_be_read_keeps_the_group, "")
{
	lan_report(1, GMP_TO_EX, "");
	lan_report(1, GMP_ALLOW, "a");
	lan_report(1, GMP_TO_IN, "");
	lan_wait(1500);
	lan.clock.input_read_ms = lan.clock.now_ms;
	clock_set(&lan.clock, lan.clock.now_ms + SECONDS(5));
	clock_run(&lan.clock, SIZE_MAX);
	cr_assert_eq(lan_interest('a'), MEMBER_REQUESTED);
	cr_assert_eq(lan_interest('b'), MEMBER_ANY_SOURCE);

	lan.clock.input_read_ms = TIME_NEVER;
	lan_report(2, GMP_IS_IN, "a");
	assert_state("IN a=270");
}

LAN_TEST(member_queries, a_deposed_querier_finishes_its_queries, "")
{
	lan_report(1, GMP_TO_EX, "");
	lan_report(1, GMP_TO_IN, "");
	lan_general_query(5);
	lan_wait(SECONDS(2));
	assert_sent("Q(G) Q(G)");
}

LAN_TEST(member_queries, heard_queries_lower_timers_unless_suppressed, "")
{
	lan_general_query(5);
	lan_report(1, GMP_ALLOW, "ab");
	lan_specific_query(5, "", false);
	assert_state("IN a=270 b=270");

	lan_report(2, GMP_TO_EX, "abc");
	lan_specific_query(5, "a", true);
	lan_specific_query(5, "", true);
	assert_state("EX 270 a=270 b=270 c!");
	lan_specific_query(5, "acd", false);
	assert_state("EX 270 a=2 b=270 c!");
	lan_specific_query(5, "", false);
	assert_state("EX 2 a=2 b=270 c!");
	assert_sent("");
}

LAN_TEST(member_queries, heard_queries_leave_time_for_all_their_repeats, "")
{
	struct gmp_message query = {GMP_QUERY, GMP_V3, lan.group, SECONDS(1), .robustness = 4};

	lan_general_query(5);
	lan_report(1, GMP_TO_EX, "");
	lan_send(5, query);
	assert_state("EX 4");
	query.robustness = 1;
	lan_send(5, query);
	assert_state("EX 2");
}

Test(member_queries, heard_queries_without_a_response_time_get_ours)
{
	static const uint8_t query[] = {0x11, 0, 0xff, 0xfd, 239, 0, 0, 1, 0, 0, 0, 0};

	lan_open(FAMILY_IPV4, "");
	lan_report(1, GMP_TO_EX, "");
	lan_receive(&(struct ip_header){.source = lan_system(5),
					.destination = lan.group,
					.protocol = IP_PROTOCOL_IGMP,
					.ttl = 1},
		    reader_make(query, sizeof(query)));
	assert_state("EX 2");
	lan_close();
}

Test(member_queries, heard_queries_spare_an_igmpv1_host)
{
	lan_open(FAMILY_IPV4, "");
	lan_old_report(1, GMP_V1);
	lan_specific_query(0, "", false);
	assert_state("EX 270");
	lan_close();
}

LAN_TEST(member_queries, an_older_querier_is_obeyed_and_counted, "")
{
	lan_old_report(1, GMP_V2);
	lan_send(5, (struct gmp_message){GMP_QUERY, GMP_V2, lan.group, .max_response_ms = 3000});
	assert_querier(5);
	assert_state("EX 6");
	assert_counted(MEMBER_VERSION_MISMATCH, 1);
}

LAN_TEST(member_queries, an_older_version_can_be_configured, "")
{
	lan.on_query = keep_query;
	lan_configure("", "igmp-version: 2, mld-version: 1");
	assert_sent("Q");
	cr_assert_eq(last_query.version, GMP_V2);
	cr_assert_eq(last_query.max_response_ms, SECONDS(10));

	lan_old_report(1, GMP_V2);
	lan_report(2, GMP_ALLOW, "a");
	lan_old_leave(1);
	assert_sent("Q(G)");
	cr_assert_eq(last_query.version, GMP_V2);
	assert_state("EX 2 a=270");
}

Test(member_queries, an_igmpv1_querier_ignores_leaves)
{
	lan_open(FAMILY_IPV4, "igmp-version: 1");
	lan.on_query = keep_query;
	lan_old_report(1, GMP_V2);
	lan_old_leave(1);
	assert_state("EX 270");
	assert_sent_after(31250, "Q");
	cr_assert_eq(last_query.version, GMP_V1);
	lan_close();
}

Test(member_queries, an_igmpv1_querier_gives_hosts_ten_seconds)
{
	lan_open(FAMILY_IPV4, "igmp-version: 1, query-interval: 2s, query-response-interval: 1s");
	lan_old_report(1, GMP_V1);
	assert_state("EX 24");
	lan_close();
}

LAN_TEST(member_queries, an_older_version_stops_asking_once_it_is_answered,
	 "igmp-version: 2, mld-version: 1, last-member-query-count: 3")
{
	lan_old_report(1, GMP_V2);
	lan_old_leave(1);
	assert_sent("Q(G)");
	assert_sent_after(SECONDS(1), "Q(G)");
	lan_old_report(2, GMP_V2);
	assert_sent_after(SECONDS(10), "");
	assert_state("EX 260");
}

#define MANY_SOURCES 500
static unsigned times_queried[MANY_SOURCES + 1];
static size_t longest_list;

static void count_sources(const struct gmp_message *query)
{
	size_t size = family_size(lan.family);

	longest_list = MAX(longest_list, query->sources.left / size);
	for (struct reader sources = query->sources; sources.left;) {
		reader_skip(&sources, size - 2);
		times_queried[reader_u16(&sources)]++;
	}
}

LAN_TEST(member_queries, long_lists_are_split_by_mtu, "")
{
	uint8_t bytes[MANY_SOURCES * 16];
	struct writer sources = writer_make(bytes, sizeof(bytes));

	for (unsigned i = 1; i <= MANY_SOURCES; i++) {
		struct addr source = lan_source(i);

		writer_addr(&sources, &source);
	}
	lan.on_query = count_sources;
	lan_record(1, (struct gmp_record){GMP_ALLOW, lan.group, writer_since(&sources, 0)});
	lan_report(1, GMP_TO_IN, "");
	lan_wait(SECONDS(2));
	for (unsigned i = 1; i <= MANY_SOURCES; i++)
		cr_assert_eq(times_queried[i], 2);
	/* The RFCs' own figures for Ethernet. */
	cr_assert_eq(longest_list, lan.family == FAMILY_IPV4 ? 366 : 89);
	assert_state("");
}

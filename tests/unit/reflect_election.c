/* Several reflectors: each message reaches each LAN once, whatever the network. */
#include <stdio.h>

#include "reflect_net.h"

#define SETTLE_MS 500
#define HOLDTIME_MS 7000
#define ALL_OF(count) ((1U << ((count) + 1)) - 2)

TestSuite(reflect_election, .fini = net_close);

static void ask(unsigned lan, uint16_t port)
{
	static unsigned serial;
	char text[64];

	net_clear();
	snprintf(text, sizeof(text), "q host%u.local A", serial++);
	net_send(lan, net_host(lan, 50, port), NULL, message_of(0, 0, text));
	net_run(30);
}

static uint64_t total(enum counter counter)
{
	uint64_t sum = 0;

	for (unsigned router = 1; router < NET_ROUTERS; router++)
		sum += net_counter(router, counter);
	return sum;
}

/* The election alone must see to it, without the table of recent messages. */
static void expect_once_from(unsigned from, unsigned lans)
{
	uint64_t duplicates = total(COUNTER_MDNS_DUPLICATE);

	ask(from, MDNS_PORT);
	for (unsigned to = 1; to < NET_LANS; to++) {
		if (net_count_on(to) != (to != from && lans >> to & 1))
			cr_assert_fail("%zu copies from %u on %u", net_count_on(to), from, to);
	}
	cr_assert_eq(total(COUNTER_MDNS_DUPLICATE), duplicates);
}

static void expect_once(unsigned lans)
{
	for (unsigned from = 1; from < NET_LANS; from++) {
		if (lans >> from & 1)
			expect_once_from(from, lans);
	}
}

Test(reflect_election, one_of_two_serves_and_the_other_takes_over)
{
	FOREACH_FAMILY(family) {
		net_open(family);
		net_start(1, "123", NULL);
		net_start(2, "123", NULL);
		net_run(SETTLE_MS);
		expect_once(ALL_OF(3));

		unsigned first = net_counter(1, COUNTER_MDNS_SENT) ? 1 : 2;
		cr_assert_eq(net_counter(3 - first, COUNTER_MDNS_SENT), 0);
		net_kill(first);
		net_run(HOLDTIME_MS + SETTLE_MS);
		expect_once(ALL_OF(3));
		net_start(first, "123", NULL);
		net_run(SETTLE_MS);
		expect_once(ALL_OF(3));
		net_stop(first);
		net_run(SETTLE_MS);
		expect_once(ALL_OF(3));
		net_close();
	}
}

Test(reflect_election, a_newcomer_never_doubles_a_message)
{
	net_open(FAMILY_IPV4);
	net_start(2, "12", NULL);
	net_run(SETTLE_MS);
	net_start(1, "12", NULL);
	for (int i = 0; i < 30; i++) {
		ask(1, MDNS_PORT);
		cr_assert_leq(net.count, 1);
	}
	cr_assert_gt(net_counter(1, COUNTER_MDNS_SENT), 0);
}

Test(reflect_election, a_link_that_is_back_before_it_is_missed_doubles_nothing)
{
	net_open(FAMILY_IPV4);
	net_start(1, "123", NULL);
	net_start(2, "123", NULL);
	net_run(SETTLE_MS);
	for (unsigned flap = 0; flap < 12; flap++) {
		unsigned router = 1 + flap % 2, lan = 1 + flap % 3;

		net_set_link(router, lan, false);
		net_run(100 + 150 * flap);
		net_set_link(router, lan, true);
		net_run(SETTLE_MS);
		expect_once(ALL_OF(3));
	}
}

Test(reflect_election, the_one_with_more_links_serves_them_all)
{
	net_open(FAMILY_IPV4);
	net_start(1, "12", NULL);
	net_start(2, "123", NULL);
	net_run(SETTLE_MS);
	expect_once(ALL_OF(3));
	cr_assert_eq(net_counter(1, COUNTER_MDNS_SENT), 0);
}

Test(reflect_election, a_ring_is_opened_and_closes_around_a_dead_root)
{
	static const char *const lans[] = {"12", "23", "34", "45", "51"};

	net_open(FAMILY_IPV4);
	for (unsigned i = 0; i < ARRAY_SIZE(lans); i++)
		net_start(i + 1, lans[i], NULL);
	net_run(SETTLE_MS);
	expect_once(ALL_OF(5));
	net_kill(1);
	net_run(HOLDTIME_MS + SETTLE_MS);
	expect_once(ALL_OF(5));
}

static unsigned reach(const unsigned *lans_of, unsigned from)
{
	unsigned lans = 1U << from;

	for (unsigned i = 0; i < NET_ROUTERS * NET_ROUTERS; i++) {
		if (lans_of[i % NET_ROUTERS] & lans)
			lans |= lans_of[i % NET_ROUTERS];
	}
	return lans;
}

/* While the tree is being mended, a message may be lost, but no LAN gets it twice. */
static void run_with_traffic(struct random *random, time_ms duration_ms)
{
	for (time_ms end_ms = net.clock.now_ms + duration_ms; net.clock.now_ms < end_ms;) {
		unsigned from = 1 + random_u32(random) % 6;

		ask(from, MDNS_PORT);
		for (unsigned to = 1; to < NET_LANS; to++) {
			if (net_count_on(to) > (to != from))
				cr_assert_fail("%zu copies from %u on %u", net_count_on(to), from,
					       to);
		}
	}
}

Test(reflect_election, random_networks_through_faults)
{
	for (uint64_t seed = 0; seed < 25; seed++) {
		struct random random = {seed};
		unsigned lans_of[NET_ROUTERS] = {0};

		net_open(seed % FAMILY_COUNT);
		for (unsigned router = 1; router < NET_ROUTERS; router++) {
			net_start(router, "", NULL);
			for (unsigned count = 2 + random_u32(&random) % 2; count--;) {
				unsigned lan = 1 + random_u32(&random) % 6;

				lans_of[router] |= 1U << lan;
				net_set_link(router, lan, true);
			}
		}
		run_with_traffic(&random, SECONDS(1));
		for (unsigned fault = 0; fault < 5; fault++) {
			unsigned router = 1 + random_u32(&random) % (NET_ROUTERS - 1);
			unsigned lan = 1 + random_u32(&random) % 6;

			for (unsigned from = 1; from <= 6; from++)
				expect_once_from(from, reach(lans_of, from));
			if (fault % 2 || !lans_of[router]) {
				net_kill(router);
				lans_of[router] = 0;
			} else {
				/* It flaps first, sooner than anybody's holdtime. */
				for (unsigned flips = 2; flips--;) {
					lans_of[router] ^= 1U << lan;
					net_set_link(router, lan, lans_of[router] >> lan & 1);
					run_with_traffic(&random, random_u32(&random) % SECONDS(3));
				}
				lans_of[router] ^= 1U << lan;
				net_set_link(router, lan, lans_of[router] >> lan & 1);
			}
			run_with_traffic(&random, HOLDTIME_MS + SECONDS(2));
		}
		net_close();
	}
}

Test(reflect_election, a_repeater_on_two_links_is_left_to_it_until_it_goes)
{
	net_open(FAMILY_IPV4);
	net.repeated_lans = ALL_OF(2);
	net_start(1, "123", NULL);
	net_run(SETTLE_MS);
	ask(2, MDNS_PORT);
	cr_assert(net.count == 1 && net_count_on(3) == 1);
	ask(3, MDNS_PORT);
	cr_assert(net.count == 1 && net_count_on(1) == 1);
	net.repeated_lans = 0;
	net_run(HOLDTIME_MS + SETTLE_MS);
	expect_once(ALL_OF(3));
}

Test(reflect_election, without_hellos_a_loop_still_ends)
{
	static const uint16_t ports[] = {MDNS_PORT, 1234};

	net_open(FAMILY_IPV4);
	net.loses_hellos = true;
	net_start(1, "12", NULL);
	net_start(2, "12", NULL);
	net_run(SETTLE_MS);
	ask(1, MDNS_PORT);
	cr_assert(net.count == 2 && net_count_on(1) == 0);
	net.repeated_lans = ALL_OF(3);
	for (unsigned i = 0; i < 6; i++) {
		ask(1 + i % 3, ports[i / 3]);
		cr_assert_leq(net.count, i < 3 ? 4 : 20);
		net_clear();
		net_run(SECONDS(1));
		cr_assert_eq(net.count, 0);
	}
}

Test(reflect_election, a_lone_reflector_says_little)
{
	net_open(FAMILY_IPV4);
	net_start(1, "12", NULL);
	net_run(SECONDS(5));
	net_clear();
	net_run(SECONDS(60));
	cr_assert_eq(net.hello_count, 2 * 3);
}

/* By hand: version 1, not designated, 7 s, then the root, a distance, the sender and its port. */
Test(reflect_election, peers_and_the_hellos_that_they_trigger_are_limited)
{
	net_open(FAMILY_IPV4);
	net_start(1, "12", NULL);
	net_run(SETTLE_MS);
	net_clear();
	for (unsigned i = 0; i < 1000; i++) {
		char text[128];

		snprintf(text, sizeof(text),
			 "q 0100%s020a000001000000010002"
			 "0a000002%08x00000001.xpimd-reflector.local TXT",
			 i % 2 && i < 900 ? "00" : "07", 7 + (i < 900 ? 0 : i));
		net_send(1, net_host(1, 50, MDNS_PORT), NULL, message_of(0, 0, text));
		net_run(1);
	}
	cr_assert_eq(net_counter(1, COUNTER_MDNS_PEER_LIMIT), 100 - 16);
	cr_assert_leq(net.hello_count, 31);
	cr_assert_eq(net.count, 0);
}

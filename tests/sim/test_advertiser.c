/* Multicast Router Discovery (RFC 4286). */
#include "sim/sim.h"

static struct platform plain;
static struct {
	unsigned count;
	time_ms last_ms, longest_gap_ms;
	uint8_t last[8];
} heard;

static bool listen(struct platform *platform, uint32_t ifindex, const struct addr *group,
		   struct reader packet)
{
	struct addr snoopers = addr_of(sim.family == FAMILY_IPV4 ? "224.0.0.106" : "ff02::6a");
	struct ip_header header;
	struct reader message;

	if (addr_equal(group, &snoopers)) {
		cr_assert_eq(ip_decode(packet, &header, &message), WIRE_OK);
		cr_assert(header.ttl == 1 && header.router_alert && !ip_checksum(&header, message));
		cr_assert_eq(message.left, sizeof(heard.last));
		reader_copy(&message, heard.last, sizeof(heard.last));
		if (heard.count++)
			heard.longest_gap_ms =
				MAX(heard.longest_gap_ms, sim.clock.now_ms - heard.last_ms);
		heard.last_ms = sim.clock.now_ms;
	}
	return plain.send(platform, ifindex, group, packet);
}

/* Returns a host on the router's only link. */
static struct sim_port *start(const char *yaml)
{
	struct sim_router *router = sim_router(yaml);

	plain = router->platform;
	router->platform.send = listen;
	heard.count = 0;
	return sim_host_at(router);
}

static void solicit(struct sim_port *host)
{
	bool ipv4 = sim.family == FAMILY_IPV4;
	struct ip_header header = {sim_control_address(host),
				   addr_of(ipv4 ? "224.0.0.2" : "ff02::2"),
				   ipv4 ? IP_PROTOCOL_IGMP : IP_PROTOCOL_ICMPV6, 1, true};
	uint8_t message[4] = {ipv4 ? 0x31 : 152}, bytes[64];
	uint16_t checksum = ip_checksum(&header, reader_make(message, sizeof(message)));
	struct writer packet = writer_make(bytes, sizeof(bytes));

	message[2] = checksum >> 8;
	message[3] = (uint8_t)checksum;
	ip_encode(&packet, &header, reader_make(message, sizeof(message)));
	sim_transmit(host, writer_since(&packet, 0));
}

SimTest(advertiser, three_come_quickly_and_then_one_in_20_seconds)
{
	static const uint8_t interval_and_robustness[] = {0, 125, 0, 2};

	start("");
	sim_run(SECONDS(4) + 1);
	cr_assert_eq(heard.count, 3);
	sim_run(SECONDS(205));
	cr_assert_eq(heard.count, 13);
	cr_assert_leq(heard.longest_gap_ms, 20500);
	cr_assert(heard.last[0] == (sim.family == FAMILY_IPV4 ? 0x30 : 151) && heard.last[1] == 20);
	cr_assert_arr_eq(heard.last + 4, interval_and_robustness, 4);
}

SimTest(advertiser, a_flood_of_solicitations_gets_one_answer_in_2_seconds)
{
	struct sim_port *host = start("");

	sim_run(SECONDS(5));
	for (int i = 0; i < 100; i++)
		solicit(host);
	sim_run(SECONDS(2) + 1);
	cr_assert_eq(heard.count, 4);
	cr_assert_eq(sim_counter(host->lan->ports[0]->router, COUNTER_MEMBER_UNKNOWN_TYPE), 0);
}

SimTest(advertiser, it_is_silent_where_the_router_is_to_go_unnoticed)
{
	static const char *const configurations[] = {
		"interfaces: [{name: eth0, advertise-router: false}]",
		"interfaces: [{name: eth0, proxy: true}]",
		"interfaces: [{name: eth0, host-only: true}]",
	};

	for (size_t i = 0; i < ARRAY_SIZE(configurations); i++) {
		solicit(start(configurations[i]));
		sim_run(SECONDS(30));
		cr_assert_eq(heard.count, 0, "%s", configurations[i]);
	}
}

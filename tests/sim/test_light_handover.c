/*
 * Moving between two Light upstream routers, with BFD and default timers:
 *
 *   source - top - spare and best - Light LAN - two downstream routers - a member each
 */
#include <stdio.h>

#include "sim/model/bfd.h"
#include "sim/sim.h"

#define STEP_MS 10

enum variant {
	NATIVE = 0,
	OVER_PORT = 1,
	TWO_DOWNSTREAM = 2,
	ANY_SOURCE = 4, /* with top as the RP */
	VARIANT_COUNT = 8,
};

struct net {
	enum variant variant;
	struct sim_port *source, *spare, *best, *down[2], *members[2];
	size_t down_count;
	struct sg sg;
};

/* What the members got while it was counted. */
struct tally {
	time_ms dark_ms;
	time_ms doubled_ms; /* from the first duplicate to the end of the last */
};

/* Its peers are the two ports of LAN 1 from `first` on. */
static struct sim_port *add_router(enum variant variant, struct sim_lan *lan, unsigned first)
{
	bool downstream = first == 1;
	char peers[2][128], yaml[1024];

	for (unsigned i = 0; i < 2; i++)
		snprintf(peers[i], sizeof(peers[i]), "{address: '%s%u', upstream: %s%s}",
			 sim.family == FAMILY_IPV4 ? "10.0.1." : "fe80::1:", first + i,
			 downstream ? "true" : "false",
			 !(variant & OVER_PORT) ? ""
			 : downstream           ? ", role: active"
						: ", role: passive");
	snprintf(yaml, sizeof(yaml),
		 "rp: [{address: 172.16.0.1}, {address: '2001:db8:ffff::1'}]\n"
		 "interfaces: [{name: eth0, pim: light, membership: false, bfd: true, %s"
		 " peers: [%s, %s]}, 'eth*']",
		 variant & OVER_PORT ? "port: tcp," : "", peers[0], peers[1]);
	return sim_attach(sim_router(yaml), lan);
}

static struct tally stream(const struct net *net, time_ms step_ms, time_ms duration_ms)
{
	struct tally tally = {0};
	time_ms first_ms = -1;

	for (time_ms at_ms = 0; at_ms < duration_ms; at_ms += step_ms) {
		bool dark = false, doubled = false;

		sim_send(net->source, net->sg);
		for (size_t i = 0; i < net->down_count; i++) {
			dark |= !net->members[i]->datagrams;
			doubled |= net->members[i]->datagrams > 1;
		}
		if (doubled && first_ms < 0)
			first_ms = at_ms;
		if (doubled)
			tally.doubled_ms = at_ms + step_ms - first_ms;
		tally.dark_ms += dark ? step_ms : 0;
		sim_run(step_ms);
	}
	return tally;
}

static void expect_at(const struct net *net, struct tally tally, struct tally most, int line)
{
	cr_expect(tally.dark_ms <= most.dark_ms && tally.doubled_ms <= most.doubled_ms,
		  "line %d, variant %u: dark for %d ms, doubled for %d ms", line, net->variant,
		  (int)tally.dark_ms, (int)tally.doubled_ms);
}

#define expect(net, got, dark_ms, doubled_ms) \
	expect_at(net, got, (struct tally){dark_ms, doubled_ms}, __LINE__)

static void expect_sender(const struct net *net, const struct sim_port *sender)
{
	cr_expect(sim_forwards(sender, net->sg), "variant %u", net->variant);
	expect(net, stream(net, STEP_MS, 200), 0, 0);
}

static void for_each_variant(void (*check)(struct net *net))
{
	for (enum variant variant = NATIVE; variant < VARIANT_COUNT; variant++) {
		struct sim_lan *lan = sim_lan();
		struct sim_router *top =
			sim_router("rp: [{address: 172.16.0.1}, {address: '2001:db8:ffff::1'}]");
		struct net net = {.variant = variant,
				  .down_count = variant & TWO_DOWNSTREAM ? 2 : 1};

		net.spare = add_router(variant, lan, 3);
		net.best = add_router(variant, lan, 3);
		sim_link(top, net.spare->router);
		sim_link(top, net.best->router);
		net.source = sim_host_at(top);
		net.sg = sim_channel(net.source, 1);
		if (variant & ANY_SOURCE)
			net.sg.group = sim_asm_group(1);
		for (size_t i = 0; i < net.down_count; i++) {
			net.down[i] = add_router(variant, lan, 1);
			net.members[i] = sim_host_at(net.down[i]->router);
			sim_join(net.members[i],
				 variant & ANY_SOURCE ? sg_wildcard(&net.sg.group) : net.sg);
		}
		stream(&net, 500, SECONDS(15));
		expect_sender(&net, net.best);
		check(&net);
		sim_end();
		sim_begin(sim.family, variant);
	}
}

/* A native Join is overheard. One over PORT is not, so the Prune ends the duplicates. */
static time_ms overlap_ms(const struct net *net)
{
	if (net->down_count > 1)
		return 1000;
	return net->variant & OVER_PORT ? 300 : 2 * STEP_MS;
}

static void check_power_loss(struct net *net)
{
	sim_crash(net->best->router);
	expect(net, stream(net, STEP_MS, SECONDS(5)), 1200, 0);
	expect_sender(net, net->spare);
	sim_start(net->best->router);
	expect(net, stream(net, STEP_MS, SECONDS(8)), 0, overlap_ms(net));
	expect_sender(net, net->best);
}

SimTest(light_handover, failing_back_after_a_power_loss_loses_nothing)
{
	for_each_variant(check_power_loss);
}

static void check_outage(struct net *net)
{
	net->best->deaf = net->best->blind = true;
	expect(net, stream(net, STEP_MS, SECONDS(5)), 500, 500);
	expect_sender(net, net->spare);
	net->best->deaf = net->best->blind = false;
	expect(net, stream(net, STEP_MS, SECONDS(5)), 0, overlap_ms(net));
	expect_sender(net, net->best);
}

SimTest(light_handover, failing_back_after_a_one_way_outage_loses_nothing)
{
	for_each_variant(check_outage);
}

static void check_blind_spare(struct net *net)
{
	sim_stop(net->best->router);
	expect(net, stream(net, STEP_MS, SECONDS(3)), 2 * STEP_MS, 0);
	net->spare->blind = true;
	sim_start(net->best->router);
	expect(net, stream(net, STEP_MS, SECONDS(8)), 0, 1000);
	expect_sender(net, net->best);
}

SimTest(light_handover, duplicates_end_where_the_upstream_routers_see_no_data_of_each_other)
{
	for_each_variant(check_blind_spare);
}

static void check_restarts(struct net *net)
{
	void (*const endings[])(struct sim_router *) = {sim_terminate, sim_kill};

	for (size_t i = 0; i < 2 * ARRAY_SIZE(endings); i++) {
		endings[i % 2](net->best->router);
		expect(net, stream(net, 50, i < 2 ? 100 : SECONDS(20)), 0, 0);
		sim_start(net->best->router);
		expect(net, stream(net, 50, SECONDS(10)), 0, 0);
	}
}

SimTest(light_handover, a_restart_neither_loses_nor_doubles)
{
	for_each_variant(check_restarts);
}

static void check_lapse(struct net *net)
{
	sim_kill(net->best->router);
	expect(net, stream(net, 100, SECONDS(125)), 1000, 0);
	expect_sender(net, net->spare);
}

SimTest(light_handover, a_dead_daemon_is_left_when_its_forwarding_ends)
{
	for_each_variant(check_lapse);
}

static void check_slow_stream(struct net *net)
{
	sim_terminate(net->best->router);
	expect(net, stream(net, SECONDS(2), SECONDS(60)), 0, 0);
	sim_stop(net->best->router);
	expect(net, stream(net, SECONDS(2), SECONDS(20)), SECONDS(8), 0);
	expect_sender(net, net->spare);
}

SimTest(light_handover, a_slow_stream_stays_with_a_peer_that_said_admin_down)
{
	for_each_variant(check_slow_stream);
}

/* The spare forwards with no daemon when the best one returns, and then gets its daemon back. */
static void check_held_output(struct net *net)
{
	sim_stop(net->best->router);
	stream(net, 100, SECONDS(3));
	sim_terminate(net->spare->router);
	sim_start(net->best->router);
	expect(net, stream(net, 50, SECONDS(10)), 0, 0);
	sim_start(net->spare->router);
	expect(net, stream(net, STEP_MS, SECONDS(15)), 0, 1000);
	expect_sender(net, net->best);
}

SimTest(light_handover, an_adopted_output_gives_way_too)
{
	for_each_variant(check_held_output);
}

/* As `xpimd --detach` does. */
static void say_path_down(const struct sim_port *from, struct sim_port *to)
{
	struct datagram datagram = {
		.source = sim_control_address(from), .ttl = DATAGRAM_TTL, .size = BFD_PACKET_SIZE};
	struct writer writer = writer_make(datagram.bytes, sizeof(datagram.bytes));

	bfd_encode(&writer, &(struct bfd_packet){
				    .diagnostic = BFD_DIAGNOSTIC_PATH_DOWN,
				    .state = BFD_DOWN,
				    .detect_mult = 1,
				    .my_discriminator = 1,
				    .your_discriminator =
					    sim_bfd_session(to, datagram.source)->discriminator,
				    .desired_min_tx_us = 1000000,
				    .required_min_rx_us = 1000000,
			    });
	sim_udp_send(to, &datagram);
}

static void check_detach(struct net *net)
{
	void (*const endings[])(struct sim_router *) = {sim_terminate, sim_kill};

	for (size_t i = 0; i < ARRAY_SIZE(endings); i++) {
		endings[i](net->best->router);
		expect(net, stream(net, 50, SECONDS(5)), 0, 0);
		for (size_t k = 0; k < net->down_count; k++)
			say_path_down(net->best, net->down[k]);
		sim_stop(net->best->router);
		expect(net, stream(net, STEP_MS, SECONDS(3)), 2 * STEP_MS, 0);
		sim_start(net->best->router);
		expect(net, stream(net, STEP_MS, SECONDS(8)), 0, overlap_ms(net));
		expect_sender(net, net->best);
	}
}

SimTest(light_handover, a_peer_that_is_detached_is_left_at_once)
{
	for_each_variant(check_detach);
}

/*
 * Ten times each limit.
 *
 *   source ---- [ first ] ---- [ last ] ---- viewer
 *                 |   |
 *             rogue   bystander
 */
#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "lib/wire/pim_register.h"
#include "sim/model/bootstrap.h"
#include "sim/model/delivery.h"
#include "sim/model/pfm.h"
#include "sim/sim.h"

#define LIMIT 20
#define PORT_CALLERS 128
#define LINES_PER_WINDOW 20
/* Outboxes and greetings come and go. */
#define PASSING_BLOCKS 6
#define RP_GROUP 60000

#define EACH(keys) "interface-defaults: {" keys "}\n"
#define RP_IS(n)                                                    \
	"rp: [{address: 172.16.0." #n ", groups: 239.0.224.0/19}, " \
	"{address: '2001:db8:ffff::" #n "', groups: 'ff1e::e000/115'}]\n"

static struct sim_router *first, *last;
static struct sim_port *source, *viewer, *rogue, *bystander;
static const char *awaited_words;
static unsigned lines;

static void count_line(enum log_level level, const char *line)
{
	lines += level == LOG_LEVEL_WARNING && strstr(line, awaited_words);
}

static struct sim_port *facing(const struct sim_port *host)
{
	return sim_port_on(first, host->lan);
}

static void greet(struct sim_port *host, uint16_t holdtime_s)
{
	struct pim_hello hello = sim_usual_hello();

	hello.dr_priority = 0;
	hello.holdtime_s = holdtime_s;
	sim_peer_hello(host, hello);
}

static void assert_streams(void)
{
	if (sim_copies(source, sim_channel(source, 0), viewer) != 1 ||
	    sim_copies(source, sim_local_sg(source, 0), viewer) != 1)
		cr_assert_fail("a datagram was lost at %ld ms", sim.clock.now_ms);
}

static void keep_streaming(time_ms duration_ms)
{
	for (time_ms done_ms = 0; done_ms < duration_ms; done_ms += SECONDS(5)) {
		sim_run(SECONDS(5));
		assert_streams();
	}
}

static void build(const char *yaml)
{
	first = sim_router(yaml);
	last = sim_router("");
	source = sim_host_at(first);
	sim_link(first, last);
	viewer = sim_host_at(last);
	rogue = sim_host_at(first);
	bystander = sim_host_at(first);
	sim_run(SECONDS(1));
	greet(rogue, PIM_HOLDTIME_FOREVER);
	greet(bystander, PIM_HOLDTIME_FOREVER);
	sim_route_via(first, sim_distant(1), rogue, 1);
	sim_route_via(first, sim_distant(2), bystander, 1);
	sim_route_via(first, sim_far_address(100), rogue, 1);
	sim_join(viewer, sim_channel(source, 0));
	sim_join(viewer, (struct sg){addr_unspecified(sim.family), sim_asm_group(0)});
	sim_stream(source, sim_local_sg(source, 0), SECONDS(1), SECONDS(10));
	keep_streaming(SECONDS(70));
}

/* Each of these asks for the n-th entry of a table, to last for no more than five minutes. */

static void report(struct sim_port *host, unsigned n)
{
	sim_join(host, (struct sg){addr_unspecified(sim.family), sim_asm_group(1 + n)});
	sim_host_forget(host);
}

static struct sim_port *disguised(struct sim_port *host, unsigned n)
{
	host->addresses[0].addr.bytes[3] = host->addresses[2].addr.bytes[15] = 10 + n % 240;
	return host;
}

static void report_as_another(struct sim_port *host, unsigned n)
{
	report(disguised(host, n), 0);
}

static void greet_as_another(struct sim_port *host, unsigned n)
{
	greet(disguised(host, n), 105);
}

static void greet_as_one_of_a_few(struct sim_port *host, unsigned n)
{
	greet_as_another(host, n % (2 * LIMIT));
}

static void join(struct sim_port *host, unsigned n)
{
	sim_peer_join(host, facing(host), sim_channel(source, 1 + n), 210);
}

static void assert_source(struct sim_port *host, unsigned n)
{
	struct sg sg = sim_distant_sg(10 + n, RP_GROUP);

	if (LIST_EMPTY(&host->memberships)) {
		sim_join(host, sg_wildcard(&sg.group));
		sim_run(5);
	}
	sim_peer_assert(host, sg, false, 0, 0);
}

static void send_unjoined(struct sim_port *host, unsigned n)
{
	sim_send(host, sim_channel(host, n));
}

static void announce(struct sim_port *host, unsigned n)
{
	sim_announce(host, sim_distant(host == rogue ? 1 : 2), sim_distant_sg(0, 1 + n), 210);
}

static void register_source(struct sim_port *host, unsigned n)
{
	struct sg sg = sim_distant_sg(0, RP_GROUP + n);
	struct ip_header header = {sim_address(host), sim_loopback(first, sim.family),
				   .protocol = IP_PROTOCOL_PIM};
	uint8_t bytes[128];
	struct writer message = writer_make(bytes, sizeof(bytes));

	pim_null_register_encode(&message, &sg);
	pim_finish(&message, &header);
	sim_deliver_unicast(facing(host),
			    &(struct unicast_packet){.source = header.source,
						     .destination = header.destination,
						     .message = writer_since(&message, 0)});
}

static struct prefix range_of(unsigned n)
{
	return (struct prefix){sim_asm_group(1 + n), family_bits(sim.family)};
}

static void bootstrap(struct sim_port *host, unsigned n)
{
	sim_peer_bootstrap(host, (struct sim_bootstrap){.ranges = {{range_of(n), .rps = {{1}}}}});
}

static void bootstrap_scope(struct sim_port *host, unsigned n)
{
	struct prefix scope = sim_prefix("239.128.0.0/24", "ff03::/16");

	/* IPv6 has only a dozen. */
	scope.addr.bytes[sim.family == FAMILY_IPV4 ? 2 : 1] += n % 11;
	sim_peer_bootstrap(host, (struct sim_bootstrap){.ranges = {{scope, .flags = SIM_SCOPED}}});
}

static void advertise(struct sim_port *host, unsigned n)
{
	sim_peer_advertise(host, facing(host), (struct sim_rp){.number = 1, .holdtime_s = 60},
			   (struct sim_range){.groups = range_of(n)});
}

static void call(struct sim_port *host, unsigned n)
{
	(void)host;
	sim_stream_call(addr_from_u32(0x09000100 + n), sim_loopback(first, FAMILY_IPV4));
}

struct flood {
	const char *yaml;
	void (*ask)(struct sim_port *host, unsigned n);
	enum counter counter;
	const char *words; /* of the log line */
	bool spares_others;
	unsigned limit; /* LIMIT */
};

static void ask_for(const struct flood *flood, struct sim_port *host, unsigned from, unsigned to)
{
	for (unsigned n = from; n < to; n++) {
		flood->ask(host, n);
		sim_run(2);
		assert_streams();
	}
}

static void withstand(struct flood flood)
{
	unsigned limit = flood.limit ? flood.limit : LIMIT;

	build(flood.yaml);
	uint64_t up = sim_neighbor(first->ports[1], last->ports[0])->incarnation;
	uint64_t down = sim_neighbor(last->ports[0], first->ports[1])->incarnation;
	size_t idle_blocks = memory_live_blocks();
	time_ms start_ms = sim.clock.now_ms;
	awaited_words = flood.words;
	log_open(count_line, &sim.clock);

	ask_for(&flood, rogue, 0, 2 * limit);
	size_t full_blocks = memory_live_blocks();
	cr_assert_geq(full_blocks, idle_blocks + limit / 2, "the flood filled nothing");
	ask_for(&flood, rogue, 2 * limit, 10 * limit);
	cr_assert_leq(memory_live_blocks(), full_blocks + PASSING_BLOCKS);
	cr_assert_geq(sim_counter(first, flood.counter), 4 * limit);
	cr_assert_lt(sim.clock.now_ms - start_ms, SECONDS(10));
	cr_assert(lines > 0 && lines <= LINES_PER_WINDOW, "%u lines", lines);

	uint64_t refused = sim_counter(first, flood.counter);
	if (flood.spares_others) {
		ask_for(&flood, bystander, 10 * limit, 10 * limit + 1);
		cr_assert_eq(sim_counter(first, flood.counter), refused,
			     "the bystander was refused");
	}

	keep_streaming(SECONDS(400));
	refused = sim_counter(first, flood.counter);
	ask_for(&flood, rogue, 11 * limit, 11 * limit + limit / 2);
	cr_assert_eq(sim_counter(first, flood.counter), refused, "the room was not given back");
	cr_assert_eq(sim_neighbor(first->ports[1], last->ports[0])->incarnation, up);
	cr_assert_eq(sim_neighbor(last->ports[0], first->ports[1])->incarnation, down);
}

#define FLOOD(name, yaml, ask, counter, ...)                                                   \
	SimTest(floods, name)                                                                  \
	{                                                                                      \
		withstand((struct flood){yaml, ask, COUNTER_##counter, .words = __VA_ARGS__}); \
	}
#define ON_ONE_LINK(words) words, .spares_others = true

/* clang-format off */
FLOOD(reports_on_a_link, EACH("max-memberships: 20"),
      report, MEMBER_LIMIT, ON_ONE_LINK("raise max-memberships"))
FLOOD(reports_in_all, "limits: {memberships: 20}",
      report, MEMBER_LIMIT, "raise limits.memberships")
FLOOD(tracked_hosts, EACH("max-memberships: 20, fast-leave: true"),
      report_as_another, MEMBER_TRACKING_LIMIT, ON_ONE_LINK("too many hosts"))
FLOOD(hellos, EACH("max-neighbors: 20"),
      greet_as_another, NEIGHBOR_LIMIT, ON_ONE_LINK("raise max-neighbors"))
FLOOD(bfd_sessions_on_a_link, EACH("bfd: true, max-bfd-sessions: 20"),
      greet_as_one_of_a_few, BFD_SESSION_LIMIT, ON_ONE_LINK("raise max-bfd-sessions"))
FLOOD(bfd_sessions_in_all, EACH("bfd: true") "limits: {bfd-sessions: 20}",
      greet_as_one_of_a_few, BFD_SESSION_LIMIT, "raise limits.bfd-sessions")
FLOOD(joins_on_a_link, EACH("max-joins: 20"),
      join, JOIN_LIMIT, ON_ONE_LINK("raise max-joins"))
FLOOD(joins_by_default_leave_routes_to_others, "limits: {routes: 48}",
      join, JOIN_LIMIT, ON_ONE_LINK("raise max-joins"), .limit = 48)
FLOOD(joins_in_all, "limits: {joins: 20}",
      join, JOIN_LIMIT, "raise limits.joins")
FLOOD(routes, EACH("max-joins: 1000") "limits: {routes: 20}",
      join, ROUTE_LIMIT, "raise limits.routes")
FLOOD(asserts, EACH("max-joins: 20") RP_IS(2),
      assert_source, JOIN_LIMIT, "Asserts; raise max-joins")
FLOOD(unjoined_data_on_a_link, EACH("max-flows: 20"),
      send_unjoined, LOCAL_FLOW_LIMIT, ON_ONE_LINK("raise max-flows"))
FLOOD(unjoined_data_in_all, "limits: {local-flows: 20}",
      send_unjoined, LOCAL_FLOW_LIMIT, "raise limits.local-flows")
FLOOD(registers, EACH("max-flows: 20") RP_IS(1),
      register_source, LOCAL_FLOW_LIMIT, ON_ONE_LINK("raise max-flows"))
FLOOD(announcements_on_a_link, EACH("max-sources: 20"),
      announce, SOURCE_LIMIT, ON_ONE_LINK("raise max-sources"))
FLOOD(announcements_in_all, EACH("max-sources: 1000") "limits: {sources: 20}",
      announce, SOURCE_LIMIT, "raise limits.sources")
FLOOD(announcements_of_a_router, "limits: {sources-per-originator: 20}",
      announce, SOURCE_ORIGINATOR_LIMIT, ON_ONE_LINK("raise limits.sources-per-originator"))
FLOOD(rp_mappings, "limits: {rp-mappings: 20}",
      bootstrap, RP_MAPPING_LIMIT, "raise limits.rp-mappings")
FLOOD(scope_zones, "limits: {scope-zones: 4}\nbsr: {zone-timeout: 150s}",
      bootstrap_scope, SCOPE_ZONE_LIMIT, "raise limits.scope-zones", .limit = 4)
FLOOD(candidate_rps, "limits: {rp-mappings: 20}\nbsr: {candidates: [172.16.0.1, '2001:db8:ffff::1']}",
      advertise, RP_MAPPING_LIMIT, "raise limits.rp-mappings")
FLOOD(port_connections, EACH("port: {transport: tcp, connection-id: 172.16.0.1}"),
      call, PORT_STRANGER, "reset a PORT connection", .limit = PORT_CALLERS)
/* clang-format on */

/* At the default rate, announcing them all once takes longer than the holdtime. */
SimTest(floods, a_host_with_thousands_of_flows_neither_ends_nor_delays_the_sources_of_others)
{
	struct sg late;

	build("");
	for (int round = 0; round < 8; round++) {
		sim_send_groups(rogue, 100, 3000);
		keep_streaming(SECONDS(150));
		if (round)
			continue;
		late = sim_local_sg(bystander, 0);
		sim_stream(bystander, late, SECONDS(1), SECONDS(60));
		cr_assert_eq(sim_copies(bystander, late, viewer), 1);
	}
}

SimTest(floods, a_wanted_source_takes_the_place_of_an_unwanted_one_from_its_own_link)
{
	build(EACH("max-sources: 2"));
	announce(bystander, 0);
	announce(rogue, 1);
	announce(rogue, 2);
	report(bystander, 3);
	announce(rogue, 3);
	cr_assert(sim_knows(first, sim_distant_sg(0, 1)) && sim_knows(first, sim_distant_sg(0, 4)));
	cr_assert_eq(sim_mapping_count(first), 3);
}

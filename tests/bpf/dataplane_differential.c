/*
 * Two data planes with the same random links and routes get the same random frames. One uses XDP
 * wherever it can and the other only TC, and nothing but the hooks' own counters may tell them
 * apart.
 */
#include <bpf/bpf.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "bpf/observer.h"
#include "bpf/random_frames.h"
#include "proto/core/core.h"

#define DEFAULT_SEEDS 30
#define FRAMES_PER_SEED 300
#define ROUTES 12
#define UNKNOWN_IFINDEX 999

/* Beside five ports that take XDP frames. */
#define TC_PORT 5
#define PORT_WITHOUT_NAPI 6

enum side {
	XDP,
	TC,
	SIDES
};

#define FOREACH_SIDE(side) for (struct observer * (side) = sides; (side) < sides + SIDES; (side)++)

static const char link_kinds[] =
	"interfaces:\n"
	"- {name: plain}\n"
	"- {name: light, pim: light}\n"
	"- {name: passive, pim: passive}\n"
	"- {name: bounded, boundaries: [239.192.0.0/10, 'ff05::/16']}\n"
	"- {name: guarded, allow-send: [{source: 192.0.2.7}, {source: '2001:db8::7'}, 239.1.1.1]}\n"
	"- {name: raising, ttl-override: [{group: 232.0.0.0/5, ttl: 2},\n"
	"                                {group: 'ff3e::/16', ttl: 4}]}\n";

static const char *const prefixes[] = {"192.0.2.0/24", "198.51.100.0/24", "2001:db8::/64",
				       "2001:db8:1::/64"};

static struct observer sides[SIDES];
static struct config *config;
static struct random dice;
static uint64_t seed;
static uint64_t relayed;

static struct route {
	struct frame_spec flow;
	struct sg sg;
	size_t in; /* a port, unless the route is a (*,G) with no input */
	struct dataplane_route_status status[SIDES];
} routes[ROUTES];

static uint32_t ifindex_of(const struct observer *side, size_t port)
{
	return port < OBSERVED_PORTS ? side->ports[port].link.ifindex : 0;
}

static void choose_link(size_t port)
{
	size_t kind = random_below(&dice, config->interface_count);
	uint32_t mtu = random_mtu(&dice);

	FOREACH_SIDE(side) {
		bool on_xdp = side == &sides[XDP] && port != TC_PORT;

		side->ports[port].setup = link_setup_of(&config->interfaces[kind]);
		side->ports[port].policy = config->interfaces[kind].policy;
		side->ports[port].setup.dataplane = on_xdp ? DATAPLANE_XDP : DATAPLANE_TC;
		side->ports[port].link.mtu = mtu;
		rig.dataplane = side->dataplane;
		rig_enable(&side->ports[port]);
	}
	for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++) {
		struct prefix prefix = prefix_of(prefixes[i]);
		struct addr neighbor = prefix.addr;
		bool present = one_in(&dice, 2);

		neighbor.bytes[family_size(neighbor.family) - 1] = 7;
		FOREACH_SIDE(side) {
			uint32_t ifindex = ifindex_of(side, port);

			dataplane_onlink_set(side->dataplane, ifindex, &prefix, present);
			dataplane_neighbor_set(side->dataplane, ifindex, &neighbor, present);
		}
	}
}

static void choose_globals(void)
{
	static struct own_group members[SIDES];
	struct addr group = addr_of(random_group(&dice, random_below(&dice, FAMILY_COUNT)));
	size_t port = random_below(&dice, OBSERVED_PORTS);
	bool strict = one_in(&dice, 2), with_rp = one_in(&dice, 2);
	struct prefix ranges[] = {prefix_of("239.0.0.0/8"), prefix_of("ff1e::/16")};
	struct lease terms = {.lapsed = seed % 16 == 15};
	uint32_t zero = 0;

	FOREACH_SIDE(side) {
		struct own_group *member = &members[side - sides];

		*member = (struct own_group){group, ifindex_of(side, port), strict};
		cr_assert(local_members_set(side->dataplane, (struct own_groups){member, 1}));
		FOREACH_FAMILY(family)
			dataplane_groups_set(side->dataplane, GROUPS_WITH_RP, &ranges[family],
					     with_rp);
		bpf_map_update_elem(MAP_FD(side->dataplane, lease), &zero, &terms, BPF_ANY);
		observer_forget_reports(side);
	}
}

/* As the core decides it. */
static bool is_screened(const struct route *route)
{
	if (route->in >= OBSERVED_PORTS)
		return false;

	return policy_check(sides[TC].ports[route->in].policy.compiled, POLICY_ACCEPT, &route->sg);
}

static void choose_route(struct route *route)
{
	enum family family = random_below(&dice, FAMILY_COUNT);
	uint32_t outputs = random_u32(&dice), out[OBSERVED_PORTS + 1];

	route->flow.source = one_in(&dice, 3) ? "*" : random_source(&dice, family);
	route->flow.group = random_group(&dice, family);
	route->sg = rig_sg(&route->flow);
	route->in = random_below(&dice, OBSERVED_PORTS + sg_is_wildcard(&route->sg));
	if (one_in(&dice, 2))
		outputs &= PORT(TC_PORT) - 1;
	else if (!one_in(&dice, 4))
		outputs |= random_u32(&dice) & (PORT(TC_PORT) - 1);

	struct forwarding forwarding = {.out = out, .screened = is_screened(route)};
	forwarding.report = one_in(&dice, 10);
	forwarding.encapsulate = !sg_is_wildcard(&route->sg) && one_in(&dice, 10);
	forwarding.gated = !sg_is_wildcard(&route->sg) && one_in(&dice, 10);
	bool with_unknown = one_in(&dice, 16);
	FOREACH_SIDE(side) {
		forwarding.in = ifindex_of(side, route->in);
		forwarding.out_count = 0;
		for (size_t port = 0; port < OBSERVED_PORTS; port++) {
			if (port != route->in && outputs & PORT(port))
				out[forwarding.out_count++] = ifindex_of(side, port);
		}
		if (with_unknown)
			out[forwarding.out_count++] = UNKNOWN_IFINDEX;
		cr_assert(dataplane_route_set(side->dataplane, &route->sg, &forwarding));
	}
}

static void note_routes(struct observer *side)
{
	for (size_t i = 0; i < ROUTES; i++) {
		struct dataplane_route_status *before = &routes[i].status[side - sides], now;

		dataplane_route_status(side->dataplane, &routes[i].sg, &now);
		observer_note_count(side, "route's packets", i, now.packets - before->packets);
		observer_note_count(side, "route's bytes", i, now.bytes - before->bytes);
		observer_note_count(side, "route's wrong interface", i,
				    now.wrong_interface - before->wrong_interface);
		*before = now;
	}
}

static void compare(const struct frame *frame, size_t port)
{
	cr_assert(observers_agree(&sides[XDP], "XDP", &sides[TC], "TC", frame, port),
		  "the paths differ; XPIMD_FRAME_SEED=%" PRIu64 " replays it", seed);
}

static uint64_t total(enum side side, enum verdict verdict)
{
	uint64_t sum = 0;

	for (size_t port = 0; port < OBSERVED_PORTS; port++)
		sum += sides[side].counters[port].verdicts[verdict];
	return sum;
}

static void check_frame(void)
{
	const struct route *route = &PICK(&dice, routes);
	enum family family = route->sg.group.family;
	struct frame_spec flow = route->flow;
	size_t port = route->in;

	if (sg_is_wildcard(&route->sg) || one_in(&dice, 16))
		flow.source = random_source(&dice, family);
	if (one_in(&dice, 16))
		flow.group = random_group(&dice, family);
	if (port >= OBSERVED_PORTS || one_in(&dice, 16))
		port = random_below(&dice, OBSERVED_PORTS);

	struct frame frame = random_frame(&dice, &flow, sides[TC].ports[port].link.mac);
	uint64_t bucket = one_in(&dice, 8) ? INT64_MAX : 0;
	bool paged = one_in(&dice, 4);
	uint64_t forwarded = total(XDP, VERDICT_FORWARDED_XDP), sent = total(XDP, VERDICT_SENT_TC);
	FOREACH_SIDE(side) {
		observer_set_policers(side, bucket);
		observer_send(side, port, &frame, paged && side == &sides[TC]);
		note_routes(side);
	}
	compare(&frame, port);
	relayed +=
		total(XDP, VERDICT_FORWARDED_XDP) > forwarded && total(XDP, VERDICT_SENT_TC) > sent;
}

static void check_seed(void)
{
	dice = (struct random){seed};
	memset(routes, 0, sizeof(routes));
	for (size_t port = 0; port < OBSERVED_PORTS; port++)
		choose_link(port);
	choose_globals();
	for (size_t i = 0; i < ROUTES; i++)
		choose_route(&routes[i]);
	rig.dataplane = sides[XDP].dataplane;
	AWAIT(observer_xdp_is_ready(&sides[XDP]));
	dataplane_poll(sides[TC].dataplane);
	for (int i = 0; i < FRAMES_PER_SEED; i++)
		check_frame();
	FOREACH_SIDE(side) {
		for (size_t i = 0; i < ROUTES; i++)
			dataplane_route_clear(side->dataplane, &routes[i].sg);
	}
}

/* Agreement proves little unless the frames went everywhere. */
static void assert_coverage(void)
{
	static const enum verdict reached[] = {
		VERDICT_LAPSED,           VERDICT_NO_ROUTE,          VERDICT_WRONG_INTERFACE,
		VERDICT_NO_OUTPUTS,       VERDICT_TTL_EXPIRED,       VERDICT_LINK_LOCAL_GROUP,
		VERDICT_SEND_DENIED,      VERDICT_UNROUTABLE_SOURCE, VERDICT_BOUNDARY_DATA,
		VERDICT_TTL_RAISED,       VERDICT_TO_HOST,           VERDICT_BAD_IP_HEADER,
		VERDICT_BAD_IP_CHECKSUM,  VERDICT_REGISTER_COPIED,   VERDICT_OUTPUT_MTU,
		VERDICT_TOO_BIG_REPORTED, VERDICT_OUTPUT_FRAGMENTED, VERDICT_SLOW_PATH_LIMITED,
		VERDICT_OUTPUT_GONE,      VERDICT_PIM_ACCEPTED,      VERDICT_PIM_INVALID,
		VERDICT_PIM_FRAGMENT,     VERDICT_PIM_NOT_ALLOWED,   VERDICT_PIM_RATE_LIMITED,
		VERDICT_MEMBER_ACCEPTED,  VERDICT_EVENT_SENT,
	};

	for (size_t i = 0; i < ARRAY_SIZE(reached); i++)
		cr_expect(total(XDP, reached[i]), "no frame led to %s", verdict_name(reached[i]));
	cr_expect_geq(total(XDP, VERDICT_FORWARDED_XDP), DEFAULT_SEEDS * FRAMES_PER_SEED / 20);
	cr_expect_geq(relayed, DEFAULT_SEEDS);
	cr_expect_eq(total(TC, VERDICT_FORWARDED_XDP), 0);
}

static void finish(void)
{
	config_free(config);
	dataplane_close(sides[TC].dataplane);
	rig.dataplane = sides[XDP].dataplane;
	rig_stop();
}

/* XPIMD_FRAME_SEED runs one seed alone, or with XPIMD_FRAME_SEEDS that many from there on. */
Test(differential, random_frames_fare_alike_on_xdp_and_tc, .fini = finish)
{
	const char *first = getenv("XPIMD_FRAME_SEED"), *given = getenv("XPIMD_FRAME_SEEDS");
	uint64_t count = given ? strtoull(given, NULL, 10) : first ? 1 : DEFAULT_SEEDS;

	rig_isolate();
	config = config_of(link_kinds);
	observer_open(&sides[XDP], DATAPLANE_XDP, RIG_PIN_DIR "_xdp");
	observer_open(&sides[TC], DATAPLANE_TC, RIG_PIN_DIR "_tc");
	FOREACH_SIDE(side)
		cr_assert(dataplane_register_rates_set(side->dataplane, 1000000, 1000000));
	rig.dataplane = sides[XDP].dataplane;
	rig_set_takes_xdp(&sides[XDP].ports[PORT_WITHOUT_NAPI], false);
	relay_want(rig.dataplane);

	seed = first ? strtoull(first, NULL, 10) : 0;
	for (uint64_t end = seed + count; seed < end; seed++)
		check_seed();
	if (count >= DEFAULT_SEEDS)
		assert_coverage();
	cr_log_info("%" PRIu64 " frames; XDP forwarded %" PRIu64 ", %" PRIu64 " with the relay",
		    count * FRAMES_PER_SEED, total(XDP, VERDICT_FORWARDED_XDP), relayed);
}

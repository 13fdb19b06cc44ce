/*
 * The BPF programs and the simulator's model of them get the same random links, routes and
 * datagrams, and must do the same. The programs are the truth: where they differ, fix the model.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "bpf/observer.h"
#include "bpf/random_frames.h"
#include "lib/base/memory.h"
#include "proto/policy/policy.h"
#include "sim/model/plane.h"

#define DEFAULT_SEEDS 80
#define LIST_MAX 3 /* of each list in a policy */

/* Ports 0 to 3 use XDP: enough that a route with outputs of both kinds goes through the relay. */
#define XDP_PORTS 4
#define ALL_XDP_PORTS (PORT(XDP_PORTS) - 1)
#define TC_PORT 4
#define HOST_ONLY_PORT 5 /* in some seeds. In the others it is a second TC port. */
#define UNROUTED_PORT 6
#define NO_PORT OBSERVED_PORTS

/*
 * Few enough addresses that they meet. No router may forward the last source or the last group.
 * 239.197.2.2 has a 5 where IPv6 has its scope, so only the family keeps ff05::/16 from bounding
 * it.
 */
static const struct pool {
	const char *sources[5];
	const char *source_prefixes[4];
	const char *groups[5];
	const char *group_prefixes[5];
} pools[FAMILY_COUNT] = {
	{{"192.0.2.7", "192.0.2.200", "198.51.100.9", "203.0.113.1", "169.254.1.1"},
	 {"192.0.2.0/24", "192.0.2.0/25", "198.51.100.9/32", "128.0.0.0/2"},
	 {"232.129.2.3", "239.1.1.1", "239.197.2.2", "224.0.1.1", "224.0.0.251"},
	 {"232.0.0.0/8", "239.0.0.0/8", "239.192.0.0/10", "239.1.1.1/32", "224.0.0.0/5"}},
	{{"2001:db8::7", "2001:db8::8000:0:0:8", "2001:db8:1::9", "fd00::1", "fe80::1"},
	 {"2001:db8::/64", "2001:db8::/65", "2001:db8:1::9/128", "fc00::/6"},
	 {"ff3e::8102:304", "ff1e::1", "ff05::2:2", "ff13::1", "ff02::fb"},
	 {"ff3e::/32", "ff10::/12", "ff05::/16", "ff1e::1/128", "ff00::/10"}},
};

/* RFC 3956 §4. Two groups that name an RP, then one for each way in which a group may not. */
static const char *const embedding_groups[] = {
	"ff7e:140:2001:db8::1", "ff75:f08:20ff::1", "ff7e:40:2001:db8::1", "ff7e:100:2001:db8::1",
	"ff7e:141:2001:db8::1", "ff7e:108:ff::1",   "ff7e:140:fe80::1",    "ff7e:140:ff02::1",
};
#define GROUPS_NAMING_AN_RP 2
#define EMBEDDING_RANGE "ff70::/12"

static struct observer programs, expected;
static struct sim_plane model;
static struct link_policy *policies[OBSERVED_PORTS];
static struct random dice;
static uint64_t seed, sent;

struct group {
	const char *text;
	bool in_class[GROUPS_SSM + 1]; /* by this seed's ranges */
	bool names_rp;
};

static struct range {
	enum group_class class;
	struct prefix prefix;
} ranges[32];
static size_t range_count;

static struct route_range static_ranges[8];

static struct onlink {
	struct prefix prefixes[FAMILY_COUNT * ARRAY_SIZE(pools->source_prefixes)];
	size_t count;
} onlinks[OBSERVED_PORTS];

/* A datagram, the entries that it meets, and what the model made of it. */
struct trial {
	const struct group *group;
	struct frame_spec flow;
	struct sg sg;
	size_t port;
	const struct forwarding *own, *shared;
	struct sim_outcome outcome;
};

/* How often each case was met, by the family and by whether the input uses XDP. */
static struct {
	const char *name;
	unsigned count[FAMILY_COUNT][2];
} reached[40];

/* The same state for both. */

static struct optional_prefix maybe_prefix(const char *text)
{
	return (struct optional_prefix){prefix_of(text), .given = !one_in(&dice, 3)};
}

static struct rule_list choose_rules(struct rule items[LIST_MAX])
{
	for (size_t i = 0; i < LIST_MAX; i++) {
		const struct pool *pool = &PICK(&dice, pools);

		items[i].match.source = maybe_prefix(PICK(&dice, pool->source_prefixes));
		items[i].match.group = maybe_prefix(PICK(&dice, pool->group_prefixes));
		items[i].action = one_in(&dice, 3) ? RULE_ALLOW : RULE_DENY;
	}
	return (struct rule_list){items, random_below(&dice, LIST_MAX + 1)};
}

static struct prefix choose_group_prefix(void)
{
	const struct pool *pool = &PICK(&dice, pools);

	return prefix_of(PICK(&dice, pool->group_prefixes));
}

/* `allow` and `ttl-override` must make no difference to these datagrams. */
static void choose_link(size_t number)
{
	struct port *port = &programs.ports[number];
	struct rule allow[LIST_MAX], allow_send[LIST_MAX];
	struct prefix boundary = choose_group_prefix();
	struct ttl_override_config override = {choose_group_prefix(), 8};
	struct error error = {""};

	port->policy = (struct policy_settings){.boundaries = {&boundary, one_in(&dice, 2)},
						.ttl_overrides = &override};
	port->policy.ttl_override_count = one_in(&dice, 2);
	port->policy.allow = choose_rules(allow);
	port->policy.allow_send = choose_rules(allow_send);
	port->setup.dataplane = number < XDP_PORTS ? DATAPLANE_XDP : DATAPLANE_TC;
	port->setup.host_only = number == HOST_ONLY_PORT && one_in(&dice, 2);
	rig_enable(port);

	memory_free(policies[number]);
	policies[number] = link_policy_compile(&port->policy, &error);
	cr_assert_not_null(policies[number], "%s", error.text);
	port->setup.policy = policies[number];
	sim_plane_link_enable(&model, port->link.ifindex, &port->setup);
	port->policy = (struct policy_settings){0};
}

static void choose_onlink(size_t port)
{
	struct onlink *onlink = &onlinks[port];

	onlink->count = 0;
	FOREACH_FAMILY(family) {
		for (size_t i = 0; i < ARRAY_SIZE(pools->source_prefixes); i++) {
			struct prefix prefix = prefix_of(pools[family].source_prefixes[i]);
			bool present = one_in(&dice, 3);

			dataplane_onlink_set(programs.dataplane, rig_ifindex(port), &prefix,
					     present);
			if (present)
				onlink->prefixes[onlink->count++] = prefix;
		}
	}
	sim_plane_onlink_set(&model, rig_ifindex(port), onlink->prefixes, onlink->count);
}

static void choose_range(enum group_class class, const char *text, bool present)
{
	struct prefix prefix = prefix_of(text);

	if (!present)
		return;
	ranges[range_count++] = (struct range){class, prefix};
	cr_assert(dataplane_groups_set(programs.dataplane, class, &prefix, true));
	sim_plane_groups_set(&model, class, &prefix, true);
}

static void choose_ranges(void)
{
	FOREACH_FAMILY(family) {
		for (size_t i = 0; i < ARRAY_SIZE(pools->group_prefixes); i++) {
			choose_range(GROUPS_WITH_RP, pools[family].group_prefixes[i],
				     one_in(&dice, 2));
			choose_range(GROUPS_SSM, pools[family].group_prefixes[i], one_in(&dice, 5));
		}
	}
	choose_range(GROUPS_EMBEDDING_RP, EMBEDDING_RANGE, !one_in(&dice, 8));
	choose_range(GROUPS_SSM, "ff75::/16", one_in(&dice, 4));
}

static size_t choose_port(void)
{
	return one_in(&dice, 3) ? TC_PORT : random_below(&dice, OBSERVED_PORTS);
}

static uint32_t choose_outputs(void)
{
	uint32_t ports = random_u32(&dice);
	uint32_t kinds[] = {0,
			    ports,
			    ports,
			    ports & ALL_XDP_PORTS,
			    ports & ALL_XDP_PORTS,
			    ports | ALL_XDP_PORTS};

	return PICK(&dice, kinds);
}

static size_t list_ports(uint32_t ports, size_t in, uint32_t out[OBSERVED_PORTS])
{
	size_t count = 0;

	for (size_t port = 0; port < OBSERVED_PORTS; port++) {
		if (port != in && ports & PORT(port))
			out[count++] = rig_ifindex(port);
	}
	return count;
}

/* All on one input, so that they overlap. Two seeds in three have none there that a flow meets. */
static void choose_static_ranges(void)
{
	size_t in = one_in(&dice, 3) ? choose_port() : NO_PORT;

	for (size_t i = 0; i < ARRAY_SIZE(static_ranges); i++) {
		const struct pool *pool = &PICK(&dice, pools);
		struct route_range *range = &static_ranges[i];
		uint32_t out[OBSERVED_PORTS];
		size_t count = list_ports(choose_outputs(), in, out);

		*range = (struct route_range){rig_ifindex(in == NO_PORT ? UNROUTED_PORT : in),
					      prefix_of(PICK(&dice, pool->source_prefixes)),
					      prefix_of(PICK(&dice, pool->group_prefixes))};
		if (one_in(&dice, 3))
			range->source = prefix_make(&range->source.addr, 0);
		cr_assert(dataplane_range_set(programs.dataplane, range, out, count));
		sim_plane_range_set(&model, range, out, count);
	}
}

static bool is_in_static_range(const struct addr *group)
{
	for (size_t i = 0; i < ARRAY_SIZE(static_ranges); i++) {
		if (static_ranges[i].in != rig_ifindex(UNROUTED_PORT) &&
		    prefix_contains(&static_ranges[i].group, group))
			return true;
	}
	return false;
}

/*
 * Mostly `screened` is as the core would set it. Otherwise it is stale, as between a change of
 * policy and the pass over the routes.
 */
static void choose_route(const char *source, const char *group)
{
	struct sg sg = sg_of(source, group);
	size_t in = one_in(&dice, sg_is_wildcard(&sg) ? 5 : 16) ? NO_PORT : choose_port();
	uint32_t ports = choose_outputs(), out[OBSERVED_PORTS];
	bool refused = in != NO_PORT && policy_check(policies[in], POLICY_ACCEPT, &sg);
	struct forwarding forwarding = {.in = in == NO_PORT ? 0 : rig_ifindex(in), .out = out};

	forwarding.screened = refused ? !one_in(&dice, 3) : one_in(&dice, 10);
	forwarding.report =
		one_in(&dice, 5) || (sg_is_wildcard(&sg) && is_in_static_range(&sg.group));
	forwarding.encapsulate = !sg_is_wildcard(&sg) && one_in(&dice, 5);
	forwarding.gated = !sg_is_wildcard(&sg) && one_in(&dice, 8);
	forwarding.second_in = rig_ifindex(choose_port());
	/* A stale (*,G) shows which hook carries it, and the model knows that only without the
	 * relay. */
	if (sg_is_wildcard(&sg) && refused && !forwarding.screened)
		ports &= one_in(&dice, 3) ? ~ALL_XDP_PORTS : ALL_XDP_PORTS;
	forwarding.out_count = list_ports(ports, in, out);
	cr_assert(dataplane_route_set(programs.dataplane, &sg, &forwarding));
	sim_plane_route_set(&model, &sg, &forwarding);
}

static const struct pool *pool_of(const struct group *group)
{
	return &pools[addr_of(group->text).family];
}

static void choose_routes(const struct group *group)
{
	if (!one_in(&dice, 3))
		choose_route("*", group->text);
	for (size_t i = 0; i < ARRAY_SIZE(pools->sources); i++) {
		if (one_in(&dice, 3))
			choose_route(pool_of(group)->sources[i], group->text);
	}
}

static void clear_route(void *context, const struct sg *sg, const struct forwarding *forwarding)
{
	(void)context, (void)forwarding;
	dataplane_route_clear(programs.dataplane, sg);
}

static void clear_state(void)
{
	while (range_count) {
		const struct range *range = &ranges[--range_count];

		dataplane_groups_set(programs.dataplane, range->class, &range->prefix, false);
	}
	for (size_t i = 0; i < ARRAY_SIZE(static_ranges); i++)
		dataplane_range_clear(programs.dataplane, &static_ranges[i]);
	sim_plane_visit_routes(&model, clear_route, NULL);
	sim_plane_clear(&model);
}

/* The comparison. */

/* Puts the model's outcome into the observer's terms. */
static void note_outcome(const struct trial *trial, const struct frame *frame)
{
	static const enum verdict counters[] = {
		[SIM_NO_ROUTE] = VERDICT_NO_ROUTE,
		[SIM_WRONG_INTERFACE] = VERDICT_WRONG_INTERFACE,
		[SIM_NO_OUTPUTS] = VERDICT_NO_OUTPUTS,
		[SIM_SEND_DENIED] = VERDICT_SEND_DENIED,
		[SIM_BOUNDARY_DATA] = VERDICT_BOUNDARY_DATA,
		[SIM_LINK_LOCAL_GROUP] = VERDICT_LINK_LOCAL_GROUP,
		[SIM_UNROUTABLE_SOURCE] = VERDICT_UNROUTABLE_SOURCE,
	};
	const struct sim_outcome *outcome = &trial->outcome;
	size_t port = trial->port;

	expected.effect_count = 0;
	if (outcome->verdict == SIM_FORWARDED)
		observer_note_count(&expected, "forwarded", port, 1);
	else
		observer_note(&expected, "frame for the stack", port, 0, frame_bytes(frame));
	if (outcome->verdict != SIM_FORWARDED && outcome->verdict != SIM_IGNORED)
		observer_note_count(&expected, verdict_name(counters[outcome->verdict]), port, 1);
	for (size_t i = 0; i < outcome->out_count; i++) {
		size_t out = outcome->out[i] - rig_ifindex(0);
		struct frame copy = frame_forwarded(&trial->flow, programs.ports[out].link.mac);

		observer_note(&expected, "frame sent", out, 0, frame_bytes(&copy));
		observer_note_count(&expected, "sent", out, 1);
	}
	observer_note_count(&expected, verdict_name(VERDICT_OUTPUT_GONE), port,
			    outcome->gone_count);
	observer_note_count(&expected, verdict_name(VERDICT_REGISTER_COPIED), port,
			    outcome->copied);
	observer_note_count(&expected, verdict_name(VERDICT_ONSET_COPIED), port,
			    outcome->copied_in_onset);
	if (outcome->copied_in_onset)
		observer_note(&expected, "copy of an onset", port, 0, frame_packet(frame));
	if (outcome->copied)
		observer_note(&expected, "copy to register", port, 0, frame_packet(frame));
	if (outcome->reported)
		observer_note_report(&expected, port, &trial->sg);
}

static void note_packets(const char *what, const struct sg *sg)
{
	observer_note_count(&programs, what, 0, dataplane_route_packets(programs.dataplane, sg));
	observer_note_count(&expected, what, 0, sim_plane_route_packets(&model, sg));
}

static const struct forwarding *entry_of(const struct trial *trial)
{
	return trial->own ? trial->own : trial->shared;
}

static bool is_on_input(const struct trial *trial)
{
	return entry_of(trial) && entry_of(trial)->in == rig_ifindex(trial->port);
}

/* Whether it arrives by an entry that the core would have screened, and that is not. */
static bool meets_stale_entry(const struct trial *trial)
{
	struct sg key = trial->own ? trial->sg : sg_wildcard(&trial->sg.group);

	return is_on_input(trial) && !entry_of(trial)->screened &&
	       policy_check(policies[trial->port], POLICY_ACCEPT, &key);
}

/* By now the outcome is known to be the programs' too. */
static bool core_agrees(const struct trial *trial)
{
	enum policy_refusal refusal =
		policy_check(policies[trial->port], POLICY_ACCEPT, &trial->sg);

	switch (trial->outcome.verdict) {
	case SIM_IGNORED:
	case SIM_LINK_LOCAL_GROUP:
	case SIM_UNROUTABLE_SOURCE:
		return true;
	case SIM_BOUNDARY_DATA:
		return refusal == POLICY_REFUSED_BY_BOUNDARY;
	case SIM_SEND_DENIED:
		return refusal == POLICY_REFUSED_BY_ALLOW_SEND;
	default:
		return refusal == POLICY_NOT_REFUSED || meets_stale_entry(trial);
	}
}

static bool is_attached(const struct trial *trial)
{
	const struct onlink *onlink = &onlinks[trial->port];

	for (size_t i = 0; i < onlink->count; i++) {
		if (prefix_contains(&onlink->prefixes[i], &trial->sg.source))
			return true;
	}
	return false;
}

static void count_cases(const struct trial *trial)
{
	const struct sim_outcome *outcome = &trial->outcome;
	const struct group *group = trial->group;
	enum sim_verdict verdict = outcome->verdict;
	bool own = trial->own, shared = !own && trial->shared && !outcome->ranged,
	     on_input = is_on_input(trial);
	bool forwarded = verdict == SIM_FORWARDED, on_xdp = trial->port < XDP_PORTS;
	bool denied = verdict == SIM_SEND_DENIED;
	bool refusable = policy_check(policies[trial->port], POLICY_ACCEPT, &trial->sg);
	bool stale = refusable && meets_stale_entry(trial);
	bool new_source = !own && is_attached(trial) && (forwarded || verdict == SIM_NO_ROUTE);
	bool ipv4 = trial->sg.group.family == FAMILY_IPV4; /* which has no embedded RPs */
	bool embedded = group->in_class[GROUPS_EMBEDDING_RP] && !group->in_class[GROUPS_SSM];
	size_t served = outcome->out_count + outcome->gone_count;
	const struct {
		const char *name;
		bool met;
	} cases[] = {
		{"(S,G) forwards quietly", own && forwarded && !outcome->reported},
		{"(S,G) forwards and reports", own && forwarded && outcome->reported},
		{"(S,G) encapsulates", own && outcome->copied},
		{"(S,G) is gated", own && on_input && trial->own->gated},
		{"(S,G) copies from its second input",
		 own && !on_input && outcome->copied_in_onset},
		{"(S,G) has no outputs", own && verdict == SIM_NO_OUTPUTS},
		{"(S,G) has another input", own && verdict == SIM_WRONG_INTERFACE},
		{"(*,G) forwards quietly", shared && forwarded && !outcome->reported},
		{"(*,G) forwards and reports",
		 shared && forwarded && on_input && outcome->reported},
		{"(*,G) has no outputs", shared && verdict == SIM_NO_OUTPUTS},
		{"(*,G) has another input", shared && verdict == SIM_WRONG_INTERFACE},
		{"(*,G) has no input", shared && verdict == SIM_NO_ROUTE},
		{"(*,G) serves an on-link source", new_source && forwarded && !on_input},
		{"an output is left out", shared && forwarded && served < trial->shared->out_count},
		{"an output is not routed", outcome->gone_count > 0},
		{"a range forwards", outcome->ranged && forwarded},
		{"a range goes ahead of (*,G)", outcome->ranged && trial->shared},
		{"no entry", !entry_of(trial) && verdict == SIM_NO_ROUTE && !outcome->copied},
		{"a new source is registered", !own && outcome->copied},
		{"SSM overrides an RP",
		 new_source && group->in_class[GROUPS_WITH_RP] && group->in_class[GROUPS_SSM]},
		{"a group embeds its RP", ipv4 || (new_source && embedded && group->names_rp)},
		{"a group embeds no valid RP",
		 ipv4 || (new_source && embedded && !group->names_rp)},
		{"a boundary refuses", verdict == SIM_BOUNDARY_DATA},
		{"allow-send refuses quietly", denied && entry_of(trial) && !outcome->reported},
		{"allow-send refuses and reports", denied && outcome->reported},
		{"a screened (S,G) refuses", own && on_input && refusable && !stale},
		{"a screened (*,G) refuses", shared && on_input && refusable && !stale},
		{"a stale (S,G) vouches", own && stale && forwarded},
		{"a stale (*,G) vouches on XDP only", shared && stale && forwarded == on_xdp},
		{"the link is host-only or not routed", on_xdp || verdict == SIM_IGNORED},
		{"a link-local group", verdict == SIM_LINK_LOCAL_GROUP},
		{"an unroutable source", verdict == SIM_UNROUTABLE_SOURCE},
	};

	_Static_assert(ARRAY_SIZE(cases) < ARRAY_SIZE(reached), "an empty row ends the list");
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		reached[i].name = cases[i].name;
		reached[i].count[trial->sg.group.family][on_xdp] += cases[i].met;
	}
}

static void check_datagram(struct trial *trial)
{
	struct sg wildcard = sg_wildcard(&trial->sg.group);

	trial->flow.number = (uint32_t)sent; /* or it would be an echo */

	struct frame frame = frame_of(&trial->flow);
	observer_send(&programs, trial->port, &frame, false);
	sim_plane_receive(&model, rig_ifindex(trial->port), &trial->sg, &trial->outcome);
	note_outcome(trial, &frame);
	note_packets("packets of (S,G)", &trial->sg);
	note_packets("packets of (*,G)", &wildcard);
	if (!observers_agree(&programs, "the programs", &expected, "the model", &frame,
			     trial->port))
		cr_assert_fail("the model differs on %s; XPIMD_FRAME_SEED=%" PRIu64 " replays it",
			       SG_TEXT(&trial->sg), seed);
	if (!core_agrees(trial))
		cr_assert_fail("policy_check differs on %s, port %zu; XPIMD_FRAME_SEED=%" PRIu64
			       " replays it",
			       SG_TEXT(&trial->sg), trial->port, seed);
	count_cases(trial);
	sent++;
}

/* No flow comes twice to one port in a seed, so the programs never hold back a repeated report. */
static void check_flow(const char *source, const struct group *group)
{
	struct trial trial = {
		group, {.source = source, .group = group->text}, .sg = sg_of(source, group->text)};
	struct sg wildcard = sg_wildcard(&trial.sg.group);
	size_t first = choose_port(), second = choose_port();

	trial.own = sim_plane_route(&model, &trial.sg);
	trial.shared = sim_plane_route(&model, &wildcard);
	for (trial.port = 0; trial.port < OBSERVED_PORTS; trial.port++) {
		if (trial.port == first || trial.port == second || is_on_input(&trial))
			check_datagram(&trial);
	}
}

static struct group group_of(const char *text, bool names_rp)
{
	struct group group = {text, .names_rp = names_rp};
	struct addr address = addr_of(text);

	for (size_t i = 0; i < range_count; i++)
		group.in_class[ranges[i].class] |= prefix_contains(&ranges[i].prefix, &address);
	return group;
}

static void check_seed(void)
{
	struct group
		groups[FAMILY_COUNT * ARRAY_SIZE(pools->groups) + ARRAY_SIZE(embedding_groups)];
	size_t count = 0;

	dice = (struct random){seed};
	for (size_t port = 0; port < OBSERVED_PORTS; port++) {
		if (port != UNROUTED_PORT)
			choose_link(port);
		choose_onlink(port);
	}
	choose_ranges();
	choose_static_ranges();
	FOREACH_FAMILY(family) {
		for (size_t i = 0; i < ARRAY_SIZE(pools->groups); i++)
			groups[count++] = group_of(pools[family].groups[i], false);
	}
	for (size_t i = 0; i < ARRAY_SIZE(embedding_groups); i++) {
		if (one_in(&dice, 3))
			groups[count++] = group_of(embedding_groups[i], i < GROUPS_NAMING_AN_RP);
	}
	for (size_t i = 0; i < count; i++)
		choose_routes(&groups[i]);
	AWAIT(observer_xdp_is_ready(&programs));

	/* A seed has far fewer datagrams than a full bucket has tokens. */
	observer_set_policers(&programs, 0);
	observer_forget_reports(&programs);
	for (size_t i = 0; i < count; i++) {
		for (size_t k = 0; k < ARRAY_SIZE(pools->sources); k++)
			check_flow(pool_of(&groups[i])->sources[k], &groups[i]);
	}
	clear_state();
}

static uint64_t count_on_xdp_ports(enum verdict verdict)
{
	uint64_t sum = 0;

	for (size_t port = 0; port < XDP_PORTS; port++)
		sum += rig_count(port, verdict);
	return sum;
}

/* Agreement proves little unless the datagrams went everywhere. */
static void assert_coverage(void)
{
	for (size_t i = 0; reached[i].name; i++) {
		FOREACH_FAMILY(family) {
			const unsigned *count = reached[i].count[family];

			cr_expect(count[0] && count[1],
				  "%s: \"%s\" was met %u times on TC and %u on XDP",
				  family_name(family), reached[i].name, count[0], count[1]);
		}
	}
	cr_expect_geq(count_on_xdp_ports(VERDICT_FORWARDED_XDP), DEFAULT_SEEDS);
	cr_expect_eq(rig_count(TC_PORT, VERDICT_FORWARDED_XDP), 0);
}

static void finish(void)
{
	for (size_t port = 0; port < OBSERVED_PORTS; port++)
		memory_free(policies[port]);
	sim_plane_clear(&model);
	rig_stop();
}

/* XPIMD_FRAME_SEED runs one seed alone, or with XPIMD_FRAME_SEEDS that many from there on. */
Test(model, the_simulator_forwards_as_the_programs_do, .fini = finish)
{
	const char *first = getenv("XPIMD_FRAME_SEED"), *given = getenv("XPIMD_FRAME_SEEDS");
	uint64_t count = given ? strtoull(given, NULL, 10) : first ? 1 : DEFAULT_SEEDS;
	uint64_t start = first ? strtoull(first, NULL, 10) : 0;

	rig_isolate();
	observer_open(&programs, DATAPLANE_XDP, RIG_PIN_DIR);
	rig.dataplane = programs.dataplane;
	cr_assert(dataplane_register_rates_set(rig.dataplane, 1000000, 1000000));
	for (size_t port = XDP_PORTS; port < OBSERVED_PORTS; port++)
		programs.ports[port].takes_xdp = false;
	relay_want(rig.dataplane);

	for (seed = start; seed < start + count; seed++)
		check_seed();
	if (start == 0 && count >= DEFAULT_SEEDS)
		assert_coverage();
	cr_log_info("%" PRIu64 " datagrams; XDP forwarded %" PRIu64, sent,
		    count_on_xdp_ports(VERDICT_FORWARDED_XDP));
}

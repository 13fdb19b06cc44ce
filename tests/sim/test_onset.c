/* A member that has joined gets a new source's first datagrams: once each, in order, and soon. */
#include "proto/pim/onset.h"
#include "sim/model/mesh.h"
#include "sim/model/querier.h"
#include "sim/sim.h"

#define FIRST_ROUTER_IS_RP "rp: [172.16.0.1, '2001:db8:ffff::1']\n"
#define UPLINK "interfaces: [{name: eth0, proxy: true}, 'eth*']\n"
#define LATE_MS 250
#define MEMBERS_MAX 6

/* From one datagram to the next: a burst, faster and slower than a Join, and a discovery beacon. */
static const time_ms gaps_ms[] = {0, 1, 3, 40, SECONDS(30)};

static struct {
	struct sim_port *members[MEMBERS_MAX];
	struct sim_recording recordings[MEMBERS_MAX];
	size_t count;
	uint32_t first;
	time_ms sent_ms[4096];
	size_t sent;
} audience;

static struct sim_port *watch(struct sim_port *host)
{
	host->recording = &audience.recordings[audience.count];
	audience.members[audience.count++] = host;
	return host;
}

/* Has all members join a new group, and forgets what they had. */
static struct sg tune_in(const struct sim_port *source, unsigned group)
{
	struct sg sg = {sim_address(source), sim_asm_group(group)};

	for (size_t i = 0; i < audience.count; i++)
		sim_join(audience.members[i], sg_wildcard(&sg.group));
	sim_run(SECONDS(5));
	for (size_t i = 0; i < audience.count; i++)
		audience.recordings[i].count = 0;
	audience.first = sim_next_number();
	audience.sent = 0;
	return sg;
}

static void send_burst(struct sim_port *source, struct sg sg, size_t count)
{
	while (count--) {
		audience.sent_ms[audience.sent++] = sim.clock.now_ms;
		sim_send(source, sg);
	}
}

static void send_bursts(struct sim_port *source, struct sg sg, size_t bursts, size_t size,
			time_ms gap_ms)
{
	while (bursts--) {
		send_burst(source, sg, size);
		if (gap_ms)
			sim_run(gap_ms);
	}
	sim_run(SECONDS(1));
}

static void assert_begins_with(const struct sim_port *member, size_t count, time_ms late_ms)
{
	const struct sim_recording *recording = member->recording;

	for (size_t i = 0; i < MIN(count, recording->count); i++) {
		cr_assert_eq(recording->arrivals[i].number - audience.first, i,
			     "LAN %u got datagram %u in place %zu", member->lan->number,
			     recording->arrivals[i].number - audience.first, i);
		cr_assert_leq(recording->arrivals[i].at_ms - audience.sent_ms[i], late_ms,
			      "LAN %u got datagram %zu late", member->lan->number, i);
	}
	cr_assert_geq(recording->count, count, "LAN %u got %zu of %zu datagrams",
		      member->lan->number, recording->count, count);
}

static void assert_all_have_all(void)
{
	for (size_t i = 0; i < audience.count; i++) {
		assert_begins_with(audience.members[i], audience.sent, LATE_MS);
		cr_assert_eq(audience.recordings[i].count, audience.sent);
	}
}

static void assert_no_onset_is_left(void)
{
	for (size_t i = 0; i < sim.router_count; i++) {
		const struct pim *pim = pim_instance(router_core(sim.routers[i]->router));

		cr_assert_eq(pim->onsets.count + pim->onsets.bytes, 0, "router %zu", i + 1);
	}
}

static void assert_starts_whole_at_any_pace(struct sim_port *source)
{
	sim_run(SECONDS(10));
	for (unsigned i = 0; i < ARRAY_SIZE(gaps_ms); i++) {
		struct sg sg = tune_in(source, i + 1);

		send_bursts(source, sg, 150, 1, gaps_ms[i]);
		assert_all_have_all();
		send_bursts(source, sg, 3, 1, 200);
		assert_all_have_all();
		assert_no_onset_is_left();
	}
}

static struct sim_router *behind(struct sim_router *router, const char *yaml)
{
	struct sim_router *next = sim_router(yaml);

	sim_link(router, next);
	return next;
}

/*
 * source - r1 - r2 - r3 - r4 - r5, with members at r1, r2, r3 and r5, whose Join merges last.
 */
static struct sim_port *build_chain(void)
{
	struct sim_router *r1 = sim_router(""), *r2 = behind(r1, ""), *r3 = behind(r2, "");

	watch(sim_host_at(r1));
	watch(sim_host_at(r2));
	watch(sim_host_at(r3));
	watch(sim_host_at(behind(behind(r3, ""), "")));
	return sim_host_at(r1);
}

SimTest(onset, under_pfm)
{
	assert_starts_whole_at_any_pace(build_chain());
}

SimTest(onset, an_output_that_exists_is_not_delayed)
{
	struct sim_port *source = build_chain();

	sim_run(SECONDS(10));
	send_bursts(source, tune_in(source, 1), 100, 1, 2);
	assert_begins_with(audience.members[0], 100, 0);
}

SimTest(onset, a_fast_source_loses_nothing_and_is_soon_left_to_the_data_plane)
{
	struct sim_router *r1 = sim_router("");
	struct sim_port *source = sim_host_at(r1), *member = watch(sim_host_at(behind(r1, "")));

	sim_run(SECONDS(10));
	send_bursts(source, tune_in(source, 1), 40, 100, 1);
	assert_begins_with(member, 4000, 10);
	cr_assert_leq(sim_counter(r1, COUNTER_ONSET_SENT), 1000);
}

SimTest(onset, a_source_that_outruns_the_store_loses_less_than_it_would_without)
{
	struct sim_router *r1 = sim_router("");
	struct sim_port *source = sim_host_at(r1), *member = watch(sim_host_at(behind(r1, "")));

	sim_run(SECONDS(10));

	struct sg sg = tune_in(source, 1);
	size_t before_join = 0;
	while (audience.sent < 4000) {
		send_burst(source, sg, 500);
		if (!pim_route_find(pim_instance(router_core(r1->router)), &sg)->branches.rbh_root)
			before_join = audience.sent;
		sim_run(1);
	}
	assert_begins_with(member, PIM_ONSET_PROMISED, LATE_MS);
	cr_assert_geq(member->recording->count, audience.sent - before_join,
		      "got %zu; %zu came before the Join", member->recording->count, before_join);
	cr_assert_gt(sim_counter(r1, COUNTER_ONSET_NOT_KEPT), 0);
}

SimTest(onset, a_burst_beyond_the_store_is_cut_at_its_end_and_counted)
{
	struct sim_port *source = build_chain();

	sim_run(SECONDS(10));
	send_bursts(source, tune_in(source, 1), 1, 1200, 0);
	assert_begins_with(audience.members[3], 1000, LATE_MS);
	cr_assert_eq(audience.recordings[3].count, 1000);
	cr_assert_eq(sim_counter(sim.routers[0], COUNTER_ONSET_NOT_KEPT), 200);
	assert_no_onset_is_left();
}

SimTest(onset, a_host_that_joins_afterwards_gets_nothing_from_before)
{
	struct sim_router *r1 = sim_router("");
	struct sim_port *source = sim_host_at(r1), *near = watch(sim_host_at(r1));
	struct sim_port *far = watch(sim_host_at(behind(r1, "")));
	struct sg sg = {sim_address(source), sim_asm_group(1)};

	sim_run(SECONDS(10));
	send_burst(source, sg, 10);
	sim_run(20);
	sim_join(near, sg_wildcard(&sg.group));
	sim_run(LATE_MS - 20);
	sim_join(far, sg_wildcard(&sg.group));
	sim_run(10);
	cr_assert_eq(near->recording->count + far->recording->count, 0);
	cr_assert_eq(sim_copies(source, sg, far), 1);
	cr_assert_eq(near->datagrams, 1);
}

/*
 *          rp - member
 *         /  \
 * dr - x      y - last - member, with a member at x and at y too, and a shortcut from dr to last.
 */
static struct sim_port *build_ring_with_rp(const char *yaml)
{
	struct sim_router *rp = sim_router(yaml), *x = behind(rp, yaml), *dr = behind(x, yaml);
	struct sim_router *y = behind(rp, yaml), *last = behind(y, yaml);

	sim_link(dr, last);
	watch(sim_host_at(rp));
	watch(sim_host_at(x));
	watch(sim_host_at(y));
	watch(sim_host_at(last));
	watch(sim_host_at(dr));
	return sim_host_at(dr);
}

SimTest(onset, with_an_rp)
{
	assert_starts_whole_at_any_pace(build_ring_with_rp(FIRST_ROUTER_IS_RP));
}

SimTest(onset, with_an_rp_and_no_switch_at_the_last_hop)
{
	assert_starts_whole_at_any_pace(build_ring_with_rp(FIRST_ROUTER_IS_RP "spt-switch: never"));
}

/* As SSDP does: a few datagrams, and the same few again. */
static void assert_repeats_come_once_each(struct sim_port *source)
{
	static const time_ms pauses_ms[] = {10, 20, 60, 150, 400};
	unsigned group = 100;

	sim_run(SECONDS(10));
	for (size_t size = 1; size <= 3; size += 2) {
		for (size_t i = 0; i < ARRAY_SIZE(pauses_ms); i++) {
			struct sg sg = tune_in(source, ++group);

			send_burst(source, sg, size);
			for (size_t sent = size; sent < 6 * size; sent++) {
				if (sent % size == 0)
					sim_run(pauses_ms[i]);
				sim_repeat(source, sg, audience.first + sent % size);
			}
			sim_run(SECONDS(1));
			for (size_t k = 0; k < audience.count; k++)
				cr_assert_eq(audience.recordings[k].count, 6 * size,
					     "member %zu got %zu of six times %zu, %d ms apart", k,
					     audience.recordings[k].count, size, (int)pauses_ms[i]);
		}
	}
}

SimTest(onset, a_repeated_datagram_is_not_taken_for_its_twin)
{
	assert_repeats_come_once_each(build_ring_with_rp(FIRST_ROUTER_IS_RP));
}

SimTest(onset, nor_if_the_source_is_also_announced)
{
	assert_repeats_come_once_each(
		build_ring_with_rp(FIRST_ROUTER_IS_RP "pfm: {announce-with-rp: true}"));
}

SimTest(onset, a_fast_source_moves_from_registers_to_its_tree_whole)
{
	struct sim_port *source = build_ring_with_rp(FIRST_ROUTER_IS_RP);

	sim_run(SECONDS(10));
	send_bursts(source, tune_in(source, 1), 100, 20, 1);
	assert_all_have_all();
	assert_no_onset_is_left();
}

SimTest(onset, a_source_tree_that_never_comes_ends_the_copies)
{
	struct sim_router *rp = sim_router(FIRST_ROUTER_IS_RP);
	struct sim_router *dr = behind(rp, FIRST_ROUTER_IS_RP),
			  *last = behind(rp, FIRST_ROUTER_IS_RP);
	struct sim_port *source = sim_host_at(dr);
	struct sim_lan *shortcut = sim_link(dr, last);

	watch(sim_host_at(last));
	sim_run(SECONDS(10));
	sim_port_on(last, shortcut)->blind = true;

	struct sg sg = tune_in(source, 1);
	send_bursts(source, sg, 100, 1, 1);
	cr_assert(sim_forwarding(last, sg)->gated);
	send_bursts(source, sg, 500, 1, 1);
	cr_assert_not(sim_forwarding(last, sg)->gated);
	assert_all_have_all();
	sim_port_on(last, shortcut)->blind = false;
	send_bursts(source, sg, 2, 1, 1);
	cr_assert_eq(sim_forwarding(last, sg)->in, sim_port_on(last, shortcut)->ifindex);
	assert_no_onset_is_left();
}

SimTest(onset, a_shared_tree_that_falls_silent_delays_the_source_tree_but_loses_nothing)
{
	struct sim_router *rp = sim_router(FIRST_ROUTER_IS_RP);
	struct sim_router *dr = behind(rp, FIRST_ROUTER_IS_RP),
			  *last = behind(rp, FIRST_ROUTER_IS_RP);
	struct sim_port *source = sim_host_at(dr), *from_rp = last->ports[0];

	sim_link(dr, last);
	watch(sim_host_at(last));
	sim_run(SECONDS(10));

	struct sg sg = tune_in(source, 1);
	send_bursts(source, sg, 1, 1, 0);
	from_rp->blind = true;
	send_bursts(source, sg, 100, 1, 5);
	assert_all_have_all();
}

SimTest(onset, a_restart_leaves_no_output_withheld)
{
	struct sim_router *rp = sim_router(FIRST_ROUTER_IS_RP);
	struct sim_port *source = sim_host_at(behind(rp, FIRST_ROUTER_IS_RP));
	struct sim_port *member = watch(sim_host_at(rp));

	sim_run(SECONDS(10));

	struct sg sg = tune_in(source, 1);
	send_bursts(source, sg, 1, 1, 0);
	cr_assert(sim_forwarding(rp, sg)->gated);
	sim_terminate(rp);
	cr_assert_eq(sim_copies(source, sg, member), 1);
	sim_start(rp);
}

SimTest(onset, over_the_overlay)
{
	struct sim_mesh mesh = sim_mesh(FAMILY_IPV4);

	for (size_t i = 0; i < 4; i++)
		sim_mesh_add(&mesh, "", "");
	for (size_t i = 1; i < 4; i++)
		watch(mesh.pods[i]);
	assert_starts_whole_at_any_pace(mesh.pods[0]);
}

SimTest(onset, a_channel_over_the_overlay)
{
	struct sim_mesh mesh = sim_mesh(FAMILY_IPV4);

	sim_mesh_add(&mesh, "", "");
	sim_mesh_add(&mesh, "", "");

	struct sg sg = sim_channel(mesh.pods[0], 1);
	sim_join(watch(mesh.pods[1]), sg);
	sim_join(watch(sim_host_at(mesh.nodes[0])), sg);
	sim_run(SECONDS(10));
	tune_in(mesh.pods[0], 1);
	send_bursts(mesh.pods[0], sg, 100, 1, 1);
	assert_all_have_all();
}

SimTest(onset, up_a_proxy_at_once)
{
	struct sim_router *proxy = sim_router(UPLINK);
	struct sim_port *provider = sim_host_at(proxy), *source = sim_host_at(proxy);

	watch(provider);
	assert_starts_whole_at_any_pace(source);
	assert_begins_with(provider, audience.sent, 1);
}

SimTest(onset, over_the_overlay_and_up_a_gateway_that_is_the_rp)
{
	struct sim_mesh mesh = sim_mesh(FAMILY_IPV4);
	struct sim_router *gateway =
		sim_mesh_add(&mesh, "gateway: true",
			     FIRST_ROUTER_IS_RP "interfaces: [{name: eth2, proxy: true}, 'eth*']");

	watch(sim_host_at(gateway));
	sim_mesh_add(&mesh, "", FIRST_ROUTER_IS_RP);
	sim_mesh_add(&mesh, "", FIRST_ROUTER_IS_RP);
	assert_starts_whole_at_any_pace(mesh.pods[1]);
	watch(mesh.pods[0]);
	watch(mesh.pods[1]);
	assert_starts_whole_at_any_pace(mesh.pods[2]);
	assert_repeats_come_once_each(mesh.pods[2]);
}

SimTest(onset, down_from_a_proxy)
{
	struct sim_router *proxy = sim_router(UPLINK);
	struct sim_port *provider = sim_host_at(proxy);

	watch(sim_host_at(proxy));
	watch(sim_host_at(behind(proxy, "")));
	assert_starts_whole_at_any_pace(provider);
}

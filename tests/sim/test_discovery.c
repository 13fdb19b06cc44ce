/* Any-source groups across whole networks, with PFM finding the sources. */
#include "sim/model/pfm.h"

SimTest(discovery, a_plain_join_receives_a_source_across_a_triangle)
{
	struct sim_router *a = sim_router(""), *b = sim_router(""), *c = sim_router("");
	struct sim_port *source = sim_host_at(a), *receiver = sim_host_at(c);
	struct sg sg = {sim_address(source), sim_asm_group(1)};

	sim_link(a, b);
	sim_link(a, c);
	sim_link(a, c);
	sim_link(b, c);
	sim_run(SECONDS(1));
	sim_join(receiver, sg_wildcard(&sg.group));
	sim_stream(source, sg, 10, 250);
	for (int second = 0; second < 600; second++) {
		cr_assert_eq(sim_copies(source, sg, receiver), 1, "after %d s", second);
		sim_run(SECONDS(1));
	}
	sim_run(SECONDS(310));
	cr_assert_eq(sim_route_count(b), 0);
	cr_assert_eq(sim_route_count(c), 1, "only (*,G) is left");
}

static unsigned sent_on(const struct sim_router *router, struct sim_lan *const *lans, size_t count)
{
	unsigned sent = 0;

	for (size_t i = 0; i < count; i++)
		sent += sim_pfm_sent(sim_port_on(router, lans[i]));
	return sent;
}

/* The draft's Figure 1, with A originating. B's RPF interface is each of its five in turn. */
static void check_figure_1(bool optimized)
{
	const char *yaml = optimized ? "" : "pfm: {optimization: false}";
	struct sim_router *a = sim_router(yaml), *b = sim_router(yaml);
	struct sim_router *c = sim_router(yaml), *d = sim_router(yaml);
	struct sim_lan *lans[5];
	struct sim_port *source = sim_host_at(a);
	unsigned from_a = optimized ? 1 : 3, from_b = optimized ? 0 : 3;

	for (size_t i = 0; i < ARRAY_SIZE(lans); i++)
		lans[i] = sim_link(a, b);

	struct sim_port *at_c = sim_attach(c, lans[3]), *at_d = sim_attach(d, lans[4]);
	sim_run(SECONDS(1));
	for (unsigned i = 0; i < ARRAY_SIZE(lans); i++) {
		struct sg sg = sim_local_sg(source, i);

		sim_route_via(b, sim_address(source->lan->ports[0]), sim_port_on(a, lans[i]), 10);
		sim_trace_clear();
		sim_send(source, sg);
		sim_run(SECONDS(2));
		cr_assert(sim_knows(b, sg) && sim_knows(c, sg) && sim_knows(d, sg));
		cr_assert_eq(sent_on(a, lans, 3), from_a);
		cr_assert_eq(sent_on(b, lans, 3), from_b);
		for (size_t k = 3; k < 5; k++)
			cr_assert(sent_on(a, lans + k, 1) == 1 && sent_on(b, lans + k, 1) == 1);
		cr_assert(sim_pfm_sent(at_c) == 1 && sim_pfm_sent(at_d) == 1);
	}
	cr_log_info("%s Figure 1, optimization %s: %u messages", family_name(sim.family),
		    optimized ? "on" : "off", sim_pfm_sent(NULL));
}

SimTest(discovery, figure_1_of_the_draft)
{
	check_figure_1(false);
	check_figure_1(true);
}

static uint32_t below(struct random *random, size_t limit)
{
	return random_u32(random) % (uint32_t)limit;
}

/* A random tree and half as many links again, each 1 to 3 wide, and a LAN for every ten routers. */
static void build_graph(struct random *random, size_t count)
{
	for (size_t i = 1; i < count + count / 2; i++) {
		size_t from = i < count ? i : 1 + below(random, count - 1);
		size_t to = below(random, from);

		for (uint32_t width = 1 + below(random, 3); width; width--)
			sim_link(sim.routers[from], sim.routers[to])->cost = 10 + below(random, 2);
	}
	for (size_t i = 0; i < count / 10; i++) {
		struct sim_lan *lan = sim_lan();
		size_t first = below(random, count), members = 3 + below(random, 3);

		for (size_t k = 0; k < members; k++)
			sim_attach(sim.routers[(first + k) % count], lan);
	}
}

/* Returns its messages. No port may send twice, which also stops a flood that would not end. */
static unsigned flood(uint64_t seed, struct sim_port *source, struct sg sg)
{
	unsigned sent = 0, before;

	sim_trace_clear();
	sim_send(source, sg);
	do {
		before = sent;
		sim_run(2);
		sent = sim_pfm_sent(NULL);
		if (sent > 5 * sim.lan_count)
			cr_assert_fail("seed %lu: the flood does not end", seed);
	} while (sent != before);
	FOREACH_SENT(message, NULL, PIM_TYPE_PFM) {
		if (sim_trace_next(message, message->from, PIM_TYPE_PFM))
			cr_assert_fail("seed %lu: router %u sent twice on one link", seed,
				       message->from->router->number);
	}
	for (size_t i = 0; i < sim.router_count; i++) {
		if (sim.routers[i] != source->lan->ports[0]->router &&
		    !sim_knows(sim.routers[i], sg))
			cr_assert_fail("seed %lu: router %zu was not reached", seed, i + 1);
	}
	return sent;
}

/* Each router has one of the configurations. Returns the messages of four floods. */
static unsigned check_graph(enum family family, uint64_t seed, size_t count,
			    const char *const *yamls, size_t yaml_count)
{
	struct random random = {seed};
	struct sim_port *hosts[4];
	unsigned sent = 0;

	sim_begin(family, seed);
	for (size_t i = 0; i < count; i++)
		sim_router(yamls[below(&random, yaml_count)]);
	build_graph(&random, count);
	for (size_t i = 0; i < ARRAY_SIZE(hosts); i++)
		hosts[i] = sim_host_at(sim.routers[i * count / ARRAY_SIZE(hosts)]);
	sim_run(SECONDS(1));
	for (unsigned i = 0; i < ARRAY_SIZE(hosts); i++) {
		struct sim_port *receiver = hosts[(i + 1) % ARRAY_SIZE(hosts)];
		struct sg sg = sim_local_sg(hosts[i], i);

		sim_join(receiver, sg_wildcard(&sg.group));
		sent += flood(seed, hosts[i], sg);
		sim_run(250);
		if (sim_copies(hosts[i], sg, receiver) != 1)
			cr_assert_fail("seed %lu: %u copies arrive", seed, receiver->datagrams);
	}
	sim_end();
	return sent;
}

Test(discovery, on_random_graphs_every_flood_ends_and_reaches_everyone)
{
	const char *const yamls[] = {"", "", SIM_LEGACY, "pfm: {source-info: false}",
				     "pfm: {optimization: false}"};

	for (uint64_t seed = 0; seed < 16; seed++)
		check_graph(seed % 2 ? FAMILY_IPV6 : FAMILY_IPV4, seed, seed < 2 ? 200 : 2 * seed,
			    yamls, ARRAY_SIZE(yamls));
}

Test(discovery, figure_of_messages_saved_on_a_random_graph)
{
	const char *on = "", *off = "pfm: {optimization: false}";
	unsigned plain = check_graph(FAMILY_IPV4, 1, 100, &off, 1);
	unsigned optimized = check_graph(FAMILY_IPV4, 1, 100, &on, 1);

	cr_log_info("100 routers, four floods: %u messages, and %u optimized", plain, optimized);
	cr_assert_lt(optimized, plain * 2 / 3);
}

SimTest(discovery, each_side_of_a_partition_works_and_the_whole_heals)
{
	struct sim_port *hosts[4];
	struct sg sgs[2];

	for (size_t i = 0; i < 4; i++)
		hosts[i] = sim_host_at(sim_router(""));
	sim_link(sim.routers[0], sim.routers[1]);
	sim_link(sim.routers[2], sim.routers[3]);

	struct sim_lan *middle = sim_link(sim.routers[1], sim.routers[2]);
	sim_run(SECONDS(100));
	sim_set_down(middle, true);
	for (size_t side = 0; side < 2; side++) {
		sgs[side] = sim_local_sg(hosts[3 * side], 0);
		sim_join(hosts[1 + side], sg_wildcard(&sgs[side].group));
		sim_stream(hosts[3 * side], sgs[side], 10, 250);
		cr_assert_eq(sim_copies(hosts[3 * side], sgs[side], hosts[1 + side]), 1);
		cr_assert_eq(hosts[2 - side]->datagrams, 0);
	}
	sim_set_down(middle, false);
	sim_run(SECONDS(1));
	for (size_t side = 0; side < 2; side++)
		cr_assert_eq(sim_copies(hosts[3 * side], sgs[side], hosts[2 - side]), 1);
	sim_run(SECONDS(60));
	cr_assert(sim_knows(sim.routers[0], sgs[1]) && sim_knows(sim.routers[3], sgs[0]));
}

SimTest(discovery, only_the_dr_announces_and_a_new_dr_takes_over_without_loss)
{
	struct sim_router *first = sim_router(""), *second = sim_router(""), *last = sim_router("");
	struct sim_lan *lan = sim_link(first, second);
	struct sim_port *source = sim_host(lan), *receiver = sim_host_at(last);
	struct sg sg = sim_local_sg(source, 0);

	sim_link(first, last);
	sim_run(SECONDS(1));
	sim_join(receiver, sg_wildcard(&sg.group));
	sim_stream(source, sg, 10, 250);
	cr_assert_eq(sim_counter(first, COUNTER_PFM_ORIGINATED), 0);
	for (int change = 0; change < 2; change++) {
		if (change)
			sim_start(second);
		else
			sim_stop(second);
		for (int step = 0; step < 30; step++) {
			if (sim_copies(source, sg, receiver) != 1)
				cr_assert_fail("change %d, step %d", change, step);
			sim_run(SECONDS(10));
		}
		cr_assert_eq(pfm_instance(router_core(first->router))->announcer.count, !change);
		cr_assert_eq(sim_mapping_count(last), 1);
	}
}

static void build_two_halves(void)
{
	for (size_t i = 0; i < 5; i++)
		sim_router("");
	sim_link(sim.routers[2], sim.routers[3]);
	sim_link(sim.routers[3], sim.routers[4]);
}

SimTest(discovery, routers_that_start_together_pass_on_what_a_greeting_taught_them)
{
	build_two_halves();
	sim_link(sim.routers[0], sim.routers[1]);

	struct sim_port *source = sim_host_at(sim.routers[0]);
	sim_run(SECONDS(6));
	sim_send_groups(source, 0, 1);
	sim_run(SECONDS(1));
	sim_link(sim.routers[1], sim.routers[2]);
	sim_run(SECONDS(1));
	cr_assert(sim_knows(sim.routers[4], sim_local_sg(source, 0)));
	sim_trace_clear();
	sim_run(SECONDS(30));
	cr_assert_eq(sim_pfm_sent(NULL), 0, "the greetings end");
}

SimTest(discovery, a_first_hop_floods_again_for_the_routers_behind_a_new_neighbor)
{
	build_two_halves();
	sim_link(sim.routers[0], sim.routers[1]);

	struct sim_port *source = sim_host_at(sim.routers[0]);
	sim_run(SECONDS(100));
	sim_send_groups(source, 0, 1);
	sim_run(SECONDS(1));
	sim_link(sim.routers[0], sim.routers[2]);
	sim_run(SECONDS(3));
	cr_assert(sim_knows(sim.routers[4], sim_local_sg(source, 0)));
}

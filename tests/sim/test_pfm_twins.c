/* Two routers with the same first address on lo, and so the same Router-ID. */
#include <string.h>

#include "sim/model/pfm.h"

#define ANYCAST_ID 0xc0000235 /* 192.0.2.53 */

static struct sim_port *hosts[4];
static size_t host_count;

static struct sim_router *add_router(bool twin)
{
	struct sim_router *router = sim_router("");
	const struct prefix addresses[] = {{addr_from_u32(ANYCAST_ID), 32},
					   {addr_of("2001:db8:53::53"), 128}};
	const struct link loopback = {.ifindex = 1,
				      .name = "lo",
				      .up = true,
				      .loopback = true,
				      .addresses = addresses,
				      .address_count = ARRAY_SIZE(addresses)};

	if (twin)
		router_link_update(router->router, &loopback);
	hosts[host_count++] = sim_host_at(router);
	return router;
}

static const char *problem_of(const struct sim_router *router)
{
	static struct error problem;

	return pfm_identity_problem(pfm_instance(router_core(router->router)), &problem)
		       ? problem.text
		       : "";
}

static void assert_all_reach_all(void)
{
	struct addr group = sim_asm_group(0);

	sim_run(SECONDS(6));
	for (size_t i = 0; i < host_count; i++)
		sim_join(hosts[i], sg_wildcard(&group));
	for (size_t from = 0; from < host_count; from++) {
		struct sg sg = sim_local_sg(hosts[from], 0);

		sim_stream(hosts[from], sg, 10, 250);
		for (size_t to = 0; to < host_count; to++)
			cr_assert(to == from || sim_copies(hosts[from], sg, hosts[to]) == 1,
				  "from %zu to %zu", from, to);
	}
}

SimTest(pfm_twins, neighbors_of_one_router_are_served_on_one_link_each_and_reported)
{
	struct sim_router *a = add_router(true), *b = add_router(true), *middle = add_router(false);
	struct sim_lan *lans[] = {sim_link(a, middle), sim_link(a, middle), sim_link(b, middle),
				  sim_link(b, middle)};
	unsigned sent = 0;

	assert_all_reach_all();
	cr_assert(strstr(problem_of(middle), "have the same router ID, 192.0.2.53"));
	sim_trace_clear();
	sim_send_groups(hosts[2], 1, 1);
	sim_run(100);
	for (size_t i = 0; i < ARRAY_SIZE(lans); i++)
		sent += sim_pfm_sent(sim_port_on(middle, lans[i]));
	cr_assert_eq(sent, 2);
	sim_stop(b);
	sim_run(5);
	cr_assert_str_empty(problem_of(middle));
}

SimTest(pfm_twins, neighbors_of_each_other_in_a_triangle_are_served_and_report_it)
{
	struct sim_router *a = add_router(true), *b = add_router(true), *third = add_router(false);

	sim_link(a, b);
	sim_link(a, third);
	sim_link(b, third);
	assert_all_reach_all();
	cr_assert(strstr(problem_of(a), "same router ID as this router, 192.0.2.53"));
	cr_assert(strstr(problem_of(b), "same router ID as this router, 192.0.2.53"));
}

SimTest(pfm_twins, on_one_lan_they_are_served_and_reported)
{
	struct sim_router *a = add_router(true), *b = add_router(true), *third = add_router(false);

	sim_attach(third, sim_link(a, b));
	assert_all_reach_all();
	cr_assert(*problem_of(a) && *problem_of(b) && *problem_of(third));
}

SimTest(pfm_twins, far_apart_they_are_served)
{
	for (size_t i = 0; i < 4; i++)
		add_router(i == 0 || i == 3);
	for (size_t i = 1; i < 4; i++)
		sim_link(sim.routers[i - 1], sim.routers[i]);
	assert_all_reach_all();
}

SimTest(pfm_twins, a_restart_behind_parallel_links_is_no_clash)
{
	struct sim_router *a = add_router(false), *b = add_router(false);

	for (int i = 0; i < 3; i++)
		sim_link(a, b);
	sim_run(SECONDS(10));
	sim_port_on(b, a->ports[1]->lan)->deaf = true;
	sim_restart(a);
	for (int step = 0; step < 1000; step++) {
		sim_run(10);
		if (*problem_of(b))
			cr_assert_fail("%s", problem_of(b));
	}
}

static void hello_without_tag(struct sim_port *peer)
{
	struct pim_hello hello = sim_usual_hello();
	uint8_t bytes[256];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	hello.has_interface_id = true;
	hello.router_id = ANYCAST_ID;
	hello.interface_id = 2;
	pim_hello_encode(&writer, &hello);
	writer_u32(&writer, (uint32_t)SIM_OPTIMIZATION_OPTION << 16);
	sim_peer_send(peer, &writer);
}

SimTest(pfm_twins, routers_without_a_tag_are_told_apart_by_an_equal_interface_id)
{
	struct pfm_rig rig = sim_pfm_rig("");

	hello_without_tag(rig.upstream);
	hello_without_tag(rig.downstream);
	cr_assert(*problem_of(rig.router));
	sim_announce(rig.upstream, rig.originator, rig.sg, 210);
	cr_assert_eq(sim_pfm_sent(rig.out), 1);
	sim_trace_clear();
	sim_send_groups(sim_host_at(rig.router), 0, 1);
	sim_run(5);
	cr_assert(sim_pfm_sent(rig.in) == 1 && sim_pfm_sent(rig.out) == 1);
}

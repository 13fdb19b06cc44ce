/* Whatever could not be allocated or installed is made up for, with no help. */
#include <stdlib.h>

#include "lib/base/memory.h"
#include "proto/router/router.h"
#include "sim/model/mesh.h"
#include "sim/model/pfm.h"
#include "sim/sim.h"

#define STEP_MS SECONDS(2)
#define TROUBLE_MS SECONDS(20)
#define PATIENCE_MS SECONDS(600)
#define RP_GROUP 60000

#define SLOW_BFD "bfd: true, bfd-transmit-interval: 5s, bfd-receive-interval: 5s"

struct delivery {
	struct sim_port *from, *to;
	struct sg sg;
};

static struct delivery deliveries[8];
static size_t delivery_count;

static void want(struct sim_port *from, struct sg sg, bool any_source, struct sim_port *to)
{
	deliveries[delivery_count++] = (struct delivery){from, to, sg};
	sim_join(to, any_source ? sg_wildcard(&sg.group) : sg);
}

/*
 *   source - [ 1 ] - PORT, BFD - [ 2: BSR, RP ] - PORT, BFD - [ 3 ] - [ 4: proxy ] - host
 *                                    |
 *                                    Light, PORT, BFD - [ 5 ] - host
 */
static void build_routed(size_t skipped, size_t failures)
{
	struct sim_router *routers[] = {
		sim_router("interfaces: [{name: eth0, port: tcp, " SLOW_BFD "}, 'eth*']"),
		sim_router("interfaces: [{name: eth2, pim: light, port: tcp, " SLOW_BFD ",\n"
			   "  peers: [{address: 10.0.3.2, role: passive}, {address: "
			   "'2001:db8:0:3::2', "
			   "role: passive}]},\n"
			   " {name: 'eth*', port: tcp, " SLOW_BFD "}]\n"
			   "bsr: {candidates: [172.16.0.2, '2001:db8:ffff::2'], candidate-rps: [\n"
			   "  {address: 172.16.0.2, groups: 239.0.224.0/19},\n"
			   "  {address: '2001:db8:ffff::2', groups: 'ff1e::e000/115'}]}"),
		sim_router("interfaces: [{name: eth0, port: tcp, " SLOW_BFD "}, 'eth*']"),
		sim_router("interfaces: [{name: eth0, proxy: true}, {name: 'eth*', fast-leave: "
			   "true}]"),
		sim_router(
			"interfaces: [{name: eth0, pim: light, port: tcp, " SLOW_BFD ",\n"
			"  peers: [{address: 10.0.3.1, role: active}, {address: '2001:db8:0:3::1', "
			"role: active}]},\n"
			" 'eth*']"),
	};

	memory_fail(skipped, failures);
	sim_link(routers[0], routers[1]);
	sim_link(routers[1], routers[2]);
	sim_link(routers[1], routers[4]);
	sim_link(routers[2], routers[3]);
	struct sim_port *source = sim_host_at(routers[0]), *proxied = sim_host_at(routers[3]);
	want(source, sim_channel(source, 1), false, proxied);
	want(source, sim_local_sg(source, 1), true, proxied);
	want(source, sim_local_sg(source, RP_GROUP), true, proxied);
	want(source, sim_channel(source, 2), false, sim_host_at(routers[4]));
}

static void build_overlay(size_t skipped, size_t failures)
{
	struct sim_mesh mesh = sim_mesh(sim.family);

	for (int i = 0; i < 3; i++)
		sim_mesh_add(&mesh, "", "");
	memory_fail(skipped, failures);
	want(mesh.pods[0], sim_local_sg(mesh.pods[0], 1), true, mesh.pods[1]);
	want(mesh.pods[1], sim_channel(mesh.pods[1], 1), false, mesh.pods[2]);
}

static bool step(void)
{
	bool delivered = true;

	sim_run(STEP_MS);
	for (size_t i = 0; i < delivery_count; i++) {
		sim_send_expiring(deliveries[i].from, deliveries[i].sg);
		delivered &= deliveries[i].to->datagrams == 1;
	}
	return delivered;
}

typedef void builder(size_t skipped, size_t failures);

/* False if the network never came to that allocation. */
static bool start(builder *build, size_t skipped, size_t failures)
{
	sim_begin(skipped % 2 ? FAMILY_IPV6 : FAMILY_IPV4, 1);
	delivery_count = 0;
	build(skipped, failures);
	while (sim.clock.now_ms < TROUBLE_MS)
		step();
	bool failed = memory_fail(0, 0) < failures;

	/* As the daemon does for a link that the router could not take in. */
	for (size_t i = 0; i < sim.router_count; i++) {
		for (size_t k = 0; k < sim.routers[i]->port_count; k++)
			sim_port_changed(sim.routers[i]->ports[k]);
	}
	return failed;
}

/* With as many blocks as a network that had no trouble, none is missing or has leaked. */
static void fail_allocations(builder *build, size_t failures, size_t stride)
{
	size_t blocks[2], skipped = 0;

	for (size_t parity = 0; parity < 2; parity++) {
		start(build, parity, 0);
		while (sim.clock.now_ms < SECONDS(300))
			step();
		cr_assert(step());
		blocks[parity] = memory_live_blocks();
		sim_end();
	}
	if (getenv("XPIMD_SIM_EVERY_ALLOCATION"))
		stride = 1;
	for (; start(build, skipped, failures); skipped += stride) {
		bool delivered;

		while (!(delivered = step()) || memory_live_blocks() != blocks[skipped % 2]) {
			if (sim.clock.now_ms > PATIENCE_MS)
				cr_assert_fail(
					"after allocation %zu failed: %s, with %zu blocks for %zu",
					skipped, delivered ? "delivered" : "not delivered",
					memory_live_blocks(), blocks[skipped % 2]);
		}
		sim_end();
	}
	sim_end();
	cr_assert_gt(skipped, 50);
}

Test(healing, a_routed_network_gets_over_a_failed_allocation)
{
	fail_allocations(build_routed, 1, 13);
}

Test(healing, a_routed_network_gets_over_many_in_a_row)
{
	fail_allocations(build_routed, 30, 17);
}

Test(healing, an_overlay_gets_over_a_failed_allocation)
{
	fail_allocations(build_overlay, 1, 5);
}

SimTest(healing, a_router_that_cannot_start_leaves_nothing)
{
	struct sim_router *router = sim_router("");
	size_t skipped = 0;

	sim_stop(router);
	size_t blocks = memory_live_blocks();
	for (bool failed = true; failed; skipped++) {
		memory_fail(skipped, 1);
		router_free(router_new(&router->platform, &sim.clock, router->config, 1));
		failed = !memory_fail(0, 0);
		cr_assert_eq(memory_live_blocks(), blocks, "after allocation %zu failed", skipped);
	}
	cr_assert_gt(skipped, 10);
	sim_start(router);
}

SimTest(healing, a_link_that_was_not_taken_in_is_asked_for_again)
{
	struct sim_router *router = sim_router("");
	struct prefix address = {sim_distant(1), 24};
	const struct link link = {
		.ifindex = 100, .name = "other", .addresses = &address, .address_count = 1};

	for (size_t skipped = 0; skipped < 2; skipped++) {
		memory_fail(skipped, 1);
		cr_assert_not(router_link_update(router->router, &link));
	}
	cr_assert(router_link_update(router->router, &link));
	cr_assert(core_has_address(router_core(router->router), &address.addr));
}

SimTest(healing, neighbors_and_ranges_that_a_full_map_refused_are_installed_later)
{
	struct sim_router *router = sim_router(""), *other = sim_router("");

	sim_link(router, other);
	sim_stop(router);
	router->refuses_entries = true;
	sim_start(router);
	sim_run(SECONDS(1));
	cr_assert(sim_neighbor(router->ports[0], other->ports[0]));
	cr_assert(!router->ports[0]->known_neighbors && LIST_EMPTY(&router->plane.ranges));
	cr_assert_gt(sim_counter(router, COUNTER_ENTRY_INSTALL_FAILED), 0);
	router->refuses_entries = false;
	sim_run(SECONDS(31));
	cr_assert(router->ports[0]->known_neighbors == 2 && !LIST_EMPTY(&router->plane.ranges));
}

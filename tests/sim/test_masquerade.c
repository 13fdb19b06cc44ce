/* Joins for a masquerading link's address. The model does not rewrite, so only paths are judged. */
#include <stdio.h>

#include "proto/pim/pim.h"
#include "sim/sim.h"

static struct sim_router *router;
static struct sim_port *source, *receiver;

/* source on eth0, receiver on eth1 */
static void build(const char *yaml)
{
	router = sim_router(yaml);
	source = sim_host_at(router);
	receiver = sim_host_at(router);
	sim_run(SECONDS(1));
}

static struct sg by_own_address(struct addr group)
{
	return (struct sg){sim_address(router->ports[1]), group};
}

SimTest(masquerade, the_address_stands_for_every_source_until_it_is_left_or_excluded)
{
	build("interfaces: [eth0, {name: eth1, masquerade: true}]");

	struct sg real = {sim_address(source), sim_asm_group(1)}, own = by_own_address(real.group);
	sim_join(receiver, own);
	sim_run(SECONDS(600));
	cr_assert_eq(sim_copies(source, real, receiver), 1);
	sim_leave(receiver, own);
	sim_run(SECONDS(5));
	cr_assert_eq(sim_copies(source, real, receiver), 0);
	sim_join_except(receiver, own);
	sim_run(SECONDS(5));
	cr_assert_eq(sim_copies(source, real, receiver), 0);
	sim_host_forget(receiver);
	sim_run(SECONDS(600));
	cr_assert_eq(pim_instance(router_core(router->router))->routes.count, 0);
}

SimTest(masquerade, an_uplink_is_not_asked_for_every_source_of_a_channel)
{
	build("interfaces: [{name: eth0, proxy: receive}, {name: eth1, masquerade: true}]");
	sim_join(receiver, by_own_address(sim_ssm_group(1)));
	sim_run(SECONDS(5));
	cr_assert_eq(sim_counter(router, COUNTER_PROXY_REPORT_SENT), 0);
	sim_join(receiver, by_own_address(sim_asm_group(1)));
	sim_run(SECONDS(5));
	cr_assert_gt(sim_counter(router, COUNTER_PROXY_REPORT_SENT), 0);
}

SimTest(masquerade, a_full_table_leaves_the_router_at_rest)
{
	build("interfaces: [eth0, {name: eth1, masquerade: true}]\nlimits: {routes: 1}");
	sim_join(receiver, by_own_address(sim_asm_group(1)));
	sim_run(SECONDS(10));
	cr_assert_gt(sim_counter(router, COUNTER_ROUTE_LIMIT), 0);
	cr_assert_lt(sim_counter(router, COUNTER_ROUTE_LIMIT), 30);
}

/* The receiver joins long after the source began, so the RP must have been kept informed. */
SimTest(masquerade, an_rp_beyond_hears_of_the_address_for_as_long_as_a_source_sends)
{
	router = sim_router("");
	source = sim_host_at(router);

	struct sim_router *beyond = sim_router("");
	struct addr rp = sim_loopback(beyond, sim.family);
	char yaml[256];
	sim_link(router, beyond);
	receiver = sim_host_at(beyond);
	snprintf(yaml, sizeof(yaml), "rp: ['%s']\ninterfaces: [eth0, eth1]", ADDR_TEXT(&rp));
	sim_reconfigure(beyond, config_of(yaml));
	snprintf(yaml, sizeof(yaml),
		 "rp: ['%s']\ninterfaces: [eth0, {name: eth1, masquerade: true}]", ADDR_TEXT(&rp));
	sim_reconfigure(router, config_of(yaml));
	sim_run(SECONDS(10));

	struct sg real = {sim_address(source), sim_asm_group(1)}, own = by_own_address(real.group);
	for (int round = 0; round < 2; round++) {
		sim_stream(source, real, SECONDS(5), SECONDS(600));
		cr_assert_not(sim_forwards(router->ports[1], real));
		sim_join(receiver, sg_wildcard(&real.group));
		sim_stream(source, real, SECONDS(5), SECONDS(300));
		cr_assert(sim_forwards(router->ports[1], real) &&
			  sim_forwards(beyond->ports[1], own));
		sim_leave(receiver, sg_wildcard(&real.group));
	}
	sim_run(SECONDS(900));
	cr_assert(!sim_forwarding(router, own) && !sim_forwarding(beyond, own));
}

/* Static ranges, over the long timers. tests/net/test_static_ranges.py has the rest. */
#include <stdio.h>

#include "proto/pim/pim.h"
#include "sim/sim.h"

static struct sim_router *router;
static struct sim_port *source, *first, *second;

/* That many ranges of one group each, from eth0. */
static struct config *ranges(unsigned count, const char *out)
{
	static char yaml[1 << 16];
	int size = snprintf(yaml, sizeof(yaml), "interfaces: [{name: 'eth*'}]\nstatic-routes: [");

	for (unsigned n = 1; n <= count; n++) {
		struct addr group = sim_asm_group(n);

		size += snprintf(yaml + size, sizeof(yaml) - size,
				 "{group: '%s', in: eth0, out: %s},", ADDR_TEXT(&group), out);
	}
	snprintf(yaml + size, sizeof(yaml) - size, "]");
	return config_of(yaml);
}

static void build(unsigned count)
{
	router = sim_router("");
	source = sim_host_at(router);
	first = sim_host_at(router);
	second = sim_host_at(router);
	sim_reconfigure(router, ranges(count, "eth1"));
	sim_run(SECONDS(1));
}

static struct sg flow(unsigned n)
{
	return (struct sg){sim_address(source), sim_asm_group(n)};
}

SimTest(static_ranges, a_flows_route_goes_when_it_falls_silent_and_the_range_stays)
{
	build(1);

	const struct pim *pim = pim_instance(router_core(router->router));
	for (int round = 0; round < 2; round++) {
		cr_assert_eq(sim_copies(source, flow(1), first), 1);
		sim_stream(source, flow(1), SECONDS(20), SECONDS(600));
		cr_assert(sim_forwarding(router, flow(1)) && pim->range_flow_count == 1);
		sim_run(SECONDS(300));
		cr_assert(!sim_forwarding(router, flow(1)) && pim->range_flow_count == 0);
	}
}

SimTest(static_ranges, a_reload_in_the_middle_of_a_pass_ends_as_the_last_file_has_it)
{
	build(300);
	sim_reconfigure(router, ranges(400, "eth1"));
	sim_run(2);
	cr_assert(router_is_reconfiguring(router->router));
	sim_reconfigure(router, ranges(200, "eth2"));
	for (unsigned n = 1; router_is_reconfiguring(router->router); n++) {
		sim_send(source, flow(n));
		cr_assert_eq(first->datagrams + second->datagrams, 1);
		sim_run(1);
	}
	for (unsigned n = 1; n <= 400; n++) {
		cr_assert_eq(sim_copies(source, flow(n), second), n <= 200);
		cr_assert_eq(first->datagrams, 0);
	}
}

SimTest(static_ranges, one_that_the_data_plane_refused_is_set_later)
{
	build(0);
	router->refuses_entries = true;
	sim_reconfigure(router, ranges(1, "eth1"));
	sim_run(SECONDS(3));
	cr_assert_not(router_is_reconfiguring(router->router));
	cr_assert_gt(sim_counter(router, COUNTER_ROUTE_INSTALL_FAILED), 0);
	router->refuses_entries = false;
	sim_run(SECONDS(2));
	cr_assert_eq(sim_copies(source, flow(1), first), 1);
}

SimTest(static_ranges, a_new_agent_has_them_before_its_timers_run)
{
	build(300);
	sim_restart(router);
	cr_assert_eq(sim_copies(source, flow(300), first), 1);
}

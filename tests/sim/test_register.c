/* Registers between real routers. */
#include "proto/register/dr.h"
#include "sim/register_scene.h"

SimTest(register_packing, many_sources_share_few_messages)
{
	struct sim_router *rp = sim_router(FIRST_ROUTER_IS_RP),
			  *dr = sim_router(FIRST_ROUTER_IS_RP);
	struct sim_port *source = sim_host_at(dr);

	sim_link(rp, dr);
	sim_run(SECONDS(1));
	for (int round = 0; round < 4; round++) {
		for (unsigned n = 1; n <= 200; n++)
			sim_send(source, (struct sg){sim_address(source), sim_asm_group(n)});
		sim_run(SECONDS(100));
	}
	cr_assert_eq(sim_counter(dr, COUNTER_REGISTER_SENT), 200);
	cr_assert_eq(sim_route_count(rp), 200);
	/* At most 16 rounds, of 7 messages in IPv6. Plain ones would number about 1,400. */
	cr_assert_leq(sim_counter(dr, COUNTER_NULL_REGISTER_SENT), 16 * 7);
	cr_assert_eq(sim_counter(dr, COUNTER_REGISTER_STOP_RECEIVED),
		     200 + sim_counter(dr, COUNTER_NULL_REGISTER_SENT));
}

/*
 * source - dr - middle - last - receiver, with the RP on a branch of middle. The second datagram
 * moves middle to the source tree, and its registered twin comes too late for the shared one.
 */
SimTest(register_networks, datagrams_arrive_once_from_the_first_on)
{
	const char *yaml = FIRST_ROUTER_IS_RP;
	struct sim_router *rp = sim_router(yaml), *dr = sim_router(yaml);
	struct sim_router *middle = sim_router(yaml), *last = sim_router(yaml);
	struct sim_port *source = sim_host_at(dr);
	struct sim_port *receivers[] = {sim_host_at(last), sim_host_at(dr), sim_host_at(rp)};
	struct sg sg = {sim_address(source), sim_asm_group(1)};

	sim_link(dr, middle);
	sim_link(middle, last);
	sim_link(middle, rp);
	sim_run(SECONDS(1));
	for (size_t i = 0; i < ARRAY_SIZE(receivers); i++)
		sim_join(receivers[i], sg_wildcard(&sg.group));
	sim_run(10);
	for (int second = 0; second < 400; second++) {
		sim_stream(source, sg, SECONDS(1), SECONDS(1));
		for (size_t i = 0; i < ARRAY_SIZE(receivers); i++)
			cr_assert_eq(receivers[i]->datagrams, 1, "receiver %zu, %d s", i, second);
	}
	cr_assert_eq(sim_counter(dr, COUNTER_REGISTER_SENT), 3);
}

/* The RP's route to the source moves to a gateway that runs no PIM. */
SimTest(register_networks, registers_carry_a_stream_whose_source_tree_is_cut)
{
	struct sim_router *rp = sim_router(FIRST_ROUTER_IS_RP);
	struct sim_router *dr = sim_router(FIRST_ROUTER_IS_RP);
	struct sim_port *source = sim_host_at(dr), *receiver = sim_host_at(rp);
	struct sim_port *gateway = sim_host_at(rp);
	struct sg sg = {sim_address(source), sim_asm_group(1)};

	sim_link(rp, dr);
	sim_run(SECONDS(1));
	sim_join(receiver, sg_wildcard(&sg.group));
	sim_stream(source, sg, SECONDS(1), SECONDS(10));
	cr_assert_eq(register_dr_state(registers_instance(router_core(dr->router)), &sg),
		     REGISTER_PRUNE);
	sim_route_via(rp, sg.source, gateway, 1);
	sim_stream(source, sg, SECONDS(1), SECONDS(91));
	for (int second = 0; second < 300; second++) {
		sim_stream(source, sg, SECONDS(1), SECONDS(1));
		cr_assert_eq(receiver->datagrams, 1, "%d s", second);
	}
}

/* The DR's side of Registers against a scripted RP, cell by cell. */
#include "proto/pim/settings.h"
#include "proto/register/dr.h"
#include "sim/register_scene.h"

/* The first host on LAN 1 is the RP. */
#define SCRIPTED_RP "rp: [10.0.1.2, '2001:db8:0:1::2']\n"

static void send_stop(const struct scene *scene, struct sg sg)
{
	send_record(scene, PIM_TYPE_REGISTER_STOP, 0, sg);
}

static enum register_state state_of(const struct scene *scene)
{
	return register_dr_state(registers_instance(router_core(scene->router->router)),
				 &scene->sg);
}

static time_ms run_until(const struct scene *scene, enum register_state state)
{
	time_ms start_ms = sim.clock.now_ms;

	while (state_of(scene) != state) {
		cr_assert_lt(sim.clock.now_ms - start_ms, SECONDS(300));
		sim_run(100);
	}
	return sim.clock.now_ms - start_ms;
}

static void assert_registers(const struct scene *scene, bool expected)
{
	unsigned copied = scene->router->copied;

	sim_send(scene->host, scene->sg);
	assert_heard(expected ? "D" : "");
	cr_assert_eq(scene->router->copied - copied, expected);
}

static struct scene dr_in(enum register_state state, const char *yaml)
{
	struct scene scene = scene_of(yaml);

	assert_registers(&scene, true);
	if (state != REGISTER_JOIN)
		send_stop(&scene, scene.sg);
	run_until(&scene, state);
	heard();
	return scene;
}

SimTest(register_dr, a_stop_holds_until_a_probe_goes_unanswered)
{
	struct scene scene = dr_in(REGISTER_JOIN, SCRIPTED_RP);
	time_ms least_ms = TIME_NEVER, most_ms = 0;

	assert_registers(&scene, true);
	for (int round = 0; round < 60; round++) {
		send_stop(&scene, scene.sg);
		assert_registers(&scene, false);

		time_ms held_ms = run_until(&scene, REGISTER_JOIN_PENDING);
		least_ms = MIN(least_ms, held_ms);
		most_ms = MAX(most_ms, held_ms);
		assert_heard("N");
		assert_registers(&scene, false);
	}
	cr_assert(least_ms >= 24900 && least_ms < 35000 && most_ms > 75000 && most_ms <= 85100);
	cr_assert_float_eq(run_until(&scene, REGISTER_JOIN), 5000, 120);
	assert_registers(&scene, true);
}

SimTest(register_dr, a_stop_in_prune_changes_nothing)
{
	struct scene scene = dr_in(REGISTER_PRUNE, SCRIPTED_RP);

	for (int i = 0; i < 9; i++) {
		sim_run(SECONDS(10));
		send_stop(&scene, scene.sg);
	}
	cr_assert_geq(sim_counter(scene.router, COUNTER_NULL_REGISTER_SENT), 1);
}

static void for_each_state(void (*check)(const struct scene *scene))
{
	enum family family = sim.family;

	for (enum register_state state = REGISTER_JOIN; state <= REGISTER_PRUNE; state++) {
		struct scene scene = dr_in(state, SCRIPTED_RP);

		check(&scene);
		sim_end();
		sim_begin(family, state);
	}
}

static void lose_the_election(const struct scene *scene)
{
	sim_peer(scene->host->lan);
	cr_assert_eq(state_of(scene), REGISTER_NO_INFO);
	send_stop(scene, scene->sg);
	sim_run(SECONDS(100));
	cr_assert_eq(state_of(scene), REGISTER_NO_INFO);
	assert_registers(scene, false);
}

SimTest(register_dr, only_the_dr_registers)
{
	for_each_state(lose_the_election);
}

static void change_the_rp(const struct scene *scene)
{
	struct sim_port *other = sim_host(scene->port->lan);

	pim_settings(scene->router->config)->rps[sim.family].address = sim_address(other);
	pim_rps_changed(pim_instance(router_core(scene->router->router)));
	sim_run(1);
	send_stop(scene, scene->sg);
	cr_assert_eq(sim_counter(scene->router, COUNTER_REGISTER_STOP_WRONG_RP), 1);
	sim_send(scene->host, scene->sg);
	sim_run(SECONDS(100));
	cr_assert_eq(TAILQ_FIRST(sim_unicasts_heard())->to, other);
	assert_heard("D");
}

SimTest(register_dr, a_new_rp_is_registered_with_at_once)
{
	for_each_state(change_the_rp);
}

SimTest(register_dr, a_quiet_source_is_forgotten_and_its_next_datagram_registered)
{
	struct scene scene = dr_in(REGISTER_JOIN, SCRIPTED_RP);

	sim_peer_join(scene.peer, scene.port, scene.sg, PIM_HOLDTIME_FOREVER);
	cr_assert_geq(run_until(&scene, REGISTER_NO_INFO), SECONDS(209));
	cr_assert_not_null(sim_forwarding(scene.router, scene.sg));
	assert_registers(&scene, true);
}

SimTest(register_dr, a_wildcard_stop_is_for_the_present_sources_of_its_group)
{
	struct scene scene = dr_in(REGISTER_JOIN, SCRIPTED_RP);
	struct scene second = scene, late = scene, other_group = scene;

	second.sg.source = sim_address(sim_host(scene.host->lan));
	late.sg.source = sim_address(sim_host(scene.host->lan));
	other_group.sg.group = sim_asm_group(2);
	assert_registers(&second, true);
	assert_registers(&other_group, true);
	send_stop(&scene, sg_wildcard(&scene.sg.group));
	assert_registers(&scene, false);
	assert_registers(&second, false);
	assert_registers(&late, true);
	assert_registers(&other_group, true);
}

SimTest(register_dr, data_without_an_rp_stays_in_the_data_plane)
{
	struct scene scene = scene_of(SCRIPTED_RP), ssm = scene;

	ssm.sg.group = sim_ssm_group(1);
	assert_registers(&ssm, false);
	assert_registers(&ssm, false);
	((struct pim_router_config *)pim_settings(scene.router->config))->rp_count = 0;
	pim_rps_changed(pim_instance(router_core(scene.router->router)));
	assert_registers(&scene, false);
	assert_registers(&scene, false);
	sim_run(250);
	((struct pim_router_config *)pim_settings(scene.router->config))->rp_count = 2;
	pim_rps_changed(pim_instance(router_core(scene.router->router)));
	sim_run(1);
	assert_registers(&scene, true);
}

SimTest(register_dr, an_rp_does_not_register_with_itself)
{
	struct scene scene = scene_of(FIRST_ROUTER_IS_RP);

	sim_stream(scene.host, scene.sg, SECONDS(10), SECONDS(300));
	cr_assert_eq(scene.router->copied, 1);
	cr_assert_eq(sim_counter(scene.router, COUNTER_REGISTER_SENT), 0);
	cr_assert_eq(sim_counter(scene.router, COUNTER_NULL_REGISTER_SENT), 0);
}

static void assert_probes_with(const struct scene *scene, uint8_t flags, const char *expected)
{
	send_record(scene, PIM_TYPE_REGISTER_STOP, flags, scene->sg);
	sim_send(scene->host, scene->sg);
	run_until(scene, REGISTER_JOIN_PENDING);
	assert_heard(expected);
}

SimTest(register_packing, the_dr_follows_the_p_bit)
{
	struct scene scene = dr_in(REGISTER_JOIN, SCRIPTED_RP);

	assert_probes_with(&scene, PIM_REGISTER_STOP_PACKING, "n");
	assert_probes_with(&scene, 0xfe, "N");
	((struct register_config *)register_settings(scene.router->config))->packing = false;
	assert_probes_with(&scene, PIM_REGISTER_STOP_PACKING, "N");
}

/* The second source is stopped just before the first falls back to data, and probes after it. */
SimTest(register_packing, an_rp_that_leaves_packed_probes_unanswered_gets_plain_ones)
{
	struct scene scene = dr_in(REGISTER_JOIN, SCRIPTED_RP "register: {packed-probe-time: 9s}");
	struct scene second = scene;

	second.sg.group = sim_asm_group(2);
	assert_registers(&second, true);
	assert_probes_with(&scene, PIM_REGISTER_STOP_PACKING, "n");
	send_record(&second, PIM_TYPE_PACKED, PIM_PACKED_REGISTER_STOP, second.sg);
	run_until(&second, REGISTER_JOIN_PENDING);
	assert_heard("N");
}

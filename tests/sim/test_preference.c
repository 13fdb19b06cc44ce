/* The preference that an Assert gives a unicast route. */
#include "sim/sim.h"

static void route_by(struct rig *rig, uint8_t distance)
{
	sim_set_route(rig->router, rig->sg.source,
		      (struct unicast_route){
			      .distance = distance,
			      .metric = 20,
			      .hop_count = 1,
			      .hops = {{rig->in->ifindex, sim_control_address(rig->upstream)}}});
	sim_run(0);
}

static uint32_t asserted_with(struct rig *rig, uint8_t distance)
{
	route_by(rig, distance);
	sim_peer_assert(rig->downstream, rig->sg, false, 1000, 0);
	return sim_last_assert(rig->out).preference;
}

SimTest(preference, is_the_distance_of_the_route)
{
	struct rig rig = sim_joined_rig("");

	cr_assert_eq(asserted_with(&rig, 20), 20);
	cr_assert_eq(asserted_with(&rig, 120), 120);
	cr_assert_eq(asserted_with(&rig, 0), 110);
}

SimTest(preference, the_setting_wins_even_if_it_is_0)
{
	struct rig rig = sim_joined_rig("route-preference: 0");

	cr_assert_eq(asserted_with(&rig, 20), 0);
}

SimTest(preference, a_loser_takes_over_when_only_its_protocol_changes)
{
	struct rig rig = sim_joined_rig("");

	route_by(&rig, 110);
	sim_peer_assert(sim_peer(rig.out->lan), rig.sg, false, 20, 0);
	cr_assert_not(sim_forwards(rig.out, rig.sg));
	route_by(&rig, 1);
	cr_assert(sim_forwards(rig.out, rig.sg));
}

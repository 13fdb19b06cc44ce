#include "chaos/events.h"

#include "chaos/network.h"
#include "chaos/routing.h"
#include "chaos/trace.h"
#include "sim/model/hosts.h"
#include "sim/model/unicast.h"

static struct scenario *const plan = &network.plan;

/* Hosts. */

static struct sg membership_of(const struct interest *interest, int g)
{
	struct sg sg = network_stream(interest->sender, g);

	return interest->filter == WANTS_ALL ? sg_wildcard(&sg.group) : sg;
}

static void leave(int h, int g)
{
	struct interest *interest = &plan->hosts[h].interests[g];

	if (!interest->filter)
		return;
	trace("* H%d leaves G%d", h + 1, g + 1);
	sim_leave(network.hosts[h], membership_of(interest, g));
	interest->filter = WANTS_NOTHING;
}

static void join(int h, int g)
{
	static const enum filter filters[] = {WANTS_ONE, WANTS_ALL, WANTS_ALL, WANTS_ALL_BUT_ONE};
	struct interest *interest = &plan->hosts[h].interests[g];

	leave(h, g);
	interest->filter = plan->groups[g].kind == GROUP_SSM ? WANTS_ONE : filters[roll(plan, 4)];
	interest->sender = roll(plan, MAX_SENDERS);

	struct sg sg = membership_of(interest, g);
	bool except = interest->filter == WANTS_ALL_BUT_ONE;
	plan->groups[g].was_excluded[interest->sender] |= except;
	trace("* H%d joins %s%s", h + 1, except ? "all but " : "", STREAM_NAME(&sg));
	(except ? sim_join_except : sim_join)(network.hosts[h], sg);
}

static void set_sending(int h, int g, bool sends)
{
	if (plan->hosts[h].sends[g] != sends)
		trace("* H%d %s to G%d", h + 1, sends ? "sends" : "no longer sends", g + 1);
	plan->hosts[h].sends[g] = sends;
}

static void vanish(void)
{
	int h = roll(plan, plan->host_count);

	trace("* H%d forgets its groups without a word", h + 1);
	sim_host_forget(network.hosts[h]);
	FOREACH(g, plan->group_count)
		plan->hosts[h].interests[g].filter = WANTS_NOTHING;
}

void events_move_host(void)
{
	int h = roll(plan, plan->host_count), g = roll(plan, plan->group_count);
	int choice = roll(plan, 20);

	if (choice < 9)
		join(h, g);
	else if (choice < 12)
		leave(h, g);
	else
		set_sending(h % MAX_SENDERS, g, choice < 19);
}

void events_all_leave(void)
{
	FOREACH(h, plan->host_count) {
		FOREACH(g, plan->group_count)
			leave(h, g);
	}
}

void events_all_fall_silent(void)
{
	FOREACH(h, MAX_SENDERS) {
		FOREACH(g, plan->group_count)
			set_sending(h, g, false);
	}
}

/* Links. */

/* A tunnel has no carrier to lose, and the underlay's faults are those of its tunnels. */
static bool is_of_overlay(int l)
{
	return plan->lans[l].kind == LAN_UNDERLAY || plan->lans[l].kind == LAN_TUNNEL;
}

void events_set_down(int l, bool down)
{
	if (plan->lans[l].down == down || is_of_overlay(l))
		return;
	trace("* L%d goes %s", l + 1, down ? "down" : "up");
	plan->lans[l].down = down;
	sim_set_down(sim.lans[l], down);
}

static void set_weather(int l, unsigned loss_percent, time_ms jitter_ms)
{
	struct sim_lan *lan = sim.lans[l];

	if (lan->loss_percent != loss_percent || lan->jitter_ms != jitter_ms)
		trace("* L%d loses %u%% and delays by up to %ld ms", l + 1, loss_percent,
		      jitter_ms);
	lan->loss_percent = loss_percent;
	lan->jitter_ms = jitter_ms;
}

static void toggle_link(void)
{
	int l = roll(plan, plan->lan_count);

	events_set_down(l, !plan->lans[l].down);
}

static void flap_link(void)
{
	int l = roll(plan, plan->lan_count);

	events_set_down(l, true);
	sim_run(roll(plan, 2000));
	events_set_down(l, false);
}

static void change_weather(void)
{
	static const unsigned losses[] = {0, 10, 30, 60, 100};
	static const time_ms jitters[] = {0, 20, 500, 3000};
	int only = one_in(plan, 3) ? NONE : roll(plan, plan->lan_count);
	unsigned loss_percent = losses[roll(plan, only == NONE ? 3 : 5)];
	time_ms jitter_ms = jitters[roll(plan, 4)];

	FOREACH(l, plan->lan_count) {
		if (only == NONE || only == l)
			set_weather(l, loss_percent, jitter_ms);
	}
}

static void toggle_hearing(void)
{
	int l = roll(plan, plan->lan_count);
	struct sim_port *port = sim.lans[l]->ports[roll(plan, plan->lans[l].router_count)];

	port->deaf = !port->deaf;
	port->blind = port->deaf && one_in(plan, 2);
	trace("* R%u %s on L%d", port->router->number, port->deaf ? "is deaf" : "hears", l + 1);
}

/* With carriers that go down, or silently and unknown to unicast routing. */
static void split(void)
{
	int side = roll(plan, 1 << plan->router_count);
	bool silently = one_in(plan, 2);

	FOREACH(l, plan->lan_count) {
		const struct lan_plan *lan = &plan->lans[l];
		int inside = 0;

		FOREACH(i, lan->router_count)
			inside += side >> lan->routers[i] & 1;
		if (!inside || inside == lan->router_count)
			continue;
		if (silently)
			set_weather(l, 100, 0);
		else
			events_set_down(l, true);
	}
}

static void heal(void)
{
	FOREACH(l, plan->lan_count) {
		events_set_down(l, false);
		set_weather(l, 0, 0);
	}
}

/* Unicast routes. */

void events_change_cost(void)
{
	int l = roll(plan, plan->lan_count);
	struct lan_plan *lan = &plan->lans[l];

	if (is_of_overlay(l))
		return;
	lan->cost = lan->cost / 100 * 100 + 5 + 5 * roll(plan, 6); /* a last resort stays one */
	trace("* L%d costs %d", l + 1, lan->cost);
	sim.lans[l]->cost = lan->cost;
	sim_unicast_changed();
}

static void lag_routes(void)
{
	int r = roll(plan, plan->router_count);

	trace("* R%d's unicast routes catch up, and then stand still", r + 1);
	routing_thaw(r);
	routing_freeze(r);
}

/* Routers. */

void events_start_router(int r)
{
	if (!plan->routers[r].stopped)
		return;
	trace("* R%d starts", r + 1);
	plan->routers[r].stopped = false;
	sim_start(sim.routers[r]);
}

void events_stop_router(int r, enum ending ending)
{
	static const struct {
		const char *words;
		void (*act)(struct sim_router *router);
	} endings[] = {
		[ENDING_STOP] = {"stops", sim_stop},
		[ENDING_POWER] = {"loses power", sim_crash},
		[ENDING_SIGTERM] = {"gets SIGTERM", sim_terminate},
		[ENDING_SIGKILL] = {"gets SIGKILL", sim_kill},
	};

	if (plan->routers[r].stopped)
		return;
	trace("* R%d %s", r + 1, endings[ending].words);
	plan->routers[r].stopped = true;
	endings[ending].act(sim.routers[r]);
}

static void stop(int r)
{
	events_stop_router(r, roll(plan, ENDING_COUNT));
}

static void toggle_router(void)
{
	int r = roll(plan, plan->router_count);

	(plan->routers[r].stopped ? events_start_router : stop)(r);
}

static void reboot(void)
{
	int r = roll(plan, plan->router_count);

	stop(r);
	sim_run(roll(plan, 2000));
	events_start_router(r);
}

static void hand_over(void)
{
	int r = roll(plan, plan->router_count);

	events_start_router(r);
	trace("* R%d restarts and adopts its routes", r + 1);
	sim_restart(sim.routers[r]);
}

void events_change_setting(int r)
{
	struct router_plan *router = &plan->routers[r];
	bool *const switches[] = {&router->stays_on_shared_tree, &router->tracks_joins,
				  &router->legacy_pfm, &router->fast_leave, &router->keep_alive};
	int choice = roll(plan, ARRAY_SIZE(switches) + 2);

	trace("* R%d gets another setting", r + 1);
	if (choice < (int)ARRAY_SIZE(switches))
		*switches[choice] = !*switches[choice];
	else if (choice == ARRAY_SIZE(switches))
		router->dr_priority = 3 - router->dr_priority;
	else
		router->transport = router->transport ? NULL : "tcp";
	network_reload(r);
}

static void reload(void)
{
	events_change_setting(roll(plan, plan->router_count));
}

void events_omit_interface(int r, int l)
{
	if (plan->routers[r].omitted_lan == l)
		return;
	if (l == NONE)
		trace("* R%d has all its interfaces again", r + 1);
	else
		trace("* R%d's configuration loses L%d", r + 1, l + 1);
	plan->routers[r].omitted_lan = l;
	network_reload(r);
}

static void omit_interface(void)
{
	int l = roll(plan, plan->lan_count);

	events_omit_interface(plan->lans[l].routers[roll(plan, plan->lans[l].router_count)], l);
}

/* PORT's connections. */

void events_reset_connections(void)
{
	trace("* all connections are reset");
	sim_streams_break();
}

static void toggle_reading(void)
{
	struct sim_router *router = sim.routers[roll(plan, plan->router_count)];

	sim_streams_stall(router, !router->streams.stalled);
	trace("* R%u %s its connections", router->number,
	      router->streams.stalled ? "does not read" : "reads");
}

static void change_transport(void)
{
	sim_streams.silent = one_in(plan, 3);
	sim_streams.delay_ms = one_in(plan, 2) ? roll(plan, 2000) : 0;
	sim_streams.piece_max = roll(plan, 40);
	trace("* connections take %ld ms%s", sim_streams.delay_ms,
	      sim_streams.silent ? ", and calls get no answer" : "");
}

void events_break_something(void)
{
	static void (*const faults[])(void) = {
		toggle_link,
		flap_link,
		flap_link,
		change_weather,
		change_weather,
		toggle_hearing,
		split,
		heal,
		events_change_cost,
		events_change_cost,
		vanish,
		lag_routes,
		toggle_router,
		reboot,
		hand_over,
		hand_over,
		reload,
		omit_interface,
		events_reset_connections,
		toggle_reading,
		change_transport,
	};

	faults[roll(plan, ARRAY_SIZE(faults))]();
}

void events_calm_down(void)
{
	/* No node relays for another, so an overlay promises nothing while it is split. */
	bool scarred = !plan->node_count && one_in(plan, 2);

	trace("* the faults end");
	sim_streams.silent = false;
	sim_streams.delay_ms = 0;
	FOREACH(l, plan->lan_count) {
		set_weather(l, 0, 0);
		FOREACH(i, plan->lans[l].router_count)
			sim.lans[l]->ports[i]->deaf = sim.lans[l]->ports[i]->blind = false;
		if (!scarred || one_in(plan, 2))
			events_set_down(l, false);
	}
	FOREACH(r, plan->router_count) {
		routing_thaw(r);
		sim_streams_stall(sim.routers[r], false);
		events_omit_interface(r, NONE);
		if (!scarred || sim.routers[r]->unattended || one_in(plan, 2))
			events_start_router(r);
	}
}

#include "chaos/fault.h"

#include <stdio.h>

#include "chaos/events.h"
#include "chaos/network.h"
#include "chaos/oracle.h"
#include "chaos/trace.h"

static bool is_special(const struct scenario *scenario, int l)
{
	const struct lan_plan *lan = &scenario->lans[l];

	return lan->bfd || lan->light || lan->kind != LAN_ORDINARY || l == scenario->uplink;
}

static bool can_have(const struct lan_plan *lan, enum fault_kind kind)
{
	if (lan->kind == LAN_TUNNEL)
		return kind != FAULT_CARRIER && kind != FAULT_OMISSION;
	return lan->kind != LAN_UNDERLAY;
}

/* Also marks each LAN from which the routers of a marked one may take the stream. */
static void mark_upstream(const struct scenario *scenario, const struct expectation *expected,
			  bool marked[MAX_LANS])
{
	for (bool grown = true; grown;) {
		grown = false;
		FOREACH(l, scenario->lan_count) {
			FOREACH(i, marked[l] * scenario->lans[l].router_count) {
				FOREACH(up, scenario->lan_count) {
					bool is_new =
						!marked[up] &&
						expected->upstream[scenario->lans[l].routers[i]]
								  [up];

					marked[up] |= is_new;
					grown |= is_new;
				}
			}
		}
	}
}

static bool may_carry_a_stream(const struct scenario *scenario, int l)
{
	FOREACH(stream, MAX_SENDERS * scenario->group_count) {
		int h = stream % MAX_SENDERS, g = stream / MAX_SENDERS;
		struct expectation expected;

		if (!scenario->hosts[h].sends[g])
			continue;
		oracle_expect(scenario, h, g, &expected);
		expected.promised[scenario->hosts[h].lan] = false;
		mark_upstream(scenario, &expected, expected.promised);
		if (expected.promised[l])
			return true;
	}
	return false;
}

/* Links that carry streams get more than their share, and the rare kinds of link more still. */
static int roll_lan(struct scenario *scenario, enum fault_kind kind)
{
	for (int patience = roll(scenario, 16);; patience--) {
		int l = roll(scenario, scenario->lan_count);

		if (can_have(&scenario->lans[l], kind) &&
		    (patience <= 0 || ((patience <= 6 || is_special(scenario, l)) &&
				       may_carry_a_stream(scenario, l))))
			return l;
	}
}

/* Faults end between two of these, so that each holdtime is outlasted by some and not by others. */
static int roll_duration_ms(struct scenario *scenario, enum fault_kind kind)
{
	static const int steps_ms[] = {0, 600, 3000, 30000, 60000, 120000, 210000, 400000};

	if (kind == FAULT_RELOAD || kind == FAULT_RESET)
		return 0;

	int step = roll(scenario, kind == FAULT_RESTART ? 2 : ARRAY_SIZE(steps_ms) - 1);
	return steps_ms[step] + roll(scenario, steps_ms[step + 1] - steps_ms[step]);
}

struct fault fault_roll(struct scenario *scenario)
{
	static const enum fault_kind kinds[] = {
		FAULT_CARRIER, FAULT_CARRIER, FAULT_SILENCE, FAULT_SILENCE,  FAULT_ONE_WAY,
		FAULT_ONE_WAY, FAULT_POWER,   FAULT_POWER,   FAULT_STOP,     FAULT_RESTART,
		FAULT_DEATH,   FAULT_DEATH,   FAULT_RELOAD,  FAULT_OMISSION, FAULT_RESET,
	};
	struct fault fault = {.kind = kinds[roll(scenario, ARRAY_SIZE(kinds))]};

	fault.lan = roll_lan(scenario, fault.kind);
	fault.router = scenario->lans[fault.lan]
			       .routers[roll(scenario, scenario->lans[fault.lan].router_count)];
	fault.duration_ms = roll_duration_ms(scenario, fault.kind);
	return fault;
}

static void set_loss(const struct fault *fault, bool lost)
{
	struct sim_lan *lan = sim.lans[fault->lan];

	for (size_t i = 0; i < lan->port_count; i++) {
		struct sim_port *port = lan->ports[i];

		if (fault->kind == FAULT_SILENCE || port->router == sim.routers[fault->router])
			port->deaf = port->blind = lost;
	}
	if (fault->kind == FAULT_SILENCE)
		lan->loss_percent = lost ? 100 : 0;
}

void fault_begin(const struct fault *fault)
{
	trace("* now comes %s", fault_name(fault));
	switch (fault->kind) {
	case FAULT_CARRIER:
		events_set_down(fault->lan, true);
		break;
	case FAULT_SILENCE:
	case FAULT_ONE_WAY:
		set_loss(fault, true);
		break;
	case FAULT_POWER:
		events_stop_router(fault->router, ENDING_POWER);
		break;
	case FAULT_STOP:
		events_stop_router(fault->router, ENDING_STOP);
		break;
	case FAULT_RESTART:
		events_stop_router(fault->router, ENDING_SIGTERM);
		break;
	case FAULT_DEATH:
		events_stop_router(fault->router, ENDING_SIGKILL);
		break;
	case FAULT_RELOAD:
		events_change_setting(fault->router);
		break;
	case FAULT_OMISSION:
		events_omit_interface(fault->router, fault->lan);
		break;
	default:
		events_reset_connections();
	}
}

void fault_heal(const struct fault *fault)
{
	trace("* the fault heals");
	events_set_down(fault->lan, false);
	set_loss(fault, false);
	events_omit_interface(fault->router, NONE);
	events_start_router(fault->router);
}

const char *fault_name(const struct fault *fault)
{
	static const char *const names[] = {
		[FAULT_CARRIER] = "a loss of carrier",
		[FAULT_SILENCE] = "a silent loss",
		[FAULT_ONE_WAY] = "a one-way loss",
		[FAULT_POWER] = "a loss of power",
		[FAULT_STOP] = "a stop",
		[FAULT_RESTART] = "a restart",
		[FAULT_DEATH] = "a dead daemon",
		[FAULT_RELOAD] = "a reload",
		[FAULT_OMISSION] = "an omitted interface",
		[FAULT_RESET] = "a reset of the connections",
		[FAULT_START] = "the start",
		[FAULT_HOSTS] = "hosts moved",
		[FAULT_ROUTES] = "routes moved",
		[FAULT_STORM] = "a storm",
	};
	static char text[96];

	if (fault->kind >= FAULT_SINGLE_COUNT)
		return names[fault->kind];
	snprintf(text, sizeof(text), "%s (R%d, L%d, %.1f s)", names[fault->kind], fault->router + 1,
		 fault->lan + 1, fault->duration_ms / 1000.0);
	return text;
}

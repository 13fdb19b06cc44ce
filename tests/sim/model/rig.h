/* One router between scripted peers, for testing a state machine cell by cell. */
#pragma once

#include "proto/pim/neighbor.h"
#include "proto/pim/route.h"
#include "sim/model/world.h"

/*
 *   upstream, other_upstream, sibling          downstream (and whoever the test adds)
 *   ----------------+--------------            ------+------
 *                   in [ router ] out ---------------+
 *
 * The route to the source leads through upstream, with metric 20.
 */
struct rig {
	struct sim_router *router;
	struct sim_port *in, *out;
	struct sim_port *upstream, *other_upstream, *sibling;
	struct sim_port *downstream;
	struct sg sg;
};

/* With peers of any kind, and before the world has run on. */
struct rig sim_rig_of(const char *yaml, struct sim_port *(*make_peer)(struct sim_lan *lan));
struct rig sim_rig(const char *yaml);
/* The same after downstream has joined for good, with an empty trace. */
struct rig sim_joined_rig(const char *yaml);

struct pim_iface *sim_pim_iface(const struct sim_port *port);
/* What the router at that port knows of the other, or NULL. */
struct pim_neighbor *sim_neighbor(const struct sim_port *port, const struct sim_port *other);
size_t sim_route_count(const struct sim_router *router);
enum pim_assert_state sim_assert_state(const struct sim_port *port, struct sg sg);
/* On every LAN that there is. */
void sim_set_weather(unsigned loss_percent, time_ms jitter_ms);

/*
 * Shared trees on the rig. Join/Prunes are written as text: an entry is + or -, and then * for
 * (*,G), s for (S,G), r for (S,G,rpt), or ? for a (*,G) that names another RP than sim_rp(0).
 */
#pragma once

#include "proto/pim/reliable_peer.h"
#include "sim/model/rig.h"

#define SIM_RP_YAML "rp: [192.0.2.9, '3fff::9']\n"

/* Number 0 is the one of SIM_RP_YAML. */
struct addr sim_rp(unsigned n);
/* Has the router learn an RP that beats its static ones; an unspecified one takes it back. */
void sim_learn_rp(struct sim_router *router, struct addr rp);

/* The usual rig with an any-source group, whose RP lies behind upstream too, at metric 20. */
struct rig sim_shared_rig(const char *yaml);
/* The same after downstream has joined (*,G) for good, with an empty trace. */
struct rig sim_joined_shared_rig(const char *yaml);
struct sg sim_any_source(const struct rig *rig);
/* Whether a datagram of the rig's source, put on the LAN by that peer, gets to downstream. */
bool sim_passes(const struct rig *rig, struct sim_port *from);

/* One message, such as "+* -r". */
void sim_say(struct sim_port *peer, const struct sim_port *upstream, struct sg sg,
	     const char *entries, uint16_t holdtime_s);
/* What the port has sent to that router, with " | " between messages. It clears the trace. */
const char *sim_said(const struct sim_port *from, const struct sim_port *upstream);

/* A scripted peer's reliable connection. Close it before the test ends. */
struct sim_reliable_peer {
	struct pim_reliable_peer reliable_peer;
	bool stalled;
	char said[256];
};

void sim_reliable_open(struct sim_reliable_peer *reliable_peer, const struct sim_port *port,
		       const struct sim_port *peer);
void sim_reliable_say(struct sim_reliable_peer *reliable_peer, struct sg sg, const char *entries);
/* What the router has sent over it since the last call. */
const char *sim_reliable_said(struct sim_reliable_peer *reliable_peer);

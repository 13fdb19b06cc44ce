/* A router with BFD, and a PIM neighbour that plays BFD from a script. */
#pragma once

#include "proto/bfd/bfd.h"
#include "sim/model/world.h"

#define SIM_BFD_DISCRIMINATOR 0x01020304

struct bfd_rig {
	struct sim_router *router;
	struct sim_port *port, *peer;
	struct bfd_session *session;
	struct bfd_packet script; /* what the peer sends: 3 x 300 ms until the test changes it */
};

/* What the peer has heard since sim_udp_forget_heard. */
struct bfd_heard {
	unsigned count, polls, finals;
	time_ms shortest_gap_ms, longest_gap_ms; /* between packets other than Finals */
	struct bfd_packet last;
};

/* Settings are added to the interface's. The session is in that state, with no Poll pending if Up.
 */
struct bfd_rig sim_bfd_rig(const char *settings, enum bfd_state state);
/* The script as a datagram, for a test to spoil. */
struct datagram sim_bfd_datagram(const struct bfd_rig *rig);
/* Each sends the script, and runs the world until any answer has arrived. */
void sim_bfd_say(struct bfd_rig *rig, enum bfd_state state);
void sim_bfd_final(struct bfd_rig *rig);
/* Repeats the script every 100 ms. */
void sim_bfd_hold(struct bfd_rig *rig, time_ms duration_ms);
struct bfd_heard sim_bfd_heard(void);

/* The session at the port with that address, or NULL. */
struct bfd_session *sim_bfd_session(const struct sim_port *port, struct addr peer);

/* Single-hop UDP between the ports of a LAN, which loses and delays it as it does control packets.
 */
#pragma once

#include "lib/base/containers.h"
#include "lib/base/timer.h"
#include "proto/core/datagram.h"

struct sim_port;

struct sim_datagram {
	TAILQ_ENTRY(sim_datagram) link;
	struct timer timer;
	struct sim_port *to;
	time_ms sent_ms;
	struct datagram datagram;
};

TAILQ_HEAD(sim_datagrams, sim_datagram);

/* A router's sockets. */
struct sim_udp {
	struct datagram_platform platform;
	struct datagram_listener *listeners[FAMILY_COUNT];
	bool port_taken; /* by another program */
	bool stalled;    /* datagrams pile up, and the router is not told */
};

void sim_udp_init(struct sim_udp *udp);
/* It arrives after a millisecond. The ifindex is filled in. */
void sim_udp_send(struct sim_port *to, const struct datagram *datagram);
/* What has reached ports without a router, oldest first. */
const struct sim_datagrams *sim_udp_heard(void);
void sim_udp_forget_heard(void);
void sim_udp_end(void);

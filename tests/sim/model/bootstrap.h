/* A scripted BSR, with an encoder of its own, and a view of what routers make of it. */
#pragma once

#include "proto/bsr/bsr.h"
#include "sim/model/world.h"

/* Zero fields take usual values. */
struct sim_rp {
	unsigned number; /* for sim_far_address */
	uint8_t priority;
	uint16_t holdtime_s; /* 150 */
};

struct sim_range {
	struct prefix groups;
	struct sim_rp rps[4];
	uint8_t flags;
	uint8_t rp_count; /* as many as are listed */
};

struct sim_bootstrap {
	struct addr bsr; /* sim_far_address(100) */
	uint8_t priority;
	uint8_t hash_mask_length;
	uint16_t tag;
	bool no_forward;
	const struct sim_port *unicast_to;
	struct sim_range ranges[4];
};

#define SIM_WITHDRAWN UINT16_MAX /* stands for a holdtime of zero */
#define SIM_BIDIR 0x80
#define SIM_SCOPED 0x01

/* 198.51.100.n or 3fff::n. */
struct addr sim_far_address(unsigned n);
/* Whichever is of the test's family. */
struct prefix sim_prefix(const char *ipv4, const char *ipv6);

void sim_peer_bootstrap(struct sim_port *peer, struct sim_bootstrap message);
/* With no groups, the message has no range. */
void sim_peer_advertise(struct sim_port *peer, const struct sim_port *to, struct sim_rp rp,
			struct sim_range range);

/* The global zone of the test's family. */
struct bsr_zone *sim_zone(const struct sim_router *router);
struct addr sim_rp_of(const struct sim_router *router, struct addr group);
/* The last byte of RP(G): a far address's number, a router's, or 0 for none. */
unsigned sim_rp_number(const struct sim_router *router, struct addr group);

/* PFM for scripted peers. The bytes are made and read here, not by the agent's codec. */
#pragma once

#include "proto/pfm/pfm.h"
#include "sim/sim.h"

/* The first word of a TLV. */
#define SIM_TRANSITIVE 0x8000
#define SIM_GSH (SIM_TRANSITIVE | 1)
#define SIM_GSI (SIM_TRANSITIVE | 32767)

#define SIM_GSI_OPTION 65010
#define SIM_OPTIMIZATION_OPTION 65011
#define SIM_LEGACY "pfm: {source-info: false, optimization: false}"

/*
 *   upstream ---- in [ router ] out ---- downstream
 *
 * Both peers are legacy routers. The originator and the source of sg lie behind upstream.
 */
struct pfm_rig {
	struct sim_router *router;
	struct sim_port *in, *out;
	struct sim_port *upstream, *downstream;
	struct addr originator;
	struct sg sg; /* sim_distant_sg(0, 0) */
};

struct pfm_rig sim_pfm_rig(const char *yaml);
/* Addresses outside the simulated network, with no route until a test sets one. */
struct addr sim_distant(unsigned n);
struct sg sim_distant_sg(unsigned source, unsigned group);
/* The host as the source of the n-th any-source group, and one datagram to each of a range. */
struct sg sim_local_sg(const struct sim_port *host, unsigned group);
void sim_send_groups(struct sim_port *host, unsigned first, unsigned count);
bool sim_knows(const struct sim_router *router, struct sg sg);
size_t sim_mapping_count(const struct sim_router *router);

/* A Router-ID or an option of 0 is left out. */
void sim_pfm_hello(struct sim_port *peer, uint32_t router_id, uint16_t option);
void sim_peer_restart(struct sim_port *peer, uint32_t generation_id);
void sim_peer_goodbye(struct sim_port *peer);

/* Begins a message for sim_peer_send. It lasts until the next one is begun. */
struct writer sim_pfm(struct addr originator, bool no_forward);
void sim_pfm_tlv(struct writer *message, uint16_t word, const char *hex_value);
/* With `count` consecutive sources. */
void sim_pfm_gsh(struct writer *message, struct sg first, unsigned count, uint16_t holdtime_s);
void sim_pfm_gsi(struct writer *message, uint16_t word, struct sg sg, uint16_t holdtime_s,
		 const char *hex_sub_tlvs);
/* Sends one source in a GSH TLV, and lets the routes settle. */
void sim_announce(struct sim_port *peer, struct addr originator, struct sg sg, uint16_t holdtime_s);

struct sim_pfm_content {
	struct addr originator;
	bool no_forward;
	size_t count;
	struct {
		struct sg sg;
		uint16_t holdtime_s;
	} sources[256];
};

/* The sources of its GSH and GSI TLVs. The result lasts until the next call. */
const struct sim_pfm_content *sim_pfm_read(const struct sim_message *message);
unsigned sim_pfm_sent(const struct sim_port *from);
/* The port has sent this message, and no other PFM message. */
void sim_assert_pfm(const struct sim_port *from, const struct writer *expected);

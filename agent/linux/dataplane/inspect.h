/* What the data plane can tell about itself. Nothing here changes it. */
#pragma once

#include "linux/dataplane/dataplane.h"
#include "xpimd/verdicts.h"

struct dataplane_status {
	const char *tc_attach; /* "tcx" or "clsact" */
	const char *pin_dir;   /* NULL when running without pins */
	size_t links;
	size_t xdp_links;
	size_t routes;
	size_t output_sets; /* distinct lists of outputs among the routes */
	size_t xdp_output_sets;
	size_t shared_output_sets;
};

/* Follows the name of a link that `needs_trust`. */
#define DATAPLANE_TRUST_ADVICE                                                          \
	"is an SR-IOV virtual function, which hears no groups unless its host has run " \
	"`ip link set PF vf N trust on`"

/* The text is valid until the next call that changes the data plane. */
struct dataplane_link_status {
	const char *path;    /* "xdp" or "tc": the first of our programs that arrivals meet */
	const char *reason;  /* why it is not XDP; empty if it is. May hold a driver's words. */
	const char *problem; /* why packets are being lost at its hooks; else empty */
	bool xdp_output;     /* routes that leave here can ride XDP */
	const char *xdp_output_reason;    /* why not; else empty */
	bool shared_output;               /* it may be sent shared clones */
	const char *shared_output_reason; /* why not; else empty */
	bool needs_trust; /* an SR-IOV virtual function: its host may keep groups from it */
};

struct dataplane_counters {
	uint64_t verdicts[VERDICT_COUNT];
	uint64_t pim_types[PIM_TYPE_VALUES]; /* well-formed link-local PIM, accepted or not */
};

struct dataplane_route_status {
	const char *path; /* "xdp", "shared" or "tc": what would carry an ordinary datagram now */
	char path_reason[384]; /* empty for XDP */
	size_t shared_outputs;
	uint64_t packets; /* arrived on the route's `in`, forwarded or not */
	uint64_t bytes;   /* of those that were forwarded, from the IP header on */
	uint64_t xdp_packets;
	uint64_t tc_packets;
	uint64_t wrong_interface;
};

void dataplane_status(const struct dataplane *dataplane, struct dataplane_status *out);
/* Since the agent started, interfaces that have gone included. */
void dataplane_counters(const struct dataplane *dataplane, struct dataplane_counters *out);

/* These return false, with everything zero or empty, for an unknown link or route. */
bool dataplane_link_status(const struct dataplane *dataplane, uint32_t ifindex,
			   struct dataplane_link_status *out);
bool dataplane_link_counters(const struct dataplane *dataplane, uint32_t ifindex,
			     struct dataplane_counters *out);
bool dataplane_route_status(const struct dataplane *dataplane, const struct sg *sg,
			    struct dataplane_route_status *out);
/* Counts only the datagrams that had no (S,G) entry. */
bool dataplane_range_status(const struct dataplane *dataplane, const struct route_range *range,
			    struct dataplane_route_status *out);

const char *verdict_name(enum verdict verdict);
const char *verdict_help(enum verdict verdict);
/* "hello", "join_prune": a word for each value below PIM_TYPE_VALUES. */
const char *dataplane_pim_type_name(unsigned int type);

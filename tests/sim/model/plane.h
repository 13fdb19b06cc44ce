/*
 * A model of one router's data plane: what its maps hold, and what the BPF programs do with one
 * datagram. It knows nothing of the simulated world, so that tests/bpf/dataplane_model.c can give
 * it and the programs the same state and datagrams.
 *
 * A datagram is only its (S,G): it is sound, fits every link, and has TTL to spare. No rate limit
 * applies, and a flow is reported every time that it is due, not twice a second. It has no content
 * by which an echo could be known, and keeps its source on a link that masquerades.
 */
#pragma once

#include "lib/base/containers.h"
#include "proto/core/platform.h"

#define SIM_MAX_OUTPUTS 64

/* But for the first, they are named after the counters of the programs. */
enum sim_verdict {
	SIM_IGNORED, /* the link is not routed, or is host-only */
	SIM_FORWARDED,
	SIM_NO_ROUTE,
	SIM_WRONG_INTERFACE,
	SIM_NO_OUTPUTS,
	SIM_SEND_DENIED,
	SIM_BOUNDARY_DATA,
	SIM_LINK_LOCAL_GROUP,
	SIM_UNROUTABLE_SOURCE,
};

/* All zeros is an empty one. */
struct sim_plane {
	RB_HEAD(sim_link_tree, sim_plane_link) links;
	RB_HEAD(sim_entry_tree, sim_entry) entries;
	LIST_HEAD(, sim_range) ranges;
	LIST_HEAD(, sim_static_range) static_ranges;
};

struct sim_outcome {
	enum sim_verdict verdict;
	uint32_t out[SIM_MAX_OUTPUTS]; /* the links on which a copy leaves */
	size_t out_count;
	size_t gone_count; /* outputs that are not routed */
	bool reported;     /* to the core */
	bool copied;       /* for a Register */
	bool copied_in_onset;
	bool ranged; /* a static range took it */
};

/* Also counts the datagram on the entry that takes it. */
void sim_plane_receive(struct sim_plane *plane, uint32_t ifindex, const struct sg *sg,
		       struct sim_outcome *outcome);

/* These have the meaning of their namesakes in struct platform, and copy what they are given. */
void sim_plane_link_enable(struct sim_plane *plane, uint32_t ifindex,
			   const struct link_setup *setup);
void sim_plane_link_disable(struct sim_plane *plane, uint32_t ifindex);
void sim_plane_route_set(struct sim_plane *plane, const struct sg *sg,
			 const struct forwarding *forwarding);
uint64_t sim_plane_route_packets(struct sim_plane *plane, const struct sg *sg);
void sim_plane_range_set(struct sim_plane *plane, const struct route_range *key,
			 const uint32_t *out, size_t out_count);
/* These three return false if they changed nothing. */
bool sim_plane_range_clear(struct sim_plane *plane, const struct route_range *key);
bool sim_plane_route_clear(struct sim_plane *plane, const struct sg *sg);
bool sim_plane_groups_set(struct sim_plane *plane, enum group_class class,
			  const struct prefix *range, bool present);

/* Replaces the prefixes that are reached on a link without a gateway. It need not be enabled. */
void sim_plane_onlink_set(struct sim_plane *plane, uint32_t ifindex, const struct prefix *prefixes,
			  size_t count);

/* NULL if there is no entry for exactly that (S,G) or (*,G). */
const struct forwarding *sim_plane_route(struct sim_plane *plane, const struct sg *sg);
/* The visitor may set or clear the route that it is given. */
void sim_plane_visit_routes(struct sim_plane *plane,
			    void (*visit)(void *context, const struct sg *sg,
					  const struct forwarding *forwarding),
			    void *context);

/* A new agent does not adopt them. */
void sim_plane_clear_static_ranges(struct sim_plane *plane);
/* Frees all that it holds. */
void sim_plane_clear(struct sim_plane *plane);

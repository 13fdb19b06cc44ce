/* PIM sparse mode (RFC 7761): the state of one router. */
#pragma once

#include "proto/member/member.h"

struct pim_extension;
struct pim_iface;
struct pim_outbox;
struct pim_route;
struct pim_rpf;

RB_HEAD(pim_route_tree, pim_route);
RB_HEAD(pim_rpf_tree, pim_rpf);

/* Owned by route.c. */
struct pim_route_table {
	struct pim_route_tree tree; /* by group, then source */
	size_t count;
	struct timer retry_timer; /* asks again for what was refused */
	struct timer replay_timer;
	struct addr replay_from;
	bool replay_again;
};

/* Owned by settle.c. Which routes a pass settles: each value includes those above it. */
enum pim_settle_scope {
	PIM_SETTLE_NONE,
	PIM_SETTLE_SESSIONS,
	PIM_SETTLE_POLICIES,
	PIM_SETTLE_ALL,
};

struct pim_settler {
	TAILQ_HEAD(, pim_route) dirty;
	struct timer timer;
	struct timer retry_timer;     /* after the data plane refused a route */
	struct pim_route *sweep_next; /* NULL unless a sweep is under way */
	enum pim_settle_scope sweep_scope, next_scope;
};

TAILQ_HEAD(pim_rpf_queue, pim_rpf);

/* Owned by rpf.c. */
struct pim_rpf_table {
	struct pim_rpf_tree tree; /* by address */
	struct pim_rpf_queue stale;
	struct pim_rpf_queue failed; /* stale again when retry_timer expires */
	struct timer retry_timer;
	bool all_stale;
	struct pim_rpf *sweep_next;  /* from here on, all are stale */
	struct pim_route *mark_next; /* from here on, a changed path's routes are not dirty yet */
	struct timer timer;
};

/* Owned by held.c. */
struct pim_held_table {
	LIST_HEAD(, pim_held) routes;
	/* The earlier agent's neighbours, until they are heard. */
	RB_HEAD(pim_awaited_tree, pim_awaited) awaited;
	struct pim_held *review_next; /* NULL between two reviews */
	time_ms started_ms;
	bool answered;  /* the hosts' time for the quick query has passed */
	bool listening; /* timers have run since the adoption, and started_ms is when */
	struct timer timer;
};

/* Owned by static_routes.c. */
struct pim_static_table {
	uint32_t generation;  /* counts the reloads */
	struct timer timer;   /* runs until the routes are as the last reload has them */
	size_t next_rank;     /* of the first static route that may be missing */
	size_t planned_count; /* of all routes, once that is done */
	bool held_up;         /* by a lack of memory or of room */
	bool retiring;        /* routes from retire_from on may have lost their entry */
	struct sg retire_from;
};

/* Owned by static_ranges.c. */
struct pim_range_table {
	RB_HEAD(pim_range_tree, pim_range) installed;
	struct timer timer; /* runs during a pass, and until one that failed is repeated */
	uint32_t pass;      /* counts them */
	size_t next_rank;   /* of the range to be set next */
	struct pim_range *check_next; /* then, of those that may have to go */
	bool again;                   /* something has changed since the pass began */
	bool failed;                  /* the data plane has refused a range during the pass */
	bool retrying;                /* it did during the last one */
};

/* Owned by onset.c. */
struct pim_onset_totals {
	size_t count;
	size_t bytes;
};

struct pim {
	struct core *core;
	const struct member *member;
	struct pim_route_table routes;
	struct pim_settler settler;
	struct pim_rpf_table rpfs;
	struct pim_held_table held;
	struct pim_static_table statics;
	struct pim_range_table ranges;
	struct pim_onset_totals onsets;
	SLIST_HEAD(, pim_extension) extensions;
	size_t neighbor_size; /* with what the extensions keep behind a neighbour */
	LIST_HEAD(, pim_outbox) dropped_outboxes; /* until their entries have been freed */
	size_t flow_count;
	size_t range_flow_count;
	size_t join_count;
	uint32_t rp_generation;   /* counts the changes of the group-to-RP mapping */
	uint32_t edge_generation; /* the core's, when all routes last settled for it */
	uint64_t incarnations;    /* numbers each start of a neighbour or a PORT session */
	uint32_t *outputs;        /* room for pim_route_forwarding's result */
};

/* What hosts want of that source may have changed; with a (*,G), of every source. */
void pim_members_changed(void *self, const struct sg *sg);

static inline struct pim *pim_instance(const struct core *core)
{
	return core->protocols[PROTOCOL_PIM];
}

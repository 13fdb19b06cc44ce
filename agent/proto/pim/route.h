/* The tree information base (RFC 7761 §4.1): what is stored for a route, and the table of them. */
#pragma once

#include "proto/pim/iface.h"
#include "proto/pim/metric.h"
#include "proto/pim/rpf.h"

/* One instance of a downstream state machine, in any state but NoInfo. */
struct pim_join {
	SLIST_ENTRY(pim_join) link;
	struct pim_branch *branch;
	struct addr joiner; /* unspecified: all routers on the link that are not tracked */
	struct addr rp;     /* that a (*,G) Join named */
	bool reliable;  /* it came over a PORT connection, so its router hears no Prune to override
			 */
	bool awaits_rp; /* it does not count until that RP is ours too */
	bool rpt;       /* it is an (S,G,rpt) Prune */
	bool in_doubt;  /* the Tmp states of that machine */
	bool moved;   /* on a Light link: its router has turned to another upstream router there */
	bool doubled; /* and since it was last heard, that one's datagrams have been seen */
	uint64_t sweep_count; /* of its interface when it was last heard; later sweeps concern it */
	struct timer expiry_timer;
	struct timer prune_pending_timer; /* runs in the Prune-Pending state */
};

SLIST_HEAD(pim_join_list, pim_join);

enum pim_assert_state {
	PIM_ASSERT_NO_INFO,
	PIM_ASSERT_WINNER,
	PIM_ASSERT_LOSER,
};

struct pim_assert {
	LIST_ENTRY(pim_branch) link;
	enum pim_assert_state state;
	struct timer timer;
	struct pim_assert_metric winner; /* as it was last sent or heard */
	uint64_t packets;                /* for a winner: the route's count at its last Assert */
	time_ms crossing_ends_ms;        /* until then, others may not have heard our last Assert */
	bool repeat_due;                 /* for a winner: the timer runs to a refresh's repeat */
	/* For a loser: */
	uint64_t winner_incarnation;
	bool on_rpf_interface;
};

/* A route's state on one PIM interface. It exists while it has downstream or Assert state. */
struct pim_branch {
	RB_ENTRY(pim_branch) node;
	LIST_ENTRY(pim_branch) iface_link;
	struct pim_route *route;
	struct pim_iface *pim_iface;
	uint32_t ifindex;
	struct pim_join_list joins;
	struct pim_join_list rpt_prunes;
	struct pim_assert assert;
};

/* RPF': where Joins go. There is no such router if incarnation is 0. */
struct pim_target {
	uint32_t ifindex;
	struct addr neighbor;
	bool by_assert;
	uint64_t incarnation;
	uint64_t session; /* of its PORT connection; 0 in datagram mode */
};

struct pim_upstream {
	bool joined;
	bool overriding; /* the Join Timer was lowered: the next Join is urgent */
	bool rp_changed; /* of a (*,G), since it last settled */
	bool spt;        /* the SPTbit of an (S,G); only spt.c writes it */
	bool rpt_pruned;
	struct pim_target target; /* while joined */
	struct timer join_timer;
	struct timer override_timer; /* of (S,G,rpt) */
};

/* Data that keeps a route alive. */
struct pim_flow {
	struct timer timer;
	time_ms expires_ms;
	uint64_t packets;
	uint32_t charged_to; /* the interface whose quota it counts against */
	uint32_t sent_on;    /* where a source that is the router itself was last seen */
	bool accepted;       /* the timer is RFC 7761's Keepalive Timer, not only the entry's age */
};

RB_HEAD(pim_branch_tree, pim_branch);

struct pim_route {
	RB_ENTRY(pim_route) node;
	TAILQ_ENTRY(pim_route) dirty_link;
	LIST_ENTRY(pim_route) rpf_link;
	struct pim *pim;
	struct sg sg;
	bool dirty;
	bool installed;             /* the platform has an entry, though maybe an old one */
	uint32_t masquerade_digest; /* owned by masquerade.c */
	time_ms created_ms;

	struct addr rp;  /* RP(G); unspecified if it has none */
	uint32_t uplink; /* the group's proxy interface, or 0 */
	uint32_t rp_generation;
	uint32_t static_generation;
	uint32_t policy_generation; /* the core's, when it last settled */
	struct pim_rpf *rpf;        /* toward the source, or for (*,G) the RP; NULL without one */
	const struct static_route_config *static_entry; /* may be stale: ask pim_route_static */
	struct pim_branch_tree branches;                /* by ifindex */
	struct pim_upstream upstream;
	struct pim_flow flow;
	struct pim_range_flow *range_flow; /* NULL unless it has arrived on a range's input */
	struct pim_held *held;   /* NULL unless it was adopted and is being learned again */
	struct pim_onset *onset; /* NULL unless its first datagrams pass through the agent */
	bool had_supplier;       /* when it last settled: an attached source, or a router to join */
	uint64_t stale_packets;  /* without one, a count above this shows that data still comes */
	time_ms fed_until_ms;    /* for (*,G) without one: one of its sources was seen to come */
};

RB_PROTOTYPE(pim_route_tree, pim_route, node, pim_route_compare)
RB_PROTOTYPE(pim_branch_tree, pim_branch, node, pim_branch_compare)

/* Visits (*,G), then the group's sources. The body must not free a route. */
#define FOREACH_ROUTE_OF_GROUP(route, pim, group)                                  \
	for (struct pim_route * (route) = pim_route_first_of(pim, group); (route); \
	     (route) = pim_route_next_of(route))

void pim_routes_init(struct pim *pim);
/* Makes the routes that memberships call for and that are missing. */
void pim_routes_ask_again(struct pim *pim);

struct pim_route *pim_route_find(struct pim *pim, const struct sg *sg);
/* The first at or after sg, to resume a walk with RB_NEXT. */
struct pim_route *pim_route_from(struct pim *pim, const struct sg *sg);
struct pim_route *pim_route_first_of(struct pim *pim, const struct addr *group);
struct pim_route *pim_route_next_of(struct pim_route *route);
/*
 * Finds or makes a route. A new one is dirty, so it goes again unless it is given a reason to stay.
 * NULL, counted, at the limit or without memory.
 */
struct pim_route *pim_route_get(struct pim *pim, const struct sg *sg);
void pim_route_free(struct pim_route *route);
/* Brings route->rp up to date, and what hangs on it. */
void pim_route_follow_rp(struct pim_route *route);
bool pim_has_shared_tree(const struct pim_route *route);
/* Datagrams that have arrived on its entry's input. It asks the platform. */
uint64_t pim_route_packets(const struct pim_route *route);

struct pim_branch *pim_branch_find(struct pim_route *route, uint32_t ifindex);
/* Finds or makes one. An empty branch is freed when its route settles. */
struct pim_branch *pim_branch_get(struct pim_route *route, struct pim_iface *pim_iface);
void pim_branch_free(struct pim_branch *branch);
bool pim_branch_is_empty(const struct pim_branch *branch);

struct pim_join *pim_join_find(const struct pim_join_list *list, const struct addr *joiner);
bool pim_same_router(const struct pim_target *a, const struct pim_target *b);
